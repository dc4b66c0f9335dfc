"""Traces graph nodes as JAX operations, in float64.

An unknown value is a finite placeholder beside a `known` mask, never a NaN: a NaN would leak into
gradients from a branch that is not taken. A flag is False wherever it is unknown.
"""

import operator
from collections.abc import Callable, Container, Mapping
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from basel_compiler.graph import Node
from basel_compiler.months import add_months
from basel_compiler.rewrite import walk

NETWORK = "network"  # the space of the matrices that `network` nodes multiply by
DTYPES = {"number": np.float64, "flag": np.bool_, "code": np.int32}

Arguments = Mapping[str, Mapping[str, jax.Array]]  # space → name → array


class Masked(NamedTuple):
    data: jax.Array
    known: jax.Array | None = None  # None: known everywhere

    def or_nan(self) -> jax.Array:
        number = self.data.astype(jnp.float64)
        return number if self.known is None else jnp.where(self.known, number, jnp.nan)


class Emitter:
    """Gives each node's value, tracing it once. An empty argument is NaN, or a negative code.

    `across` and `network` nodes work over the first of two axes, which has `members` elements.
    """

    def __init__(self, arguments: Arguments, members: int = 1, stored: Container[Node] = ()) -> None:
        """The nodes in `stored` are written to memory; see `sharing`."""
        self._arguments, self._members, self._stored = arguments, members, stored
        self._values: dict[Node, Masked] = {}
        self._in_memory: dict[Node, jax.Array] = {}

    def __call__(self, root: Node) -> Masked:
        for node in walk([root], self._values):
            value = self._emit(node, [self._values[arg] for arg in node.args])
            value = value if node.nullable else Masked(value.data)
            if node in self._stored:
                # Bytes among doubles would cost more in shuffles than they save.
                data = value.data.astype(jnp.float64) if node.kind == "flag" else value.data
                self._in_memory[node] = materialise(data)
                value = Masked(self._in_memory[node].astype(value.data.dtype), value.known)
            self._values[node] = value
        return self._values[root]

    def as_stored(self, node: Node) -> jax.Array:
        """The floats in memory, for a stored node that is never unknown."""
        self(node)
        return self._in_memory[node].astype(jnp.float64)

    def remember(self, stored: Mapping[Node, jax.Array]) -> None:
        """Takes over what another emitter's `as_stored` gave."""
        self._in_memory |= stored
        self._values |= {node: Masked(data.astype(DTYPES[node.kind])) for node, data in stored.items()}

    def _emit(self, node: Node, args: list[Masked]) -> Masked:
        match node.op:
            case "constant":
                return Masked(jnp.asarray(node.attr, DTYPES[node.kind]))
            case "unknown":
                return Masked(jnp.zeros((), DTYPES[node.kind]), jnp.asarray(False))
            case "variable":
                space, name = node.attr
                return _argument(node, jnp.asarray(self._arguments[space][name]))
            case "and" | "or":
                return _junction(node.op, args)
            case "if":
                return _choice(*args)
            case "known":
                return Masked(_known(args[0]))
            case "default":
                return _choice(Masked(_known(args[0])), Masked(args[0].data), args[1])
            case "number" if node.args[0] in self._in_memory:
                return Masked(self._in_memory[node.args[0]].astype(jnp.float64), args[0].known)
            case "across":
                return _across(node.attr, self._by_member(args[0]))
            case "network":
                return _network(self._arguments[NETWORK][node.attr], self._by_member(args[0]))
        return _pointwise(node, args)

    def _by_member(self, value: Masked) -> Masked:
        data = jnp.atleast_2d(value.data)
        return Masked(jnp.broadcast_to(data, (self._members, data.shape[1])), value.known)


def _argument(node: Node, data: jax.Array) -> Masked:
    if not node.nullable:
        return Masked(data.astype(DTYPES[node.kind]))
    known = ~jnp.isnan(data) if jnp.issubdtype(data.dtype, jnp.floating) else data >= 0
    return Masked(jnp.where(known, data, 0).astype(DTYPES[node.kind]), known)


def materialise(array: jax.Array) -> jax.Array:
    """The same array, which XLA must write to memory rather than fuse into each of its uses."""
    stored: jax.Array = jax.lax.optimization_barrier(array)  # type: ignore[no-untyped-call]
    return stored


def _known(value: Masked) -> jax.Array:
    return jnp.asarray(True) if value.known is None else value.known


def _all(*masks: jax.Array | None) -> jax.Array | None:
    present = [mask for mask in masks if mask is not None]
    return reduce(operator.and_, present) if present else None


def _masked(data: jax.Array, known: jax.Array | None) -> Masked:
    return Masked(data & known if known is not None and data.dtype == bool else data, known)


def _junction(op: str, args: list[Masked]) -> Masked:
    data = reduce(operator.and_ if op == "and" else operator.or_, (arg.data for arg in args))
    all_known = _all(*(arg.known for arg in args))
    if all_known is None:
        return Masked(data)
    if op == "or":
        return Masked(data, data | all_known)
    return Masked(data, reduce(operator.or_, (_known(arg) & ~arg.data for arg in args), data))


def _choice(condition: Masked, then: Masked, otherwise: Masked) -> Masked:
    known = condition.known
    if then.known is not None or otherwise.known is not None:
        known = _all(known, jnp.where(condition.data, _known(then), _known(otherwise)))
    return _masked(jnp.where(condition.data, then.data, otherwise.data), known)


def _across(how: str, value: Masked) -> Masked:
    reducers: dict[str, Callable[..., jax.Array]] = {"max": jnp.max, "min": jnp.min, "sum": jnp.sum}
    return Masked(reducers[how](value.data, axis=0, keepdims=True), _known_for_all(value))


def _network(matrix: jax.Array, value: Masked) -> Masked:
    return Masked(matrix @ value.data, _known_for_all(value))


def _known_for_all(value: Masked) -> jax.Array | None:
    return None if value.known is None else jnp.atleast_2d(value.known).all(axis=0, keepdims=True)


def _pointwise(node: Node, args: list[Masked]) -> Masked:
    known = _all(*(arg.known for arg in args))
    if node.op == "isin":
        return _masked(_is_in(args[0].data, node.attr), known)
    data = [arg.data for arg in args]
    if node.op in _TOTAL:
        if len({array.dtype for array in data}) > 1:
            data = [array.astype(jnp.float64) for array in data]
        return _masked(_TOTAL[node.op](*data), known)
    result, defined = _PARTIAL[node.op](*data)
    return Masked(result, _all(known, defined))


def _is_in(code: jax.Array, members: frozenset[int]) -> jax.Array:
    """One range test for each run of consecutive codes."""
    firsts = sorted(member for member in members if member - 1 not in members)
    lasts = sorted(member for member in members if member + 1 not in members)
    tests = (code == a if a == b else (code >= a) & (code <= b) for a, b in zip(firsts, lasts, strict=True))
    return reduce(operator.or_, tests, jnp.asarray(False))


def _divide(top: jax.Array, bottom: jax.Array) -> tuple[jax.Array, jax.Array]:
    defined = bottom != 0
    return top / jnp.where(defined, bottom, 1.0), defined


def _power(base: jax.Array, exponent: jax.Array) -> tuple[jax.Array, jax.Array]:
    regular = (base > 0) | ((base < 0) & (exponent == jnp.floor(exponent)))
    at_zero = jnp.where(exponent == 0, 1.0, jnp.where(exponent == 1, base, 0.0))
    result = jnp.where(regular, jnp.where(regular, base, 1.0) ** exponent, at_zero)
    return result, regular | ((base == 0) & (exponent >= 0))


def _square_root(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1.0)), 0.0), x >= 0


def _normal_inverse(p: jax.Array) -> tuple[jax.Array, jax.Array]:
    defined = (p > 0) & (p < 1)
    return jax.scipy.special.ndtri(jnp.where(defined, p, 0.5)), defined


_TOTAL: dict[str, Callable[..., jax.Array]] = {
    "add": lambda *terms: reduce(operator.add, terms),
    "sub": operator.sub,
    "mul": operator.mul,
    "quotient": operator.truediv,
    "min": lambda *terms: reduce(jnp.minimum, terms),
    "max": lambda *terms: reduce(jnp.maximum, terms),
    "abs": jnp.abs,
    "floor": jnp.floor,
    "exp": jnp.exp,
    "normal": lambda x: jax.scipy.special.ndtr(x),
    "add_months": add_months,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "not": operator.invert,
    "number": lambda x: x.astype(jnp.float64),
}
_PARTIAL: dict[str, Callable[..., tuple[jax.Array, jax.Array]]] = {
    "div": _divide,
    "pow": _power,
    "ln": lambda x: (jnp.log(jnp.where(x > 0, x, 1.0)), x > 0),
    "sqrt": _square_root,
    "normal_inverse": _normal_inverse,
}
