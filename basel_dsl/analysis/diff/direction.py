"""Proves that a change is stricter or looser, where the formulas allow it.

A change is stricter if it can take a bank from meeting a requirement to breaching it, and never the
other way. The proof bounds the slope of each requirement's margin, over every way in which the caps
and floors could bind. It holds for banks whose denominators are positive, and whose amounts are not
negative except on the lines that the rules themselves sign. Where a factor of records moves both of two
totals that the rules compare, it holds on each side of that choice.
"""

from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

from basel_compiler.graph import COMPARISONS, Node, apply, variable
from basel_compiler.rewrite import walk
from basel_dsl.analysis.diff.intervals import (
    ANY,
    NOTHING,
    POSITIVE,
    Bounds,
    Interval,
    exactly,
    hull,
    outcomes,
)
from basel_dsl.analysis.diff.record_proofs import RecordProofs
from basel_dsl.analysis.diff.slopes import EITHER, Signs, Slope, resting_on, signs_of
from basel_dsl.language.definitions import AMOUNT, PARAMETER, WEIGHTED, TypedRequirement
from basel_dsl.language.in_force import Edition

STRICTER, LOOSER = "stricter", "looser"


class Direction(NamedTuple):
    way: str | None = None
    apart_from: tuple[str, ...] = ()  # values that move with the change, and can turn it round for some banks


class Directions:
    def __init__(self, edition: Edition) -> None:
        self._edition = edition
        # Before a standard takes effect, a change is judged by the requirements to come.
        in_force = {requirement.name for requirement in edition.requirements}
        later = [r for r in edition.book.requirements if r.name not in in_force and _is_to_come(r, edition)]
        self._denominators: list[Node] = []
        self._margins = [self._margin(requirement) for requirement in (*edition.requirements, *later)]
        of_record = Bounds(lambda space, name: self._figure({})(name) if space == PARAMETER else POSITIVE)
        self._signed = {
            row.line
            for part in edition.parts
            if of_record(edition.resolve(part.amount)).low < 0
            for row in part.rows
        }

    def of_setting(self, name: str, old: float, new: float) -> Direction:
        if name not in self._edition.numbers:
            return Direction()
        moving = {name: Interval(min(old, new), max(old, new))}
        bounds, moved, amount = self._bounds(moving), variable(PARAMETER, name), variable(AMOUNT, name)
        users = [node for node in walk(self._margins) if moved in node.args]
        if users == [apply("mul", amount, moved)] and bounds(amount).low >= 0:
            moved = users[0]  # the amount would scale every slope alike, and blur how they cancel
        moves = self._moves_of_lines(name, RecordProofs(self._edition, self._figure(moving)))
        lines, own = {line for line, _ in moves}, {moved: exactly(1)}
        cases, way = [own, *({line: exactly(sign)} for line, sign in moves)], 1 if new > old else -1
        reached = {*lines, *resting_on(self._margins, lines)}
        steady = {node for node in reached if node.op in COMPARISONS and reached.issuperset(node.args)}
        if found := self._direction(cases, way, bounds, steady):
            return Direction(found)
        caps = self._caps({*reached, moved, *resting_on(self._margins, [moved])})
        uncapped = [dict.fromkeys(caps, NOTHING) | case for case in cases if caps]
        if found := self._direction(uncapped, way, bounds, steady):
            return Direction(found, tuple(caps.values()))
        if lines and name in self._edition.lines and (found := self._direction([own], way, bounds)):
            return Direction(
                found, tuple(dict.fromkeys(self._edition.lines[n.attr[1]].table for n, _ in moves))
            )
        return Direction()

    def _moves_of_lines(self, name: str, proofs: RecordProofs) -> list[tuple[Node, int]]:
        """Each way in which a record can move a line as a factor rises. The change is a sum of these."""
        factor = variable(PARAMETER, name)
        parts = self._edition.parts if name in self._edition.record_numbers else ()
        slopes = (each for part in parts for each in proofs.line_slopes(part, factor).items())
        return list(dict.fromkeys((line, sign) for line, slope in slopes for sign in signs_of(slope)))

    def _caps(self, reached: set[Node]) -> dict[Node, str]:
        """The named values that move, and cap a figure that does not."""
        limits = {arg for n in reached if n.op == "min" and not reached.issuperset(n.args) for arg in n.args}
        values = {
            self._edition.resolve(value.node): name for name, value in self._edition.book.values.items()
        }
        return {node: name for node, name in values.items() if node in limits and node in reached}

    def of_formula(self, old: Node, new: Node) -> str | None:
        """Decidable where the new formula adds to the old one, takes from it, caps it or floors it."""
        old, new, bounds = self._edition.resolve(old), self._edition.resolve(new), self._bounds({})
        signs = signs_of(_rise(new, old, bounds))
        if len(signs) != 1 or not old.args:
            return None
        return self._direction([{old: exactly(1)}], min(signs), bounds)

    def _direction(
        self, cases: list[dict[Node, Interval]], way: int, bounds: Bounds, steady: Container[Node] = ()
    ) -> str | None:
        signs: Signs = frozenset()
        for rises, margin in ((rises, margin) for rises in cases for margin in self._margins):
            if (signs := signs | Slope(margin, rises, bounds, steady).signs()) == EITHER:
                break
        return {frozenset({-way}): STRICTER, frozenset({way}): LOOSER}.get(signs)

    def _margin(self, requirement: TypedRequirement) -> Node:
        """Positive where it is met. A ratio is multiplied out, so that its two sides can be weighed."""
        subject, limit = map(self._edition.resolve, (requirement.subject.node, requirement.limit))
        if limit.op == "unknown":
            limit = variable("limit", requirement.name)
        while subject.op == "if" and subject.args[2].op == "unknown":
            subject = subject.args[1]  # without a value there is no verdict to change
        if subject.op == "div":
            self._denominators.append(subject.args[1])
            subject, limit = subject.args[0], apply("mul", limit, subject.args[1])
        return apply("sub", subject, limit) if ">" in requirement.operator else apply("sub", limit, subject)

    def _figure(self, moving: Mapping[str, Interval]) -> Callable[[str], Interval]:
        return lambda name: moving.get(name) or exactly(self._edition.arguments[name])

    def _bounds(self, moving: Mapping[str, Interval]) -> Bounds:
        def of_variable(space: str, name: str) -> Interval:
            if space == PARAMETER:
                return self._figure(moving)(name)
            return ANY if space in (AMOUNT, WEIGHTED) and name in self._signed else POSITIVE

        return Bounds(of_variable, self._denominators)


def _rise(new: Node, old: Node, bounds: Bounds) -> Interval:
    """Bounds on `new - old`."""
    if new is old:
        return NOTHING
    if old not in walk([new]):
        return bounds(new) - bounds(old)
    if new.op in ("min", "max"):
        rises = [_rise(arg, old, bounds) for arg in new.args]
        pick = min if new.op == "min" else max
        return Interval(pick(rise.low for rise in rises), pick(rise.high for rise in rises))
    if new.op == "if":
        return hull(_rise(outcome, old, bounds) for outcome in outcomes(new))
    if new.op == "sub":
        return _rise(new.args[0], old, bounds) - bounds(new.args[1])
    if new.op in ("add", "mul") and new.args.count(old) == 1:
        others = sum((bounds(arg) for arg in new.args if arg is not old), NOTHING)
        return others if new.op == "add" else bounds(old) * (others - exactly(1))
    return bounds(new) - bounds(old)


def _is_to_come(requirement: TypedRequirement, edition: Edition) -> bool:
    start = requirement.syntax.notes.start
    return start is not None and start > edition.day
