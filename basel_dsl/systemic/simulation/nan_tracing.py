"""Runs a draw in which the model has no value again, to find the round, the formula and the banks."""

from collections.abc import Container, Iterator, Mapping

import numpy as np

from basel_compiler.graph import NO, ONE, YES, apply, constant, variable
from basel_compiler.iterate import TILE, arrange
from basel_compiler.program import DRAW, PREVIOUS, Loop
from basel_compiler.rewrite import variables
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.language.definitions import RULEBOOK_VALUE, Model, Value
from basel_dsl.support.errors import DataError, Diagnostic, Place
from basel_dsl.support.messages import Joined, Message, listing
from basel_dsl.systemic.binding import FAILED, Binding, model_of
from basel_dsl.systemic.simulation.job import CREDIT_LOSS, LARGEST_LOSS
from basel_dsl.systemic.simulation.system import System

_STOP = "stop"


def in_draw(system: System, scenario: str, draw: int) -> DataError:
    """The error for a draw, counted from 1, in which the model has no value."""
    return no_value(system, scenario, f"draw {draw:,}", {CREDIT_LOSS: system.credit_loss(scenario, draw)})


def no_value(system: System, scenario: str, where: str, draw: Mapping[str, Floats]) -> DataError:
    """`draw` holds each bank's credit loss, and any of the model's inputs that it replaces."""
    bound = system.bind(scenario, {name: variable(DRAW, name) for name in draw if name != CREDIT_LOSS})
    number, loss, unknown = _first_bad_round(system, scenario, bound, draw)
    where = Message("in scenario {}, {}, round {:,}", scenario, where, number)
    study = Place(str(system.study.path))
    if banks := system.banks.where(np.abs(loss) >= LARGEST_LOSS / len(loss)):
        message: str = Message("{}, the loss of {} has grown without limit", where, listing(banks))
        return DataError.of("value", message, study, "cap what a bank passes on, as in min(share, 100%)")
    suspects = dict(_suspects(system, scenario))
    message, notes, places = "a formula of the model has no value", [*suspects], [*suspects.values()]
    if (value := _origin(model_of(bound.book), unknown)) and value.formula:
        message = Message("{} has no value for {}", value.name, listing(unknown[value.name]))
        notes[:0] = _reasons(value, unknown)
        places.append(value.formula.name.span.place)
    remedy = "correct the figure, or have the model test for this case first, with `if` or `is known`"
    place = next(filter(None, places), study)
    return DataError(Diagnostic("value", Message("{}, {}", where, message), place, remedy, tuple(notes)))


def _first_bad_round(
    system: System, scenario: str, bound: Binding, draw: Mapping[str, Floats]
) -> tuple[int, Floats, dict[str, list[str]]]:
    """Its number, each bank's loss, and by name the banks for which a figure has no value."""
    model, count = model_of(bound.book), len(system.banks.names)
    nodes = {name: model.formulas[name].node for name in _needed(model)}
    nodes |= {f"rulebook.{name}": node for name, node in variables(nodes.values(), RULEBOOK_VALUE).items()}
    known = {name: apply("known", bound(node)) for name, node in nodes.items()}
    in_range = apply("default", apply("lt", apply("abs", bound.loss), constant(LARGEST_LOSS / count)), NO)
    sound = apply("number", apply("and", in_range, known[_STOP], known.get(FAILED, YES)))
    stop = apply("or", apply("lt", apply("across", sound, attr="min"), ONE), bound.stop)
    kept = (variable(PREVIOUS, "round"), bound.loss, *known.values())
    with own_settings():
        iteration = system.prepare(scenario, Loop(bound.state, stop, (), kept))
        runs = iteration.run(arrange({name: values[None] for name, values in draw.items()}, TILE))
    number, loss, *flags = (np.broadcast_to(each[:, 0], count) for each in runs.kept)
    banks = (system.banks.where(flag == 0) for flag in flags)
    return int(number[0]), loss, {name: some for name, some in zip(known, banks, strict=True) if some}


def _roots(model: Model) -> list[str]:
    """The formulas that must have a value."""
    names = (
        *(f"loss.{name}" for name in model.channels),
        FAILED,
        *(each.name for each in model.state),
        _STOP,
    )
    return [name for name in names if name in model.formulas]


def _needed(model: Model) -> list[str]:
    names = _roots(model)
    for name in names:
        names += [used for used in model.formulas[name].uses if used in model.formulas and used not in names]
    return names


def _origin(model: Model, unknown: Container[str]) -> Value | None:
    """A formula with no value, although all those that it names have one."""
    found, names = None, _roots(model)
    while lacking := [name for name in names if name in unknown]:
        found = model.formulas[lacking[0]]
        names = [name for name in found.uses if name != found.name]
    return found


def _reasons(value: Value, unknown: Mapping[str, list[str]]) -> tuple[str, ...]:
    read = (f"rulebook.{name}" for name in variables([value.node], RULEBOOK_VALUE))
    lacking = tuple(
        Message("{} has no value for {}", name, listing(unknown[name])) for name in read if name in unknown
    )
    return lacking or ((Joined(", or ", *value.hazards),) if value.hazards else ())


def _suspects(system: System, scenario: str) -> Iterator[tuple[str, Place | None]]:
    """What the study gives that a model cannot divide by."""
    model = system.study.scenarios[scenario].model
    yield from ((Message("{} has no value", name), None) for name in model.settings if model.is_unset(name))
    for name, values in system.funding[scenario].inputs.items():
        if model.book.inputs[name].required and (zero := system.banks.where(values == 0)):
            yield Message("{} is 0 for {}", name, listing(zero)), system.banks.place(zero[0], name)
