"""Turns an `up to` that is always all or nothing into a condition, which costs far less to run.

Such limits are common once absent columns are folded away: the part of a loan that is due within
a year is then either the whole loan or none of it.
"""

from basel_compiler.graph import NO, ONE, YES, ZERO, Node, apply
from basel_compiler.program import DecisionRow


def without_idle_limit(row: DecisionRow, amount: Node) -> DecisionRow:
    limit = row.up_to
    if limit is None:
        return row
    if limit is amount:
        return DecisionRow(row.when, None, row.weight)
    takes_all = None if amount.nullable or limit.nullable else _is_whole(limit, amount, outermost=True)
    return row if takes_all is None else DecisionRow(apply("and", row.when, takes_all), None, row.weight)


def _is_whole(part: Node, whole: Node, outermost: bool = False) -> Node | None:
    """A flag that holds where `part` is `whole`, given that it is 0 everywhere else; else None."""
    if part is whole or part is ZERO:
        return YES if part is whole else NO
    if part.op == "if":
        condition, then, otherwise = (
            part.args[0],
            *(_is_whole(arg, whole, outermost) for arg in part.args[1:]),
        )
        if then and otherwise:
            return apply(
                "or", apply("and", condition, then), apply("and", apply("not", condition), otherwise)
            )
    elif part.op == "sub":
        left, right = (_is_whole(arg, whole) for arg in part.args)
        # 0 less the whole is neither, but as a limit it takes nothing.
        if left and right and (outermost or left is YES):
            return apply("and", left, apply("not", right))
    elif part.op == "mul" and part.args[0] is whole:
        return _is_whole(part.args[1], ONE)
    return None
