"""The array libraries that carry a lowering: NumPy at once, or JAX once it has compiled.

What each operation means is written once, against `Engine`. This file does not import JAX.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import partial, update_wrapper
from typing import Any, NamedTuple, TypeVar

import numpy as np

from basel_compiler.program import Store

Array = Any  # of NumPy or of JAX, perhaps a tracer
State = TypeVar("State")

# Up to here NumPy finishes before JAX has loaded its compiled code; see docs/performance.md.
MOST_FOR_NUMPY = 1 << 19

_insists_on_jax: ContextVar[bool] = ContextVar("insists on JAX", default=False)


class Sizes(NamedTuple):
    chunk: int  # records in one call
    records: int  # worked on at once
    draws: int  # that go through their rounds together


class Engine:
    """NumPy, with what its array functions lack. `jax_engine` has the same for JAX."""

    xp: Any = np
    is_eager = True  # it traces nothing, so shapes may vary and values may cross any branch

    def compiled(self, routine: "Routine") -> Callable[..., Any]:
        return routine.bound(self)

    def settings(self) -> AbstractContextManager[object]:
        return np.errstate(all="ignore")  # a branch that is not taken may overflow

    def sizes(self, records: int) -> Sizes:
        return Sizes(chunk=1 << 17, records=1 << 14, draws=1)

    def map(self, work: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        """In order, with the outcomes as NumPy's arrays."""
        for job in jobs:
            with self.settings():
                outcome = work(job)
            yield outcome

    def normal(self, x: Array) -> Array:
        from scipy.special import ndtr

        return ndtr(x)

    def normal_inverse(self, p: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(p)

    def stored(self, array: Array) -> Array:
        """The same array, written to memory rather than worked out within each of its uses."""
        return array

    def as_rounded(self, array: Array, beside: Array) -> Array:
        """The same numbers, which no compiler may merge into the next operation. `beside` is no constant."""
        return array

    def gather(self, table: Array, index: Array) -> Array:
        """Along the first axis. Every index is in range."""
        return table.take(index, axis=0)

    def scatter(self, how: str, into: Array, index: Array, values: Array) -> Array:
        """Combines `values` with those at `index`, by `add` or `max`. It may write over `into`."""
        {"add": np.add, "max": np.maximum}[how].at(into, index, values)
        return into

    def cut(self, array: Array, start: Array, size: int) -> Array:
        return array[start : start + size]

    def when(self, condition: Array, change: Callable[[State], State], state: State) -> State:
        return change(state) if condition else state

    def repeat(
        self, goes_on: Callable[[State], Array], step: Callable[[State], State], state: State
    ) -> State:
        while goes_on(state):
            state = step(state)
        return state

    def fold(
        self, step: Callable[[State, dict[str, Array]], State], state: State, rows: dict[str, Array]
    ) -> State:
        """Steps along the first axis of all of `rows`. A derivative keeps only the states."""
        for row in zip(*rows.values(), strict=True):
            state = step(state, dict(zip(rows, row, strict=True)))
        return state


NUMPY = Engine()


class Routine:
    """A function of an engine and some arrays. `identity` gives all else that decides what it computes."""

    def __init__(
        self,
        function: Callable[..., Any],
        identity: Callable[[], object],
        store: Store | None,
        static: int = 0,
    ) -> None:
        """The first `static` arguments after the engine are constants."""
        self._function, self.identity, self.store, self.static = function, identity, store, static
        self._compiled: dict[Engine, Callable[..., Any]] = {}

    def bound(self, engine: Engine) -> Callable[..., Any]:
        bound = update_wrapper(partial(self._function, engine), self._function)
        del bound.__wrapped__  # or its signature would seem to hold the engine
        return bound

    def on(self, engine: Engine) -> Callable[..., Any]:
        return self._compiled.get(engine) or self._compiled.setdefault(engine, engine.compiled(self))


def engine_for(elements: int) -> Engine:
    """By size alone, so that the same data always gives the same last digits."""
    if elements <= MOST_FOR_NUMPY and not _insists_on_jax.get():
        return NUMPY
    from basel_compiler.jax_engine import JAX

    return JAX


@contextmanager
def always_jax() -> Iterator[None]:
    token = _insists_on_jax.set(True)
    try:
        yield
    finally:
        _insists_on_jax.reset(token)
