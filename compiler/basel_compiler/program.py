"""The two things beyond plain formulas that can be compiled: first-match tables and loops."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from basel_compiler.graph import Node

COLUMN = "column"  # the space of a record's fields
PREVIOUS = "previous"  # the space of a loop's state, as the last round left it
DRAW = "draw"  # the space of what differs between a loop's independent runs

# A limit this close to what is left takes all of it, so rounding leaves no crumb for later rows.
NEARLY_ALL = 1 - 1e-13


@dataclass(frozen=True)
class DecisionRow:
    when: Node
    up_to: Node | None = None
    weight: Node | None = None  # a factor that varies by record


@dataclass(frozen=True)
class DecisionTable:
    """Shares out the `amount` of each record in `scope` among the rows that match it, from the top.

    A row takes what is left or, if it has one, its `up_to` held between zero and what is left.
    A record is faulty if some of it is left at a row that is undecided for it, or after the last row.
    """

    scope: Node
    amount: Node
    rows: tuple[DecisionRow, ...]

    def nodes(self) -> list[Node]:
        cells = (node for row in self.rows for node in (row.when, row.up_to, row.weight))
        return [self.scope, self.amount, *filter(None, cells)]

    def rewritten(self, rewrite: Callable[[Node], Node]) -> DecisionTable:
        rows = tuple(
            DecisionRow(
                rewrite(row.when), row.up_to and rewrite(row.up_to), row.weight and rewrite(row.weight)
            )
            for row in self.rows
        )
        return DecisionTable(rewrite(self.scope), rewrite(self.amount), rows)


@dataclass(frozen=True)
class State:
    name: str
    initial: Node
    update: Node


@dataclass(frozen=True)
class Loop:
    """Updates `state` over a set of members, round by round, until `stop` holds for all of them.

    Each draw is a separate run, whose results are those of its own last round.
    """

    state: tuple[State, ...]
    stop: Node
    summed: tuple[Node, ...]  # results by member, added up over the draws
    kept: tuple[Node, ...]  # results kept for each draw, by member or for all members together

    def nodes(self) -> list[Node]:
        state = (node for each in self.state for node in (each.initial, each.update))
        return [*state, self.stop, *self.summed, *self.kept]

    def rewritten(self, rewrite: Callable[[Node], Node]) -> Loop:
        state = tuple(State(each.name, rewrite(each.initial), rewrite(each.update)) for each in self.state)
        return Loop(
            state, rewrite(self.stop), tuple(map(rewrite, self.summed)), tuple(map(rewrite, self.kept))
        )


class Store(NamedTuple):
    """Where compiled code is kept between runs. `read` gives None for a key that it lacks."""

    read: Callable[[object], Any]
    write: Callable[[object, object], None]
