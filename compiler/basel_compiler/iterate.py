"""Runs a loop over one block of draws. The caller has 64-bit floats switched on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from basel_compiler import devices, hoist
from basel_compiler.compiled import Kernel
from basel_compiler.emit import NETWORK, RECORDS, Arguments, Emitter
from basel_compiler.graph import Node, variable
from basel_compiler.jax_engine import JAX
from basel_compiler.program import DRAW, Loop, Store
from basel_compiler.rewrite import digest
from basel_compiler.rounds import compile_rounds
from basel_compiler.simplify import simplify

TILE = 64  # the smallest block
ALIGNMENT = 64  # bytes

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Block:
    """Draws in the order in which they are run, padded to a size that is compiled once."""

    order: NDArray[np.intp]  # which of the given draws is at each position
    draws: dict[str, Floats]


@dataclass(frozen=True)
class Runs:
    """Results by draw are in the block's order."""

    order: NDArray[np.intp]
    summed: Floats  # results × members; NaN where a result was unknown in any draw
    kept: list[Floats]  # each members × draws, or 1 × draws
    status: Floats  # by draw; see `rounds`

    def as_given(self, results: Floats) -> Floats:
        """Puts results by draw back in the order in which the draws were given."""
        given = np.empty_like(results)
        given[..., self.order] = results
        return given


def arrange(draws: Mapping[str, Floats], size: int) -> Block:
    """Each of `draws` is draws × members. `size` is a multiple of TILE, and no less than their number."""
    # Draws of like size tend to take as many rounds, so a tile of them wastes few.
    order = np.argsort(np.einsum("dm->d", next(iter(draws.values()))))
    padded = np.concatenate([order, np.full(size - len(order), order[-1])])
    return Block(order, {name: _rows(array, padded) for name, array in draws.items()})


def _rows(array: Floats, rows: NDArray[np.intp]) -> Floats:
    """Aligned so that a CPU kernel reads them where they are, without a copy."""
    size = len(rows) * array.shape[1]
    room = np.empty(size + ALIGNMENT // 8)
    aligned = room[-room.ctypes.data % ALIGNMENT // 8 :][:size].reshape(len(rows), -1)
    return np.asarray(array, np.float64).take(rows, axis=0, out=aligned, mode="clip")


@dataclass(frozen=True, eq=False)
class Iteration:
    """A loop with all that is fixed worked out. It can be pickled, and compiles where it first runs."""

    loop: Loop
    arguments: dict[str, dict[str, Any]]
    most_rounds: int
    store: Store | None
    _copies: dict[devices.Device, Any] = field(default_factory=dict, init=False)

    def run(self, block: Block) -> Runs:
        count = len(block.order)
        tile = math.gcd(devices.sizes().draws, len(next(iter(block.draws.values()))))
        # A draw that is kept as it came need not be written out again.
        results = {variable(DRAW, name): array.T for name, array in block.draws.items()}
        computed = tuple(node for node in dict.fromkeys(self.loop.kept) if node not in results)
        run_block = compile_rounds(replace(self.loop, kept=computed), tile, self.store)
        summed, kept, status = run_block(self._on(devices.current()), block.draws, count, self.most_rounds)
        results |= zip(computed, map(np.asarray, kept), strict=True)
        return Runs(
            block.order,
            np.asarray(summed),
            [results[node][:, :count] for node in self.loop.kept],
            np.asarray(status)[:count],
        )

    def _on(self, device: devices.Device) -> Any:
        if device not in self._copies:
            self._copies[device] = jax.device_put(self.arguments, device)
        return self._copies[device]

    def __reduce__(self) -> tuple[Any, ...]:
        # JAX arrays would be unpickled as float32.
        return Iteration, (self.loop, self.arguments, self.most_rounds, self.store)


def prepare(
    loop: Loop,
    arguments: Mapping[str, Mapping[str, Any]],
    members: int,
    most_rounds: int,
    store: Store | None,
) -> Iteration:
    """An argument is a number or a vector by member; a network is a matrix, or one of `networks`."""
    loop, fixed = _regrouped(loop)
    arrays = _compile_invariants(fixed, store)(members, arguments)
    values = dict(zip(fixed, map(np.asarray, arrays), strict=True))
    loop = hoist.hoist(
        loop, fixed, lambda node: bool(np.isnan(values[node]).any()), lambda node: not values[node].all()
    )
    loop, by_name = simplify(loop, {str(at): value for at, value in enumerate(values.values())})
    return Iteration(loop, {hoist.FIXED: by_name, **_structures(arguments)}, most_rounds, store)


def _structures(arguments: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The arguments that are not by member."""
    return {space: dict(arguments.get(space, {})) for space in (NETWORK, RECORDS)}


@lru_cache(maxsize=32)
def _regrouped(loop: Loop) -> tuple[Loop, tuple[Node, ...]]:
    regrouped = hoist.regroup(hoist.prune(loop))
    return regrouped, hoist.invariants(regrouped)


@lru_cache(maxsize=32)
def _compile_invariants(roots: tuple[Node, ...], store: Store | None) -> Kernel:
    def invariants(members: int, arguments: Arguments) -> list[jax.Array]:
        columns = jax.tree.map(lambda array: array[:, None] if jnp.ndim(array) == 1 else array, arguments)
        emit = Emitter(JAX, columns | _structures(arguments), members)
        return [emit.or_nan(root) for root in roots]

    return Kernel(invariants, lambda: ("invariants", digest(roots)), store, static=1)
