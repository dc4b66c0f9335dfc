"""What is kept of some blocks of draws, and how two such summaries become one.

Floats round differently when added in another order. So blocks are only ever added along one fixed
binary tree, and the total is the same to the last bit however the work was cut up or merged.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from basel_dsl.data.columns.cells import Floats
from basel_dsl.systemic.measures.distress import Conditional, Distress
from basel_dsl.systemic.measures.histogram import Histogram
from basel_dsl.systemic.measures.tails import Shortfall, SystemTail


@dataclass(frozen=True)
class Moments:
    count: int
    total: float
    squares: float  # of the deviations from the mean

    @staticmethod
    def of(values: Floats) -> Moments:
        total = float(values.sum())
        return Moments(len(values), total, float(((values - total / len(values)) ** 2).sum()))

    @property
    def mean(self) -> float:
        return self.total / self.count

    def __add__(self, other: Moments) -> Moments:
        count, gap = self.count + other.count, self.mean - other.mean
        between = gap * gap * self.count * other.count / count
        return Moments(count, self.total + other.total, self.squares + other.squares + between)


class Worst(NamedTuple):
    loss: float
    draw: int  # from 0


@dataclass(frozen=True)
class DrawStatistics:
    """One scenario, over a run of draws."""

    moments: Moments  # of the system's loss
    histogram: Histogram
    worst: Worst
    unsettled: int  # draws that ran out of rounds
    sums: Floats  # the loop's summed results × banks
    tail: SystemTail
    distress: Distress

    def __add__(self, later: DrawStatistics) -> DrawStatistics:
        return DrawStatistics(
            self.moments + later.moments,
            self.histogram + later.histogram,
            later.worst if later.worst.loss > self.worst.loss else self.worst,
            self.unsettled + later.unsettled,
            self.sums + later.sums,
            self.tail + later.tail,
            self.distress + later.distress,
        )


class BlockRange(NamedTuple):
    """Blocks under one node of the tree: their number is a power of two, and divides the first's."""

    first: int
    blocks: int


Summary = dict[BlockRange, dict[str, DrawStatistics]]  # the tallies are by scenario; {} stands for no draws


def merge(summary: Summary, other: Summary) -> None:
    """Adds to `summary` other blocks, which may come in any order."""
    for span, given in other.items():
        tallies = dict(given)
        while (sibling := BlockRange(span.first ^ span.blocks, span.blocks)) in summary:
            pair = (summary.pop(sibling), tallies) if sibling < span else (tallies, summary.pop(sibling))
            span, tallies = BlockRange(min(span, sibling).first, 2 * span.blocks), _added(*pair)
        if summary.setdefault(span, tallies) is not tallies:
            raise ValueError(f"block {span.first} is in both summaries")


def whole(summary: Summary, blocks: int, scenario: str) -> DrawStatistics:
    """A scenario's tally over all the draws."""
    spans = sorted(summary)
    if [*(span.first for span in spans), blocks] != [0, *(span.first + span.blocks for span in spans)]:
        raise ValueError(f"the summary does not hold each of {blocks} blocks once")
    tally: DrawStatistics = reduce(operator.add, (summary[span][scenario] for span in spans))
    return tally


def _added(earlier: dict[str, DrawStatistics], later: dict[str, DrawStatistics]) -> dict[str, DrawStatistics]:
    """Empties both as it goes, so that only one scenario's draws are ever held twice."""
    return {name: earlier.pop(name) + later.pop(name) for name in list(earlier)}


@dataclass(frozen=True)
class Measures:
    mean: float
    mean_error: float
    shortfall: Shortfall
    conditional: Conditional
    histogram: Histogram
    worst_draw: int  # from 0
    unsettled: int
    means: Floats  # the loop's summed results × banks
