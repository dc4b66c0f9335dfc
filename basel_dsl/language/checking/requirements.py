"""Checks requirements."""

from datetime import date

from basel_dsl.language.definitions import TypedRequirement, Value
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.syntax import check_dates
from basel_dsl.language.types import ERROR
from basel_dsl.support.messages import Message


def requirements(context: Context, statements: list[s.Requirement]) -> tuple[TypedRequirement, ...]:
    found: list[TypedRequirement] = []
    for requirement in filter(None, (_requirement(context, statement) for statement in statements)):
        notes = requirement.syntax.notes
        for other in found:
            latest_start = max(notes.start or date.min, other.syntax.notes.start or date.min)
            if other.name == requirement.name and all(
                r.syntax.notes.in_force(latest_start) for r in (other, requirement)
            ):
                remedy = "`set` the parameter that holds its limit, or add: called <another name>"
                message = Message("there is already a requirement on {} for these dates", other.name)
                span = requirement.syntax.test.span
                context.log.error(
                    "duplicate", message, span, remedy, Message("it is in {}", other.syntax.test.span)
                )
        found.append(requirement)
    return tuple(found)


def _requirement(context: Context, statement: s.Requirement) -> TypedRequirement | None:
    test = statement.test
    if not (
        isinstance(test, s.Operation) and test.operator[0] in "<>" and isinstance(test.operands[0], s.Name)
    ):
        message = "a requirement compares one named value with its limit"
        remedy = "name the value with `let`, then: require lcr >= 100%"
        context.log.error("syntax", message, test.span, remedy)
        return None
    name, lowering = test.operands[0], Lowering(context)
    check_dates(context.log, name, statement.notes)
    met = lowering.lower(test)
    if met.type == ERROR:
        return None
    subject, limit = (Lowering(context).lower(operand) for operand in test.operands)
    if not subject.type.is_numeric:
        message = Message("a requirement limits an amount or a ratio, but {} is {}", name.text, subject.type)
        context.log.error("type", message, name.span, "use a `let` for other tests")
    value = Value(name.text, subject.type, subject.node, uses=tuple(lowering.uses))
    return TypedRequirement(
        (statement.notes.called or name).text, value, test.operator, limit.node, met.node, statement
    )
