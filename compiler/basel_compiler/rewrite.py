"""Walks and rewrites graphs. Nothing here recurses, so depth is no limit."""

import hashlib
from collections.abc import Callable, Container, Iterable, Mapping
from functools import lru_cache

from basel_compiler.graph import Node, apply


def walk(roots: Iterable[Node], skip: Container[Node] = ()) -> list[Node]:
    """Every node under `roots` once, arguments first, without entering the nodes in `skip`."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            done[node] = None
        elif node not in done and node not in skip:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def variables(roots: Iterable[Node], space: str) -> dict[str, Node]:
    """The variables of one space that `roots` rest on, by name."""
    return {node.attr[1]: node for node in _variables(tuple(roots)) if node.attr[0] == space}


@lru_cache(maxsize=1024)  # every batch of records, and every run, asks of the same graphs
def _variables(roots: tuple[Node, ...]) -> list[Node]:
    return [node for node in walk(roots) if node.op == "variable"]


def dependents(roots: Iterable[Node], spaces: Container[str]) -> set[Node]:
    """The nodes under `roots` that rest on a variable of one of `spaces`."""
    found: set[Node] = set()
    for node in walk(roots):
        if (node.op == "variable" and node.attr[0] in spaces) or not found.isdisjoint(node.args):
            found.add(node)
    return found


def outermost(roots: list[Node], moving: Container[Node]) -> tuple[Node, ...]:
    """The largest expressions under `roots` that are neither `moving` nor constants."""
    used = [*roots, *(arg for node in walk(roots) if node in moving for arg in node.args)]
    return tuple(dict.fromkeys(n for n in used if n not in moving and n.op not in ("constant", "unknown")))


def rebuilt(node: Node, done: Mapping[Node, Node]) -> Node:
    """The same operation on what `done` has made of its arguments, folded again."""
    return apply(node.op, *(done[arg] for arg in node.args), attr=node.attr) if node.args else node


class Substitution:
    """Replaces variables and folds again. `replace` returns None for a variable that stays."""

    def __init__(
        self, replace: Callable[[Node], Node | None], deciding: Mapping[Node, Node] | None = None
    ) -> None:
        """The variables in `deciding` stay, but a test on them alone is settled by the constants given."""
        self._replace, self._figures = replace, dict(deciding or {})
        self._done: dict[Node, Node] = {}

    def __call__(self, root: Node) -> Node:
        done = self._done
        for node in () if root in done else walk([root], done):
            if node.op == "variable":
                done[node] = self._replace(node) or node
            elif (args := tuple(done[arg] for arg in node.args)) == node.args:
                done[node] = node
            else:
                found = apply(node.op, *args, attr=node.attr)
                done[node] = self._settled(found) if self._figures else found
        return done[root]

    def _settled(self, node: Node) -> Node:
        figures = self._figures
        if node.args and all(arg in figures or arg.op == "constant" for arg in node.args):
            figures[node] = apply(node.op, *(figures.get(arg, arg) for arg in node.args), attr=node.attr)
        return figures.get(node, node) if node.kind == "flag" else node


def unknown_causes(root: Node, fold: Substitution) -> list[Node]:
    """Where `root` first becomes unknown once `fold` has given every variable a value.

    Each cause is an empty variable, or an operation that was taken outside its domain.
    """
    causes: list[Node] = []
    stack, seen = [root], set()
    while stack:
        node = stack.pop()
        if node in seen or fold(node).op != "unknown":
            continue
        seen.add(node)
        args = node.args
        if node.op == "if":
            condition = fold(args[0])
            args = (args[0] if condition.op == "unknown" else args[1] if condition.attr else args[2],)
        unknown = [arg for arg in args if fold(arg).op == "unknown"]
        stack.extend(reversed(unknown))
        if not unknown:
            causes.append(node)
    return causes


def digest(roots: Iterable[Node]) -> str:
    """A hash of what `roots` compute, equal in every process."""
    roots = list(roots)
    numbers: dict[Node, int] = {}
    text = []
    for node in walk(roots):
        attr = sorted(node.attr) if isinstance(node.attr, frozenset) else node.attr
        text.append(repr((node.op, attr, node.kind, node.nullable, [numbers[arg] for arg in node.args])))
        numbers[node] = len(numbers)
    text.append(repr([numbers[root] for root in roots]))
    return hashlib.sha256("\n".join(text).encode()).hexdigest()
