"""Proves that a change is stricter or looser, where the formulas allow it.

A change is stricter if it can take a bank from meeting a requirement to breaching it, and never the
other way. The proof bounds the slope of each requirement's margin, over every way in which the caps
and floors could bind. It holds for banks whose denominators are positive, and whose amounts are not
negative except on the lines that the rules themselves sign.
"""

from collections.abc import Mapping

from basel_compiler.graph import Node, apply, variable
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
from basel_dsl.language.definitions import AMOUNT, PARAMETER, WEIGHTED, TypedRequirement
from basel_dsl.language.in_force import Edition

STRICTER, LOOSER = "stricter", "looser"
MOST_CASES = 500  # tried for one requirement, before the question is left open
ROUNDING = 1e-12

Signs = frozenset[int]  # those that something can have; empty if it is always 0
EITHER: Signs = frozenset({-1, 1})


class Directions:
    def __init__(self, edition: Edition) -> None:
        self._edition = edition
        # Before a standard takes effect, a change is judged by the requirements to come.
        in_force = {requirement.name for requirement in edition.requirements}
        later = [r for r in edition.book.requirements if r.name not in in_force and _is_to_come(r, edition)]
        self._denominators: list[Node] = []
        self._margins = [self._margin(requirement) for requirement in (*edition.requirements, *later)]
        of_record = Bounds(lambda space, name: POSITIVE)
        self._signed = {
            row.line
            for part in edition.parts
            if of_record(edition.resolve(part.amount)).low < 0
            for row in part.rows
        }

    def of_setting(self, name: str, old: float, new: float) -> str | None:
        if name not in self._edition.arguments:
            return None
        bounds = self._bounds({name: Interval(min(old, new), max(old, new))})
        moved, rise = variable(PARAMETER, name), exactly(1 if new > old else -1)
        users = [node for node in walk(self._margins) if moved in node.args]
        amount = variable(AMOUNT, name)
        if users == [apply("mul", amount, moved)] and bounds(amount).low >= 0:
            moved = users[0]  # the amount would scale every slope alike, and blur how they cancel
        return self._direction(moved, rise, bounds)

    def of_formula(self, old: Node, new: Node) -> str | None:
        """Decidable where the new formula adds to the old one, takes from it, caps it or floors it."""
        old, new, bounds = self._edition.resolve(old), self._edition.resolve(new), self._bounds({})
        signs = _signs(_rise(new, old, bounds))
        if len(signs) != 1 or not old.args:
            return None
        return self._direction(old, exactly(*signs), bounds)

    def _direction(self, moved: Node, rise: Interval, bounds: Bounds) -> str | None:
        signs: Signs = frozenset()
        for margin in self._margins:
            signs |= _Slope(margin, moved, rise, bounds).signs()
        return {frozenset({-1}): STRICTER, frozenset({1}): LOOSER}.get(signs)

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

    def _bounds(self, moving: Mapping[str, Interval]) -> Bounds:
        def of_variable(space: str, name: str) -> Interval:
            if space == PARAMETER:
                return moving.get(name) or exactly(self._edition.arguments[name])
            return ANY if space in (AMOUNT, WEIGHTED) and name in self._signed else POSITIVE

        return Bounds(of_variable, self._denominators)


class _Slope:
    """The slope of `root` as `moved` rises, split case by case until its sign is clear."""

    def __init__(self, root: Node, moved: Node, rise: Interval, bounds: Bounds) -> None:
        self._root, self._moved, self._rise, self._bounds = root, moved, rise, bounds
        reached = {moved: None}
        for node in walk([root]):
            if any(arg in reached for arg in node.args):
                reached[node] = None
        self._cone = list(reached)[1:]

    def signs(self) -> Signs:
        found: Signs = frozenset()
        waiting: list[dict[Node, Node]] = [{}]
        for _ in range(MOST_CASES):
            if not waiting or found == EITHER:
                return found
            taken = waiting.pop()
            slope, choice = self._within(taken)
            if choice and _signs(slope) == EITHER:
                waiting += [taken | {choice: outcome} for outcome in outcomes(choice)]
            else:
                found |= _signs(slope)
        return EITHER

    def _within(self, taken: Mapping[Node, Node]) -> tuple[Interval, Node | None]:
        """The slope where some choices are settled, and the first open choice that matters."""
        slopes, first_open = {self._moved: self._rise}, None
        for node in self._cone:
            possible = [
                slopes.get(each, NOTHING) for each in ([taken[node]] if node in taken else outcomes(node))
            ]
            if node.op == "if" and node.args[0] in slopes:
                slopes[node] = ANY  # the change can flip the condition, and the value then jumps
            elif possible:
                slopes[node] = hull(possible)
                first_open = first_open or (node if len(set(possible)) > 1 else None)
            else:
                slopes[node] = self._arithmetic(node, [slopes.get(arg, NOTHING) for arg in node.args])
        return slopes.get(self._root, NOTHING), first_open

    def _arithmetic(self, node: Node, slopes: list[Interval]) -> Interval:
        bounds = self._bounds
        match node.op:
            case "add":
                return sum(slopes, NOTHING)
            case "sub":
                return slopes[0] - slopes[1]
            case "mul":
                return slopes[0] * bounds(node.args[1]) + bounds(node.args[0]) * slopes[1]
            case "div" | "quotient":
                return (slopes[0] - bounds(node) * slopes[1]) / bounds(node.args[1])
            case "sqrt" | "exp" | "ln" | "normal" | "normal_inverse" | "floor":
                return slopes[0] * POSITIVE
        return ANY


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


def _signs(interval: Interval) -> Signs:
    return frozenset(sign for sign, end in ((-1, -interval.low), (1, interval.high)) if not end <= ROUNDING)


def _is_to_come(requirement: TypedRequirement, edition: Edition) -> bool:
    start = requirement.syntax.notes.start
    return start is not None and start > edition.day
