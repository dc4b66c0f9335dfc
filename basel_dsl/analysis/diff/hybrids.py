"""Builds the old rulebook with only some of the changes made, and checks it like any other."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from basel_dsl.analysis.diff.changes import Change
from basel_dsl.analysis.diff.pairing import Pairing, PartPair
from basel_dsl.analysis.inspection.dependencies import (
    CHECK,
    RECORD,
    REQUIREMENT,
    SCALE,
    TABLE,
    dependencies_of,
)
from basel_dsl.analysis.inspection.snapshot import Snapshot, SnapshotRow
from basel_dsl.language.book import Book
from basel_dsl.language.checking.checker import check_files
from basel_dsl.language.formulas.names import DEFAULT, GLOBAL, LINE, Key
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import TEXT


def hybrid(pairing: Pairing, changes: Collection[Change], day: date | None) -> Edition:
    """Raises RuleError where those changes make no sense without others."""
    return _Hybrid(pairing, changes).edition(day)


class _Hybrid:
    def __init__(self, pairing: Pairing, changes: Collection[Change]) -> None:
        self._pairing, self._old, self._new = pairing, pairing.old, pairing.new
        old, new = self._old, self._new
        made = {change.key for change in changes if change.new}
        needed = dependencies_of(
            new.book, (key for key in made if key.scope != LINE or key.name in new.factors)
        )
        # What only the new rulebook defines changes nothing until a change names it, so it comes along.
        self._taken = made | {key for key in needed if key not in old.definitions and key.scope != DEFAULT}
        self._dropped = {c.key for c in changes if not c.new and c.key.scope in (DEFAULT, REQUIREMENT)}
        self._new_tables = {
            name for name in new.tables if name not in old.tables and Key(TABLE, name) in needed
        }
        self._headings = [change.part for change in changes if change.kind == "table"]
        self._new_rows = {change.key.name for change in changes if change.kind in ("line", "rows")}
        self._new_rows |= {
            row.line for name in self._new_tables for part in new.tables[name] for row in part.rows
        }
        self._new_factors = {change.key.name for change in changes if change.kind == "factor"}

    def edition(self, day: date | None) -> Edition:
        definitions = self._definitions()
        tables = (part for name in (*self._old.tables, *self._new_tables) for part in self._table(name))
        statements = (*_statements(definitions), *tables)
        book = check_files([s.File(self._old.book.source, statements)])
        owners = {name: self._owner(name) for name in book.settings}
        values = {name: owner.edition.settings.get(name, book) for name, owner in owners.items()}
        overrides: dict[str, Any] = {
            name: value if value is None else _recoded(name, value, owners[name].book, book)
            for name, value in values.items()
            if value is None or isinstance(value, float)
        }
        return Edition(book, day, overrides)

    def _owner(self, name: str) -> Snapshot:
        """The rulebook whose value a parameter or a factor keeps."""
        old, key = self._old, Key(GLOBAL, name)
        if key in old.definitions:
            return self._new if key in self._taken else old
        return old if name in old.factors and name not in self._new_factors else self._new

    def _definitions(self) -> dict[Key, Any]:
        old, new = self._old.definitions, self._new.definitions
        found = {key: each for key, each in old.items() if key not in self._dropped}
        found |= {key: each for key, each in new.items() if key in self._taken}
        for key in found.keys() & old.keys() & new.keys():
            if isinstance(found[key], s.Field) and found[key].type.options:
                kinds = (each.type for each in (old[key], new[key]) if isinstance(each, s.Field))
                options = {option.text: option for kind in kinds for option in kind.options}
                found[key] = replace(
                    found[key], type=replace(found[key].type, options=tuple(options.values()))
                )
        return found

    def _table(self, name: str) -> Iterator[s.FactorTable]:
        pairs = self._pairing.tables[name]
        chosen = [[(row, *both) for both in pair.rows if (row := self._choose(*both))] for pair in pairs]
        live = {row.line for rows in chosen for row, *_ in rows}
        parts = [
            replace(self._heading(pair), rows=tuple(self._row(row, both, live) for row, *both in rows))
            for pair, rows in zip(pairs, chosen, strict=True)
            if rows or (pair.old and pair.new)
        ]
        # A line that is not in force must still exist, for the formulas that name it.
        known = {
            n: line
            for side in (self._old, self._new)
            for n, line in side.book.lines.items()
            if line.table == name
        }
        if stubs := tuple(_stub(line.rows[0]) for n, line in known.items() if n not in live):
            parts.append(
                s.FactorTable(self._heading(pairs[0]).name, True, None, None, None, s.Notes(), stubs)
            )
        return (replace(part, is_further=at > 0) for at, part in enumerate(parts))

    def _choose(self, before: SnapshotRow | None, after: SnapshotRow | None) -> SnapshotRow | None:
        if before and after:
            return before
        return after if next(row.line for row in (before, after) if row) in self._new_rows else before

    def _heading(self, pair: PartPair) -> s.FactorTable:
        parts = (
            (pair.new, pair.old) if any(pair is other for other in self._headings) else (pair.old, pair.new)
        )
        return next(part.heading for part in parts if part)

    def _row(self, row: SnapshotRow, versions: list[SnapshotRow | None], live: set[str]) -> s.TableRow:
        when = row.syntax.when
        split_off = {line: test for each in versions if each for line, test in each.split_off.items()}
        if when and (tests := [test for line, test in split_off.items() if line in live]):
            when = s.Operation(when.span, "and", (when, *tests))
        return replace(row.syntax, when=when, factor=self._owner(row.line).factors[row.line])


def _statements(definitions: dict[Key, Any]) -> Iterator[s.Statement]:
    records = [each for key, each in definitions.items() if key.scope == RECORD]
    for record in sorted(records, key=lambda each: each.grouping is not None):
        scopes = (record.name.text, CHECK + record.name.text)
        yield replace(record, members=tuple(each for key, each in definitions.items() if key.scope in scopes))
    yield from (
        each for key, each in definitions.items() if key.scope in (GLOBAL, DEFAULT, SCALE, REQUIREMENT, CHECK)
    )


def _stub(row: s.TableRow) -> s.TableRow:
    return s.TableRow(row.line, None, None, s.Literal(row.line.span, "rate", 0.0), s.Notes(until=date.min))


def _recoded(name: str, value: float, source: Book, target: Book) -> float:
    """A setting's value in the codes of `target`. Those of texts and categories differ between rulebooks."""
    kind = source.settings[name].type
    if kind == TEXT:
        return float(target.context.text_code(source.spelling(kind, value)))
    return float(target.settings[name].type.spellings[kind.show(value)]) if kind.options else value
