"""Fails each bank in turn, with no credit loss, and sees what that does to the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from basel_compiler.graph import NO, apply, variable
from basel_compiler.iterate import TILE, Iteration, arrange
from basel_compiler.program import DRAW, Loop
from basel_compiler.rounds import OUT_OF_ROUNDS
from basel_compiler.threads import map_in_order
from basel_dsl.data.columns.cells import Floats
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message
from basel_dsl.support.progress import Advance, progress
from basel_dsl.systemic.binding import FAILED, MADE_TO_FAIL, failure_flags, model_of
from basel_dsl.systemic.results.heading import heading, ranks, scenario_heading
from basel_dsl.systemic.simulation.job import CREDIT_LOSS, is_unknown
from basel_dsl.systemic.simulation.nan_tracing import no_value
from basel_dsl.systemic.simulation.system import System

_NOBODY = -1


@dataclass(frozen=True)
class _Run:
    losses: Floats  # channels × banks
    failed: np.typing.NDArray[np.bool_]
    settled: bool


@dataclass(frozen=True)
class _Effect:
    """On the other banks, beyond what happens to them anyway."""

    losses: list[float]  # by channel
    failures: list[str]
    settled: bool


class Knockouts:
    """By scenario, what each bank's failure does to the others."""

    def __init__(self, system: System, scenarios: dict[str, tuple[list[str], list[_Effect]]]) -> None:
        self.system, self._scenarios = system, scenarios
        unsettled = [name for name, (_, effects) in scenarios.items() if not all(e.settled for e in effects)]
        self.warnings = (*system.warnings, *([system.unsettled(unsettled)] if unsettled else ()))

    def to_dict(self) -> dict[str, Any]:
        """What `basel stress --fail-each --format json` prints."""
        return {
            **heading(self.system, self.warnings),
            "fail_each": {
                name: {
                    **scenario_heading(self.system.study.scenarios[name]),
                    "failing_before_shock": list(failing),
                    "banks": self._banks(effects),
                }
                for name, (failing, effects) in self._scenarios.items()
            },
        }

    def to_polars(self) -> pl.DataFrame:
        """A row for each scenario and each bank that is made to fail."""
        return pl.DataFrame(
            {
                **{"scenario": name, "bank": bank, "rank": effect["rank"]},
                **{f"loss_to_others_{channel}": loss for channel, loss in effect["loss_to_others"].items()},
                **{"failure_count": len(effect["failures"]), "failures": ", ".join(effect["failures"])},
            }
            for name, (_, effects) in self._scenarios.items()
            for bank, effect in self._banks(effects).items()
        )

    def _banks(self, effects: list[_Effect]) -> dict[str, dict[str, Any]]:
        channels = model_of(self.system.study.model).channels
        places = ranks(np.array([sum(effect.losses) for effect in effects]))
        return {
            bank: {
                "loss_to_others": dict(zip(channels, effects[at].losses, strict=True)),
                "failures": list(effects[at].failures),
                "rank": places[at],
            }
            for bank, at in self.system.banks.position.items()
        }


def fail_each(system: System, scenarios: Sequence[str]) -> Knockouts:
    model = system.study.model
    if MADE_TO_FAIL not in model.inputs:
        message = Message("{} does not say what it is for a bank to be made to fail", model.source.name)
        remedy = Message(
            "add `input {}: number = 0` to the model, and fail a bank for which it is above 0", MADE_TO_FAIL
        )
        raise refusal(message, remedy)
    with progress("Failing each bank", len(scenarios) * len(system.banks.names)) as advance:
        return Knockouts(system, {name: _effects(system, name, advance) for name in scenarios})


def _effects(system: System, scenario: str, advance: Advance) -> tuple[list[str], list[_Effect]]:
    bound = system.bind(scenario, {MADE_TO_FAIL: variable(DRAW, MADE_TO_FAIL)})
    failed = bound(failure_flags(bound.book).get(FAILED, NO))
    kept = (apply("across", bound.loss, attr="sum"), failed, *bound.channels)
    run = partial(
        _outcomes, system, scenario, system.prepare(scenario, Loop(bound.state, bound.stop, (), kept))
    )
    chosen = range(_NOBODY, len(system.banks.names))
    tiles = map_in_order(run, [chosen[start : start + TILE] for start in range(0, len(chosen), TILE)])
    outcomes = (outcome for tile in tiles for outcome in tile)
    anyway, names, effects = next(outcomes), np.array(system.banks.names), []
    for at, outcome in enumerate(outcomes):
        others = np.arange(len(names)) != at
        losses = (outcome.losses - anyway.losses)[:, others].sum(axis=1)
        failures = names[outcome.failed & ~anyway.failed & others]
        effects.append(_Effect(losses.tolist(), failures.tolist(), outcome.settled and anyway.settled))
        advance(1)
    return system.banks.where(anyway.failed), effects


def _outcomes(system: System, scenario: str, iteration: Iteration, chosen: range) -> list[_Run]:
    """One run for each of the banks `chosen`. Those that `banks` makes fail do so in all of them."""
    always = np.nan_to_num(system.funding[scenario].inputs[MADE_TO_FAIL])
    made_to_fail = np.maximum(np.array(chosen)[:, None] == np.arange(len(always)), always)
    runs = iteration.run(
        arrange({CREDIT_LOSS: np.zeros(made_to_fail.shape), MADE_TO_FAIL: made_to_fail}, TILE)
    )
    if len(unknown := runs.order[is_unknown(runs)]):
        at, draw = chosen[unknown.min()], {CREDIT_LOSS: np.zeros(len(always))}
        where = (
            "with no credit loss"
            if at == _NOBODY
            else Message("with {} made to fail", system.banks.names[at])
        )
        raise no_value(system, scenario, where, draw | {MADE_TO_FAIL: made_to_fail[unknown.min()]})
    failed, *channels = (np.broadcast_to(runs.as_given(kept).T, made_to_fail.shape) for kept in runs.kept[1:])
    settled = runs.as_given(runs.status) != OUT_OF_ROUNDS
    return list(map(_Run, np.stack(channels, axis=1), failed == 1, settled.tolist()))
