"""Writes tables as a workbook: figures as numbers with their formats, and all else as plain text."""

import io
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]
from rich.cells import cell_len

from basel_dsl.language.types import RATE
from basel_dsl.reports.content import Figure, Row, Style, Table, Tone, digits, printable
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message

MOST_ROWS, MOST_COLUMNS, LONGEST_NAME = 1_048_576, 16_384, 31  # what Excel takes
NARROWEST, WIDEST = 10, 70
HEADER = {"bold": True, "bg_color": "#E7ECF1", "bottom": 1, "text_wrap": True, "valign": "top"}
_TONES: dict[str, dict[str, Any]] = {
    "breach": {"bold": True, "font_color": "#B3261E", "bg_color": "#FCEFEE"},
    "quiet": {"font_color": "#5D6B79"},
}


class Workbook:
    """Built in memory. Text goes through `write`, which never lets it become a formula or a link."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._file, {"in_memory": True})
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def add_sheet(self, name: str) -> Any:
        stem = re.sub(r"[\[\]:*?/\\]", " ", printable(name))[:LONGEST_NAME].strip(" '") or "Sheet"
        taken = {"history", *(sheet.name.casefold() for sheet in self._book.worksheets())}
        numbered = (f"{stem[: LONGEST_NAME - 5]} {number}" for number in range(2, len(taken) + 2))
        return self._book.add_worksheet(next(n for n in (stem, *numbered) if n.casefold() not in taken))

    def format(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]

    def write(self, sheet: Any, row: int, column: int, value: float | str | None, **style: Any) -> None:
        if row >= MOST_ROWS or column >= MOST_COLUMNS:
            message = Message("the sheet {} would be larger than a workbook can hold", sheet.name)
            raise refusal(message, "write .json or .csv instead")
        if value is None or value == "":
            sheet.write_blank(row, column, None, self.format(**style))
        elif isinstance(value, str):
            # Without the prefix, Excel would run such a text once someone edits its cell.
            quoted = {"quote_prefix": True} if value[0] in "=+-@" else {}
            sheet.write_string(row, column, _plain(value), self.format(**style, **quoted))
        else:
            sheet.write_number(row, column, value, self.format(**style))

    def content(self) -> bytes:
        self._book.close()
        return self._file.getvalue()


def render_workbook(tables: Sequence[Table], say: Wording) -> bytes:
    book = Workbook()
    for table in tables:
        _write_table(book, _with_note_column(table, say), say)
    return book.content()


def _with_note_column(table: Table, say: Wording) -> Table:
    """Moves footnotes to a column, since rows get sorted and filtered."""
    if not table.footnotes():
        return table

    def noted(row: Row) -> Row:
        notes = dict.fromkeys(cell.note for cell in row.cells if isinstance(cell, Figure) and cell.note)
        padding = [""] * (len(table.headers) - len(row.cells))
        return Row([*row.cells, *padding, "; ".join(map(say.message, notes))], row.style)

    headers, rows = [*table.headers, say("Note")], list(map(noted, table.rows))
    return Table(table.title, headers, rows, table.notes, table.key_columns, table.tab)


def _write_table(book: Workbook, table: Table, say: Wording) -> None:
    sheet, figures = book.add_sheet(table.tab or table.title), table.figure_columns()
    money_digits, label_at = table.money_digits(), table.key_columns - 1
    widths = [min(cell_len(header), 2 * NARROWEST) for header in table.headers]
    for at, header in enumerate(table.headers):
        book.write(sheet, 0, at, header, **HEADER, align="right" if at in figures else "left")
    for number, row in enumerate(table.rows, 1):
        for at, cell in enumerate(row.cells):
            text = say.text(cell, money_digits)
            widths[at] = max(widths[at], len(text) if text.isascii() else cell_len(text))
            value = cell.value if isinstance(cell, Figure) and cell.kind.is_numeric else None
            shown = _number_format(cell, money_digits) if isinstance(cell, Figure) else ""
            style = _style(row.style, "" if isinstance(cell, str) else cell.tone, shown, at == label_at)
            book.write(sheet, number, at, text if value is None else value, **style)
    for number, note in enumerate(table.notes, len(table.rows) + 2):
        book.write(sheet, number, 0, note, **_TONES["quiet"])
    for at, width in enumerate(widths):
        sheet.set_column(at, at, min(max(width + 3, NARROWEST), WIDEST))
    sheet.freeze_panes(1, table.key_columns if sum(widths[: table.key_columns]) < WIDEST else 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


@cache
def _style(row: Style, tone: Tone, number_format: str, is_label: bool) -> dict[str, Any]:
    style: dict[str, Any] = {"bold": row in ("total", "heading")}
    if row == "part" and is_label:
        style["indent"] = 1
    if number_format:
        style |= {"align": "right", "num_format": number_format}
    return style | _TONES.get(tone, {})


def _number_format(figure: Figure, money_digits: int) -> str:
    if figure.kind != RATE and not figure.kind.power:
        return "General"
    plain = f"#,##0.{'0' * digits(figure, money_digits)}".rstrip(".") + ("%" if figure.kind == RATE else "")
    return f"+{plain};-{plain};{plain}" if figure.signed else plain


def _plain(text: str) -> str:
    # XlsxWriter takes a text of the form <r>…</r> for ready-made XML, and would write it unescaped.
    return printable(text) + (" " if text.startswith("<r>") and text.endswith("</r>") else "")
