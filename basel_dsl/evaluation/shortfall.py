"""Finds the amount of money that one unit of a required ratio stands for."""

from basel_compiler.graph import ONE, Node, apply
from basel_compiler.rewrite import walk
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, WEIGHTED, TypedRequirement

_LIKE_THEIR_ARGUMENTS = ("add", "sub", "min", "max", "abs", "default")


def base(book: Book, requirement: TypedRequirement) -> Node | None:
    """What the gap to the limit is multiplied by: 1 for an amount, and a ratio's denominator.

    None where the subject has no one denominator, as for an average of several ratios.
    """
    subject = requirement.subject
    if subject.type.power:
        return ONE if subject.type.power == 1 else None
    powers: dict[Node, float] = {}
    bases: dict[Node, frozenset[Node | None]] = {}
    for node in walk([subject.node]):
        powers[node] = _power(book, node, [powers[argument] for argument in node.args])
        bases[node] = _bases(node, powers, [bases[argument] for argument in node.args])
    return _only(bases[subject.node])


def _power(book: Book, node: Node, powers: list[float]) -> float:
    """A node's power of money. The types have been checked, so a sum has that of any of its terms."""
    match node.op:
        case "variable":
            space, name = node.attr
            if space in (INPUT, PARAMETER):
                known = book.inputs.get(name) or book.settings.get(name)
                return known.type.power if known else 0
            return float(space in (AMOUNT, WEIGHTED))
        case "mul":
            return sum(powers)
        case "div":
            return powers[0] - powers[1]
        case "sqrt":
            return powers[0] / 2
        case "pow":
            return powers[0] * (node.args[1].attr or 0) if node.args[1].op == "constant" else 0
    return max(powers, default=0) if node.op in (*_LIKE_THEIR_ARGUMENTS, "if") else 0


def _bases(
    node: Node, powers: dict[Node, float], below: list[frozenset[Node | None]]
) -> frozenset[Node | None]:
    """The denominators of the ratios that `node` adds or chooses from. None stands for a scaled ratio."""
    if node.op == "div" and powers[node.args[1]] == 1:
        return frozenset([node.args[1]])
    if node.op == "if":
        then, otherwise = _only(below[1]), _only(below[2])
        if then and otherwise:
            return frozenset([then if then is otherwise else apply("if", node.args[0], then, otherwise)])
        return below[1] | below[2]
    found = frozenset[Node | None]().union(*below)
    return found if node.op in _LIKE_THEIR_ARGUMENTS or not found else frozenset([None])


def _only(bases: frozenset[Node | None]) -> Node | None:
    return next(iter(bases)) if len(bases) == 1 else None
