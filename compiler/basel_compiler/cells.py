"""Cuts what a table's conditions test into cells, within which no condition changes.

A condition is a conjunction of tests, each on one subject: a column, or any expression over
columns. A test that mixes subjects (`a or b`) is itself a subject, with the cells no and yes.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from basel_compiler import scalar
from basel_compiler.graph import COMPARISONS, Node, constant
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import walk

Truth = bool | None
Bounds = Mapping[Node, float]  # the values of the bounds that are no constants
LOGIC = ("and", "or", "not")


class Cut(NamedTuple):
    bound: Node
    is_above: bool = False  # the bound itself lies below the cut


@dataclass(frozen=True)
class Axis:
    """The cells of one subject. If the subject can be unknown, the last cell stands for that."""

    subject: Node
    cuts: tuple[Cut, ...]  # a value's cell is the number of cuts that it has passed, in whatever order

    @property
    def size(self) -> int:
        return len(self.cuts) + 1 + self.subject.nullable

    def samples(self, bounds: Bounds) -> list[float | None]:
        """One value from each cell."""
        lowest = -math.inf if self.subject.kind == "number" else 0.0
        values = ((bounds.get(bound, bound.attr), is_above) for bound, is_above in self.cuts)
        firsts = sorted(math.nextafter(value, math.inf) if is_above else value for value, is_above in values)
        return [lowest, *firsts, *([None] if self.subject.nullable else [])]


def conjuncts(condition: Node) -> tuple[Node, ...]:
    return condition.args if condition.op == "and" else (condition,)


def subject_of(test: Node) -> Node:
    if test.op in LOGIC:
        subjects = {subject_of(arg) for arg in test.args}
        return subjects.pop() if len(subjects) == 1 else test
    if test.op in ("isin", "known"):
        return test.args[0]
    if test.op in COMPARISONS:
        varying = [arg for arg in test.args if not _is_bound(arg)]
        if len(varying) == 1 and varying[0].kind == "number":
            return varying[0]
    return test


def _is_bound(node: Node) -> bool:
    """Whether it has one known value for all records."""
    return node.op == "constant" or (node.op == "variable" and node.attr[0] != COLUMN and not node.nullable)


def axes(tests: Iterable[Node]) -> dict[Axis, list[Node]]:
    """Each axis with its tests."""
    by_subject: dict[Node, list[Node]] = {}
    for test in tests:
        by_subject.setdefault(subject_of(test), []).append(test)
    return {Axis(subject, tuple(_cuts(own, subject))): own for subject, own in by_subject.items()}


def _cuts(tests: list[Node], subject: Node) -> Iterable[Cut]:
    if subject.kind == "flag":
        return [Cut(constant(1))]
    nodes = walk(tests, skip={subject})
    if subject.kind == "code":
        # A cell for every code up to the highest tested makes a code its own cell number.
        highest = max((max(node.attr, default=0) for node in nodes if node.op == "isin"), default=-1)
        return (Cut(constant(code + 1)) for code in range(highest + 1))
    cuts = []
    for node in (node for node in nodes if node.op in COMPARISONS):
        on_left = node.args[0] is subject
        sides = (False, True) if node.op == "eq" else ((node.op == "le") == on_left,)
        cuts += [Cut(node.args[1 if on_left else 0], is_above) for is_above in sides]
    return dict.fromkeys(cuts)


def outcome(test: Node, subject: Node, sample: float | None, bounds: Bounds) -> Truth:
    if test is subject:
        return None if sample is None else bool(sample)
    if test.op in LOGIC:
        parts = [outcome(arg, subject, sample, bounds) for arg in test.args]
        if test.op == "not":
            return None if parts[0] is None else not parts[0]
        decisive = test.op == "or"
        return decisive if decisive in parts else None if None in parts else not decisive
    if test.op == "known":
        return sample is not None
    if sample is None:
        return None
    if test.op == "isin":
        return sample in test.attr
    operands = (sample if arg is subject else bounds.get(arg, arg.attr) for arg in test.args)
    return bool(scalar.compute(test.op, *operands))
