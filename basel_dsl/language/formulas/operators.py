"""The type rule and the graph of each operator."""

from basel_compiler.graph import ZERO, Node, apply, constant
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import variables
from basel_dsl.language import types
from basel_dsl.language.definitions import TOLERANCE
from basel_dsl.language.types import DATE, DAYS, FLAG, MONTHS, TEXT, Typed

COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")


def arithmetic(operator: str, left: Typed, right: Typed, are_figures: bool = False) -> Typed | None:
    """None where the types do not allow it. `are_figures` tells that neither rests on anything named."""
    if operator in "+-":
        return _sum(operator == "-", left, right)
    if operator == "^":
        exponent = right.node.attr if right.node.op == "constant" else None
        result = types.raised(left.type, exponent) if right.type.is_numeric and not right.type.power else None
    else:
        result = types.product(left.type, right.type, dividing=operator == "/")
    if {left.type, right.type} == {types.RATE, types.BARE} and are_figures:
        result = types.BARE  # 5% * 600 may well be an amount
    op = {"*": "mul", "/": "div", "^": "pow"}[operator]
    return Typed(result, apply(op, left.node, right.node)) if result else None


def comparison(operator: str, left: Typed, right: Typed, exact: bool) -> Typed | None:
    shared = types.common(left.type, right.type)
    if shared is None or (shared.kind in ("flag", "text", "enum") and operator not in ("=", "!=")):
        return None
    if shared == TEXT and variables([left.node], COLUMN) and variables([right.node], COLUMN):
        return None  # texts that the rules never mention all share one code
    if shared.options and right.node.op == "constant":
        grades = range(len(shared.options))
        passing = (g for g in grades if _compare(operator, constant(g), constant(right.node.attr)).attr)
        return Typed(FLAG, apply("isin", left.node, attr=frozenset(passing)))
    if exact or not shared.is_numeric:
        return Typed(FLAG, _compare(operator, left.node, right.node))
    slack = apply("mul", apply("abs", right.node), constant(TOLERANCE))
    return Typed(FLAG, within(operator, left.node, right.node, slack))


def within(operator: str, left: Node, right: Node, slack: Node) -> Node:
    """The comparison, where `left` equals `right` if it is no further from it than `slack`."""
    if operator in ("=", "!="):
        near = apply("le", apply("abs", apply("sub", left, right)), slack)
        return near if operator == "=" else apply("not", near)
    return _compare(operator, left, apply("sub" if operator in ("<", ">=") else "add", right, slack))


def _compare(operator: str, left: Node, right: Node) -> Node:
    if operator == "!=":
        return apply("not", apply("eq", left, right))
    if operator[0] == ">":
        left, right = right, left
    return apply("eq" if operator == "=" else "le" if "=" in operator else "lt", left, right)


def _sum(subtracting: bool, left: Typed, right: Typed) -> Typed | None:
    if right.type == DATE and left.type != DATE and not subtracting:
        left, right = right, left
    if (left.type, right.type) == (DATE, MONTHS):
        months = apply("sub", ZERO, right.node) if subtracting else right.node
        return Typed(DATE, apply("add_months", left.node, months))
    result = types.common(left.type, right.type)
    if (left.type, right.type) == (DATE, DAYS):
        result = DATE
    elif result == DATE:
        result = DAYS if subtracting else None
    elif result and not (result.is_numeric or result in (DAYS, MONTHS)):
        result = None
    return Typed(result, apply("sub" if subtracting else "add", left.node, right.node)) if result else None
