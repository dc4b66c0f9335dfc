"""Reads a column of text as dates. The column settles what one cell cannot: the order of 01/02/2020."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.columns.dates import TIME_OF_DAY, Readings, readings
from basel_dsl.data.columns.distinct import distinct, is_repetitive
from basel_dsl.data.faults import CellProblem
from basel_dsl.data.normalising import is_blank, tidy_all
from basel_dsl.data.options import DATE_ORDERS, how_to_set
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.messages import Message, listing

_WRITE_ISO = "write year-month-day, as in 2020-01-31"


class DateColumn(NamedTuple):
    days: NDArray[np.float64]
    empty: NDArray[np.bool_]
    problems: list[CellProblem]


def read_dates(sheet: Sheet, column: str, cells: pl.Series) -> DateColumn:
    indices, different = distinct(cells if is_repetitive(cells) else _without_times(cells))
    texts = [*_without_times(pl.Series(different, dtype=pl.String)), ""]
    each = [readings(text) for text in texts]
    orders = _orders(sheet, column, each)
    meanings = [{found[order] for order in orders if order in found} for found in each]
    empty, is_date = np.array([is_blank(text) for text in texts]), np.array([bool(found) for found in each])
    is_doubtful = np.array([len(days) > 1 for days in meanings])
    is_odd = np.array([not found.keys() >= set(orders) for found in each]) & is_date & ~is_doubtful
    option = sheet.origin.options.date_order
    settle = Message("{}, or {}", _WRITE_ISO, how_to_set("date_order", listing(DATE_ORDERS, "or")))
    odd = Message("is not a {} date", option) if option else "is not in the order of the column's other dates"
    problems = [
        CellProblem((~is_date & ~empty)[indices], "is not a date", _WRITE_ISO),
        CellProblem(is_doubtful[indices], Message("could be {}", listing(orders, "or")), settle),
        CellProblem(is_odd[indices], odd, settle),
    ]
    days = np.array([min(days, default=np.nan) for days in meanings], float)
    return DateColumn(days[indices], empty[indices], problems)


def _orders(sheet: Sheet, column: str, each: list[Readings]) -> list[str]:
    """Those that most of the whole column's dates fit."""
    if option := sheet.origin.options.date_order:
        return [option]
    conventions = sheet.conventions
    is_plain = all(len(found) in (0, len(DATE_ORDERS)) for found in each)
    if sheet.whole is sheet or is_plain:
        return _most_fitting(each)
    if ("dates", column) not in conventions:
        texts = {
            text
            for series in sheet.whole.texts_in([column])
            for text in _without_times(series.unique()).unique()
        }
        conventions["dates", column] = _most_fitting(readings(text) for text in texts if text)
    return list(conventions["dates", column])


def _most_fitting(each: Iterable[Readings]) -> list[str]:
    counts = Counter(order for found in each for order in found)
    return [order for order in DATE_ORDERS if counts[order] == max(counts.values(), default=0)]


def _without_times(texts: pl.Series) -> pl.Series:
    return tidy_all(texts).str.replace(TIME_OF_DAY, "${1}${2}")
