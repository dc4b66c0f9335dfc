"""Returns that are laid out as forms: with labels and factors beside the lines, or a column for each bank."""

import re
from collections.abc import Iterable

import numpy as np
import polars as pl

from basel_dsl.data.formats.totals import is_total
from basel_dsl.data.normalising import as_text, exact_text, is_simple, tidy_all
from basel_dsl.data.reporting_dates import REPORTING_DATE
from basel_dsl.data.sheet import DerivedSheet, Sheet
from basel_dsl.support.errors import DataError, Diagnostic, Place, nearest
from basel_dsl.support.messages import Message

FORM_COLUMNS = (
    *("label", "label_zh", "factor", "cite", "code", "description", "note", "notes", "comment", "comments"),
    *("item", "row", "no", "no.", "#", "weight", "weighted", "項目", "係數", "說明", "備註"),
)
UNFILLED = "line left empty"
_CARRIED = ("line", "currency", REPORTING_DATE)
_ROW_NUMBERS = re.compile(r"|index|(?:unnamed:|level|__index_level)_[0-9]+_*")  # as pandas heads them


class _ByBank(DerivedSheet):
    """A row for each cell of a return that has a column for each bank."""

    def __init__(self, wide: Sheet, banks: list[int]) -> None:
        rows, self._banks = np.tile(np.arange(wide.height), len(banks)), np.repeat(banks, wide.height)
        columns = {name: series.gather(rows) for name, series in wide.read(_CARRIED).items()}
        columns["bank"] = pl.Series(wide.headers).gather(self._banks)
        amounts = (wide.simple(series, at) for at, series in zip(banks, wide.read_at(banks), strict=True))
        columns["amount"] = pl.concat(map(exact_text, amounts))
        super().__init__(wide, rows, list(columns))
        self._cells = list(columns.values())

    def read_at(self, positions: Iterable[int]) -> list[pl.Series]:
        return [self._cells[at] for at in positions]

    def place(self, row: int | None, column: str | int | None = None) -> Place:
        is_banks = row is not None and column in ("bank", "amount")
        return super().place(row, int(self._banks[row]) if is_banks else column)

    def ignored(self, known: Iterable[str]) -> list[Diagnostic]:
        columns = self.parent.columns
        read = {*(columns[at] for at in np.unique(self._banks)), *filter(is_total, columns)}
        return self.parent.ignored({*read, *_CARRIED, *FORM_COLUMNS} & set(columns))


def by_line(sheet: Sheet) -> Sheet:
    """The return with a row for each amount."""
    if {"amount", "bank"} & set(sheet.columns) or nearest("amount", sheet.columns):
        return sheet
    others = [
        at
        for at, name in enumerate(sheet.columns)
        if name not in (*_CARRIED, *FORM_COLUMNS) and not _ROW_NUMBERS.fullmatch(name)
    ]
    banks = [
        at
        for at, series in zip(others, sheet.read_at(others), strict=True)
        if _holds_figures(series) and not is_total(sheet.headers[at])
    ]
    headers = [sheet.headers[at] for at in banks]
    if twice := [at for at in banks if headers.count(sheet.headers[at]) > 1]:
        message = Message("{} has two columns", sheet.headers[twice[0]])
        raise DataError.of("column", message, sheet.place(None, twice[-1]), "keep one")
    return _ByBank(sheet, banks) if banks else sheet


def is_form(sheet: Sheet) -> bool:
    is_by_bank = isinstance(sheet, _ByBank) or isinstance(getattr(sheet, "parent", None), _ByBank)
    return is_by_bank or not {"label", "label_zh", "factor"}.isdisjoint(sheet.columns)


def filled_rows(sheet: Sheet) -> Sheet:
    """A form lists every line, so a bank leaves most of them empty. In a plain return that is a fault."""
    if "amount" not in sheet.columns or not is_form(sheet):
        return sheet
    amounts = tidy_all(as_text(sheet.simple(sheet.read(["amount"])["amount"], "amount")))
    return sheet.without((amounts.fill_null("") == "").to_numpy(), UNFILLED)


def _holds_figures(series: pl.Series) -> bool:
    """A column in which most cells are phrases describes the lines. Any other is a bank's, faults and all."""
    if not is_simple(series):
        return True
    text = as_text(series).drop_nulls()
    return not len(text) or 2 * text.str.contains(r"\p{L}{4}|\p{Han}{2}").sum() <= len(text)
