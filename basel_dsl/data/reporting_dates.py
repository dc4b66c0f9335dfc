"""Picks the rows of one reporting date, so that the figures of several are never added up."""

from datetime import date

import numpy as np

from basel_compiler.scalar import calendar_day, day_number
from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message, listing

REPORTING_DATE = "reporting_date"
NEEDS_DATE = "{} holds dates in {}, so it needs a reporting date"
OTHER_DATE = "of another reporting date"


def dates_in(sheet: Sheet) -> set[date]:
    batches = sheet.batches() if REPORTING_DATE in sheet.columns else ()
    return {calendar_day(day) for batch in batches for day in np.unique(_days(batch))}


def on_date(sheet: Sheet, day: date | None) -> Sheet:
    """A sheet's rows of one reporting date. One with no such column is taken whole."""
    if REPORTING_DATE not in sheet.columns:
        return sheet
    days = _days(sheet)
    if day is None and len(days):
        found = listing([str(calendar_day(each)) for each in np.unique(days)], "or")
        message = Message(NEEDS_DATE, sheet.name, REPORTING_DATE)
        raise refusal(message, Message("give one with --date: {}", found))
    return sheet.without(days != day_number(day), OTHER_DATE) if day else sheet


def _days(sheet: Sheet) -> Floats:
    cells = Cells(sheet)
    days = cells.dates(cells.read([REPORTING_DATE])[REPORTING_DATE], REPORTING_DATE, True)
    cells.raise_faults()
    return days
