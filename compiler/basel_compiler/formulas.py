"""Formulas as one pure function of their variables."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from basel_compiler.emit import Arguments, Emitter
from basel_compiler.engines import Array, Engine, Routine, engine_for
from basel_compiler.graph import Node
from basel_compiler.program import Store
from basel_compiler.rewrite import digest


@lru_cache(maxsize=128)
def compile_formulas(roots: tuple[Node, ...], store: Store | None) -> Routine:
    """A function from a length and arguments to an array for each root, NaN where it is unknown."""

    def formulas(engine: Engine, length: int, arguments: Arguments) -> tuple[Array, ...]:
        emit = Emitter(engine, arguments)
        arrays = map(emit.or_nan, roots)
        return tuple(a if a.shape == (length,) else engine.xp.broadcast_to(a, (length,)) for a in arrays)

    return Routine(formulas, lambda: ("formulas", digest(roots)), store, static=1)


def run_formulas(
    roots: tuple[Node, ...],
    length: int,
    arguments: Arguments,
    store: Store | None,
    engine: Engine | None = None,
) -> NDArray[np.float64]:
    """roots × length."""
    engine = engine or engine_for(length)
    with engine.settings():
        arrays = compile_formulas(roots, store).on(engine)(length, arguments)
        return np.array(arrays, np.float64).reshape(len(roots), length)
