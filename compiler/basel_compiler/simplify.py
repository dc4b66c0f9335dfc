"""Shortens a hoisted loop by what the values of its fixed variables show, for all members at once.

A stressed table is a sum of many terms like `amount * max(floor, floor + pressure * range)`. Bounds
settle each `max`, and the sum then folds to one product and one addition.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from basel_compiler.graph import ONE, Node, apply, total, variable
from basel_compiler.hoist import FIXED
from basel_compiler.program import Loop
from basel_compiler.rewrite import rebuilt, variables, walk

Numbers = Any  # one for all members, or a column of one for each
Bounds = tuple[Numbers, Numbers]
UNBOUNDED: Bounds = (-np.inf, np.inf)


@dataclass(frozen=True)
class _Linear:
    """A sum of nodes times numbers. ONE is the node of the term that is only a number."""

    terms: dict[Node, Numbers]
    operations: int = 0  # that it took as it was written

    def times(self, number: Numbers) -> _Linear:
        return _Linear({node: each * number for node, each in self.terms.items()}, self.operations)


def simplify(loop: Loop, fixed: dict[str, Numbers]) -> tuple[Loop, dict[str, Numbers]]:
    """The loop, and the values of the fixed variables that it then has."""
    with np.errstate(all="ignore"):
        loop = loop.rewritten(_Simplifier(fixed := dict(fixed)).rewrite(loop.nodes()).__getitem__)
    return loop, {name: fixed[name] for name in variables(loop.nodes(), FIXED)}


class _Simplifier:
    def __init__(self, fixed: dict[str, Numbers]) -> None:
        self._fixed = fixed
        self._bounds: dict[Node, Bounds] = {}
        self._linear: dict[Node, _Linear] = {}

    def rewrite(self, roots: list[Node]) -> dict[Node, Node]:
        guarded: dict[Node, Node] = {}
        for node in walk(roots):
            guarded[node] = _with_safe_division(rebuilt(node, guarded))
        done: dict[Node, Node] = {}
        for node in walk(guarded[root] for root in roots):
            done[node] = self._folded(self._decided(rebuilt(node, done)))
        return {root: done[guarded[root]] for root in roots}

    def _value(self, node: Node) -> Numbers | None:
        if node.op == "constant":
            return np.float64(node.attr)
        is_fixed = node.op == "variable" and node.attr[0] == FIXED
        return value if is_fixed and np.isfinite(value := self._fixed[node.attr[1]]).all() else None

    def _range(self, root: Node) -> Bounds:
        for node in walk([root], self._bounds):
            value = self._value(node)
            low, high = (
                _bounds(node, [self._bounds[arg] for arg in node.args]) if value is None else (value,) * 2
            )
            self._bounds[node] = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        return self._bounds[root]

    def _decided(self, node: Node) -> Node:
        if (
            node.op == "if"
            and (flags := self._value(node.args[0])) is not None
            and flags.min() == flags.max()
        ):
            return node.args[1 if flags.max() else 2]
        if node.op in ("min", "max") and len(node.args) == 2:
            for kept, other in (node.args, node.args[::-1]):
                larger, smaller = (kept, other) if node.op == "max" else (other, kept)
                if not other.nullable and np.all(self._range(larger)[0] >= self._range(smaller)[1]):
                    return kept
        return node

    def _form(self, node: Node) -> _Linear:
        value = self._value(node)
        return self._linear.get(node) or _Linear({node: 1.0} if value is None else {ONE: value})

    def _folded(self, node: Node) -> Node:
        form = self._combined(node) if node not in self._linear else None
        if form is None:
            return node
        # Only where it clearly pays, since it changes how the last digit is rounded.
        if form.operations > 2 * len(form.terms.keys() - {ONE}) + 1:
            node = total(apply("mul", term, self._variable(number)) for term, number in form.terms.items())
        self._linear[node] = form
        return node

    def _combined(self, node: Node) -> _Linear | None:
        parts = [self._form(arg) for arg in node.args]
        numbers = [self._value(arg) for arg in node.args]
        match node.op:
            case "sub":
                parts[1] = parts[1].times(-1.0)
            case "mul" if numbers[0] is not None:
                parts = [parts[1].times(numbers[0])]
            case "mul" | "quotient" if numbers[1] is not None and (node.op == "mul" or numbers[1].all()):
                parts = [parts[0].times(numbers[1] if node.op == "mul" else 1 / numbers[1])]
            case op if op != "add":
                return None
        nodes = dict.fromkeys(term for part in parts for term in part.terms)
        terms = {term: sum(part.terms.get(term, 0.0) for part in parts) for term in nodes}
        return _Linear(terms, len(node.args) - 1 + sum(part.operations for part in parts))

    def _variable(self, number: Numbers) -> Node:
        name = f"folded {len(self._fixed)}"
        self._fixed[name] = np.asarray(number, np.float64)
        return variable(FIXED, name)


def _with_safe_division(node: Node) -> Node:
    """Notes that `if a > b then x / (a - b) else …` takes the quotient only where it has a value."""
    if node.op != "if" or node.args[0].op != "lt":
        return node
    (lower, upper), then = node.args[0].args, node.args[1]
    if lower.op == "add" and len(lower.args) == 2 and _is_never_negative(lower.args[1]):
        lower = lower.args[0]
    positive, done = apply("sub", upper, lower), dict[Node, Node]()
    for each in walk([then]):
        if each.op in ("across", "network"):  # would carry one member's garbage to the others
            done[each] = each
        elif each.op == "div" and each.args[1] is positive:
            done[each] = apply("quotient", done[each.args[0]], done[each.args[1]])
        else:
            done[each] = rebuilt(each, done)
    return apply("if", node.args[0], done[then], node.args[2])


def _is_never_negative(node: Node) -> bool:
    if node.op == "mul":
        return all(map(_is_never_negative, node.args))
    return node.op == "abs" or (node.op == "constant" and node.attr >= 0)


def _bounds(node: Node, args: list[Bounds]) -> Bounds:
    """The least and the most that a node can be. Rounding is monotonic, so the ends hold for all between."""
    lows, highs = [low for low, _ in args], [high for _, high in args]
    match node.op:
        case "add" | "min" | "max":
            combine: Any = {"add": np.add, "min": np.minimum, "max": np.maximum}[node.op]
            return reduce(combine, lows), reduce(combine, highs)
        case "sub":
            return lows[0] - highs[1], highs[0] - lows[1]
        case "mul":
            corners = [one * other for one in args[0] for other in args[1]]
            return reduce(np.minimum, corners), reduce(np.maximum, corners)
        case "if":
            return np.minimum(*lows[1:]), np.maximum(*highs[1:])
    return (
        (0.0, 1.0)
        if node.kind == "flag" or (node.op == "number" and node.args[0].kind == "flag")
        else UNBOUNDED
    )
