"""Checks factor tables: their lines, factors, conditions and labels."""

from dataclasses import replace

from basel_compiler.graph import Node
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import variables
from basel_dsl.language.checking.labels import labelled
from basel_dsl.language.checking.settings import is_unset, standard_entry
from basel_dsl.language.definitions import Entry, Line, Setting
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.names import LINE, Key
from basel_dsl.language.formulas.parts import for_record, stands_alone
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import BARE, ERROR, FAULTY, NUMBER, RATE, Type, Typed
from basel_dsl.support.messages import Message


def lower_factor(context: Context, line: str) -> Typed:
    (table, row), record = context.names.rows[line][0], context.names.record_of(line)
    if table.is_sum and table.amount and record:
        context.sum_types[table.name.text] = _sum_type(context, record, table.amount)
    if row.factor is None:
        remedy = "give one, or write unset if the standard leaves it to the supervisor"
        context.log.error("syntax", Message("{} has no factor", line), row.line.span, remedy)
    if row.factor is None or is_unset(row.factor):
        return FAULTY
    factor = Lowering(context, record).expect(row.factor, RATE, "a factor")
    if variables([factor.node], COLUMN) and stands_alone(context, factor.node, row.factor.span):
        context.weights[line] = Lowering(context, record, exact=True).lower(row.factor).node
    return factor


def _sum_type(context: Context, record: str, term: s.Expression) -> Type:
    kind = for_record(context, record, term, None, "").type if record in context.names.members else ERROR
    if not kind.is_numeric and kind != ERROR:
        remedy = "to count records, write: where <condition> of 1"
        message = Message("{} is {}, and cannot be added up", term.span.text, kind)
        context.log.error("type", message, term.span, remedy)
        return ERROR
    return NUMBER if kind == BARE else kind


def factor_setting(context: Context, line: str) -> Setting:
    first, *repeats = (row for _, row in context.names.rows[line])
    for row in repeats:
        if row.factor and first.factor and row.factor.span.text != first.factor.span.text:
            _conflict(context, line, row, first, "factor")
        elif row.notes.allowed:
            _conflict(context, line, row, first, "allowed")
    factor = context.done[Key(LINE, line)]
    value: float | Node | None = factor.node.attr if factor.node.op == "constant" else factor.node
    # A row's dates say when it takes records. Its factor holds for as long as the line exists.
    notes = replace(first.notes, start=None, until=None, deviation=None)
    entry = Entry(None if factor.type == ERROR else value, (first.factor or first.line).span, notes)
    return Setting(line, RATE, (standard_entry(context, line, RATE, entry),))


def _conflict(context: Context, line: str, row: s.TableRow, first: s.TableRow, column: str) -> None:
    if not isinstance(row.factor, s.Invalid):
        remedy = Message("leave `{}` empty in this row, or give the row a line of its own", column)
        message = Message("{} already has its factor and range from an earlier row", line)
        context.log.error(
            "duplicate", message, row.line.span, remedy, Message("that row is in {}", first.line.span)
        )


def lines(context: Context, labels: list[s.Labels]) -> dict[str, Line]:
    described = {line: [row.notes for _, row in rows] for line, rows in context.names.rows.items()}
    for line, row in labelled(labels):
        if line in described:
            described[line].append(row.notes)
    return {
        line: Line(
            line,
            rows[0][0].name.text,
            tuple(row for _, row in rows),
            context.weights.get(line),
            tuple(dict.fromkeys(code for notes in described[line] for code in notes.codes)),
            next((notes.label for notes in reversed(described[line]) if notes.label), ""),
            next((notes.label_zh for notes in reversed(described[line]) if notes.label_zh), ""),
        )
        for line, rows in context.names.rows.items()
    }
