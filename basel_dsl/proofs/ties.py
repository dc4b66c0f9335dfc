"""Warns where an overlay moves only some of the factors that the standard ties together."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from basel_dsl.language.book import Book
from basel_dsl.language.definitions import Entry, Setting
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.proofs.days import is_withdrawn, turning_days
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message, listing


def tie_faults(book: Book) -> Iterator[Diagnostic]:
    for tie in book.ties:
        settings = [book.settings[name.text] for name in tie.names]
        notes = [entry.notes for each in settings for entry in (*each.standard, *each.changes)]
        notes += [
            row.notes for each in settings if each.name in book.lines for row in book.lines[each.name].rows
        ]
        reported: set[Span] = set()
        for day in (date.min, *turning_days(notes)):
            entries = {each.name: entry for each in settings if (entry := _in_force(book, each, day))}
            for name, entry in entries.items():
                behind = {other: its for other, its in entries.items() if _is_left_behind(book, its, entry)}
                if (
                    behind
                    and entry.span not in reported
                    and _moves(book, tie, book.settings[name], entry, day)
                ):
                    reported.add(entry.span)
                    yield _warning(tie, name, entry, behind, day)


def _in_force(book: Book, setting: Setting, day: date) -> Entry | None:
    line = book.lines.get(setting.name)
    rows = [row for row in line.rows if not is_withdrawn(row.notes)] if line else []
    return setting.on(day) if line is None or any(row.notes.in_force(day) for row in rows) else None


def _layer(book: Book, span: Span) -> int:
    return [file.source.path for file in book.files].index(span.source.path)


def _is_left_behind(book: Book, other: Entry, moved: Entry) -> bool:
    """Whether an overlay has moved one and not the other. One that sets both has thought of both."""
    return other.value != moved.value and _layer(book, other.span) < _layer(book, moved.span)


def _moves(book: Book, tie: s.Tie, setting: Setting, entry: Entry, day: date) -> bool:
    layer = _layer(book, entry.span)
    earlier = tuple(change for change in setting.changes if _layer(book, change.span) < layer)
    beneath = replace(setting, changes=earlier).on(day)
    # A row that an overlay has replaced leaves no trace of its old factor.
    return layer > _layer(book, tie.span) and (
        beneath is None or beneath is entry or beneath.value != entry.value
    )


def _warning(tie: s.Tie, name: str, entry: Entry, behind: dict[str, Entry], day: date) -> Diagnostic:
    staying = listing([Message("{} stays at {}", other, its.span.text) for other, its in behind.items()])
    since = f"from {day}, " if day > date.min else ""
    cite = f" ({tie.notes.cite})" if tie.notes.cite else ""
    return make_warning(
        "tie",
        Message("{}{} is {}, but {}", since, name, entry.span.text, staying),
        entry.span.place,
        Message("set {} too; if the difference is meant, set the old value again", listing(list(behind))),
        (Message("{} ties them{}", tie.span.source.name, cite),),
    )
