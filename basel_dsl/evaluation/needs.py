"""Says which tables each bank's figures rest on, once its return has replaced any defaults."""

from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from basel_compiler.graph import Node, constant, variable
from basel_compiler.rewrite import Substitution
from basel_dsl.evaluation.plan import tables_under
from basel_dsl.evaluation.values import Batch
from basel_dsl.language.definitions import INPUT
from basel_dsl.language.in_force import Edition

Banks = NDArray[np.bool_]


class Needs:
    def __init__(self, edition: Edition, batch: Batch, blocked: Collection[str] = ()) -> None:
        """A `blocked` table is not needed where it lies only under a `given(…)` that no bank meets."""
        self._edition, self._blocked, lines = edition, blocked, list(edition.book.defaults)
        self._as_given = _without(
            {n for n in edition.book.context.watched if np.isnan(batch.inputs[n]).all()}
        )
        given = ~np.isnan([batch.inputs[line] for line in lines]).reshape(len(lines), len(batch.banks))
        self._kinds = [
            (
                (pattern == given.T).all(axis=1),
                _without_defaults(edition.resolve, frozenset(compress(lines, pattern))),
            )
            for pattern in np.unique(given.T, axis=0)
        ]

    def __call__(self, nodes: Iterable[Node]) -> dict[str, Banks]:
        """By table, the banks for which any of `nodes` rests on it."""
        resolved, found = [self._edition.resolve(node) for node in nodes], dict[str, Banks]()
        for banks, fold in self._kinds:
            for table in self._tables([fold(node) for node in resolved]):
                found[table] = banks | found.get(table, False)
        return found

    def _tables(self, nodes: list[Node]) -> list[str]:
        tables = tables_under(self._edition, nodes)
        if not any(table in self._blocked for table in tables):
            return tables
        reached = tables_under(self._edition, map(self._as_given, nodes))
        return [table for table in tables if table in reached or table not in self._blocked]


def _without(absent: set[str]) -> Substitution:
    return Substitution(
        lambda node: constant(None) if node.attr[0] == INPUT and node.attr[1] in absent else None
    )


@lru_cache(maxsize=64)  # a Substitution remembers what it has done, so each set of rules has its own
def _without_defaults(rules: Substitution, given: frozenset[str]) -> Substitution:
    return Substitution(
        lambda node: variable(*node.attr) if node.attr[0] == INPUT and node.attr[1] in given else None
    )
