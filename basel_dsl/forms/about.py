"""The sheet of a form that says what it is, which rules it is for, and how to fill it in."""

from collections.abc import Sequence

from basel_dsl.language.book import Book
from basel_dsl.language.in_force import Edition
from basel_dsl.reports.workbook import HEADER, Workbook

SHEET, FORMAT = "about", 1
ENTRY = {"locked": False, "bg_color": "#FFFBE6", "border": 1, "border_color": "#D9DFE5"}
# Sheets are locked, without a password, against slips. These stay possible.
PERMITTED = dict.fromkeys(("format_columns", "format_rows", "autofilter"), True)


def is_working(book: Book, table: str) -> bool:
    """Whether a table is a `sum` over records: a step of a formula, not something to report or set."""
    return book.context.names.tables[table][0].is_sum


def write_about(book: Workbook, kind: str, edition: Edition, rules: str, instructions: Sequence[str]) -> None:
    """Adds the sheet that says which rules a form is of. Its keys stay in English, to be read back."""
    sheet = book.add_sheet(SHEET)
    facts = {
        "form": kind,
        "format": str(FORMAT),
        "title": edition.book.title,
        "rules": rules,
        "date": edition.day.isoformat(),
        "fingerprint": edition.fingerprint,
    }
    for at, header in enumerate(("key", "value")):
        book.write(sheet, 0, at, header, **HEADER)
    for row, (key, value) in enumerate([*facts.items(), *(("help", text) for text in instructions)], 1):
        book.write(sheet, row, 0, key, valign="top")
        book.write(sheet, row, 1, value, text_wrap=True, valign="top")
    sheet.set_column(0, 0, 14)
    sheet.set_column(1, 1, 100)
    sheet.protect("", PERMITTED)
