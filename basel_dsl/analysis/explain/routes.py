"""Follows one record: the rows that take it, why the rows above did not, and the groups that it joins."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from basel_compiler.graph import Node, constant
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import Substitution
from basel_dsl.analysis.documents import Document
from basel_dsl.analysis.explain.record_factors import RecordFactors, given_to_groups, share_of
from basel_dsl.analysis.explain.record_names import find_records, name_records
from basel_dsl.analysis.explain.shares import parts_over, shares
from basel_dsl.analysis.inspection.terms import Terms
from basel_dsl.analysis.inspection.unparsing import on_day, unparse
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.classification.classifier import Watcher
from basel_dsl.evaluation.classification.groups import GroupedRecords, Members
from basel_dsl.evaluation.plan import Plan
from basel_dsl.language.definitions import Part, PartRow
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.support.messages import Message, listing

MOST_RECORDS = 20  # that one name may stand for


class Routes(Watcher):
    """Watches the data as it is classified. `found` gets the record, then each group that holds it."""

    holds_batches = True

    def __init__(self, plan: Plan, bank: str | None, name: str) -> None:
        self._plan, self._bank, self._name = plan, bank, name
        self._followed: list[tuple[RecordSheet, int]] = []
        self.found: list[tuple[str, Document]] = []  # each with its bank
        self.matches = 0

    def on_batch(self, data: RecordSheet) -> None:
        named = find_records(data, self._name)
        if self._bank is not None:
            named = named[np.array(data.banks)[data.records.group.at(named)] == self._bank]
        self.matches += len(named)
        groups = self._groups(data.members) if isinstance(data, GroupedRecords) else ()
        for record in dict.fromkeys([*groups, *named[:MOST_RECORDS].tolist()]):
            self._followed.append((data, record))
            route = _Route(self._plan.edition, data, record).describe(self._plan)
            self.found.append((data.banks[int(data.records.group.at(record))], route))

    def _groups(self, members: Members) -> Iterator[int]:
        for member, row in self._followed:
            origins = [at for at, origin in enumerate(members.origins) if origin is member]
            yield from members.table.filter(pl.col("$origin").is_in(origins), pl.col("$row") == row)["$group"]


class _Route:
    def __init__(self, edition: Edition, data: RecordSheet, record: int) -> None:
        self._edition, self._data, self._record, self._kind = edition, data, record, data.record.name
        self._terms, self._names = Terms(edition.book), edition.book.context.names
        self._fold = Substitution(self._constant)

    def describe(self, plan: Plan) -> Document:
        data, chosen = self._data, np.array([self._record])
        parts = parts_over(self._edition, self._kind, plan.tables)
        inside = [part for part in parts if self._value(part.scope) == 1]
        taken = [share for found in shares(self._edition, data, inside, chosen) for share in found.to_dicts()]
        tables = [
            self._table(part, {share["row"]: share for share in taken if inside[share["part"]] is part})
            for part in parts
        ]
        described = name_records(data, chosen)[0] | {"fields": self._fields(), "tables": tables}
        nodes = [share_of(inside[share["part"]], share["row"]) for share in taken]
        nodes += given_to_groups(self._edition, self._kind)
        described["factors"] = RecordFactors(self._edition).under(nodes, data, chosen)[0]
        groups = data.members.table["$group"] if isinstance(data, GroupedRecords) else None
        return described | {"members": None if groups is None else int((groups == self._record).sum())}

    def _fields(self) -> dict[str, str]:
        """A record's filled cells, or the figures of a group."""
        is_group = self._kind in self._names.groupings
        members = self._names.members[self._kind]
        names = [
            member.name for name, member in members.items() if is_group or name in self._data.records.columns
        ]
        is_filled = (name for name in names if is_group or not math.isnan(self._cell(name.text)))
        return {name.text: text for name in is_filled if (text := self._shown(name)) not in (None, "missing")}

    def _table(self, part: Part, taken: dict[int, Document]) -> Document:
        written = next(table for table in self._names.tables[part.table] if table.name.span == part.span)
        found = {"table": part.table, "file": part.span.source.name, "line": part.span.place.line}
        if written.scope and self._value(part.scope) != 1:
            return found | {"in_scope": False, "reason": self._why_not(written.scope), "rows": []}
        left, rows = self._value(part.amount), []
        for at, row in enumerate(part.rows):
            rows.append(self._row(row, taken.get(at)))
            takes_all = self._value(row.logic.when) == 1 and not row.logic.up_to
            if takes_all or (taken and at == max(taken)):
                break
        return found | {
            "in_scope": True,
            "reason": None,
            "amount": None if math.isnan(left) else left,
            "rows": rows,
        }

    def _row(self, row: PartRow, share: Document | None) -> Document:
        when, limit, day = row.syntax.when, row.syntax.up_to, self._edition.day
        assert when is not None
        if share:
            reason = None
        elif self._value(row.logic.when) != 1:
            reason = self._why_not(when)
        elif limit:
            reason = Message(
                "it takes at most {}, which is {}", unparse(on_day(limit, day)), self._shown(limit)
            )
        else:
            reason = "it fits, but there is no amount to take"
        return {
            **{"line": row.line, "when": unparse(on_day(when, day)), "cite": row.syntax.notes.cite},
            **{"taken": share is not None, "reason": reason},
            **{key: share and share[key] for key in ("amount", "weighted")},
        }

    def _why_not(self, condition: s.Expression) -> str:
        condition = on_day(condition, self._edition.day)
        while isinstance(condition, s.Operation) and condition.operator == "and":
            condition = self._deciders(condition)[0]
        facts = list(dict.fromkeys(self._facts(condition)))
        return f"needs {unparse(condition)}" + (f", but {listing(facts, most=6)}" if facts else "")

    def _deciders(self, junction: s.Operation) -> list[s.Expression]:
        """The first operand that settles an `and` or an `or`, or else all of them."""
        decisive = float(junction.operator == "or")
        values = [self._figure(operand) for operand in junction.operands]
        settling = [each for each, value in zip(junction.operands, values, strict=True) if value == decisive]
        unknown = [each for each, value in zip(junction.operands, values, strict=True) if math.isnan(value)]
        return settling[:1] or unknown or list(junction.operands)

    def _facts(self, condition: s.Expression) -> Iterator[str]:
        """The figures that decided a condition, looking through the record's own yes-or-no formulas."""
        member = (
            self._names.members[self._kind].get(condition.text) if isinstance(condition, s.Name) else None
        )
        if (
            isinstance(member, s.Formula)
            and member.keyword == "let"
            and self._kind not in self._names.groupings
        ):
            yield from self._facts(on_day(member.expression, self._edition.day))
        elif isinstance(condition, s.Operation) and condition.operator in ("and", "or", "not"):
            for operand in condition.operands if condition.operator == "not" else self._deciders(condition):
                yield from self._facts(operand)
        else:
            shown = ((name.text, self._shown(name)) for name in s.names_in(condition))
            yield from (f"{name} is {text}" for name, text in shown if text is not None)

    def _shown(self, expression: s.Expression) -> str | None:
        typed = self._terms.lower(expression, self._kind)
        if typed and typed.type.kind == "text" and isinstance(expression, s.Name):
            cells = self._data.sheet.read([expression.text]).get(expression.text)
            if cells is not None and cells[self._record] is not None:
                return str(cells[self._record])
        return self._terms.show(typed.type, self._value(typed.node)) if typed else None

    def _figure(self, expression: s.Expression) -> float:
        typed = self._terms.lower(expression, self._kind)
        return self._value(typed.node) if typed else math.nan

    def _value(self, node: Node) -> float:
        folded = self._fold(self._edition.resolve(node))
        return float(folded.attr) if folded.op == "constant" else math.nan

    def _constant(self, variable: Node) -> Node:
        space, name = variable.attr
        value = self._cell(name) if space == COLUMN else self._edition.arguments.get(name, math.nan)
        return constant(None if math.isnan(value) else value, variable.kind)

    def _cell(self, name: str) -> float:
        column = self._data.records.columns.get(name)
        value = math.nan if column is None else float(column.at(self._record))
        return math.nan if value < 0 and self._data.record.fields[name].type.storage != "number" else value
