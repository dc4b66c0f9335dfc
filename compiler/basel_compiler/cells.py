"""Cuts what a table's conditions test into cells, within which no condition changes.

A condition is a conjunction of tests, each on one subject: a column, or any expression over
columns. A test that mixes subjects (`a or b`) is itself a subject, with the cells no and yes.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from basel_compiler import scalar
from basel_compiler.graph import COMPARISONS, Node
from basel_compiler.rewrite import walk

Truth = bool | None
LOGIC = ("and", "or", "not")


@dataclass(frozen=True)
class Axis:
    """The cells of one subject. If the subject can be unknown, the last cell stands for that."""

    subject: Node
    cuts: tuple[float, ...]  # a value's cell is the number of cuts at or below it

    @property
    def size(self) -> int:
        return len(self.cuts) + 1 + self.subject.nullable

    def samples(self) -> list[float | None]:
        """One value from each cell."""
        lowest = -math.inf if self.subject.kind == "number" else 0.0
        return [lowest, *self.cuts, *([None] if self.subject.nullable else [])]

    def truth(self, test: Node) -> list[Truth]:
        """The outcome of `test` in each cell."""
        return [_outcome(test, self.subject, sample) for sample in self.samples()]


def conjuncts(condition: Node) -> tuple[Node, ...]:
    return condition.args if condition.op == "and" else (condition,)


def subject_of(test: Node) -> Node:
    if test.op in LOGIC:
        subjects = {subject_of(arg) for arg in test.args}
        return subjects.pop() if len(subjects) == 1 else test
    if test.op in ("isin", "known"):
        return test.args[0]
    if test.op in COMPARISONS:
        varying = [arg for arg in test.args if arg.op != "constant"]
        if len(varying) == 1 and varying[0].kind == "number":
            return varying[0]
    return test


def axes(conditions: Iterable[Node]) -> list[Axis]:
    cuts: dict[Node, set[float]] = {}
    for condition in conditions:
        for test in conjuncts(condition):
            subject = subject_of(test)
            cuts.setdefault(subject, set()).update(_cuts(test, subject))
    return [Axis(subject, tuple(sorted(points))) for subject, points in cuts.items()]


def _cuts(test: Node, subject: Node) -> Iterable[float]:
    if subject.kind == "flag":
        yield 1
        return
    for node in walk([test], skip={subject}):
        if node.op == "isin":
            # A cell for every code up to the highest tested makes a code its own cell number.
            yield from range(1, max(node.attr, default=0) + 2)
        elif node.op in COMPARISONS:
            on_left = node.args[0] is subject
            bound = node.args[1 if on_left else 0].attr
            if node.op == "eq" or (node.op == "lt") == on_left:
                yield bound
            if node.op == "eq" or (node.op == "le") == on_left:
                # A CPU may flush the float next to zero, which is subnormal, to zero.
                yield math.nextafter(bound, math.inf) if bound else scalar.SMALLEST


def _outcome(test: Node, subject: Node, sample: float | None) -> Truth:
    if test is subject:
        return None if sample is None else bool(sample)
    if test.op in LOGIC:
        parts = [_outcome(arg, subject, sample) for arg in test.args]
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
    return bool(scalar.compute(test.op, *(sample if arg is subject else arg.attr for arg in test.args)))
