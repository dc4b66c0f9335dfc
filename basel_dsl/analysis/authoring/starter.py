"""Starts a variant: an overlay that lists every discretion, and sample data that runs."""

import os
import textwrap
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from basel_dsl.analysis.inspection.captions import family_of
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import Entry, Setting
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays.includes import reference
from basel_dsl.support import shipped
from basel_dsl.support.atomic import write_atomically
from basel_dsl.support.errors import BaselError, UsageError
from basel_dsl.support.messages import Message, listing

SAMPLES = shipped.EXAMPLES / "starter"
SAMPLE_DATE = date(2019, 12, 31)  # from which the samples' maturities are measured

_OPENING = """\
rulebook "{title}"
extends {base}

# Each `set` below is a discretion of {name}, at the value that it has there.
# To use one, remove the # before `set`, change the value, and add your own source: cite "Circular 12, §3"
# A value outside what is allowed, or any other factor, also needs: deviation "your reason"
"""


def start_variant(folder: Path, edition: Edition) -> list[Path]:
    """Returns the overlay's path, then the data's. It replaces no file."""
    contents = {"variant.basel": _overlay(edition, folder), **_samples(edition.book)}
    files = {folder / name: text for name, text in contents.items()}
    if taken := [path.name for path in files if os.path.lexists(path)]:
        message = Message("{} already holds {}", folder, listing(taken))
        raise UsageError.of("file", message, remedy="name a new folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        message = Message("{} cannot be made: {}", folder, cause.strerror)
        raise UsageError.of("file", message, remedy="name another folder") from None
    try:
        for path, text in files.items():
            write_atomically(path, text)
    except BaselError:
        for path in filter(Path.exists, files):
            path.unlink()
        raise
    return list(files)


def _overlay(edition: Edition, folder: Path) -> str:
    book = edition.book
    title = " ".join(folder.resolve().name.replace('"', "'").replace("_", " ").replace("-", " ").split())
    base = reference(book.source, folder)
    base = base if book.source.name in shipped.rule_files() else f'"{base}"'
    lines = [_OPENING.format(title=title[:1].upper() + title[1:], base=base, name=book.source.name)]
    lines += [*book.given_statements, ""] if book.given else []
    sections: dict[str, list[str]] = {}
    for name, setting in book.settings.items():
        is_open = name in edition.settings and name not in book.given
        if is_open and (described := list(_discretions(edition, setting))):
            table = family_of(book, name)
            home = setting.standard[0].span.source
            file = next((file for file in book.files if file.source is home), book.files[-1])
            heading = file.heading("rulebook")
            section = f"Factors of {table}" if table else str(heading.value) if heading else "Parameters"
            sections.setdefault(section, []).extend([*described, ""])
    for section, described in sections.items():
        lines += [f"# ---- {section} ----", "", *described]
    return "\n".join(lines)


def _discretions(edition: Edition, setting: Setting) -> Iterator[str]:
    """A `set` for each period in which there is a choice. As written, it changes nothing."""
    book, name = edition.book, setting.name
    periods = [(*period, note) for period in _periods(setting) if (note := _choice(setting, period[0]))]
    if not periods:
        return
    label = book.lines[name].label if name in book.lines else setting.label
    tied = dict.fromkeys(
        n.text for tie in book.ties if name in (n.text for n in tie.names) for n in tie.names
    )
    remarks = [label, f"Set it together with {listing([n for n in tied if n != name])}" if tied else ""]
    yield from _comment(". ".join(filter(None, remarks)))
    said = None
    for first, last, entry, note in periods:
        yield from _comment(note) if note != said else ()
        said, value = note, entry.span.text if entry and isinstance(entry.value, float) else "<value>"
        clauses = [f"from {first}"] * (first > date.min) + [f"until {last}"] * (last < date.max)
        if entry and entry.notes.deviation:
            clauses.append(f'deviation "{entry.notes.deviation}"')
        yield "  ".join([f"# set {name} = {value}", *clauses])


def _periods(setting: Setting) -> Iterator[tuple[date, date, Entry | None]]:
    """The spans of days over which neither the value nor the standard changes."""
    notes = [entry.notes for entry in (*setting.standard, *setting.changes)]
    ends = (each.until + timedelta(1) for each in notes if each.until and each.until < date.max)
    starts = sorted({date.min, *(each.start for each in notes if each.start), *ends})
    for first, following in zip(starts, [*starts[1:], None], strict=True):
        if setting.on(first) or following is None:
            yield first, following - timedelta(1) if following else date.max, setting.on(first)


def _choice(setting: Setting, day: date) -> str | None:
    standard = setting.standard_on(day) or setting.standard[0]
    narrowed = (each for each in reversed(setting.changes) if each.allowed and each.notes.in_force(day))
    limit = next(narrowed, standard)
    if not limit.allowed and standard.value is not None:
        return None
    entry, cite = setting.on(day), limit.notes.cite or standard.notes.cite
    allowed = f"Allowed: {limit.allowed.text}" if limit.allowed else "Any value is allowed"
    remark = ". It has no value until you set one"
    if entry and entry.value is not None:
        remark = "" if isinstance(entry.value, float) else f". It is now {entry.span.text}"
    return allowed + (f" ({cite})" if cite else "") + remark


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 108, break_long_words=False, break_on_hyphens=False)]


def _samples(book: Book) -> dict[str, str]:
    """The shipped sample, as far as the rulebook reads it, or else a return of its own lines."""
    edition = Edition(book, SAMPLE_DATE)
    lines = [name for name in edition.lines if name in edition.settings and not edition.is_unset(name)]
    if (
        not any(file.source.name == "basel/positions" for file in book.files)
        or next(iter(book.records)) != "positions"
    ):
        rows = [f"Sample Bank,{line},1000\n" for line in lines if line not in book.defaults]
        return {"returns.csv": "".join(["bank,line,amount\n", *rows])} if rows else {}
    header, *rows = (SAMPLES / "returns.csv").read_text("utf-8").splitlines(keepends=True)
    rows = [row for row in rows if row.split(",")[1] in (*lines, *book.inputs)]
    found = {"positions.csv": (SAMPLES / "positions.csv").read_text("utf-8")}
    return found | ({"returns.csv": "".join([header, *rows])} if rows else {})
