"""The formulas for records that rest on figures which move, as passes over the records that are kept."""

import math
from collections.abc import Collection, Iterable, Mapping

from basel_compiler.graph import NO, ZERO, Node, apply, constant, total, variable
from basel_compiler.passes import Output, over_records, table_outputs
from basel_compiler.program import COLUMN, DecisionRow, DecisionTable
from basel_compiler.rewrite import Substitution, variables
from basel_dsl.evaluation.classification.groups import in_scope
from basel_dsl.language.definitions import AMOUNT, WEIGHTED, Part
from basel_dsl.language.in_force import Adjustment, Edition
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message

MOVING = "moving"  # the space of the factors that a caller moves

Kept = Mapping[str, Collection[str]]  # by kind of record, or by members: the columns that they have
Slots = list[tuple[Node, ...]]  # for each, the amounts or weighted amounts of lines that it adds to


def moved(names: Collection[str]) -> Adjustment:
    return lambda name, factor: variable(MOVING, name) if name in names else factor


def members_of(group: str, source: str) -> str:
    return f"{source} in {group}"


class MovingFormulas:
    """What `adjust` changes beneath some tables. It sees a factor that varies by record under its line."""

    def __init__(self, edition: Edition, tables: Collection[str], adjust: Adjustment) -> None:
        self.edition, self._adjust, self.resolve = edition, adjust, edition.resolver(adjust)
        self._columns: dict[tuple[str, str], bool] = {}  # by group and column: whether it moves
        adjusted = {part: self._table(part) for part in edition.parts if part.table in tables}
        self.parts = {
            part: table
            for part, table in adjusted.items()
            if self.moving_columns(part.record, table.nodes()) or table != edition.table(part)
        }
        self._refuse_moving_membership({part.record for part in adjusted})

    def outputs(self, record: str, fold: Substitution) -> tuple[list[Output], Slots]:
        """Of all the parts over one kind of record. A fault leaves every line of its part without a value."""
        outputs, slots = list[Output](), Slots()
        for part, table in self.parts.items():
            if part.record == record and fold(table.scope) is not NO:
                outputs += table_outputs(table.rewritten(fold), len(slots))
                slots += [(variable(AMOUNT, row.line),) for row in part.rows]
                slots += [(variable(WEIGHTED, row.line),) if row.logic.weight else () for row in part.rows]
                slots.append(lines_of(part))
        return outputs, slots

    def added_by(self, kept: Kept) -> dict[Node, Node]:
        """What the records that are kept add to each line."""
        terms: dict[Node, list[Node]] = {}
        for record in dict.fromkeys(part.record for part in self.parts if part.record in kept):
            outputs, slots = self.outputs(record, self._fold(record, kept[record]))
            for lines, node in zip(
                slots, self._pass(record, record, "add", len(slots), outputs, kept), strict=True
            ):
                for line in lines:
                    terms.setdefault(line, []).append(node)
        return {line: total(nodes) for line, nodes in terms.items()}

    def moving_columns(self, record: str, nodes: Iterable[Node]) -> list[str]:
        """The columns under `nodes` that a group gathers from something that moves."""
        return [name for name in variables(nodes, COLUMN) if self._moves(record, name)]

    def gathered(self, group: str) -> dict[str, list[Node]]:
        """By source, the formulas of its records from which the group's moving columns are made."""
        found: dict[str, list[Node]] = {}
        for (name, column), moves in self._columns.items():
            if name == group and moves:
                source, node = self.term(group, column)
                found.setdefault(source, []).append(node)
        return found

    def term(self, group: str, column: str) -> tuple[str, Node]:
        """The source of a group's column, and what each of its records gives."""
        aggregate = self.edition.book.groups[group].aggregates[column]
        return aggregate.source, self.resolve(in_scope(self.edition.book.groups[group], aggregate))

    def _table(self, part: Part) -> DecisionTable:
        table = part.logic.rewritten(self.resolve)
        rows = (
            DecisionRow(row.when, row.up_to, row.weight and self._adjust(written.line, row.weight))
            for row, written in zip(table.rows, part.rows, strict=True)
        )
        return DecisionTable(table.scope, table.amount, tuple(rows))

    def _moves(self, record: str, column: str) -> bool:
        group = self.edition.book.groups.get(record)
        if group is None or column not in group.aggregates:
            return False
        if (record, column) not in self._columns:
            (source, node), written = self.term(record, column), in_scope(group, group.aggregates[column])
            self._columns[record, column] = bool(
                self.moving_columns(source, [node])
            ) or node is not self.edition.resolve(written)
        return self._columns[record, column]

    def _fold(self, record: str, columns: Collection[str]) -> Substitution:
        def known(node: Node) -> Node | None:
            space, name = node.attr
            is_there = space != COLUMN or name in columns or self._moves(record, name)
            return None if is_there else constant(None, node.kind)

        return Substitution(known)

    def _pass(
        self, name: str, record: str, how: str, slots: int, outputs: list[Output], kept: Kept
    ) -> list[Node]:
        columns = self.moving_columns(record, (node for output in outputs for node in output))
        return over_records(name, how, slots, outputs, {n: self._column(record, n, kept) for n in columns})

    def _column(self, group: str, column: str, kept: Kept) -> Node:
        """One value for each of a group's rows, as `classification.groups` works it out."""
        (source, term), how = self.term(group, column), self.edition.book.groups[group].aggregates[column].how
        if (name := members_of(group, source)) not in kept:
            return ZERO if how == "sum" else constant(None)
        value = apply("number", self._fold(source, kept[name])(term))
        if how == "smallest":
            value = apply("sub", ZERO, value)
        if how != "sum":  # `same` passes over a record with no value; the others then have none
            value = apply("default", value, constant(-math.inf if how == "same" else math.inf))
        (node,) = self._pass(name, source, "add" if how == "sum" else "max", 1, [Output(ZERO, value)], kept)
        return apply("sub", ZERO, node) if how == "smallest" else node

    def _refuse_moving_membership(self, records: set[str]) -> None:
        for name, group in reversed(self.edition.book.groups.items()):
            if name in records:
                records.update(group.scopes)
                if any(self.resolve(node) is not self.edition.resolve(node) for node in group.membership()):
                    message = Message("this would change which records are gathered into {}", name)
                    raise refusal(message, "give that parameter its value with `set`, or sweep it")


def lines_of(part: Part) -> tuple[Node, ...]:
    amounts = (variable(AMOUNT, row.line) for row in part.rows)
    weighted = (variable(WEIGHTED, row.line) for row in part.rows if row.logic.weight)
    return tuple(dict.fromkeys([*amounts, *weighted]))
