"""`contribution(line)` in a record's formula: what that one record adds to a line, after its factor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from basel_compiler.graph import ZERO, Node, apply, constant, total, variable
from basel_compiler.rewrite import dependents
from basel_compiler.scalar import day_number
from basel_dsl.language.definitions import OF_BANK, RECORD_FACTOR, REPORTING_DATE, Part, PartRow
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.names import LINE, Key
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import FAULTY, Typed
from basel_dsl.support.messages import Message

if TYPE_CHECKING:
    from basel_dsl.language.formulas.expressions import Lowering


def lower_contribution(lowering: Lowering, call: s.Call, prefix: str) -> Typed:
    """`prefix` is a line, or stands for the lines beneath it."""
    context, text = lowering.context, call.span.text
    lines, written = context.names.lines_under[prefix], context.names.parts_over(prefix, lowering.record)
    if not written:
        message = Message("{} belongs in the formula of a record that reaches {}", text, prefix)
        remedy = Message("for a bank's total, write {} alone", prefix)
        return lowering.fail("type", message, call.span, remedy)
    if line := next((line for line in lines if _varies_by_bank(context, line)), None):
        message = Message("the factor of {} is worked out for a bank, so one record cannot use it", line)
        return lowering.fail("type", message, call.span, "name the other lines one by one")
    parts = [_part(context, table) for table in written]
    if None in parts:
        message = Message("{} is used in the table that it rests on", text)
        return lowering.fail("cycle", message, call.span, "use it in another table")
    shares = (share for part in parts if part for share in _shares(part))
    return Typed(context.total_type(prefix), total(_weigh(*each) for each in shares if each[0].line in lines))


def _varies_by_bank(context: Context, line: str) -> bool:
    factor = context.done.get(Key(LINE, line), FAULTY).node
    return line not in context.weights and bool(dependents([factor], OF_BANK))


def _part(context: Context, table: s.FactorTable) -> Part | None:
    """Lowers a part of the table, or gives None while its own rows are being lowered."""
    from basel_dsl.language.formulas.parts import lower_part  # its rows are expressions in their turn

    if table.name.span not in context.parts:
        context.parts[table.name.span] = None
        context.parts[table.name.span] = lower_part(context, table)
    return context.parts[table.name.span]


def _shares(part: Part) -> Iterator[tuple[PartRow, Node]]:
    """What each row takes of a record, as the table itself shares it out."""
    left = apply("if", part.scope, part.amount, ZERO)
    for row in part.rows:
        limit = row.logic.up_to
        held = limit and apply("min", apply("max", limit, apply("min", left, ZERO)), apply("max", left, ZERO))
        # Once nothing is left, an empty cell in a later row's condition does not matter.
        takes = apply("and", _is_some(left), _in_force(row.syntax.notes), row.logic.when)
        taken = apply("if", takes, held or left, ZERO)
        yield row, taken
        left = apply("sub", left, taken)


def _weigh(row: PartRow, taken: Node) -> Node:
    if row.logic.weight is None:
        return apply("mul", taken, variable(RECORD_FACTOR, row.line))
    return apply("if", _is_some(taken), apply("mul", taken, row.logic.weight), ZERO)


def _is_some(amount: Node) -> Node:
    return apply("not", apply("eq", amount, ZERO))


def _in_force(notes: s.Notes) -> Node:
    today = variable(REPORTING_DATE, "")
    tests = [apply("le", constant(day_number(notes.start)), today)] if notes.start else []
    tests += [apply("le", today, constant(day_number(notes.until)))] if notes.until else []
    return apply("and", *tests)
