"""One draw, round by round: who failed, why, and who lost what."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from basel_compiler.graph import Node, apply, variable
from basel_compiler.iterate import TILE, arrange
from basel_compiler.program import DRAW, PREVIOUS, Loop
from basel_compiler.rounds import UNKNOWN
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.language.definitions import RULEBOOK_VALUE
from basel_dsl.language.types import Type
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message
from basel_dsl.systemic.binding import (
    CAUSE,
    FAILED,
    failure_flags,
    labelled_figures,
    model_of,
    rulebook_values,
)
from basel_dsl.systemic.results.heading import heading, scenario_heading, type_name
from basel_dsl.systemic.simulation.failure import OTHER
from basel_dsl.systemic.simulation.job import CREDIT_LOSS
from basel_dsl.systemic.simulation.nan_tracing import in_draw
from basel_dsl.systemic.simulation.system import System

_LAST_ROUND = "last round"


@dataclass(frozen=True)
class _Rounds:
    """One scenario's course. Each array is rounds × banks."""

    losses: dict[str, Floats]  # by channel
    flags: dict[str, Floats]
    figures: dict[str, Floats]
    settled: bool


class Replay:
    """Each scenario's rounds."""

    def __init__(self, system: System, draw: int, scenarios: dict[str, _Rounds]) -> None:
        self.system, self._draw, self._scenarios = system, draw, scenarios
        unsettled = [name for name, rounds in scenarios.items() if not rounds.settled]
        self.warnings = (*system.warnings, *([system.unsettled(unsettled)] if unsettled else ()))

    def to_dict(self) -> dict[str, Any]:
        """What `basel stress --replay DRAW --format json` prints."""
        system = self.system
        figures = _figures(system, next(iter(self._scenarios)))
        return {
            **heading(system, self.warnings),
            "draw": self._draw,
            "figures": {
                name: {"label": label, "type": type_name(kind)} for name, (_, label, kind) in figures.items()
            },
            "replay": {
                name: {
                    **scenario_heading(system.study.scenarios[name]),
                    "settled": rounds.settled,
                    "rounds": self._rounds(rounds),
                }
                for name, rounds in self._scenarios.items()
            },
        }

    def to_polars(self) -> pl.DataFrame:
        """A row for each scenario, round and bank."""
        rows = [
            {
                **{"scenario": name, "round": each["round"], "bank": bank, "failed": state["failed"]},
                "fails_on": ", ".join(each["failures"].get(bank, ())) or None,
                **{f"loss_{channel}": loss for channel, loss in state["loss"].items()},
                **state["figures"],
            }
            for name, rounds in self._scenarios.items()
            for each in self._rounds(rounds)
            for bank, state in each["banks"].items()
        ]
        return pl.DataFrame(rows, schema_overrides={"fails_on": pl.String}, infer_schema_length=None)

    def _rounds(self, rounds: _Rounds) -> list[dict[str, Any]]:
        losses = np.nansum(list(rounds.losses.values()), axis=0)
        failed = rounds.flags.get(FAILED, np.zeros(losses.shape)) == 1
        newly = failed & ~np.vstack([np.zeros_like(failed[0]), failed[:-1]])
        position = self.system.banks.position
        return [
            {
                "round": number + 1,
                "loss": float(losses[number].sum()),
                "failures": {
                    bank: _causes(rounds, (number, at)) for bank, at in position.items() if newly[number, at]
                },
                "banks": {
                    bank: {
                        "failed": bool(failed[number, at]),
                        "loss": _cells(rounds.losses, (number, at)),
                        "figures": _cells(rounds.figures, (number, at)),
                    }
                    for bank, at in position.items()
                },
            }
            for number in range(len(losses))
        ]


def replay(system: System, draw: int, scenarios: Sequence[str]) -> Replay:
    if not (hasattr(draw, "__index__") and 0 <= draw <= system.draws):
        remedy = Message("name a draw from 1 to {:,}, or 0 for no credit loss", system.draws)
        raise refusal(Message("the study has no draw {}", repr(draw)), remedy)
    draw = operator.index(draw)
    with own_settings():
        return Replay(system, draw, {name: _replayed(system, name, draw) for name in scenarios})


def _replayed(system: System, scenario: str, draw: int) -> _Rounds:
    """Runs copies of the draw, each cut short a round later than the last."""
    bound, number = system.bind(scenario), variable(PREVIOUS, "round")
    flags, figures = failure_flags(bound.book), _figures(system, scenario)
    shown = (*bound.channels, *map(bound, flags.values()), *(bound(node) for node, _, _ in figures.values()))
    stop = apply("or", bound.stop, apply("le", variable(DRAW, _LAST_ROUND), number))
    ended = apply("across", apply("number", bound.stop), attr="min")
    iteration = system.prepare(scenario, Loop(bound.state, stop, (), (ended, *shown)))
    shape = (TILE, len(system.banks.names))
    credit = np.broadcast_to(system.credit_loss(scenario, draw), shape)
    parts: list[Floats] = []
    last: list[int] = []
    while not last:
        numbers = len(parts) * TILE + np.arange(1.0, TILE + 1)
        runs = iteration.run(
            arrange({CREDIT_LOSS: credit, _LAST_ROUND: np.broadcast_to(numbers[:, None], shape)}, TILE)
        )
        if (runs.status == UNKNOWN).any():
            raise in_draw(system, scenario, draw)
        parts.append(np.stack([np.broadcast_to(runs.as_given(kept).T, shape) for kept in runs.kept[1:]]))
        has_ended = runs.as_given(runs.kept[0])[0] == 1
        last = numbers[has_ended | (numbers >= system.study.most_rounds)].astype(int).tolist()
    values = iter(np.concatenate(parts, axis=1)[:, : last[0]])
    losses, flagged, figured = (
        {name: next(values) for name in names} for names in (model_of(bound.book).channels, flags, figures)
    )
    if not all(np.isfinite(channel[-1]).all() for channel in losses.values()):
        raise in_draw(system, scenario, draw)
    return _Rounds(losses, flagged, figured, bool(has_ended.any()))


def _figures(system: System, scenario: str) -> dict[str, tuple[Node, str, Type]]:
    """The model's labelled figures, and the rulebook's values that the model reads."""
    chosen = system.study.scenarios[scenario]
    book, known = chosen.model.book, chosen.rules.book.figures
    figures = {
        n: (v.node, v.formula.notes.label, v.type) for n, v in labelled_figures(book).items() if v.formula
    }
    for name in rulebook_values(book):
        if (kind := known[name].type).is_numeric:
            figures[f"rulebook.{name}"] = (variable(RULEBOOK_VALUE, name, nullable=True), name, kind)
    return figures


def _causes(rounds: _Rounds, cell: tuple[int, int]) -> list[str]:
    holding = [name for name, flag in rounds.flags.items() if name != FAILED and flag[cell] == 1]
    return [name.removeprefix(CAUSE) for name in holding] or [OTHER]


def _cells(arrays: dict[str, Floats], cell: tuple[int, int]) -> dict[str, float | None]:
    return {name: float(a[cell]) if math.isfinite(a[cell]) else None for name, a in arrays.items()}
