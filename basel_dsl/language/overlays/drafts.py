"""The files of a rulebook while overlays are editing them."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

from basel_dsl.language.definitions import Amendment
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.parsing.syntax import check_dates
from basel_dsl.support.messages import Message


@dataclass
class Draft:
    log: Log
    is_model: bool
    files: list[list[Any]] = field(default_factory=list)  # the statements read so far
    amendments: list[Amendment] = field(default_factory=list)
    settled: dict[tuple[int, str], Span] = field(default_factory=dict)  # by file, and what was replaced
    # The cells of grids that were replaced, by name, each with the name in its `replace`.
    dropped: dict[str, s.Name] = field(default_factory=dict)
    outgoing: dict[str, s.Name] = field(default_factory=dict)  # the same, while they are still in `files`

    def settle(self, what: str, span: Span, notes: s.Notes, *written: s.Expression | None) -> None:
        """Notes a change, and refuses a second in one file that would silently undo the first."""
        first = self.settled.setdefault((len(self.files), what), span)
        names = (name.text for each in written if each for name in s.names_in(each))
        if first != span and not (notes.start or notes.until or "original" in names):
            note = Message("it is also changed in {}", first)
            message = Message("{} is changed twice in this file", what)
            self.log.error("duplicate", message, span, "remove one", note)

    def slots(self) -> Iterator[tuple[list[Any], int]]:
        return ((statements, index) for statements in self.files for index in range(len(statements)))

    def is_broken(self, name: str) -> bool:
        return any(isinstance(each, s.Broken) and each.name.text == name for f in self.files for each in f)

    def forget_changes(self, name: str) -> None:
        """Drops the `set`s of a name in earlier files, which must not outlive what they changed."""
        for statements in self.files[:-1]:
            statements[:] = [e for e in statements if not (isinstance(e, s.Set) and e.name.text == name)]

    def drop_figures(self) -> None:
        """Drops cells with their grid, and whatever earlier files said of them."""
        figures, self.outgoing = self.outgoing, {}
        self.dropped |= figures
        for name in figures:
            self.forget_changes(name)
        for statements in self.files:
            statements[:] = [each for each in statements if not _defines(each, figures)]
        for statements in self.files[:-1]:
            statements[:] = [_without(each, figures) for each in statements]

    def record(
        self,
        name: str,
        what: str,
        span: Span,
        notes: s.Notes,
        is_discretion: bool = False,
        split_from: str | None = None,
    ) -> None:
        check_dates(self.log, s.Name(span, name), notes)
        # A model is nobody's law.
        if not (notes.deviation or is_discretion or self.is_model):
            message = Message("this changes {} beyond the standard's discretions ({})", name, what)
            self.log.error("deviation", message, span, 'say why: add deviation "your reason"')
        self.amendments.append(Amendment(name, what, span, notes, split_from))


def _defines(statement: object, names: Container[str]) -> bool:
    return isinstance(statement, s.Parameter | s.Formula | s.Field) and statement.name.text in names


def _without(statement: Any, names: Container[str]) -> Any:
    match statement:
        case s.Tie():
            return replace(statement, names=tuple(each for each in statement.names if each.text not in names))
        case s.Labels(table, rows):
            prefix = f"{table.text}." if table else ""
            return replace(statement, rows=tuple(row for row in rows if prefix + row.line.text not in names))
    return statement


def while_in_force(notes: s.Notes, new: s.Expression, otherwise: s.Expression) -> s.Expression:
    span, tests = new.span, s.date_tests(notes, new.span)
    return s.Operation(span, "if", (s.Operation(span, "and", tests), new, otherwise)) if tests else new


def outside(own: s.Notes, period: s.Notes) -> list[s.Notes]:
    """What is left of the dates of `own` before and after those of `period`."""
    first, last, day = own.start or date.min, own.until or date.max, timedelta(1)
    left = []
    if period.start and first < period.start:
        left.append(replace(own, until=min(last, period.start - day)))
    if period.until and period.until < last:
        left.append(replace(own, start=max(first, period.until + day)))
    return left
