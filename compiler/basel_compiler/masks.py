"""Turns a table's cells into lookups from a cell to the bit mask of the rows that accept it.

AND a record's masks together, and the lowest set bit is its first match. Where a condition can be
undecided each row has two bits, "holds" and then "does not fail", so an undecided row is found in
its turn as a lowest bit that is odd. One more row, which matches all of the scope, marks a gap.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from basel_compiler.cells import Axis, axes, conjuncts, subject_of
from basel_compiler.graph import NO, ZERO, Node, apply
from basel_compiler.limits import without_idle_limit
from basel_compiler.program import DecisionRow, DecisionTable

WORD = 64
MOST_CELLS = 1 << 14  # in one lookup, so that it stays in a core's own cache


@dataclass(frozen=True)
class Lookup:
    """The masks for every combination of the cells of some axes, the last axis varying fastest."""

    axes: tuple[Axis, ...]
    words: NDArray[np.uint64]  # words × cells


@dataclass(frozen=True)
class Masks:
    rows: tuple[DecisionRow, ...]  # those that can take anything
    positions: tuple[int, ...]  # of those rows in the table
    bits_per_row: int
    lookups: tuple[Lookup, ...]
    steps: int  # at least the most rows among which one record can be shared

    @property
    def gap_bit(self) -> int:
        return len(self.rows) * self.bits_per_row

    @property
    def no_bit(self) -> int:
        """Stands for the lowest bit of an empty mask: a record outside the scope."""
        return self.gap_bit + self.bits_per_row


def build_masks(table: DecisionTable) -> Masks:
    live = _live_rows(table)
    rows = tuple(live.values())
    conditions = [*(apply("and", table.scope, row.when) for row in rows), table.scope]
    grids = {axis: _accepted(axis, conditions) for axis in axes(conditions)}
    undecided = any((grid[..., 0] != grid[..., 1]).any() for grid in grids.values())
    width = 2 if undecided else 1
    words = {axis: _pack(grid[..., :width].reshape(axis.size, -1)) for axis, grid in grids.items()}
    lookups = tuple(
        Lookup(group, reduce(_combine, (words[axis] for axis in group))) for group in _groups(list(grids))
    )
    return Masks(rows, tuple(live), width, lookups, _steps(rows, list(grids.values())))


def _live_rows(table: DecisionTable) -> dict[int, DecisionRow]:
    """The rows that can take anything, by position."""
    rows = (without_idle_limit(row, table.amount) for row in table.rows)
    return {at: row for at, row in enumerate(rows) if row.when is not NO and row.up_to is not ZERO}


def _accepted(axis: Axis, conditions: list[Node]) -> NDArray[np.bool_]:
    """cells × conditions × (holds, does not fail), as far as this axis decides."""
    grid = np.ones((axis.size, len(conditions), 2), dtype=bool)
    outcomes: dict[Node, NDArray[np.bool_]] = {}
    for index, condition in enumerate(conditions):
        for test in conjuncts(condition):
            if test not in outcomes and subject_of(test) is axis.subject:
                outcomes[test] = np.array([(t is True, t is not False) for t in axis.truth(test)])
            if test in outcomes:
                grid[:, index] &= outcomes[test]
    return grid


def _pack(bits: NDArray[np.bool_]) -> NDArray[np.uint64]:
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % WORD)))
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
