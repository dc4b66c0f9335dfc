"""A rulebook's definitions and rows as they stand on one date, with no dates left in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from basel_compiler.scalar import day_number
from basel_dsl.analysis.inspection.dependencies import CHECK, RECORD, REQUIREMENT, SCALE
from basel_dsl.analysis.inspection.unparsing import on_day
from basel_dsl.language.formulas.names import DEFAULT, GLOBAL, Key
from basel_dsl.language.formulas.operators import COMPARISONS
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.parsing.syntax import of_kind


@dataclass(frozen=True)
class SnapshotRow:
    line: str
    written: s.TableRow
    syntax: s.TableRow  # without dates, and without the tests in `split_off`
    split_off: dict[str, s.Expression]  # by line: the test that keeps that line's records out of this row


@dataclass(frozen=True)
class SnapshotPart:
    heading: s.FactorTable
    rows: tuple[SnapshotRow, ...]

    @property
    def record(self) -> str | None:
        return self.heading.record.text if self.heading.record else None


class Snapshot:
    """With `pinned`, the rules keep to this date even if the data is of another.

    Only a record's own dates are then measured from the data's reporting date.
    """

    def __init__(self, edition: Edition, pinned: bool = False) -> None:
        self.edition, self.book, self._pinned = edition, edition.book, pinned
        self.names = names = edition.book.context.names
        self.definitions: dict[Key, Any] = dict(self._definitions())
        self.tables = {name: [self._part(part) for part in written] for name, written in names.tables.items()}
        self.factors = {
            name: factor and self.undated(factor, line.weight is None)
            for name, line in edition.lines.items()
            for factor in [line.rows[0].factor]
        }

    def undated(self, expression: s.Expression, is_of_bank: bool) -> s.Expression:
        def pin(part: s.Expression) -> s.Expression:
            if isinstance(part, s.Name) and part.text == "reporting_date":
                return s.Literal(part.span, "date", day_number(self.edition.day))
            return part

        def pin_test(part: s.Expression) -> s.Expression:
            is_test = isinstance(part, s.Operation) and part.operator in COMPARISONS
            named = {name.text for name in s.names_in(part)} - {"reporting_date"} if is_test else set()
            return s.transform(part, pin) if named and named <= self.book.settings.keys() else part

        expression = on_day(expression, self.edition.day)
        return s.transform(expression, pin if is_of_bank else pin_test) if self._pinned else expression

    def _definitions(self) -> Iterator[tuple[Key, Any]]:
        names = self.names
        yield from ((Key(SCALE, name), scale) for name, scale in names.scales.items())
        for record in (each for each in of_kind(self.book.files, s.Record) if not each.is_extension):
            yield Key(RECORD, record.name.text), self._within(replace(record, members=()), False)
        scopes: dict[str, Any] = {**names.members, GLOBAL: names.globals, DEFAULT: names.defaults}
        for scope, members in scopes.items():
            for name, member in members.items():
                is_of_bank = scope in (GLOBAL, DEFAULT) and not isinstance(member, s.Function)
                if not (isinstance(member, s.Formula) and member.keyword == "key"):
                    yield Key(scope, name), self._within(member, is_of_bank)
        for scope, checks in (*names.checks.items(), (GLOBAL, of_kind(self.book.files, s.Check))):
            for check in checks:
                yield Key(CHECK + scope, check.message), self._within(check, scope == GLOBAL)
        for requirement in self.edition.requirements:
            notes = replace(requirement.syntax.notes, start=None, until=None)
            yield (
                Key(REQUIREMENT, requirement.name),
                self._within(replace(requirement.syntax, notes=notes), True),
            )

    def _within(self, holder: Any, is_of_bank: bool) -> Any:
        """A definition, a table's heading or a row, with each of its expressions undated."""
        cells = ("expression", "default", "condition", "test", "scope", "amount", "when", "up_to")
        found = {cell: self.undated(e, is_of_bank) for cell in cells if (e := getattr(holder, cell, None))}
        if grouping := getattr(holder, "grouping", None):
            found["grouping"] = self._within(grouping, False)
        return replace(holder, **found)

    def _part(self, table: s.FactorTable) -> SnapshotPart:
        name = table.name.text
        by_condition = {row.when.span: f"{name}.{row.line.text}" for row in table.rows if row.when}
        rows = (
            self._row(name, row, by_condition) for row in table.rows if row.notes.in_force(self.edition.day)
        )
        return SnapshotPart(self._within(replace(table, rows=()), False), tuple(rows))

    def _row(self, table: str, row: s.TableRow, by_condition: dict[Span, str]) -> SnapshotRow:
        """A split adds `and not …` to a row that has an `up to`. That belongs to the split."""
        when, split_off = row.when, {}
        while isinstance(when, s.Operation) and when.operator == "and" and len(s.children(when)) == 2:
            rest, last = when.operands
            if not (isinstance(last, s.Operation) and last.operator == "not" and last.span in by_condition):
                break
            when, split_off[by_condition[last.span]] = rest, self.undated(last, False)
        notes = replace(row.notes, start=None, until=None, allowed=None)
        return SnapshotRow(
            f"{table}.{row.line.text}",
            row,
            self._within(replace(row, when=when, notes=notes), False),
            split_off,
        )
