"""Classifies one chunk of records by bit-mask lookup."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from basel_compiler.cells import Axis
from basel_compiler.emit import Emitter
from basel_compiler.masks import WORD, Lookup, Masks

# A limit this close to what is left takes all of it, so rounding leaves no crumb for later rows.
NEARLY_ALL = 1 - 1e-13

Total = TypeVar("Total")
_Step = tuple[int, list[jax.Array], jax.Array, Total]  # its number, the masks, what is left, the total


class Share(NamedTuple):
    """What each record gives to the next row that matches it."""

    bit: jax.Array
    taken: jax.Array  # NaN for a faulty record
    weighted: jax.Array | None  # by the row's own weight, where it has one


def share_out(
    masks: Masks, amount: jax.Array, emit: Emitter, collect: Callable[[Total, Share], Total], start: Total
) -> Total:
    """Passes each record's share to `collect`: for its first row, then for its second, and so on."""
    words = _match(masks, emit, len(amount))
    limits = {index: emit(row.up_to).or_nan() for index, row in enumerate(masks.rows) if row.up_to}
    weights = {index: emit(row.weight).or_nan() for index, row in enumerate(masks.rows) if row.weight}

    def step(state: _Step[Total]) -> _Step[Total]:
        number, words, left, total = state
        bit = _lowest_bit(words, masks.no_bit)
        row = bit >> (masks.bits_per_row - 1)
        taken = left
        if limits:
            part = jnp.clip(_by_row(row, limits, left), jnp.minimum(left, 0.0), jnp.maximum(left, 0.0))
            taken = jnp.where((jnp.abs(part) >= jnp.abs(left) * NEARLY_ALL) | (left == 0), left, part)
        faulty = bit == masks.gap_bit
        if masks.bits_per_row == 2:
            faulty |= (bit & 1) == 1
        taken = jnp.where(faulty & (left != 0), jnp.nan, taken)
        weighted = jnp.where(taken == 0, 0.0, taken * _by_row(row, weights, 0.0)) if weights else None
        for _ in range(masks.bits_per_row):
            words = _without_lowest_bit(words)
        return number + 1, words, left - taken, collect(total, Share(bit, taken, weighted))

    def is_some_left(state: _Step[Total]) -> jax.Array:
        number, _, left, _ = state
        return (left != 0).any() & (number < masks.steps)

    # Unrolled, XLA would fuse all the earlier steps into each later one and work them out again.
    state = (0, words, amount, start)
    return (jax.lax.while_loop(is_some_left, step, state) if masks.steps > 1 else step(state))[-1]


def sum_by_bit(values: jax.Array, group: jax.Array, bit: jax.Array, sums: jax.Array) -> jax.Array:
    """Adds `values` into `sums`, which is groups × bits."""
    slot = group * sums.shape[1] + bit
    return sums.ravel().at[slot].add(values, mode="promise_in_bounds").reshape(sums.shape)


def gather(table: jax.Array | np.ndarray, index: jax.Array) -> jax.Array:
    # Indices are in range by construction; unsigned ones also skip the wrap-around of negatives.
    return jnp.asarray(table).at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")


def _match(masks: Masks, emit: Emitter, length: int) -> list[jax.Array]:
    cells = [jnp.broadcast_to(_cell_number(lookup, emit), (length,)) for lookup in masks.lookups]
    pairs = list(zip(masks.lookups, cells, strict=True))
    return [
        reduce(operator.and_, (gather(lookup.words[word], cell) for lookup, cell in pairs))
        for word in range(len(masks.lookups[0].words))
    ]


def _cell_number(lookup: Lookup, emit: Emitter) -> jax.Array:
    number = jnp.zeros((), jnp.int32)
    for axis in lookup.axes:
        number = number * axis.size + _cell(axis, emit)
    return number


def _cell(axis: Axis, emit: Emitter) -> jax.Array:
    value = emit(axis.subject)
    if axis.subject.kind == "number":
        passed = ((value.data >= cut).astype(jnp.int32) for cut in axis.cuts)
        cell = reduce(operator.add, passed, jnp.zeros((), jnp.int32))
    else:
        cell = jnp.minimum(value.data.astype(jnp.int32), len(axis.cuts))
    return cell if value.known is None else jnp.where(value.known, cell, axis.size - 1)


def _lowest_bit(words: list[jax.Array], if_empty: int) -> jax.Array:
    bit = jnp.asarray(if_empty, jnp.int32)
    for index, word in reversed(list(enumerate(words))):
        below = jax.lax.population_count(~word & (word - 1)).astype(jnp.int32)
        bit = jnp.where(word != 0, index * WORD + below, bit)
    return bit


def _without_lowest_bit(words: list[jax.Array]) -> list[jax.Array]:
    cleared = []
    done = jnp.asarray(False)
    for word in words:
        cleared.append(jnp.where(done, word, word & (word - 1)))
        done |= word != 0
    return cleared


def _by_row(row: jax.Array, by_row: dict[int, jax.Array], otherwise: jax.Array | float) -> jax.Array:
    chosen = jnp.asarray(otherwise, jnp.float64)
    for index, values in by_row.items():
        chosen = jnp.where(row == index, values, chosen)
    return chosen
