"""Lowers what is worked out for each record: one expression, or the rows of a table's part."""

from basel_compiler.graph import YES, Node
from basel_compiler.program import DecisionRow
from basel_compiler.rewrite import dependents
from basel_dsl.language.definitions import OF_BANK, Part, PartRow
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.parsing.syntax import check_dates
from basel_dsl.language.types import FAULTY, FLAG, MONEY, Type, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message


def for_record(
    context: Context, record: str, expression: s.Expression, wanted: Type | None, role: str
) -> Typed:
    lowering = Lowering(context, record, exact=True)
    typed = lowering.expect(expression, wanted, role) if wanted else lowering.lower(expression)
    return typed if stands_alone(context, typed.node, expression.span) else FAULTY


def stands_alone(context: Context, node: Node, span: Span) -> bool:
    """Whether a record's formula uses none of the bank's totals, which come only after classifying."""
    if dependents([node], OF_BANK):
        remedy = "a formula for a record can use its own fields, parameters and the reporting date"
        context.log.error("type", Message("{} rests on a bank's lines or inputs", span.text), span, remedy)
        return False
    return True


def lower_part(context: Context, table: s.FactorTable) -> Part | None:
    """None for a table that only returns can fill."""
    for row in table.rows:
        check_dates(context.log, row.line, row.notes)
        if row.up_to and not row.when:
            remedy = "give it a condition, or write otherwise"
            context.log.error("syntax", "a row with `up to` needs a `when`", row.up_to.span, remedy)
    record = _record(context, table)
    if record is None:
        return None
    scope = (
        for_record(context, record, table.scope, FLAG, "what follows `where`").node if table.scope else YES
    )
    rows = tuple(_row(context, table, record, row, row.when) for row in table.rows if row.when)
    return Part(table.name.text, record, table.name.span, scope, _amount(context, table, record), rows)


def _record(context: Context, table: s.FactorTable) -> str | None:
    names, name = context.names, table.name.text
    if table.record is None:
        if table.scope or table.amount or any(row.when for row in table.rows):
            message = Message("{} has conditions, but does not say which records they test", name)
            remedy: str | None = Message("write: table {} over <record>", name)
            context.log.error("syntax", message, table.name.span, remedy)
        return None
    if table.record.text in names.members:
        return table.record.text
    if not names.is_broken(table.record.text):
        remedy = suggest(table.record.text, names.members, "define it with `record`")
        message = Message("there is no record {}", table.record.text)
        context.log.error("unknown-name", message, table.record.span, remedy)
    return None


def _amount(context: Context, table: s.FactorTable, record: str) -> Node:
    if table.amount is None and "amount" not in context.names.members[record]:
        if not context.names.is_broken("amount"):
            remedy = Message(
                "say what the table shares out: table {} over {} of <field>", table.name.text, record
            )
            message = Message("{} has no field amount", record)
            context.log.error("unknown-name", message, table.name.span, remedy)
        return FAULTY.node
    amount = table.amount or s.Name(table.name.span, "amount")
    return for_record(
        context, record, amount, context.total_type(table.name.text), "what a table shares out"
    ).node


def _row(context: Context, table: s.FactorTable, record: str, row: s.TableRow, when: s.Expression) -> PartRow:
    line = f"{table.name.text}.{row.line.text}"
    weight = context.weights.get(line)
    if weight and context.names.record_of(line) != record:
        message = Message(
            "the factor of {} is a formula over {}, not {}", line, context.names.record_of(line), record
        )
        context.log.error("type", message, row.line.span, "give this row a line of its own")
    condition = for_record(context, record, when, FLAG, "`when`").node
    limit = for_record(context, record, row.up_to, MONEY, "`up to`").node if row.up_to else None
    return PartRow(line, row, DecisionRow(condition, limit, weight))
