"""The files of a rulebook while overlays are editing them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

from basel_compiler.scalar import day_number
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


def while_in_force(notes: s.Notes, new: s.Expression, otherwise: s.Expression) -> s.Expression:
    span = new.span
    tests = tuple(
        s.Operation(
            span, operator, (s.Name(span, "reporting_date"), s.Literal(span, "date", day_number(day)))
        )
        for operator, day in ((">=", notes.start), ("<=", notes.until))
        if day
    )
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
