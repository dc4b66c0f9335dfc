"""Compiles formulas to one pure function of their variables."""

from functools import lru_cache

import jax
import jax.numpy as jnp

from basel_compiler.compiled import Kernel
from basel_compiler.emit import Arguments, Emitter
from basel_compiler.graph import Node
from basel_compiler.program import Store
from basel_compiler.rewrite import digest


@lru_cache(maxsize=128)
def compile_formulas(roots: tuple[Node, ...], store: Store | None) -> Kernel:
    """A function from a length and arguments to an array for each root, NaN where it is unknown."""

    def formulas(length: int, arguments: Arguments) -> tuple[jax.Array, ...]:
        emit = Emitter(arguments)
        return tuple(jnp.broadcast_to(emit(root).or_nan(), (length,)) for root in roots)

    return Kernel(formulas, lambda: ("formulas", digest(roots)), store, static=1)
