"""Lists what differs in meaning between two rulebooks."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from basel_compiler.graph import Node
from basel_dsl.analysis.diff.pairing import Pairing, PartPair
from basel_dsl.analysis.documents import plain
from basel_dsl.analysis.inspection.captions import define, heading_text, kind_of, row_text, title_of
from basel_dsl.analysis.inspection.dependencies import TABLE
from basel_dsl.analysis.inspection.snapshot import Snapshot, SnapshotRow
from basel_dsl.analysis.inspection.unparsing import unparse
from basel_dsl.language.formulas.names import LINE, Key
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span

ADDED, CHANGED, WITHDRAWN = "added", "changed", "withdrawn"


@dataclass(frozen=True)
class Side:
    """One rulebook's version of a rule."""

    text: str
    span: Span
    notes: s.Notes
    value: float | bool | str | None = None


@dataclass(frozen=True, eq=False)
class Change:
    name: str
    kind: str
    key: Key
    old: Side | None
    new: Side | None
    part: PartPair | None = None  # whose heading changes, or which comes or goes with this line

    @property
    def action(self) -> str:
        return ADDED if self.old is None else WITHDRAWN if self.new is None else CHANGED


def list_changes(pairing: Pairing) -> list[Change]:
    found = [change for table in pairing.tables for change in _of_table(pairing, table)]
    keys = pairing.new.definitions | pairing.old.definitions
    return found + [change for key in keys if (change := _of_definition(pairing, key))]


def _of_definition(pairing: Pairing, key: Key) -> Change | None:
    books = pairing.old, pairing.new
    written = [book.definitions.get(key) for book in books]
    if written[1] is None and isinstance(written[0], s.Parameter) and written[0].grid:
        return None  # it has gone with its row, which is a change to the grid's own formula
    old, new = (
        _side(book, key, own, other) for book, own, other in zip(books, written, written[::-1], strict=True)
    )
    if (
        old
        and new
        and old.value == new.value
        and pairing.sense(key, written[0]) == pairing.sense(key, written[1])
    ):
        return None
    return Change(title_of(key), kind_of(key, written[1] or written[0]), key, old, new)


def _side(book: Snapshot, key: Key, definition: Any, other: Any) -> Side | None:
    if definition is None or isinstance(definition, s.Parameter):
        return _setting(book, key.name) if definition else None
    place = (
        definition.test if isinstance(definition, s.Requirement) else getattr(definition, "name", definition)
    )
    return Side(define(definition, other), place.span, getattr(definition, "notes", s.Notes()))


def _setting(book: Snapshot, name: str) -> Side:
    setting, value = book.book.settings[name], book.edition.settings[name]
    entry = book.edition.entries[name] or setting.standard[0]
    figure = plain(setting.type, value, book.book)
    return Side("unset" if value is None else entry.span.text, entry.span, entry.notes, figure)


def _of_table(pairing: Pairing, table: str) -> Iterator[Change]:
    pairs = pairing.tables[table]
    for number, pair in enumerate(pairs, 1):
        if pair.old and pair.new and pairing.heading(pair.old) != pairing.heading(pair.new):
            old, new = (
                Side(heading_text(p.heading), p.heading.name.span, p.heading.notes)
                for p in (pair.old, pair.new)
            )
            name = f"table {table}" + (f" (part {number})" if len(pairs) > 1 else "")
            yield Change(name, "table", Key(TABLE, table), old, new, pair)
    by_line: dict[str, list[tuple[PartPair, SnapshotRow | None, SnapshotRow | None]]] = {}
    for pair in pairs:
        for before, after in pair.rows:
            by_line.setdefault(next(row.line for row in (before, after) if row), []).append(
                (pair, before, after)
            )
    for line, rows in by_line.items():
        yield from _of_line(pairing, line, rows)


def _of_line(
    pairing: Pairing, line: str, rows: list[tuple[PartPair, SnapshotRow | None, SnapshotRow | None]]
) -> Iterator[Change]:
    key, old, new = Key(LINE, line), _factor(pairing.old, line), _factor(pairing.new, line)
    differing = [(pair, before, after) for pair, before, after in rows if not (before and after)]
    lone = next((pair for pair, *_ in differing if not (pair.old and pair.new)), None)
    before = _rows([row for _, row, _ in differing if row])
    after = _rows([row for _, _, row in differing if row])
    if old is None or new is None:
        yield Change(line, "line", key, _whole(old, before), _whole(new, after), lone)
        return
    has_new_factor = _sense(pairing, pairing.old, line, old) != _sense(pairing, pairing.new, line, new)
    if has_new_factor:
        yield Change(line, "factor", key, old, new)
    if (before and before.text) or (after and after.text):
        if before and after and before.text == after.text:
            after = Side(f"{after.text} (in another place)", after.span, after.notes)
        absent = Side("no such row", (after or before or old).span, s.Notes())
        name = f"{line} (rows)" if has_new_factor else line
        yield Change(name, "rows", key, before or absent, after or absent, lone)


def _factor(book: Snapshot, line: str) -> Side | None:
    if line not in book.factors:
        return None
    formula = book.factors[line]
    if formula and (line not in book.edition.settings or isinstance(book.edition.settings[line], Node)):
        return Side(unparse(formula), formula.span, book.book.lines[line].rows[0].notes)
    return _setting(book, line)


def _sense(pairing: Pairing, book: Snapshot, line: str, side: Side) -> object:
    if side.value is not None or book.edition.is_unset(line):
        return side.value
    return pairing.meaning(book.factors[line], book.names.record_of(line))


def _rows(rows: list[SnapshotRow]) -> Side | None:
    text = "; ".join(filter(None, (row_text(row.syntax) for row in rows)))
    return (
        Side(text, (rows[0].syntax.when or rows[0].syntax.line).span, rows[0].syntax.notes) if rows else None
    )


def _whole(factor: Side | None, rows: Side | None) -> Side | None:
    if factor is None or rows is None:
        return factor
    return Side(f"{factor.text} {rows.text}".strip(), factor.span, factor.notes, factor.value)
