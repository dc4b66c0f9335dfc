"""Checks worked examples, and lowers what they expect. `evaluation.examples` runs them."""

from dataclasses import replace
from datetime import date

from basel_compiler.graph import apply, constant
from basel_dsl.language.checking.settings import changed_entry, fixed_value
from basel_dsl.language.definitions import Setting, TypedExample, TypedExpectation
from basel_dsl.language.formulas import operators
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.names import GLOBAL, Key
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.percent import without_percent
from basel_dsl.language.types import ERROR, FLAG, MONEY, RATE, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message

CLOSE_ENOUGH = 1e-9  # relative, where an example gives no `within`


def example(context: Context, written: s.Example, settings: dict[str, Setting]) -> TypedExample:
    days, amounts, records, changes, expectations = [], [], [], {}, []
    for step in written.steps:
        match step:
            case date():
                days.append(step)
            case s.GivenAmount():
                amounts.append((step.name, _given(context, step) or 0.0))
            case s.GivenRecords(record=name):
                records.append(step)
                if name.text in context.names.groupings:
                    message = Message("{} is a group", name.text)
                    context.log.error("type", message, name.span, "give its records")
                elif name.text not in context.names.members and not context.names.is_broken(name.text):
                    remedy = suggest(
                        name.text, context.names.members, "for a line, write: given <line> = 100"
                    )
                    message = Message("there is no record {}", name.text)
                    context.log.error("unknown-name", message, name.span, remedy)
            case s.Set():
                if (entry := changed_entry(context, step, settings)) and isinstance(entry.value, float):
                    changes[step.name.text] = entry.value
            case s.Expectation():
                expectations.append(_expectation(context, step))
    if len(days) > 1:
        context.log.error("duplicate", "an example has one date", written.span, "write an example for each")
    if context.names.is_model:
        context.log.error("syntax", "a model cannot hold examples", written.span, "try it in a study")
    elif not expectations and not context.log:
        context.log.error("syntax", "this example expects nothing", written.span, "add: expect <value> = 100")
    day = days[0] if days else None
    return TypedExample(
        written.title, written.span, day, tuple(amounts), tuple(records), changes, tuple(expectations)
    )


def _given(context: Context, given: s.GivenAmount) -> float | None:
    name, names = given.name.text, context.names
    inputs = [other for other, definition in names.globals.items() if isinstance(definition, s.Field)]
    if name in inputs or name in names.rows:
        kind = context.done[Key(GLOBAL, name)].type if name in inputs else MONEY
        return fixed_value(context, given.value, kind, name)
    if not names.is_broken(name):
        remedy = (
            "use `set` for a parameter" if name in names.globals else suggest(name, [*names.rows, *inputs])
        )
        message = Message("there is no line or input {}", name)
        context.log.error("unknown-name", message, given.name.span, remedy)
    return None


def _expectation(context: Context, step: s.Expectation) -> TypedExpectation:
    # An expectation that lacks a percent sign fails and says so, and needs no warning.
    test, lowering = step.test, Lowering(replace(context, lints=[]))
    holds = lowering.expect(test, FLAG, "what follows `expect`")
    if holds.type == ERROR or not isinstance(test, s.Operation) or test.operator not in operators.COMPARISONS:
        return TypedExpectation(test.span, holds.node, ())
    found = lowering.lower(test.operands[0])
    wanted = lowering.lower(test.operands[1], found.type)
    node = holds.node
    if found.type.is_numeric:
        slack = apply("mul", apply("max", apply("abs", wanted.node), constant(1)), constant(CLOSE_ENOUGH))
        if step.within:
            slack = lowering.expect(step.within, found.type, "what follows `within`").node
        node = operators.within(test.operator, found.node, wanted.node, slack)
    if found.type == RATE and without_percent(test.operands[1]):
        wanted = Typed(RATE, wanted.node)  # shown too, or a failure would read "expected 140, but it is 140%"
    sides = zip(test.operands, (found, wanted), strict=True)
    shown = tuple(
        (side.span.text, typed.type, typed.node)
        for side, typed in sides
        if typed.node.op != "constant" or (typed.type == RATE and without_percent(side))
    )
    return TypedExpectation(test.span, node, shown)
