"""Exact quantiles in one pass and little memory, after Floyd and Rivest's selection.

A sample of the draws gives a band that all but surely holds the quantile. Only the values inside the
band are then kept; those on its ends and above it are counted. If the quantile turns out to lie
elsewhere, that is noticed, and the work is done again with the band open.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import Floats

# Where a value lies that is not below the band. Ties at the ends can be many, so they are not kept.
AT_LOW, INSIDE, AT_HIGH, ABOVE = ZONES = range(4)
MARGIN = 5  # standard errors of the sample on each side: a miss has a chance of about one in a million


def depth(level: Fraction, count: int) -> int:
    """The quantile, which is the ⌈level × count⌉-th smallest value, counted from the largest."""
    return count - math.ceil(level * count) + 1


def nth_largest(values: Floats, rank: int) -> float:
    if not 1 <= rank <= len(values):
        return math.inf if rank < 1 else -math.inf
    return float(np.partition(values, len(values) - rank)[len(values) - rank])


def band_ranks(level: Fraction, count: int) -> tuple[int, int]:
    """The ranks in a sample, from its largest value, of the band's low and high ends."""
    expected = float(1 - level) * count
    spread = MARGIN * math.sqrt(expected * level)
    return math.ceil(expected + spread + MARGIN**2 / 2), math.floor(expected - spread)


def zones(values: Floats, low: Any, high: Any) -> NDArray[np.intp]:
    found: NDArray[np.intp] = (values > low) * (INSIDE + (values >= high).astype(np.intp) + (values > high))
    return found


def value_at(rank: int, counts: NDArray[Any], inside: Floats, low: float, high: float) -> float | None:
    """The value of that rank from the largest, or None if it is not in the band."""
    above = int(counts[ABOVE])
    if not above < rank <= counts.sum():
        return None
    return min(max(nth_largest(inside, rank - above - int(counts[AT_HIGH])), low), high)


def counted_zones(quantile: float, low: float) -> list[int]:
    """Those zones other than INSIDE whose values are at or above a quantile that is in the band."""
    return [AT_HIGH, ABOVE] if quantile > low else [AT_LOW, AT_HIGH, ABOVE]
