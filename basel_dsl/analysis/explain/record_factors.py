"""Finds the named figures, such as the cells of grids, that went into single records."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from basel_compiler.classify import for_each_record
from basel_compiler.graph import NO, YES, ZERO, Node, apply, total
from basel_compiler.rewrite import Substitution, dependents, walk
from basel_dsl.analysis.documents import Document
from basel_dsl.analysis.inspection.terms import Terms
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.classification.groups import in_scope
from basel_dsl.language.definitions import PARAMETER, Part
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS


def share_of(part: Part, row: int) -> Node:
    """Joins all that decides what a record gives to a row: the rows above take their parts first."""
    rows = [each.logic for each in part.rows[: row + 1]]
    limits = (apply("if", each.when, each.up_to, ZERO) for each in rows if each.up_to)
    return total([part.amount, *limits, rows[-1].weight or ZERO])


def given_to_groups(edition: Edition, record: str) -> list[Node]:
    groups = edition.book.groups.values()
    return [in_scope(g, each) for g in groups for each in g.aggregates.values() if each.source == record]


class RecordFactors:
    def __init__(self, edition: Edition) -> None:
        self._edition, self._terms = edition, Terms(edition.book)
        self._described: dict[str, Document] = {}

    def under(self, nodes: list[Node], data: RecordSheet, records: NDArray[np.intp]) -> list[Document]:
        """For each of `records`, by name, those that it reaches. A threshold only chooses among them."""
        edition, fold = self._edition, Substitution(data.specialise)
        reached = _reached(tuple(fold(edition.resolve(node)) for node in nodes))
        names = [name for name in reached if name in edition.numbers]
        few = replace(data.records.take(records), whole=0)
        flags = for_each_record(
            tuple(map(reached.__getitem__, names)), few, {PARAMETER: edition.arguments}, KERNELS
        )
        return [{names[at]: self._describe(names[at]) for at in np.flatnonzero(own == 1)} for own in flags.T]

    def _describe(self, name: str) -> Document:
        if name not in self._described:
            setting, value = self._edition.book.settings[name], self._edition.numbers[name]
            standard = setting.standard_on(self._edition.day) or setting.standard[0]
            entry = self._edition.entries[name] or standard
            self._described[name] = {
                **{"value": value, "text": self._terms.show(setting.type, value), "label": setting.label},
                **{"cite": entry.notes.cite, "unchecked": entry.notes.unchecked},
                **{"file": entry.span.source.name, "line": entry.span.place.line},
                **{"standard_cite": standard.notes.cite, "standard_file": standard.span.source.name},
            }
        return self._described[name]


@lru_cache(maxsize=256)
def _reached(roots: tuple[Node, ...]) -> dict[str, Node]:
    """By parameter, the condition under which its figure flows into any of `roots`."""
    relevant, when = dependents(roots, [PARAMETER]), dict.fromkeys(roots, YES)
    nodes = walk(roots)
    for node in reversed(nodes):
        if node in when and node in relevant and node.kind == "number":
            for arg, is_taken in zip(node.args, _taken(node), strict=True):
                when[arg] = apply("or", when.get(arg, NO), apply("and", when[node], is_taken))
    return {node.attr[1]: when[node] for node in nodes if node in when and node in relevant and not node.args}


def _taken(node: Node) -> list[Node]:
    """For each operand, whether it goes into the result."""
    match node.op:
        case "if":
            return [NO, node.args[0], apply("not", node.args[0])]
        case "default":
            return [apply("known", node.args[0]), apply("not", apply("known", node.args[0]))]
        case "min" | "max":
            return [apply("eq", node, arg) for arg in node.args]
    return [YES] * len(node.args)
