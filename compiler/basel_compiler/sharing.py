"""Chooses the values of a loop to write to memory once, rather than work out again for each of their uses.

XLA's CPU backend fuses all that an output rests on into that output's own loop. A round with five
outputs would work out a ratio five times, in loops too long to vectorise.
"""

from collections.abc import Container, Sequence
from typing import NamedTuple

from basel_compiler.graph import Node
from basel_compiler.hoist import FIXED
from basel_compiler.program import PREVIOUS, Loop
from basel_compiler.rewrite import walk

WORTH_STORING = 5  # operations that it would save
_OVER_MEMBERS = ("across", "network", "pass")  # each is a loop of its own


class Sharing(NamedTuple):
    narrow_state: set[str]  # the same for all members, so that it takes one row
    narrow: set[Node]
    in_round: set[Node]  # stored in each round
    carried: list[Node]  # taken from the last round for the results
    in_results: set[Node]


def plan_sharing(loop: Loop, single: set[str]) -> Sharing:
    """`single` names the fixed variables that have one value for all members."""
    narrow_state, narrow = _narrow(loop, single)
    round_roots, results = [*(each.update for each in loop.state), loop.stop], [*loop.summed, *loop.kept]
    in_round = _worth_storing(round_roots, narrow)
    in_round |= {node for node in walk(round_roots) if node.op == "network"}
    at_hand = {node for node in in_round if not node.nullable}
    needed = [*results, *(arg for node in walk(results, at_hand) for arg in node.args)]
    carried = [node for node in dict.fromkeys(needed) if node in at_hand]
    return Sharing(narrow_state, narrow, in_round, carried, _worth_storing(results, narrow, at_hand))


def _narrow(loop: Loop, single: set[str]) -> tuple[set[str], set[Node]]:
    state, nodes = {each.name for each in loop.state}, walk(loop.nodes())
    while True:
        alike = {(FIXED, name) for name in single} | {(PREVIOUS, name) for name in state}
        narrow: set[Node] = set()
        for node in nodes:
            own = node.op in ("network", "pass") or (node.op == "variable" and node.attr not in alike)
            if not own and (node.op == "across" or narrow.issuperset(node.args)):
                narrow.add(node)
        still = {each.name for each in loop.state if narrow.issuperset((each.initial, each.update))}
        if still >= state:
            return state, narrow
        state &= still


def _worth_storing(roots: Sequence[Node], narrow: set[Node], at_hand: Container[Node] = ()) -> set[Node]:
    """`narrow` nodes have fewer elements than the others, which would work them out again for each."""
    nodes = walk(roots, at_hand)
    loops: dict[Node, set[object]] = {node: set() for node in nodes}  # in which it would be worked out
    for number, root in enumerate(roots):
        loops.get(root, set()).add(number)
    for node in reversed(nodes):
        for arg in (arg for arg in node.args if arg in loops):
            if node.op in _OVER_MEMBERS or (arg in narrow and node not in narrow):
                loops[arg] |= {node, arg}
            else:
                loops[arg] |= {node} if len(loops[node]) > 1 else loops[node]
    stored: set[Node] = set()
    cost: dict[Node, int] = {}
    for node in nodes:
        is_free = not node.args or node.op in _OVER_MEMBERS
        cost[node] = 0 if is_free else max(len(node.args) - 1, 1) + sum(cost.get(arg, 0) for arg in node.args)
        if (len(loops[node]) - 1) * cost[node] >= WORTH_STORING:
            stored.add(node)
            cost[node] = 0
    return stored
