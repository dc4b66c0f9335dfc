"""Classifies one chunk of records by bit-mask lookup."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from basel_compiler.cells import Axis
from basel_compiler.emit import Emitter
from basel_compiler.engines import Array
from basel_compiler.masks import WORD, Masks
from basel_compiler.program import NEARLY_ALL

Total = TypeVar("Total")
_Step = tuple[int, list[Array], Array, Total]  # its number, the masks, what is left, the total


class Share(NamedTuple):
    """What each record gives to the next row that matches it."""

    step: Any
    bit: Array
    taken: Array  # NaN for a faulty record
    weighted: Array | None  # by the row's own weight, where it has one


def share_out(
    masks: Masks,
    lookups: Array,
    amount: Array,
    emit: Emitter,
    collect: Callable[[Total, Share], Total],
    start: Total,
) -> Total:
    """Passes each record's share to `collect`: for its first row, then for its second, and so on."""
    xp = emit.engine.xp
    limits = {index: emit.or_nan(row.up_to) for index, row in enumerate(masks.rows) if row.up_to}
    weights = {index: emit.or_nan(row.weight) for index, row in enumerate(masks.rows) if row.weight}

    def step(state: _Step[Total]) -> _Step[Total]:
        number, words, left, total = state
        bit = _lowest_bit(xp, words, masks.no_bit)
        row = bit >> (masks.bits_per_row - 1)
        taken = left
        if limits:
            part = xp.clip(_by_row(xp, row, limits, left), xp.minimum(left, 0.0), xp.maximum(left, 0.0))
            taken = xp.where((abs(part) >= abs(left) * NEARLY_ALL) | (left == 0), left, part)
        faulty = bit == masks.gap_bit
        if masks.bits_per_row == 2:
            faulty |= (bit & 1) == 1
        taken = xp.where(faulty & (left != 0), np.nan, taken)
        weighted = xp.where(taken == 0, 0.0, taken * _by_row(xp, row, weights, 0.0)) if weights else None
        for _ in range(masks.bits_per_row * (masks.steps > 1)):
            words = _without_lowest_bit(xp, words)
        return number + 1, words, left - taken, collect(total, Share(number, bit, taken, weighted))

    def is_some_left(state: _Step[Total]) -> Array:
        number, _, left, _ = state
        return (left != 0).any() & (number < masks.steps)

    # Unrolled, XLA would fuse all the earlier steps into each later one and work them out again.
    state = (0, _match(masks, lookups, emit, len(amount)), amount, start)
    return (emit.engine.repeat(is_some_left, step, state) if masks.steps > 1 else step(state))[-1]


def _match(masks: Masks, lookups: Array, emit: Emitter, length: int) -> list[Array]:
    engine, cells = emit.engine, []
    for first, axes in zip(masks.first_cells, masks.lookups, strict=False):
        number = engine.xp.zeros((), np.int32)
        for axis in axes:
            number = number * axis.size + _cell(axis, emit)
        cells.append(engine.xp.broadcast_to(number + first, (length,)))
    return [reduce(operator.and_, (engine.gather(word, cell) for cell in cells)) for word in lookups]


def _cell(axis: Axis, emit: Emitter) -> Array:
    xp, value = emit.engine.xp, emit(axis.subject)
    if axis.subject.kind == "number":
        passed = (
            (value.data > emit(bound).data if is_above else value.data >= emit(bound).data).astype(np.int32)
            for bound, is_above in axis.cuts
        )
        cell = reduce(operator.add, passed, xp.zeros((), np.int32))
    else:
        cell = xp.minimum(xp.asarray(value.data, np.int32), len(axis.cuts))
    return cell if value.known is None else xp.where(value.known, cell, axis.size - 1)


def _lowest_bit(xp: Any, words: list[Array], if_empty: int) -> Array:
    bit = xp.asarray(if_empty, np.int32)
    for index, word in reversed(list(enumerate(words))):
        below = xp.bitwise_count(~word & (word - 1)).astype(np.int32)
        bit = xp.where(word != 0, index * WORD + below, bit)
    return bit


def _without_lowest_bit(xp: Any, words: list[Array]) -> list[Array]:
    cleared, done = [], np.False_
    for word in words:
        cleared.append(xp.where(done, word, word & (word - 1)))
        done = (word != 0) | done
    return cleared


def _by_row(xp: Any, row: Array, by_row: dict[int, Array], otherwise: Array) -> Array:
    chosen = xp.asarray(otherwise, np.float64)
    for index, values in by_row.items():
        chosen = xp.where(row == index, values, chosen)
    return chosen
