"""What each graph node means for arrays, in float64, on either engine.

An unknown value is a finite placeholder beside a `known` mask, never a NaN: a NaN would leak into
gradients from a branch that is not taken. A flag is False wherever it is unknown.
"""

import operator
from collections.abc import Callable, Container, Mapping
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from basel_compiler.engines import Array, Engine
from basel_compiler.graph import Node
from basel_compiler.months import add_months
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import walk

NETWORK = "network"  # the space of the matrices that `network` nodes multiply by
RECORDS = "records"  # the space of the columns that `pass` nodes run over
DTYPES = {"number": np.float64, "flag": np.bool_, "code": np.int32}
_ARITHMETIC = ("add", "sub", "mul", "div")

Arguments = Mapping[str, Mapping[str, Array]]  # space → name → array


class Masked(NamedTuple):
    data: Array
    known: Array | None = None  # None: known everywhere


class Emitter:
    """Gives each node's value, working it out once. An empty argument is NaN, or a negative code."""

    def __init__(
        self, engine: Engine, arguments: Arguments, members: int | None = None, stored: Container[Node] = ()
    ) -> None:
        """In a loop, arrays are `members` × draws. The nodes in `stored` go to memory; see `sharing`."""
        self.engine, self._arguments, self._members, self._stored = engine, arguments, members, stored
        self._values: dict[Node, Masked] = {}
        self._in_memory: dict[Node, Array] = {}

    def __call__(self, root: Node) -> Masked:
        values = self._values
        for node in () if root in values else walk([root], values):
            value = self._emit(node, [values[arg] for arg in node.args])
            value = value if node.nullable else Masked(value.data)
            if node in self._stored:
                # Bytes among doubles would cost more in shuffles than they save.
                data = value.data.astype(np.float64) if node.kind == "flag" else value.data
                self._in_memory[node] = self.engine.stored(data)
                value = Masked(self._in_memory[node].astype(value.data.dtype), value.known)
            values[node] = value
        return values[root]

    def or_nan(self, root: Node) -> Array:
        """The node's value as floats, with NaN where it is unknown."""
        return self._or_nan(self(root))

    def as_stored(self, node: Node) -> Array:
        """The floats in memory, for a stored node that is never unknown."""
        self(node)
        return self._in_memory[node].astype(np.float64)

    def remember(self, stored: Mapping[Node, Array]) -> None:
        """Takes over what another emitter's `as_stored` gave."""
        self._in_memory |= stored
        self._values |= {node: Masked(data.astype(DTYPES[node.kind])) for node, data in stored.items()}

    def _or_nan(self, value: Masked) -> Array:
        number = self.engine.xp.asarray(value.data, np.float64)
        return number if value.known is None else self.engine.xp.where(value.known, number, np.nan)

    def _emit(self, node: Node, args: list[Masked]) -> Masked:
        xp = self.engine.xp
        match node.op:
            case "constant":
                return Masked(xp.asarray(node.attr, DTYPES[node.kind]))
            case "unknown":
                return Masked(xp.zeros((), DTYPES[node.kind]), np.False_)
            case "variable":
                space, name = node.attr
                return _argument(xp, node, xp.asarray(self._arguments[space][name]))
            case "and" | "or":
                return _junction(node.op, args)
            case "if":
                return _choice(xp, *args)
            case "known":
                return Masked(xp.asarray(_known(args[0])))
            case "default":
                return _choice(xp, Masked(_known(args[0])), Masked(args[0].data), args[1])
            case "number" if node.args[0] in self._in_memory:
                return Masked(self._in_memory[node.args[0]].astype(np.float64), args[0].known)
            case "across":
                reduced = getattr(xp, node.attr)(self._by_member(args[0]), axis=0, keepdims=True)
                return Masked(reduced, _known_for_all(xp, args[0]))
            case "network":
                matrix = self._arguments[NETWORK][node.attr]
                return Masked(matrix @ self._by_member(args[0]), _known_for_all(xp, args[0]))
            case "pass":
                given = [self._or_nan(arg) for arg in args]
                return Masked(
                    node.attr.run(self.engine, self._arguments[RECORDS], given, bool(self._members))
                )
            case "slot":
                data = args[0].data[:, node.attr]
                return Masked(xp.where(xp.isfinite(data), data, 0.0), xp.isfinite(data))
        return self._unfused(node, args) if COLUMN in self._arguments else _pointwise(self.engine, node, args)

    def _unfused(self, node: Node, args: list[Masked]) -> Masked:
        """Rounds each step as it is written, or a record on a boundary could change its line."""
        as_rounded = self.engine.as_rounded
        if node.op in _ARITHMETIC:
            # Sums are merged only where they gather constants.
            merged = _ARITHMETIC if any(arg.op == "constant" for arg in node.args) else ("mul", "div")
            args = [
                value._replace(data=as_rounded(value.data, value.data)) if arg.op in merged else value
                for arg, value in zip(node.args, args, strict=True)
            ]
        if node.op == "div":
            args = [args[0], args[1]._replace(data=as_rounded(args[1].data, args[0].data))]
        return _pointwise(self.engine, node, args)

    def _by_member(self, value: Masked) -> Array:
        data = self.engine.xp.atleast_2d(value.data)
        return self.engine.xp.broadcast_to(data, (self._members, data.shape[1]))


def _argument(xp: Any, node: Node, data: Array) -> Masked:
    if not node.nullable:
        return Masked(xp.asarray(data, DTYPES[node.kind]))
    known = ~xp.isnan(data) if data.dtype.kind == "f" else data >= 0
    return Masked(xp.asarray(xp.where(known, data, 0), DTYPES[node.kind]), known)


def _known(value: Masked) -> Array:
    return np.True_ if value.known is None else value.known


def _all(*masks: Array | None) -> Array | None:
    present = [mask for mask in masks if mask is not None]
    return reduce(operator.and_, present) if present else None


def _masked(data: Array, known: Array | None) -> Masked:
    return Masked(data & known if known is not None and data.dtype == bool else data, known)


def _junction(op: str, args: list[Masked]) -> Masked:
    data = reduce(operator.and_ if op == "and" else operator.or_, (arg.data for arg in args))
    all_known = _all(*(arg.known for arg in args))
    if all_known is None:
        return Masked(data)
    if op == "or":
        return Masked(data, data | all_known)
    return Masked(data, reduce(operator.or_, (_known(arg) & ~arg.data for arg in args), data))


def _choice(xp: Any, condition: Masked, then: Masked, otherwise: Masked) -> Masked:
    known = condition.known
    if then.known is not None or otherwise.known is not None:
        known = _all(known, xp.where(condition.data, _known(then), _known(otherwise)))
    return _masked(xp.where(condition.data, then.data, otherwise.data), known)


def _known_for_all(xp: Any, value: Masked) -> Array | None:
    return None if value.known is None else xp.atleast_2d(value.known).all(axis=0, keepdims=True)


def _pointwise(engine: Engine, node: Node, args: list[Masked]) -> Masked:
    known, data = _all(*(arg.known for arg in args)), [arg.data for arg in args]
    if node.op == "isin":
        return _masked(_is_in(engine.xp, data[0], node.attr), known)
    if node.op in _PARTIAL:
        result, defined = _PARTIAL[node.op](engine, *data)
        return Masked(result, _all(known, defined))
    if any(array.dtype != data[0].dtype for array in data[1:]):
        data = [array.astype(np.float64) for array in data]
    return _masked(_total(engine)[node.op](*data), known)


def _is_in(xp: Any, code: Array, members: frozenset[int]) -> Array:
    """One range test for each run of consecutive codes."""
    firsts = sorted(member for member in members if member - 1 not in members)
    lasts = sorted(member for member in members if member + 1 not in members)
    tests = [code == a if a == b else (code >= a) & (code <= b) for a, b in zip(firsts, lasts, strict=True)]
    return reduce(operator.or_, tests) if tests else xp.asarray(False)


def _divide(engine: Engine, top: Array, bottom: Array) -> tuple[Array, Array]:
    defined = bottom != 0
    return top / engine.xp.where(defined, bottom, 1.0), defined


def _power(engine: Engine, base: Array, exponent: Array) -> tuple[Array, Array]:
    xp = engine.xp
    regular = (base > 0) | ((base < 0) & (exponent == xp.floor(exponent)))
    at_zero = xp.where(exponent == 0, 1.0, xp.where(exponent == 1, base, 0.0))
    result = xp.where(regular, xp.where(regular, base, 1.0) ** exponent, at_zero)
    return result, regular | ((base == 0) & (exponent >= 0))


def _logarithm(engine: Engine, x: Array) -> tuple[Array, Array]:
    return engine.xp.log(engine.xp.where(x > 0, x, 1.0)), x > 0


def _square_root(engine: Engine, x: Array) -> tuple[Array, Array]:
    xp = engine.xp
    return xp.where(x > 0, xp.sqrt(xp.where(x > 0, x, 1.0)), 0.0), x >= 0


def _normal_inverse(engine: Engine, p: Array) -> tuple[Array, Array]:
    defined = (p > 0) & (p < 1)
    return engine.normal_inverse(engine.xp.where(defined, p, 0.5)), defined


@cache
def _total(engine: Engine) -> dict[str, Callable[..., Array]]:
    """The operations that have a value wherever their operands have one."""
    xp = engine.xp
    return {
        "add": lambda *terms: reduce(operator.add, terms),
        "sub": operator.sub,
        "mul": operator.mul,
        "quotient": operator.truediv,
        "min": lambda *terms: reduce(xp.minimum, terms),
        "max": lambda *terms: reduce(xp.maximum, terms),
        "abs": abs,
        "floor": xp.floor,
        "exp": xp.exp,
        "normal": engine.normal,
        "add_months": partial(add_months, xp),
        "lt": operator.lt,
        "le": operator.le,
        "eq": operator.eq,
        "not": operator.invert,
        "number": lambda x: x.astype(np.float64),
    }


_PARTIAL: dict[str, Callable[..., tuple[Array, Array]]] = {
    "div": _divide,
    "pow": _power,
    "ln": _logarithm,
    "sqrt": _square_root,
    "normal_inverse": _normal_inverse,
}
