"""The functions that an expression can call: the language's own, and those a rule file defines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from basel_compiler.graph import ZERO, Node, apply, constant, total, variable
from basel_compiler.program import DRAW, PREVIOUS
from basel_compiler.rewrite import walk
from basel_dsl.language import types
from basel_dsl.language.definitions import FACTOR, PARAMETER, RULEBOOK_FACTOR
from basel_dsl.language.formulas import aggregates
from basel_dsl.language.formulas.contribution import lower_contribution
from basel_dsl.language.formulas.names import AGGREGATES, GLOBAL, START, Key
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.limits import MOST_INLINED_CHARACTERS
from basel_dsl.language.types import ERROR, FAULTY, FLAG, MONEY, NUMBER, RATE, Type, Typed
from basel_dsl.support import shipped
from basel_dsl.support.errors import RuleError, suggest
from basel_dsl.support.messages import Message, counted

if TYPE_CHECKING:
    from basel_dsl.language.formulas.expressions import Lowering

# Interbank amounts by lender, the same times their lgd, and the amounts by borrower.
CLAIMS, LOSSES, DEBTS = "claims", "losses", "debts"


def lower_call(lowering: Lowering, call: s.Call, hint: Type | None) -> Typed:
    names, name = lowering.context.names, call.function.text
    builtins = BUILTINS | (MODEL_BUILTINS if names.is_model else {})
    defined = names.globals.get(name)
    if name in ("min", "max"):
        return _extreme(lowering, call)
    if name == "missing":
        return _missing(lowering, call, hint) if _takes(lowering, call, 1) else FAULTY
    if name in AGGREGATES and name not in builtins:
        return aggregates.lower(lowering, call) if _takes(lowering, call, 1) else FAULTY
    if name in builtins:
        return builtins[name](lowering, call) if _takes(lowering, call, 1) else FAULTY
    if isinstance(defined, s.Function):
        return (
            _inline(lowering, call, defined, hint)
            if _takes(lowering, call, len(defined.parameters))
            else FAULTY
        )
    for argument in call.arguments:
        lowering.lower(argument, ERROR)
    if names.is_broken(name):
        return FAULTY
    own = (other for other, definition in names.globals.items() if isinstance(definition, s.Function))
    remedy = suggest(name, ["min", "max", *builtins, *own])
    return lowering.fail("unknown-name", Message("there is no function {}", name), call.function.span, remedy)


def _takes(lowering: Lowering, call: s.Call, count: int) -> bool:
    if len(call.arguments) != count:
        message = Message(
            "{} takes {}, not {}", call.function.text, counted(count, "value"), len(call.arguments)
        )
        lowering.fail("type", message, call.span, "check the commas and brackets")
    return len(call.arguments) == count


def _inline(lowering: Lowering, call: s.Call, function: s.Function, hint: Type | None) -> Typed:
    pairs = zip(function.parameters, call.arguments, strict=True)
    arguments = {parameter.text: lowering.lower(argument) for parameter, argument in pairs}
    if Key(GLOBAL, function.name.text) not in lowering.context.done:
        return FAULTY  # it calls itself
    lowering.context.inlined += function.expression.span.end - function.expression.span.start
    if lowering.context.inlined > MOST_INLINED_CHARACTERS:
        message = Message(
            "with every call written out, the functions pass {:,} characters", MOST_INLINED_CHARACTERS
        )
        remedy = "where a function calls another twice with the same values, call it once"
        raise RuleError.of("limit", message, call.span.place, remedy)
    result = replace(lowering, record=None, arguments=arguments).lower(function.expression, hint)
    # Such a call was a constant before the shipped figures had names, and must keep the type of one.
    is_shipped = function.name.span.source.path.is_relative_to(shipped.RULES)
    if is_shipped and all(lowering.context.is_figure(each.node) for each in arguments.values()):
        spaces = {node.attr[0] for node in walk([result.node]) if node.op == "variable"}
        lowering.context.figures |= {result.node} if spaces <= {PARAMETER} else set()
    return lowering.context.noted(result, function.name, function.notes)


def _missing(lowering: Lowering, call: s.Call, hint: Type | None) -> Typed:
    reason, kind = call.arguments[0], hint or types.BARE
    if not (isinstance(reason, s.Literal) and isinstance(reason.value, str)):
        return lowering.fail("type", "missing takes a reason in quotes", reason.span, 'write: missing("why")')
    lowering.hazards[Message(reason.value)] = None
    return Typed(kind, constant(None, kind.storage))


def _extreme(lowering: Lowering, call: s.Call) -> Typed:
    name = call.function.text
    if len(call.arguments) < 2:
        message = Message("{} needs two values or more", name)
        return lowering.fail("type", message, call.span, Message("write {}(a, b)", name))
    values = lowering.unify(call.arguments, Message("the values of {}", name))
    kind = values[0].type
    if kind.storage != "number":
        message = Message("{} cannot work on {}", name, kind)
        return lowering.fail("type", message, call.span, "use if … then … else")
    return FAULTY if kind == ERROR else Typed(kind, apply(name, *(value.node for value in values)))


def _numeric(lowering: Lowering, call: s.Call) -> Typed:
    value = lowering.lower(call.arguments[0])
    if value.type.is_numeric or value.type == ERROR:
        return value
    message = Message(
        "{} works on numbers, but {} is {}", call.function.text, call.arguments[0].span.text, value.type
    )
    return lowering.fail("type", message, call.arguments[0].span, "give it an amount, a rate or a number")


def _of_any_number(lowering: Lowering, call: s.Call) -> Typed:
    value = _numeric(lowering, call)
    return Typed(value.type, apply(call.function.text, value.node))


def _root(lowering: Lowering, call: s.Call) -> Typed:
    value = _numeric(lowering, call)
    lowering.hazards[Message("{} is negative", call.arguments[0].span.text)] = None
    return Typed(types.raised(value.type, 0.5) or ERROR, apply("sqrt", value.node))


def _of_number(lowering: Lowering, call: s.Call) -> Typed:
    name = call.function.text
    value = lowering.expect(call.arguments[0], NUMBER, Message("what {} works on", name))
    if name in ("ln", "normal_inverse"):
        lowering.hazards[Message("{} has no value", call.span.text)] = None
    is_figure = value.type != ERROR and lowering.context.is_figure(value.node)  # exp(2) is as bare as 7.39
    return Typed(types.BARE if is_figure else value.type, apply(name, value.node))


def _line(lowering: Lowering, call: s.Call, known: list[str]) -> str | None:
    argument = call.arguments[0]
    if isinstance(argument, s.Name) and argument.text in known:
        return argument.text
    if not lowering.context.names.is_broken(argument.span.text):
        remedy = suggest(argument.span.text, known, "`basel rules` lists the lines")
        message = Message("there is no line {}", argument.span.text)
        lowering.fail("unknown-name", message, argument.span, remedy)
    return None


def _amount(lowering: Lowering, call: s.Call) -> Typed:
    under = lowering.context.names.lines_under
    prefix = _line(lowering, call, list(under))
    return Typed(MONEY, total(map(lowering.context.amount, under[prefix]))) if prefix else FAULTY


def _given(lowering: Lowering, call: s.Call) -> Typed:
    context = lowering.context
    prefix = _line(lowering, call, list(context.names.lines_under))
    lines = context.names.lines_under[prefix] if prefix else []
    return Typed(FLAG, apply("or", *map(context.is_given, lines))) if prefix else FAULTY


def _contribution(lowering: Lowering, call: s.Call) -> Typed:
    prefix = _line(lowering, call, list(lowering.context.names.lines_under))
    return lower_contribution(lowering, call, prefix) if prefix else FAULTY


def _factor(lowering: Lowering, call: s.Call) -> Typed:
    context = lowering.context
    own = {name: RATE for name in context.names.rows if name not in context.weights}
    space, known = (RULEBOOK_FACTOR, context.rulebook.factors) if context.rulebook else (FACTOR, own)
    line = _line(lowering, call, list(known))
    return Typed(known[line], variable(space, line, nullable=True)) if line else FAULTY


def _previous(lowering: Lowering, call: s.Call) -> Typed:
    name, context = call.arguments[0].span.text, lowering.context
    definition = context.names.globals.get(name)
    if name == "loss":
        start = Typed(MONEY, variable(DRAW, "credit_loss"))
    elif definition and definition.notes.initial:
        start = context.done.get(Key(START, name), FAULTY)
    elif context.names.is_broken(name):
        return FAULTY
    else:
        remedy = "name a `let` or `channel` that ends with: starts at <its value before round 1>"
        message = Message("{} has no value before the first round", name)
        return lowering.fail("unknown-name", message, call.span, remedy)
    context.remembered[name] = start
    return Typed(start.type, variable(PREVIOUS, name, start.type.storage, nullable=True))


def _over_banks(how: str) -> Callable[[Lowering, s.Call], Typed]:
    def lower(lowering: Lowering, call: s.Call) -> Typed:
        value = _numeric(lowering, call)
        return Typed(value.type, apply("across", value.node, attr=how))

    return lower


def _quantifier(lowering: Lowering, call: s.Call) -> Typed:
    flag = lowering.expect(call.arguments[0], FLAG, Message("what {} works on", call.function.text))
    how = "max" if call.function.text == "any" else "min"
    return Typed(flag.type, apply("lt", ZERO, apply("across", apply("number", flag.node), attr=how)))


def _interbank(matrix: str) -> Callable[[Lowering, s.Call], Typed]:
    def lower(lowering: Lowering, call: s.Call) -> Typed:
        share = lowering.lower(call.arguments[0])
        if share.type not in (FLAG, ERROR):
            share = lowering.expect(call.arguments[0], RATE, "the share of each loan")
        return Typed(MONEY, apply("network", as_number(share), attr=matrix))

    return lower


def as_number(value: Typed) -> Node:
    return apply("number", value.node) if value.type == FLAG else value.node


BUILTINS: dict[str, Callable[[Lowering, s.Call], Typed]] = {
    **{
        "abs": _of_any_number,
        "floor": _of_any_number,
        "sqrt": _root,
        "amount": _amount,
        "given": _given,
        "factor": _factor,
        "contribution": _contribution,
    },
    **dict.fromkeys(("exp", "ln", "normal", "normal_inverse"), _of_number),
}
MODEL_BUILTINS: dict[str, Callable[[Lowering, s.Call], Typed]] = {
    **{"previous": _previous, "any": _quantifier, "all": _quantifier},
    **{"highest": _over_banks("max"), "lowest": _over_banks("min"), "total": _over_banks("sum")},
    **{"claims_on": _interbank(CLAIMS), "loss_on": _interbank(LOSSES), "owed_to": _interbank(DEBTS)},
}
