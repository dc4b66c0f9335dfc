"""Writes a record's formula as a sum of the record's own coefficients times figures that move.

The coefficients of all records can then be added up once, and the records let go. That fails for a record
whose formula caps, floors or tests a figure that moves: such a record is irregular, and must be kept.
"""

from collections.abc import Container, Iterable
from typing import NamedTuple

from basel_compiler.graph import NO, ONE, YES, ZERO, Node, apply, constant, total
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import dependents, walk

MOST_TERMS = 256  # of one product


class Polynomial(NamedTuple):
    terms: dict[Node, Node]  # by the figure that moves, or by ONE. They mean nothing for an irregular record
    is_irregular: Node = NO

    @property
    def moves(self) -> Node:
        """Whether a record's value rests on any figure that moves."""
        is_zero = (apply("eq", each, ZERO) for figure, each in self.terms.items() if figure is not ONE)
        return apply(
            "or", self.is_irregular, *(apply("default", apply("not", each), YES) for each in is_zero)
        )

    @property
    def fixed(self) -> Node:
        """The value of a record that `moves` does not hold for."""
        return self.terms.get(ONE, ZERO)


def expand(roots: Iterable[Node], moving: Container[Node], has_terms: bool) -> dict[Node, Polynomial]:
    """By node. Without `has_terms`, every record that rests on a `moving` node is irregular."""
    roots, found = list(roots), dict[Node, Polynomial]()
    by_record = dependents(roots, (COLUMN,))
    for node in walk(roots):
        if node not in moving:
            found[node] = Polynomial({ONE: node})
        elif node in by_record:
            found[node] = _combined(node, [found[arg] for arg in node.args])
        elif has_terms and node.kind == "number":
            found[node] = Polynomial({node: ONE})
        else:
            found[node] = Polynomial({ONE: constant(0, node.kind)}, YES)
    return found


def _combined(node: Node, args: list[Polynomial]) -> Polynomial:
    first, last = args[0], args[-1]
    is_irregular = apply("or", *(arg.is_irregular for arg in args))
    figures = dict.fromkeys(figure for arg in args for figure in arg.terms)
    match node.op:
        case "add" | "sub":
            terms = {f: apply(node.op, *(arg.terms.get(f, ZERO) for arg in args)) for f in figures}
            return Polynomial(terms, is_irregular)
        case "mul" if len(first.terms) * len(last.terms) <= MOST_TERMS:
            return Polynomial(_product(first, last), is_irregular)
        case "div" if list(last.terms) == [ONE]:
            return Polynomial(
                {f: apply("div", each, last.fixed) for f, each in first.terms.items()}, is_irregular
            )
        case "if":
            return _choice(*args)
        case "known":
            return _known(first)
        case "default":
            return _choice(_known(first), first, last)
        case "and" | "or":
            decisive = (arg.fixed if node.op == "or" else apply("not", arg.fixed) for arg in args)
            is_settled = (
                apply("and", apply("not", arg.is_irregular), apply("default", flag, NO))
                for arg, flag in zip(args, decisive, strict=True)
            )
            is_irregular = apply("and", is_irregular, apply("not", apply("or", *is_settled)))
        case _:
            is_irregular = apply("or", *(arg.moves for arg in args))
    return Polynomial({ONE: apply(node.op, *(arg.fixed for arg in args), attr=node.attr)}, is_irregular)


def _product(left: Polynomial, right: Polynomial) -> dict[Node, Node]:
    parts: dict[Node, list[Node]] = {}
    for figure, coefficient in left.terms.items():
        for other, its_coefficient in right.terms.items():
            parts.setdefault(apply("mul", figure, other), []).append(
                apply("mul", coefficient, its_coefficient)
            )
    return {figure: total(each) for figure, each in parts.items()}


def _choice(condition: Polynomial, then: Polynomial, otherwise: Polynomial) -> Polynomial:
    test = condition.fixed
    terms = {
        figure: apply("if", test, then.terms.get(figure, ZERO), otherwise.terms.get(figure, ZERO))
        for figure in then.terms | otherwise.terms
    }
    within = apply("if", apply("default", test, NO), then.is_irregular, otherwise.is_irregular)
    return Polynomial(terms, apply("or", condition.is_irregular, within))


def _known(value: Polynomial) -> Polynomial:
    is_known = apply("and", *(apply("known", each) for each in value.terms.values()))
    return Polynomial({ONE: is_known}, value.is_irregular)
