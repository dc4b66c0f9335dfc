"""Runs a hoisted loop over one block of draws, in tiles laid out members × draws.

Each tile has its own `while_loop`. Under `vmap` every draw would wait for the block's slowest.
"""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from basel_compiler.compiled import Kernel
from basel_compiler.emit import Arguments, Emitter, Masked
from basel_compiler.graph import Node
from basel_compiler.hoist import FIXED
from basel_compiler.jax_engine import JAX
from basel_compiler.program import DRAW, PREVIOUS, Loop, Store
from basel_compiler.rewrite import digest
from basel_compiler.sharing import Sharing, plan_sharing

# How a draw ended. Over the members of a draw, the highest decides.
STOPPED, OUT_OF_ROUNDS, UNKNOWN = 0, 1, 2


class Outcome(NamedTuple):
    summed: Any  # results × members
    kept: list[jax.Array]  # each members × draws, or 1 × draws if it is the same for all members
    status: jax.Array  # by draw


class _Round(NamedTuple):
    state: dict[str, jax.Array]
    status: jax.Array
    number: jax.Array
    carried: list[jax.Array]  # the values of `Sharing.carried`


@lru_cache(maxsize=32)
def compile_rounds(
    loop: Loop, tile: int, store: Store | None
) -> Callable[[Arguments, Mapping[str, Any], int, int], Outcome]:
    """The function takes fixed arguments, draws × members, their count before padding, and a round limit."""

    def run_block(fixed: Arguments, draws: Mapping[str, jax.Array], count: int, most_rounds: int) -> Outcome:
        length, members = next(iter(draws.values())).shape
        sharing = plan_sharing(loop, {name for name, value in fixed[FIXED].items() if value.size == 1})

        def empty(node: Node, *shape: int) -> jax.Array:
            return jnp.zeros((1 if node in sharing.narrow else members, *shape))

        def add_tile(index: jax.Array, so_far: tuple[Outcome, list[jax.Array]]) -> tuple[Outcome, Any]:
            (summed, kept, status), spare = so_far
            place = partial(
                jax.lax.dynamic_update_index_in_dim, index=index, axis=1, allow_negative_indices=False
            )
            given = {**fixed, DRAW: {name: _tile_of(block, index, tile) for name, block in draws.items()}}
            last = _run_tile(loop, sharing, given, spare, most_rounds)
            emit = Emitter(JAX, {**given, PREVIOUS: last.state}, members, sharing.in_results)
            emit.remember(dict(zip(sharing.carried, last.carried, strict=True)))
            real = JAX.stored(1.0 * (index * tile + jnp.arange(tile) < count)) != 0
            return Outcome(
                [
                    sums + jnp.where(real, emit.or_nan(node), 0.0)
                    for sums, node in zip(summed, loop.summed, strict=True)
                ],
                [
                    place(block, JAX.stored(jnp.broadcast_to(emit.or_nan(node), (len(block), tile))))
                    for block, node in zip(kept, loop.kept, strict=True)
                ],
                place(status, last.status),
            ), last.carried

        start = Outcome(
            [jnp.zeros((members, tile)) for _ in loop.summed],
            [empty(node, length // tile, tile) for node in loop.kept],
            jnp.zeros((1, length // tile, tile)),
        )
        spare = [empty(node, tile) for node in sharing.carried]  # each tile writes over the last one's
        (summed, kept, status), _ = jax.lax.fori_loop(0, (count + tile - 1) // tile, add_tile, (start, spare))
        return Outcome(
            jnp.array(summed).reshape(-1, members, tile).sum(axis=2),
            [block.reshape(-1, length) for block in kept],
            status.ravel(),
        )

    layout = ([each.name for each in loop.state], len(loop.summed), tile)
    return Kernel(run_block, lambda: ("rounds", digest(loop.nodes()), layout), store, is_hot=True)


def _run_tile(
    loop: Loop, sharing: Sharing, given: Arguments, spare: list[jax.Array], most_rounds: int
) -> _Round:
    """Each draw's state before its last round, and some of that round's values.

    A draw that has stopped keeps the state from before its last round. It then only repeats that
    round, so the tile's last round is every draw's own.
    """
    members, tile = next(iter(given[DRAW].values())).shape

    def as_state(values: dict[str, Masked]) -> dict[str, jax.Array]:
        return {
            name: jnp.broadcast_to(
                value.data.astype(jnp.float64), (1 if name in sharing.narrow_state else members, tile)
            )
            for name, value in values.items()
        }

    def one_round(before: _Round) -> _Round:
        emit = Emitter(JAX, {**given, PREVIOUS: before.state}, members, sharing.in_round)
        updates, stop = {each.name: emit(each.update) for each in loop.state}, emit(loop.stop)
        found = _status(jnp.where(stop.data, STOPPED, OUT_OF_ROUNDS), [stop, *updates.values()], tile)
        status = JAX.stored(jnp.where(before.status == OUT_OF_ROUNDS, found, before.status))
        goes_on = (status == OUT_OF_ROUNDS) & (before.number < most_rounds)
        return _Round(
            {name: jnp.where(goes_on, new, before.state[name]) for name, new in as_state(updates).items()},
            status,
            before.number + 1,
            [
                jnp.broadcast_to(emit.as_stored(node), old.shape)
                for node, old in zip(sharing.carried, spare, strict=True)
            ],
        )

    def unfinished(last: _Round) -> jax.Array:
        return ((last.status == OUT_OF_ROUNDS).any() & (last.number <= most_rounds)) | (last.number == 1)

    emit = Emitter(JAX, given, members, sharing.in_round)
    initial = {each.name: emit(each.initial) for each in loop.state}
    status = _status(jnp.asarray(OUT_OF_ROUNDS), list(initial.values()), tile)
    return jax.lax.while_loop(unfinished, one_round, _Round(as_state(initial), status, jnp.asarray(1), spare))


def _tile_of(block: jax.Array, index: jax.Array, tile: int) -> jax.Array:
    """One tile of a block, stored flat, or XLA would keep the block's layout and transpose for each use."""
    rows = jax.lax.dynamic_slice_in_dim(block, index * tile, tile, allow_negative_indices=False)
    return jnp.reshape(JAX.stored(rows.T.ravel()), (-1, tile))


def _status(otherwise: jax.Array, needed: list[Masked], tile: int) -> jax.Array:
    known = reduce(
        operator.and_, (value.known for value in needed if value.known is not None), jnp.asarray(True)
    )
    by_member = jnp.atleast_2d(jnp.where(known, otherwise, UNKNOWN)).astype(jnp.float64)
    return jnp.broadcast_to(by_member.max(axis=0, keepdims=True), (1, tile))
