"""What is kept of the draws in which a bank is in distress, for CoES and CoVaR."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import Floats
from basel_dsl.systemic.measures import bands
from basel_dsl.systemic.measures.bands import ABOVE, AT_HIGH, AT_LOW, INSIDE, ZONES
from basel_dsl.systemic.measures.tails import Limits


class Conditional(NamedTuple):
    """By bank. CoVaR is NaN where a band or a floor missed."""

    coes: Floats
    covar: Floats
    draws: NDArray[np.intp]


@dataclass(frozen=True)
class Distress:
    """Keeps a draw for a bank if its loss is inside its band, or the system's is over its floor."""

    sums: Floats  # draws, the system's loss, and draws in which that is at the floor; × banks × zones
    bank: NDArray[np.int32]
    own: Floats
    system: Floats

    @staticmethod
    def of(system: Floats, by_bank: Floats, limits: Limits) -> Distress:
        bank, draw = np.divmod(np.flatnonzero(by_bank >= limits.bank_low[:, None]), len(system))
        return Distress._of_draws(bank, by_bank[bank, draw], system[draw], limits)

    @staticmethod
    def _of_draws(bank: NDArray[Any], own: Floats, losses: Floats, limits: Limits) -> Distress:
        floor = limits.floor[bank]
        zones = bands.zones(own, limits.bank_low[bank], limits.bank_high[bank])
        cells, size = bank * len(ZONES) + zones, len(limits.floor) * len(ZONES)
        sums = np.array(
            [np.bincount(cells, weights, size) for weights in (None, losses, losses == floor)], float
        )
        kept = np.flatnonzero((zones == INSIDE) | (losses > floor))
        return Distress(sums.reshape(3, -1, len(ZONES)), bank[kept].astype(np.int32), own[kept], losses[kept])

    def __add__(self, other: Distress) -> Distress:
        return Distress(
            self.sums + other.sums,
            np.concatenate([self.bank, other.bank]),
            np.concatenate([self.own, other.own]),
            np.concatenate([self.system, other.system]),
        )

    def narrower(self, limits: Limits, distress: Fraction, count: int) -> Limits:
        """Bands within those of `limits`, for which these `count` draws are the sample."""
        ranks, ends = bands.band_ranks(distress, count), []
        for at, rows in enumerate(self._rows_by_bank()):
            own, old = self.own[rows], (limits.bank_low[at], limits.bank_high[at])
            inside = own[(own > old[0]) & (own < old[1])]
            found = (bands.value_at(rank, self.sums[0, at], inside, *old) for rank in ranks)
            ends.append([end if new is None else new for new, end in zip(found, old, strict=True)])
        low, high = np.array(ends).T.copy()
        return replace(limits, bank_low=low, bank_high=high)

    def within(self, old: Limits, new: Limits) -> Distress:
        """What would have been kept, had the narrower bands held from the start."""
        was_inside = (self.own > old.bank_low[self.bank]) & (self.own < old.bank_high[self.bank])
        stays = self.own >= new.bank_low[self.bank]
        counted = np.zeros_like(self.sums)
        counted[..., ABOVE] = self.sums[..., ABOVE]
        for zone, value in ((AT_LOW, old.bank_low), (AT_HIGH, old.bank_high)):
            banks = np.flatnonzero(value >= new.bank_low)
            zones = bands.zones(value, new.bank_low, new.bank_high)[banks]
            counted[:, banks, zones] += self.sums[:, banks, zone]
        return Distress(counted, *self._at(stays & ~was_inside)) + Distress._of_draws(
            *self._at(stays & was_inside), new
        )

    def measure(self, limits: Limits, confidence: Fraction, distress: Fraction, count: int) -> Conditional:
        rank = bands.depth(distress, count)
        coes, covar, draws = np.array(
            [self._bank(at, rows, limits, confidence, rank) for at, rows in enumerate(self._rows_by_bank())]
        ).T
        return Conditional(coes, covar, draws.astype(np.intp))

    def _at(self, rows: NDArray[np.bool_]) -> tuple[NDArray[np.int32], Floats, Floats]:
        return self.bank[rows], self.own[rows], self.system[rows]

    def _rows_by_bank(self) -> list[NDArray[np.intp]]:
        banks = self.sums.shape[1]
        order = np.argsort(self.bank.astype(np.min_scalar_type(banks)), kind="stable")
        return np.split(order, np.bincount(self.bank, minlength=banks).cumsum()[:-1])

    def _bank(
        self, at: int, rows: NDArray[np.intp], limits: Limits, confidence: Fraction, rank: int
    ) -> tuple[float, float, int]:
        low, high, floor = limits.bank_low[at], limits.bank_high[at], limits.floor[at]
        own, system = self.own[rows], self.system[rows]
        inside = (own > low) & (own < high)
        quantile = bands.value_at(rank, self.sums[0, at], own[inside], low, high)
        if quantile is None:
            return math.nan, math.nan, 0
        draws, total, at_floor = self.sums[:, at, bands.counted_zones(quantile, low)].sum(axis=1)
        more, over_floor = system[inside & (own >= quantile)], system[(own >= quantile) & (system > floor)]
        draws = int(draws) + len(more)
        depth = bands.depth(confidence, draws)
        is_found = depth <= len(over_floor) + at_floor + (more == floor).sum()
        covar = max(bands.nth_largest(over_floor, depth), floor) if is_found else math.nan
        return (total + more.sum()) / draws, covar, draws
