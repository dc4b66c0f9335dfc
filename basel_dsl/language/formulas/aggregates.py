"""Lowers `sum`, `largest`, `same` and their kin: each becomes a column of its group."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from basel_compiler.graph import ZERO, Node, apply, constant, variable
from basel_compiler.program import COLUMN
from basel_dsl.language.definitions import Aggregate
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.types import BARE, DAYS, ERROR, FAULTY, FLAG, NUMBER, TEXT, Type, Typed
from basel_dsl.support.messages import Message, listing

if TYPE_CHECKING:
    from basel_dsl.language.formulas.expressions import Lowering

# What a record that `where` leaves out gives, so that it changes nothing.
NEUTRAL = {"sum": 0.0, "largest": -math.inf, "smallest": math.inf, "same": None}


def lower(lowering: Lowering, call: s.Call) -> Typed:
    context, group, how = lowering.context, lowering.record or "", call.function.text
    if group not in context.names.groupings:
        remedy = "use it in a `group`; for a bank's total, write: sum <name> over <record> of <formula>"
        message = Message("{}(…) works only on the records of a group", how)
        return lowering.fail("type", message, call.span, remedy)
    term = call.arguments[0]
    source = context.names.source_of(group, term)
    if source is None:
        return _no_source(lowering, group, call)
    inner, condition = replace(lowering, record=source, exact=True), None
    if isinstance(term, s.Operation) and term.operator == "where":
        condition = inner.expect(term.operands[1], FLAG, "what follows `where`")
        term = term.operands[0]
    value = (
        inner.expect(term, FLAG, Message("what {} works on", how))
        if how in ("any", "all")
        else inner.lower(term)
    )
    if value.type == ERROR or condition == FAULTY or not _fits(lowering, how, value.type, term.span):
        return FAULTY
    if how in ("any", "all"):
        # Counts the records for which it holds, or for `all` those for which it does not.
        counted = Typed(NUMBER, apply("number", value.node if how == "any" else apply("not", value.node)))
        some = apply(
            "lt", ZERO, _column(lowering, gather(lowering, "sum", source, counted, call.span), condition)
        )
        return Typed(FLAG, some if how == "any" else apply("not", some))
    aggregate = gather(lowering, how, source, value, call.span)
    return Typed(aggregate.type, _column(lowering, aggregate, condition))


def gather(lowering: Lowering, how: str, source: str, value: Typed, span: Span) -> Aggregate:
    is_column = value.node.op == "variable" and value.node.attr[0] == COLUMN
    if value.type == TEXT and not is_column:
        message = Message("the text in {} must be a column, just as the data gives it", span.text)
        lowering.fail("type", message, span, "name a text field that has no default")
    text = value.node.attr[1] if value.type == TEXT and is_column else None
    return Aggregate(how, source, value.node, NUMBER if value.type == BARE else value.type, span, text)


def _column(lowering: Lowering, aggregate: Aggregate, condition: Typed | None) -> Node:
    if condition:
        neutral = constant(
            NEUTRAL[aggregate.how], aggregate.node.kind if aggregate.how == "same" else "number"
        )
        node = aggregate.node if aggregate.how == "same" else apply("number", aggregate.node)
        aggregate = replace(aggregate, node=apply("if", condition.node, node, neutral))
    columns = lowering.context.aggregates.setdefault(lowering.record or "", {})
    alike = (name for name, other in columns.items() if replace(other, span=aggregate.span) == aggregate)
    name = next(alike, f"#{len(columns) + 1}")
    columns.setdefault(name, aggregate)
    return variable(COLUMN, name, aggregate.type.storage, nullable=True)


def _fits(lowering: Lowering, how: str, kind: Type, span: Span) -> bool:
    if how == "sum" and not (kind.is_numeric or kind == DAYS):
        remedy = "to count records, write: sum(1 where <condition>)"
    elif how in ("largest", "smallest") and kind.storage != "number" and kind.kind != "scale":
        remedy = "use same(…), any(…) or all(…)"
    else:
        return True
    lowering.fail("type", Message("{} cannot work on {}, which is {}", how, span.text, kind), span, remedy)
    return False


def _no_source(lowering: Lowering, group: str, call: s.Call) -> Typed:
    names = lowering.context.names
    if names.is_broken(group):
        return FAULTY
    sources = [source.text for source in names.groupings[group].sources]
    message = Message("{} must work on just one of {}", call.span.text, listing(sources))
    return lowering.fail("type", message, call.span, Message("say which, as in {}.<field>", sources[0]))
