"""Reads market indicators: a column for each, and a row for each date and perhaps bank."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from basel_compiler.scalar import calendar_day
from basel_dsl.data.columns.cells import Cells
from basel_dsl.data.normalising import as_text, tidy_all
from basel_dsl.data.opening import open_sheet
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import DataError, Diagnostic, make_warning
from basel_dsl.support.messages import Message, listing

DATE_COLUMNS = ("date", "reporting_date")


class Indicators(NamedTuple):
    sheet: Sheet
    by_name: dict[str, dict[str, Any]]
    warnings: list[Diagnostic]


def read_indicators(source: Any, banks: set[str]) -> Indicators:
    """Reads market indicators. A row with no bank is of the whole market; an empty cell is no reading."""
    sheet = open_sheet(source, "the table of indicators", (*DATE_COLUMNS, "bank"))
    cells, column = Cells(sheet), next((name for name in DATE_COLUMNS if name in sheet.columns), "date")
    series = cells.read([column], ["bank"])
    days = cells.dates(series[column], column, True)
    named = tidy_all(as_text(series["bank"])).to_list() if "bank" in series else [None] * len(days)
    positions = [at for at, name in enumerate(sheet.columns) if name and name not in (column, "bank")]
    columns = dict(zip(positions, sheet.read_at(positions), strict=True))
    values = {at: cells.numbers(columns[at], at, False, percent=True) for at in positions}
    cells.raise_faults()
    keys = [(calendar_day(day).isoformat(), bank or None) for day, bank in zip(days, named, strict=True)]
    _refuse_repeats(sheet, keys, column, positions)
    by_name = {
        sheet.headers[at]: {
            "type": "rate" if columns[at].cast(pl.String).str.contains("%").any() else "number",
            "readings": [
                {"date": keys[row][0], "bank": keys[row][1], "value": float(values[at][row])}
                for row in np.argsort(days, kind="stable")
                if not np.isnan(values[at][row])
            ],
        }
        for at in positions
        if not np.isnan(values[at]).all()
    }
    if not by_name:
        message, remedy = Message("{} holds no indicator", sheet.name), "give each a column, beside `date`"
        raise DataError.of("column", message, sheet.place(None), remedy)
    warnings = sheet.ignored(sheet.columns)
    if unknown := sorted({bank for _, bank in keys if bank} - banks):
        message = Message("there are indicators for {}, but no data", listing(unknown))
        warnings.append(make_warning("bank", message, sheet.place(None, "bank"), "check the spelling"))
    return Indicators(sheet, by_name, warnings)


def _refuse_repeats(
    sheet: Sheet, keys: list[tuple[str, str | None]], column: str, positions: list[int]
) -> None:
    names, first = [sheet.headers[at] for at in positions], dict[tuple[str, str | None], int]()
    for at in (at for number, at in enumerate(positions) if names[number] in names[:number]):
        message = Message("{} has two columns", sheet.headers[at])
        raise DataError.of("column", message, sheet.place(None, at), "keep one")
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            message = Message("{} has two rows for {}", key[1] or "the market", key[0])
            raise DataError.of("value", message, sheet.place(row, column), "keep one")
