"""A histogram that needs no range beforehand, and comes out the same however its parts are merged."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import Floats

MOST_BINS = 256
_FINEST = 20  # no bin is narrower than 2⁻²⁰ of the largest value, or of 1


@dataclass(frozen=True)
class Histogram:
    """Bins are 2^exponent wide, and start at multiples of that, so narrow ones nest within wide ones."""

    exponent: int
    first: int  # the first bin starts at this multiple of the width
    counts: NDArray[np.intp]

    @staticmethod
    def of(values: Floats) -> Histogram:
        least, most = float(values.min()), float(values.max())
        exponent = math.frexp(max(-least, most, 1))[1] - _FINEST
        first, last = (math.floor(math.ldexp(end, -exponent)) for end in (least, most))
        wider = _doublings(first, last)
        bins = np.floor(values * math.ldexp(1, -exponent)).astype(np.intp) >> wider
        return Histogram(exponent + wider, first >> wider, np.bincount(bins - (first >> wider)))

    def __add__(self, other: Histogram) -> Histogram:
        exponent = max(self.exponent, other.exponent)
        bins = np.concatenate([part._bins(exponent) for part in (self, other)])
        first = int(bins.min())
        wider = _doublings(first, int(bins.max()))
        counts = np.bincount((bins >> wider) - (first >> wider), np.concatenate([self.counts, other.counts]))
        return Histogram(exponent + wider, first >> wider, counts.astype(np.intp))

    def to_dict(self) -> dict[str, Any]:
        width = math.ldexp(1, self.exponent)
        return {"start": self.first * width, "width": width, "counts": self.counts.tolist()}

    def _bins(self, exponent: int) -> NDArray[np.intp]:
        return np.arange(self.first, self.first + len(self.counts)) >> min(exponent - self.exponent, 62)


def _doublings(first: int, last: int) -> int:
    """How often the bins must double in width for there to be few enough."""
    count = max((last - first).bit_length() - MOST_BINS.bit_length(), 0)
    while (last >> count) - (first >> count) >= MOST_BINS:
        count += 1
    return count
