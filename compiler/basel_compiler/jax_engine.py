"""JAX as an engine."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from basel_compiler import devices
from basel_compiler.compiled import MOST_ELEMENTS_IN_SMALL, Kernel
from basel_compiler.engines import Array, Engine, Routine, Sizes, State
from basel_compiler.settings import own_settings
from basel_compiler.threads import map_in_order

FEW_CHUNKS = 8  # so few small chunks take less time to run than a large one takes to compile well


class _Jax(Engine):
    xp = jnp
    is_eager = False

    def compiled(self, routine: Routine) -> Kernel:
        return Kernel(routine.bound(self), routine.identity, routine.store, routine.static)

    def settings(self) -> AbstractContextManager[object]:
        return own_settings()

    def sizes(self, records: int) -> Sizes:
        small, sizes = MOST_ELEMENTS_IN_SMALL, devices.sizes()
        is_few = records <= FEW_CHUNKS * small
        return sizes._replace(chunk=small, records=min(sizes.records, small)) if is_few else sizes

    def map(self, work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        return map_in_order(lambda job: jax.tree.map(np.asarray, work(job)), jobs)

    def normal(self, x: Array) -> Array:
        return jax.scipy.special.ndtr(x)

    def normal_inverse(self, p: Array) -> Array:
        return jax.scipy.special.ndtri(p)

    def stored(self, array: Array) -> Array:
        return jax.lax.optimization_barrier(array)  # type: ignore[no-untyped-call]

    def as_rounded(self, array: Array, beside: Array) -> Array:
        # XLA has no flag against fused multiply-adds or reciprocals, but cannot see through this choice.
        return jnp.where(jnp.isnan(beside), np.nan, array)

    def gather(self, table: Array, index: Array) -> Array:
        # Unsigned indices skip the wrap-around of negative ones.
        return jnp.asarray(table).at[index.astype(jnp.uint32)].get(mode="promise_in_bounds")

    def scatter(self, how: str, into: Array, index: Array, values: Array) -> Array:
        return getattr(into.at[index], how)(values, mode="promise_in_bounds")

    def cut(self, array: Array, start: Array, size: int) -> Array:
        return jax.lax.dynamic_slice_in_dim(array, start, size, allow_negative_indices=False)

    def when(self, condition: Array, change: Callable[[State], State], state: State) -> State:
        changed: State = jax.lax.cond(condition, change, lambda same: same, state)
        return changed

    def repeat(
        self, goes_on: Callable[[State], Array], step: Callable[[State], State], state: State
    ) -> State:
        return jax.lax.while_loop(goes_on, step, state)

    def fold(
        self, step: Callable[[State, dict[str, Array]], State], state: State, rows: dict[str, Array]
    ) -> State:
        forgetful = jax.checkpoint(step, prevent_cse=False)
        return jax.lax.scan(lambda before, row: (forgetful(before, row), None), state, rows)[0]


JAX = _Jax()
