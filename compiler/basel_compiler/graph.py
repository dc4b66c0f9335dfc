"""The typed expression graph.

Nodes are interned, so equal expressions are one object and can key a cache. Any value may be
unknown (an empty cell, a division by zero). Arithmetic on an unknown is unknown, and flags follow
three-valued logic: `no and unknown` is no, `yes and unknown` is unknown.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal
from weakref import WeakValueDictionary

from basel_compiler import scalar

Kind = Literal["number", "flag", "code"]

COMPARISONS = frozenset({"lt", "le", "eq"})
PARTIAL = frozenset({"div", "pow", "ln", "sqrt", "normal_inverse"})


@dataclass(frozen=True, eq=False, slots=True, weakref_slot=True, repr=False)
class Node:
    op: str
    args: tuple[Node, ...]
    attr: Any
    kind: Kind
    nullable: bool

    def __reduce__(self) -> tuple[Any, ...]:
        # Interned again when it is unpickled, so that it still keys the same caches.
        return _node, (self.op, self.args, self.attr, self.kind, self.nullable)

    def __repr__(self) -> str:
        return f"<{self.op} {self.attr!r}>" if self.attr is not None else f"<{self.op}/{len(self.args)}>"


_interned: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _node(op: str, args: tuple[Node, ...], attr: Any, kind: Kind, nullable: bool) -> Node:
    key = (op, args, attr, kind, nullable)
    return _interned.get(key) or _interned.setdefault(key, Node(*key))


def constant(value: float | None, kind: Kind = "number") -> Node:
    """A constant; None is the unknown value. Codes are the whole numbers from 0."""
    if value is None:
        return _node("unknown", (), None, kind, True)
    typed = bool(value) if kind == "flag" else int(value) if kind == "code" else float(value) + 0.0
    return _node("constant", (), typed, kind, False)


def variable(space: str, name: str, kind: Kind = "number", nullable: bool = False) -> Node:
    """An argument of the compiled function. `space` groups arguments that arrive together."""
    return _node("variable", (), (space, name), kind, nullable)


ZERO, ONE = constant(0), constant(1)
YES, NO = constant(True, "flag"), constant(False, "flag")


def apply(op: str, *args: Node, attr: Any = None) -> Node:
    """Build `op` over `args`, folding whatever is already decided."""
    match op:
        case "and" | "or":
            return _junction(op, args)
        case "if":
            return _choice(*args)
        case "known":
            return _known(args[0])
        case "default":
            return _default(*args)
        case "not":
            return _negation(args[0])
        case "isin":
            return _membership(args[0], attr)
        case "across" | "network":
            return _node(op, args, attr, "number", args[0].nullable)
        case "pass" | "slot":
            return _node(op, args, attr, "number", True)
    return _arithmetic(op, args)


def total(terms: Iterable[Node]) -> Node:
    return apply("add", *terms)


def _arithmetic(op: str, args: tuple[Node, ...]) -> Node:
    kind: Kind = "flag" if op in COMPARISONS else "number"
    if any(arg.op == "unknown" for arg in args):
        return constant(None, kind)
    if all(arg.op == "constant" for arg in args):
        return constant(scalar.compute(op, *(arg.attr for arg in args)), kind)
    if op == "add":
        args = tuple(arg for arg in args if arg is not ZERO)
    nullable = any(arg.nullable for arg in args)
    if simpler := _identity(op, args, nullable):
        return simpler
    by_constant = op == "div" and args[1].op == "constant"
    return _node(op, args, None, kind, nullable or (op in PARTIAL and not by_constant))


def _identity(op: str, args: tuple[Node, ...], nullable: bool) -> Node | None:
    first, last = args[0], args[-1]
    if op in ("add", "min", "max") and len(args) == 1:
        return first
    if (op == "sub" and last is ZERO) or (op in ("mul", "div") and last is ONE):
        return first
    if op == "mul" and first is ONE:
        return last
    if op == "div" and last is ZERO:
        return constant(None)
    if nullable:
        return None
    if op == "mul" and ZERO in args:
        return ZERO
    if first is last and len(args) == 2:
        return {"sub": ZERO, "lt": NO, "le": YES, "eq": YES, "min": first, "max": first}.get(op)
    return None


def _junction(op: str, args: tuple[Node, ...]) -> Node:
    neutral, decisive = (YES, NO) if op == "and" else (NO, YES)
    flat = (part for arg in args for part in (arg.args if arg.op == op else (arg,)))
    parts = tuple(dict.fromkeys(part for part in flat if part is not neutral))
    if decisive in parts:
        return decisive
    if len(parts) < 2:
        return parts[0] if parts else neutral
    # `x is known and x > 0` is never unknown.
    guarded = {part.args[0] for part in parts if part.op == "known" and op == "and"}
    return _node(op, parts, None, "flag", any(_nullable_given(part, guarded) for part in parts))


def _nullable_given(node: Node, known: set[Node]) -> bool:
    if node in known:
        return False
    if known and node.op in (*COMPARISONS, "isin", "not"):
        return any(_nullable_given(arg, known) for arg in node.args)
    return node.nullable


def _negation(flag: Node) -> Node:
    if flag.op == "constant":
        return NO if flag.attr else YES
    if flag.op == "unknown":
        return flag
    if flag.op == "not":
        return flag.args[0]
    if flag.op == "or":
        # Conjunctions split into one lookup per column; disjunctions do not.
        return _junction("and", tuple(map(_negation, flag.args)))
    return _node("not", (flag,), None, "flag", flag.nullable)


def _choice(condition: Node, then: Node, otherwise: Node) -> Node:
    if condition.op == "constant":
        return then if condition.attr else otherwise
    if condition.op == "unknown":
        return constant(None, then.kind)
    if then is otherwise and not condition.nullable:
        return then
    args = (condition, then, otherwise)
    return _node("if", args, None, then.kind, any(arg.nullable for arg in args))


def _known(value: Node) -> Node:
    if value.op == "unknown":
        return NO
    return _node("known", (value,), None, "flag", False) if value.nullable else YES


def _default(value: Node, fallback: Node) -> Node:
    if value.op == "unknown":
        return fallback
    if not value.nullable:
        return value
    return _node("default", (value, fallback), None, value.kind, fallback.nullable)


def _membership(code: Node, members: frozenset[int]) -> Node:
    if code.op in ("constant", "unknown"):
        return constant(None if code.attr is None else code.attr in members, "flag")
    return _node("isin", (code,), members, "flag", code.nullable)
