"""Checks what a contagion model adds to the language: state, channels, stresses and a stop."""

from basel_compiler.graph import ONE, Node, apply, variable
from basel_compiler.program import PREVIOUS, State
from basel_compiler.rewrite import dependents
from basel_dsl.language import types
from basel_dsl.language.definitions import RULEBOOK_FACTOR, RULEBOOK_VALUE, Model, Value
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.names import GLOBAL, STRESS, Key, Names
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.parsing.syntax import prefixes
from basel_dsl.language.types import ERROR, FAULTY, MONEY, RATE, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message

# A model's reports and inputs stand beside these in a study's result.
_RESULT_NAMES = (
    *("scenario", "mean_loss", "contribution", "coes", "covar", "delta_covar", "distress_draws"),
    *("rank", "rank_contribution", "rank_coes", "rank_covar"),
    *("failure", "fails_before_shock", "inputs", "from_rulebook", "reasons"),
)


def lower_start(context: Context, name: str) -> Typed:
    formula = context.names.globals[name]
    assert isinstance(formula, s.Formula) and formula.notes.initial
    expression, lowering = formula.notes.initial, Lowering(context)
    if not context.names.is_model:
        return lowering.fail("syntax", "only a model has rounds to start from", expression.span, "remove it")
    declared = MONEY if formula.keyword == "channel" else formula.type and context.type_of(formula.type)
    start = lowering.expect(expression, declared, name) if declared else lowering.lower(expression)
    if dependents([start.node], (PREVIOUS, RULEBOOK_VALUE)):
        message = Message("{} cannot start at something that is worked out in a round", name)
        remedy = "start from inputs, parameters or credit_loss"
        return lowering.fail("cycle", message, expression.span, remedy)
    return start


def lower_stress(context: Context, line: str) -> Typed:
    stress, rulebook = context.names.stresses[line], context.rulebook
    assert rulebook
    covered = [name for name in (*rulebook.lines, *rulebook.factors) if line in prefixes(name)]
    kind = rulebook.factors.get(line if line in covered else next(iter(covered), ""), RATE)
    lowering = Lowering(context, arguments={"factor": Typed(kind, variable(RULEBOOK_FACTOR, ""))})
    factor = lowering.expect(stress.expression, kind, "a factor")
    exempts = factor.node.attr == (RULEBOOK_FACTOR, "")  # which holds as well where there is no such line
    if not covered and not exempts:
        remedy = suggest(line, rulebook.lines | rulebook.factors, "run the model on a rulebook that has it")
        message = Message("{} has no line or numeric parameter {}", rulebook.name, line)
        return lowering.fail("unknown-name", message, stress.name.span, remedy)
    if dependents([factor.node], (RULEBOOK_VALUE,)):
        message = Message("the factor of {} rests on the rulebook's values, which rest on its factors", line)
        return lowering.fail("cycle", message, stress.expression.span, "use previous(…) for the last round's")
    return factor


def model(context: Context, heading: Span, formulas: dict[str, Value]) -> Model:
    names, done = context.names, context.done
    if not context.log:
        if "stop" not in names.globals:
            context.log.error("syntax", "this model never stops", heading, "add: stop when <condition>")
        if not names.channels:
            message = "this model has no losses"
            context.log.error("syntax", message, heading, "add: channel credit = credit_loss")
    written = (formulas[name] for name in names.written if name in formulas)
    reports = {v.name: v for v in written if v.formula and v.formula.keyword == "report"}
    taken = _result_names(names)
    for name, definition in names.globals.items():
        if name in taken and (name in reports or isinstance(definition, s.Field)):
            message = Message("a study's result already has a figure called {}", name)
            context.log.error("duplicate", message, definition.name.span, "rename it")
    round_number = State("round", ONE, apply("add", variable(PREVIOUS, "round"), ONE))
    return Model(
        (
            round_number,
            *(State(n, start.node, _update(context, n, start)) for n, start in context.remembered.items()),
        ),
        done.get(Key(GLOBAL, "stop"), FAULTY).node,
        {name.removeprefix("loss."): done[Key(GLOBAL, name)].node for name in names.channels},
        reports,
        {line: done[Key(STRESS, line)].node for line in names.stresses},
        formulas,
    )


def _result_names(names: Names) -> set[str]:
    """The names in a study's result, with the columns that a table makes of its nested figures."""
    channels = [name.removeprefix("loss.") for name in names.channels]
    causes = ["other", *(n.removeprefix("fails_on.") for n in names.globals if n.startswith("fails_on."))]
    return {
        *_RESULT_NAMES,
        *(f"{figure}_{channel}" for figure in ("mean_loss", "contribution") for channel in channels),
        *(f"failure_{cause}_{when}" for cause in causes for when in ("first_round", "later")),
    }


def _update(context: Context, name: str, start: Typed) -> Node:
    if name == "loss":
        return apply("add", *(context.done[key].node for key in context.names.resolve("loss", None)))
    value = context.done[Key(GLOBAL, name)]
    if ERROR not in (start.type, value.type) and types.common(start.type, value.type) is None:
        message = Message("{} is {}, but starts at {}", name, value.type, start.type)
        context.log.error("type", message, context.names.globals[name].name.span, "make the two agree")
    return value.node
