"""What the prover knows of a group's columns, each of which sums up any number of records."""

from basel_compiler.graph import Node
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import variables, walk
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import Aggregate, Part
from basel_dsl.proofs.smt import TRUE

_NEVER_NEGATIVE = ("abs", "exp", "sqrt", "normal")
_KEEP_SIGN = ("add", "mul", "div", "min", "default", "floor", "number")


def sign(aggregate: Aggregate, column: str) -> str:
    is_never_negative = aggregate.type.storage == "number" and _is_never_negative(aggregate.node)
    return f"(>= {column} 0.0)" if is_never_negative else TRUE


def are_related(book: Book, part: Part) -> bool:
    """Whether the rows test figures that one column feeds, and that may thus never occur together."""
    group = book.groups.get(part.record)
    tested = [node for row in part.rows for node in (row.logic.when, row.logic.up_to) if node]
    names = variables([part.scope, *tested], COLUMN)
    aggregates = [group.aggregates[name] for name in names if name in group.aggregates] if group else []
    feeding = [(each.source, name) for each in aggregates for name in variables([each.node], COLUMN)]
    return len(set(feeding)) < len(feeding) or any(each.source in book.groups for each in aggregates)


def _is_never_negative(root: Node) -> bool:
    found: set[Node] = set()
    for node in walk([root]):
        results = node.args[1:] if node.op == "if" else node.args
        if (
            node.kind == "flag"
            or node.op in (*_NEVER_NEGATIVE, "unknown")
            or (node.op == "constant" and node.attr >= 0)
            or (node.op == "max" and found.intersection(results))
            or (node.op in (*_KEEP_SIGN, "if") and found.issuperset(results))
        ):
            found.add(node)
    return root in found
