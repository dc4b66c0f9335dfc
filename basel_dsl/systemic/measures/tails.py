"""Where the tails of the losses begin, and what is kept of the draws in the system's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import Floats
from basel_dsl.systemic.measures import bands
from basel_dsl.systemic.measures.bands import ABOVE, AT_HIGH, INSIDE, ZONES


@dataclass(frozen=True)
class Limits:
    """The bands for the system's loss and for each bank's, and a floor under each bank's CoVaR."""

    low: float
    high: float
    bank_low: Floats
    bank_high: Floats
    floor: Floats

    @staticmethod
    def open(banks: int) -> Limits:
        """Keeps everything."""
        return Limits(-math.inf, math.inf, *(np.full(banks, sign * math.inf) for sign in (-1, 1, -1)))

    @staticmethod
    def from_sample(system: Floats, by_bank: Floats, confidence: Fraction, distress: Fraction) -> Limits:
        low, high = (bands.nth_largest(system, rank) for rank in bands.band_ranks(confidence, len(system)))
        ranks, found = bands.band_ranks(distress, len(system)), []
        for losses in by_bank:
            least, most = (bands.nth_largest(losses, rank) for rank in ranks)
            # The deepest rank that CoVaR can have, among the fewest draws that can be in distress.
            deepest, _ = bands.band_ranks(confidence, int((losses >= least).sum()))
            found.append((least, most, bands.nth_largest(system[losses >= most], deepest)))
        return Limits(low, high, *np.array(found).T.copy())

    def opened(self, system: bool, banks: NDArray[np.bool_]) -> Limits:
        wide = Limits.open(len(banks))
        return replace(
            wide if system else self,
            bank_low=np.where(banks, wide.bank_low, self.bank_low),
            bank_high=np.where(banks, wide.bank_high, self.bank_high),
            floor=np.where(banks, wide.floor, self.floor),
        )


class Shortfall(NamedTuple):
    var: float
    es: float
    draws: int
    contributions: Floats  # channels × banks
    var_error: float
    es_error: float


@dataclass(frozen=True)
class SystemTail:
    counts: NDArray[np.intp]  # by zone
    excess: Floats  # over the band's high end: its sum, and the sum of its squares
    sums: Floats  # zones × channels × banks
    inside: Floats  # the system's loss in each draw inside the band
    inside_parts: Floats  # those draws × channels × banks

    @staticmethod
    def of(system: Floats, channels: Sequence[Floats], banks: int, limits: Limits) -> SystemTail:
        draws = np.flatnonzero(system >= limits.low)
        losses, parts = system[draws], np.empty((len(draws), len(channels), banks))
        for at, channel in enumerate(channels):
            parts[:, at] = channel[:, draws].T
        zones = bands.zones(losses, limits.low, limits.high)
        counts, sums = np.bincount(zones, minlength=len(ZONES)), np.zeros((len(ZONES), *parts.shape[1:]))
        for zone in counts.nonzero()[0]:
            sums[zone] = parts[zones == zone].sum(axis=0)
        excess, inside = losses[zones == ABOVE] - limits.high, zones == INSIDE
        return SystemTail(
            counts, np.array([excess.sum(), (excess**2).sum()]), sums, losses[inside], parts[inside]
        )

    def __add__(self, other: SystemTail) -> SystemTail:
        return SystemTail(
            *(self.counts + other.counts, self.excess + other.excess, self.sums + other.sums),
            np.concatenate([self.inside, other.inside]),
            np.concatenate([self.inside_parts, other.inside_parts]),
        )

    def measure(self, limits: Limits, confidence: Fraction, count: int) -> Shortfall | None:
        """None if the band missed."""
        var = bands.value_at(
            bands.depth(confidence, count), self.counts, self.inside, limits.low, limits.high
        )
        if var is None:
            return None
        zones, chosen = bands.counted_zones(var, limits.low), self.inside >= var
        draws = int(self.counts[zones].sum() + chosen.sum())
        over = self.inside[chosen] - var
        first, second = over.sum(), (over**2).sum()
        if high_draws := self.counts[AT_HIGH] + self.counts[ABOVE]:
            gap = limits.high - var
            first += self.excess[0] + high_draws * gap
            second += self.excess[1] + 2 * gap * self.excess[0] + high_draws * gap**2
        contributions = (self.sums[zones].sum(axis=0) + self.inside_parts[chosen].sum(axis=0)) / draws
        # To first order, shortfall is VaR plus a mean over all the draws of the loss beyond VaR.
        es_error = math.sqrt(max(second - first**2 / count, 0)) / draws
        var_error = self._var_error(limits, confidence, count)
        return Shortfall(var, var + float(first) / draws, draws, contributions, var_error, es_error)

    def _var_error(self, limits: Limits, confidence: Fraction, count: int) -> float:
        """A quantile's rank is binomial: half the gap between the losses one deviation to each side."""
        rank, deviation = bands.depth(confidence, count), math.sqrt(count * confidence * (1 - confidence))
        upper = max(rank - math.ceil(deviation), int(self.counts[ABOVE]) + 1)
        lower = min(rank + math.ceil(deviation), int(self.counts.sum()))
        ends = [
            bands.value_at(r, self.counts, self.inside, limits.low, limits.high) or 0 for r in (upper, lower)
        ]
        return (ends[0] - ends[1]) * deviation / max(lower - upper, 1)
