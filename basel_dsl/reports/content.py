"""Tables, charts and words: what a view is made of, whether a page, a workbook or the terminal draws it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from basel_dsl.language.types import RATE, Type

Style = Literal["", "total", "part", "heading"]
Tone = Literal["", "breach", "met", "quiet", "notice", "strong"]
WHOLE_UNITS_FROM = 10_000  # a table with an amount this large shows no cents
MOST_DIGITS = 10
# Control characters drive terminals and spoil XML, and direction marks can reorder the figures beside a name.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Figure:
    value: float | None
    kind: Type
    tone: Tone = ""
    note: str = ""  # why it has no value, or what to bear in mind
    signed: bool = False  # a change, so a rise shows its sign
    limit: float | None = None  # it gets as many digits as tell it apart from this
    text: str = ""  # how it reads, where the usual rounding would hide too much


@dataclass(frozen=True)
class Word:
    text: str
    tone: Tone = ""


Cell = Figure | Word | str


@dataclass(frozen=True)
class Row:
    cells: Sequence[Cell]
    style: Style = ""
    depth: int = 0  # in an outline


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    key_columns: int = 1  # those that say which row this is; the last of them is indented in a part
    tab: str = ""  # a sheet's name, where the title is too long for one
    label_column: int | None = None  # it says the names in words, so the terminal can do without it
    is_outline: bool = False  # each row is an item, its value, its workings and its source

    def first(self, count: int, rest: str) -> Table:
        """No more than `count` rows. `rest` is a note on the others, with {} for their number."""
        more = len(self.rows) - count
        notes = [*self.notes, rest.format(f"{more:,}")] if more > 0 else self.notes
        return replace(self, rows=self.rows[:count], notes=notes)

    def transposed(self, corner: str) -> Table:
        """The first column becomes the headers, with `corner` before them. Any labels are left out."""
        every = zip(self.headers, *(row.cells for row in self.rows), strict=True)
        names, *columns = (column for at, column in enumerate(every) if at != self.label_column)
        return Table(self.title, [corner, *map(str, names[1:])], list(map(Row, columns)), self.notes)

    def figures(self) -> Iterator[Figure]:
        return (cell for row in self.rows for cell in row.cells if isinstance(cell, Figure))

    def figure_columns(self) -> set[int]:
        return {at for row in self.rows for at, cell in enumerate(row.cells) if isinstance(cell, Figure)}

    def footnotes(self) -> dict[str, int]:
        notes = dict.fromkeys(figure.note for figure in self.figures() if figure.note)
        return {note: number for number, note in enumerate(notes, 1)}

    def money_digits(self) -> int:
        amounts = (abs(figure.value or 0) for figure in self.figures() if figure.kind.power)
        return 0 if max(amounts, default=0) >= WHOLE_UNITS_FROM else 2


@dataclass(frozen=True)
class Chart:
    title: str
    spec: dict[str, Any]  # Vega-Lite
    note: str = ""


@dataclass(frozen=True)
class Fold:
    title: str
    blocks: Sequence[Block]
    is_open: bool = False
    tone: Tone = ""


Block = Table | Chart | Fold | Word | str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    headline: Word
    caveats: str
    sections: Sequence[Section]


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def digits(figure: Figure, money_digits: int = 2) -> int:
    """Decimal places, and more of them where a breach would look like its limit or an amount like 0."""
    count, scale = (2, 100) if figure.kind == RATE else (money_digits, 1)
    value = figure.value or 0.0
    if figure.kind == RATE and not figure.signed:  # a buffer of 0.625% is not to be rounded
        count = next((n for n in (2, 3, 4) if abs(round(value * scale, n) - value * scale) < 1e-11), count)
    if figure.limit is None and (count or not figure.kind.power or abs(value) < 0.005):
        return count
    value, other = value * scale, (figure.limit or 0.0) * scale
    return next((n for n in range(count, MOST_DIGITS) if round(value, n) != round(other, n)), count)


def number(figure: Figure, money_digits: int = 2) -> str:
    """A figure that has a value, as text."""
    assert figure.value is not None
    if figure.text:
        return figure.text
    sign = "+" if figure.signed and figure.value else ""
    if figure.kind == RATE:
        return f"{figure.value:{sign}z,.{digits(figure)}%}"
    if figure.kind.power:
        return f"{figure.value:{sign}z,.{digits(figure, money_digits)}f}"
    if figure.kind.is_numeric:
        return format(figure.value, f"{sign}z,{_precision(figure.value, figure.limit)}")
    return figure.kind.show(figure.value)


def _precision(value: float, limit: float | None) -> str:
    """A plain number's format: six digits or a whole number, unless it would then look like its limit."""
    formats = [".6g" if abs(value) < 1e5 else ".0f", *(f".{count}g" for count in range(7, 16))]
    return next(
        (f for f in formats if limit is not None and format(value, f) != format(limit, f)), formats[0]
    )
