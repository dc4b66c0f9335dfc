"""Bounds on the slope of a graph as some of its nodes rise."""

from collections.abc import Container, Iterator, Mapping

from basel_compiler.graph import COMPARISONS, Node
from basel_compiler.rewrite import walk
from basel_dsl.analysis.diff.intervals import ANY, NOTHING, POSITIVE, Bounds, Interval, hull, outcomes

MOST_CASES = 500  # tried for one graph, before the question is left open
ROUNDING = 1e-12

Signs = frozenset[int]  # those that something can have; empty if it is always 0
EITHER: Signs = frozenset({-1, 1})


def signs_of(interval: Interval) -> Signs:
    return frozenset(sign for sign, end in ((-1, -interval.low), (1, interval.high)) if not end <= ROUNDING)


def resting_on(roots: list[Node], moved: Container[Node]) -> list[Node]:
    """The nodes under `roots` that rest on those moved, arguments first."""
    reached: dict[Node, None] = {}
    for node in walk(roots, moved):
        if any(arg in reached or arg in moved for arg in node.args):
            reached[node] = None
    return list(reached)


class Slope:
    """A test has the slope ANY if it can turn, and else none. Those in `steady` are taken not to turn."""

    def __init__(
        self, root: Node, rises: Mapping[Node, Interval], bounds: Bounds, steady: Container[Node] = ()
    ) -> None:
        self._root, self._rises, self._bounds, self._steady = root, rises, bounds, steady
        self._cone = resting_on([root], rises)

    def interval(self) -> Interval:
        return self._within({})[0]

    def signs(self) -> Signs:
        """Splits case by case until the sign is clear."""
        found: Signs = frozenset()
        waiting: list[dict[Node, Node]] = [{}]
        for _ in range(MOST_CASES):
            if not waiting or found == EITHER:
                return found
            taken = waiting.pop()
            slope, choice = self._within(taken)
            if choice and signs_of(slope) == EITHER:
                waiting += [taken | {choice: outcome} for outcome in outcomes(choice)]
            else:
                found |= signs_of(slope)
        return EITHER

    def _within(self, taken: Mapping[Node, Node]) -> tuple[Interval, Node | None]:
        """The slope where some choices are settled, and the first open choice that matters."""
        slopes, first_open = dict(self._rises), None
        for node in self._cone:
            args = [slopes.get(arg, NOTHING) for arg in node.args]
            possible = [slopes.get(n, NOTHING) for n in ([taken[node]] if node in taken else outcomes(node))]
            if node.op == "if" and args[0] != NOTHING:
                slopes[node] = ANY  # the value jumps
            elif possible:
                slopes[node] = hull(possible)
                first_open = first_open or (node if len(set(possible)) > 1 else None)
            elif node.op == "known" or node in self._steady or all(each == NOTHING for each in args):
                slopes[node] = NOTHING
            elif node.op in COMPARISONS:
                slopes[node] = ANY if self._can_turn(node, slopes) else NOTHING
            else:
                slopes[node] = self._arithmetic(node, args)
        return slopes.get(self._root, NOTHING), first_open

    def _can_turn(self, test: Node, slopes: Mapping[Node, Interval]) -> bool:
        """Whether a case of one side that moves can meet the other side."""

        def moving_cases(node: Node) -> Iterator[Node]:
            is_choice = outcomes(node) and (node.op != "if" or slopes.get(node.args[0], NOTHING) == NOTHING)
            if slopes.get(node, NOTHING) != NOTHING:
                yield from (
                    (case for each in outcomes(node) for case in moving_cases(each)) if is_choice else [node]
                )

        sides = (test.args, test.args[::-1])
        gaps = (
            self._bounds(case) - self._bounds(other) for own, other in sides for case in moving_cases(own)
        )
        return any(not (gap.low > 0 or gap.high < 0) for gap in gaps)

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
