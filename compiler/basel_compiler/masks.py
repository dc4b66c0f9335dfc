"""Turns a table's cells into lookups from a cell to the bit mask of the rows that accept it.

AND a record's masks together, and the lowest set bit is its first match. Where a condition can be
undecided each row has two bits, "holds" and then "does not fail", so an undecided row is found in
its turn as a lowest bit that is odd. One more row, which matches all of the scope, marks a gap.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_compiler.cells import Axis, Bounds, axes, conjuncts, outcome
from basel_compiler.graph import NO, ZERO, Node, apply
from basel_compiler.limits import without_idle_limit
from basel_compiler.program import DecisionRow, DecisionTable

WORD = 64
MOST_CELLS = 1 << 14  # in one lookup, so that it stays in a core's own cache


@dataclass(frozen=True)
class Masks:
    """How a table's masks are laid out. The masks themselves move with its bounds, and are an argument."""

    rows: tuple[DecisionRow, ...]  # those that can take anything
    positions: tuple[int, ...]  # of those rows in the table
    bits_per_row: int
    lookups: tuple[tuple[Axis, ...], ...]  # each has a cell for every combination, the last axis fastest
    steps: int  # at least the most rows among which one record can be shared

    @property
    def gap_bit(self) -> int:
        return len(self.rows) * self.bits_per_row

    @property
    def no_bit(self) -> int:
        """Stands for the lowest bit of an empty mask: a record outside the scope."""
        return self.gap_bit + self.bits_per_row

    @property
    def first_cells(self) -> list[int]:
        """Where each lookup starts, and then where the last ends."""
        return list(accumulate((math.prod(axis.size for axis in each) for each in self.lookups), initial=0))


class _Conditions(NamedTuple):
    rows: dict[int, DecisionRow]  # those that can take anything, by position
    axes: dict[Axis, list[Node]]  # each with its tests
    testing: dict[Node, list[int]]  # by test: the conditions that hold it; the last is the scope alone
    bounds: tuple[Node, ...]  # that are variables


def build_masks(table: DecisionTable, scalars: Sequence[float]) -> tuple[Masks, list[NDArray[np.uint64]]]:
    """The layout, and for each word the cells of all lookups. `table` has had its `Scalars` taken out."""
    return _masks(table, tuple(scalars[int(bound.attr[1])] for bound in _conditions(table).bounds))


@lru_cache(maxsize=256)
def _masks(table: DecisionTable, values: tuple[float, ...]) -> tuple[Masks, list[NDArray[np.uint64]]]:
    found = _conditions(table)
    rows, bounds = tuple(found.rows.values()), dict(zip(found.bounds, values, strict=True))
    grids = {axis: _accepted(axis, found, bounds) for axis in found.axes}
    undecided = any((grid[..., 0] != grid[..., 1]).any() for grid in grids.values())
    width = 2 if undecided else 1
    words = {axis: _pack(grid[..., :width].reshape(axis.size, -1)) for axis, grid in grids.items()}
    lookups = tuple(_groups(list(grids)))
    cells = np.concatenate([reduce(_combine, (words[axis] for axis in each)) for each in lookups], axis=1)
    return Masks(rows, tuple(found.rows), width, lookups, _steps(rows, list(grids.values()))), list(cells)


@lru_cache(maxsize=256)
def _conditions(table: DecisionTable) -> _Conditions:
    rows = enumerate(without_idle_limit(row, table.amount) for row in table.rows)
    live = {at: row for at, row in rows if row.when is not NO and row.up_to is not ZERO}
    testing: dict[Node, list[int]] = {}
    for at, condition in enumerate(
        [*(apply("and", table.scope, r.when) for r in live.values()), table.scope]
    ):
        for test in conjuncts(condition):
            testing.setdefault(test, []).append(at)
    found = axes(testing)
    bounds = (cut.bound for axis in found for cut in axis.cuts if cut.bound.op == "variable")
    return _Conditions(live, found, testing, tuple(dict.fromkeys(bounds)))


def _accepted(axis: Axis, conditions: _Conditions, bounds: Bounds) -> NDArray[np.bool_]:
    """cells × conditions × (holds, does not fail), as far as this axis decides."""
    grid, samples = np.ones((axis.size, len(conditions.rows) + 1, 2), dtype=bool), axis.samples(bounds)
    for test in conditions.axes[axis]:
        truths = (outcome(test, axis.subject, sample, bounds) for sample in samples)
        grid[:, conditions.testing[test]] &= np.array([[(t is True, t is not False)] for t in truths])
    return grid


def _pack(bits: NDArray[np.bool_]) -> NDArray[np.uint64]:
    padded = np.concatenate([bits, np.zeros((len(bits), -bits.shape[1] % WORD), bool)], axis=1)
    return np.packbits(padded, axis=1, bitorder="little").view("<u8").T.copy()


def _combine(left: NDArray[np.uint64], right: NDArray[np.uint64]) -> NDArray[np.uint64]:
    return (left[:, :, None] & right[:, None, :]).reshape(len(left), -1)


def _groups(all_axes: list[Axis]) -> list[tuple[Axis, ...]]:
    """Packs axes into few lookups: arithmetic on cell numbers is far cheaper than a gather."""
    groups: list[list[Axis]] = []
    for axis in sorted(all_axes, key=lambda axis: -axis.size):
        for group in groups:
            if math.prod(other.size for other in group) * axis.size <= MOST_CELLS:
                group.append(axis)
                break
        else:
            groups.append([axis])
    return [tuple(group) for group in groups]


def _steps(rows: tuple[DecisionRow, ...], grids: list[NDArray[np.bool_]]) -> int:
    """One more than the longest chain of limited rows in which each overlaps the next."""
    limited = [index for index, row in enumerate(rows) if row.up_to]
    overlap = np.ones((len(limited), len(limited)), dtype=bool)
    for grid in grids:
        holds = grid[:, limited, 0]
        overlap &= holds.T @ holds
    chain: list[int] = []
    for later in range(len(limited)):
        chain.append(1 + max((chain[i] for i in range(later) if overlap[i, later]), default=0))
    return 1 + max(chain, default=0)
