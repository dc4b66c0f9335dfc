"""What reading a study's tables has in common."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import EMPTY, INVALID, Cells, Floats
from basel_dsl.data.columns.currencies import refuse_mixed_currencies
from basel_dsl.data.normalising import fold
from basel_dsl.data.opening import open_sheet
from basel_dsl.data.options import Input
from basel_dsl.data.reporting_dates import REPORTING_DATE, on_date
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning, suggest
from basel_dsl.support.messages import Message, listing

Indices = NDArray[np.intp]
_Found = TypeVar("_Found")


class TableReader:
    """Keeps the sheets that were opened, and the faults and warnings of all of them."""

    def __init__(self, day: date | None) -> None:
        self._day = day
        self.sheets: list[Sheet] = []
        self.warnings: list[Diagnostic] = []
        self._faults: list[Diagnostic] = []

    def open(self, table: Input, headers: Iterable[str]) -> Cells:
        """`headers` are some that it may have, which help to find their row."""
        self.sheets.append(open_sheet(table, known=[fold(header) for header in headers]))
        return Cells(on_date(self.sheets[-1], self._day))

    def finish(self, cells: Cells, columns: Iterable[str]) -> None:
        """Raises a table's faults, and warns of any column but `columns`."""
        cells.faults[:] = dict.fromkeys(cells.faults)
        cells.raise_faults()
        refuse_mixed_currencies(cells)
        self.warnings += cells.sheet.ignored([*columns, "currency", REPORTING_DATE])

    def warn(self, code: str, message: str, place: Place | None = None, remedy: str | None = None) -> None:
        self.warnings.append(make_warning(code, message, place, remedy))

    def attempt(self, read: Callable[[], _Found]) -> _Found | None:
        """Reads a table and keeps its faults for later, so that they do not hide those in the next."""
        try:
            return read()
        except DataError as error:
            self._faults.extend(error.diagnostics)
            return None

    def raise_faults(self) -> None:
        if self._faults:
            raise DataError(*dict.fromkeys(self._faults))


class KnownNames:
    """The banks or the segments, which a table may name and may not add to."""

    def __init__(self, names: Sequence[str], plural: str, remedy: str) -> None:
        self.names, self._problem, self._remedy = names, Message("is not among the {}", plural), remedy
        self._position = {name: at for at, name in enumerate(names)}

    def in_cells(self, cells: Cells, series: pl.Series, column: str) -> Indices:
        """The position of the name in each cell; negative where a fault has been noted."""
        codes, _ = cells.codes(
            series, column, True, lambda text: self._position.get(text, INVALID), self._problem, self._hint
        )
        return np.asarray(codes.at(np.arange(len(series))), np.intp)

    def in_headers(self, cells: Cells, first: int = 0) -> dict[int, int]:
        """The column of each name that has one, by the name's position."""
        sheet, found = cells.sheet, {}
        for at, header in list(enumerate(sheet.headers))[first:]:
            if header not in self._position:
                message, remedy = Message("`{}` {}", header, self._problem), self._hint(header)
                cells.faults.append(Diagnostic("column", message, sheet.place(None, at), remedy))
            elif self._position[header] in found:
                message = Message("{} has two columns", header)
                cells.faults.append(Diagnostic("column", message, sheet.place(None, at), "keep one"))
            else:
                found[self._position[header]] = at
        return found

    def _hint(self, text: str) -> str | None:
        return suggest(text, self.names, self._remedy)


def bank_names(banks: Sequence[str]) -> KnownNames:
    return KnownNames(banks, "banks", "add it to the study's `banks`, or remove it here")


def refuse(
    cells: Cells, series: pl.Series, column: str | int, wrong: NDArray[np.bool_], problem: str, remedy: str
) -> None:
    cells.refuse(series, column, wrong, problem, lambda text: remedy)


def amounts(cells: Cells, series: pl.Series, column: str | int, required: bool = True) -> Floats:
    values = cells.amounts(series, column, required)
    refuse(cells, series, column, values < 0, "is negative", "give it as a positive amount")
    return values


def shares(cells: Cells, series: pl.Series, column: str | int, required: bool = True) -> Floats:
    values = cells.numbers(series, column, required, percent=True)
    wrong = np.isfinite(values) & ((values < 0) | (values > 1))
    refuse(cells, series, column, wrong, "is not between 0% and 100%", "write it as 45% or 0.45")
    return values


def distinct_names(cells: Cells, series: pl.Series, column: str) -> tuple[Indices, list[str]]:
    """The names in sorted order, and the position among them of that in each cell."""
    # An Enum would give names that no cell has.
    codes, names = cells.names(series.cast(pl.String) if series.dtype == pl.Enum else series, column)
    ranks = np.append(np.argsort(sorted(range(len(names)), key=names.__getitem__)), EMPTY).astype(np.intp)
    return ranks[codes.at(np.arange(len(series)))], sorted(names)


def refuse_repeats(cells: Cells, series: pl.Series, column: str, codes: Indices) -> None:
    repeated = ~pl.Series(codes).is_first_distinct().to_numpy() & (codes >= 0)
    refuse(cells, series, column, repeated, "is listed twice", "keep one row for each")


def refuse_no_rows(cells: Cells, count: int, noun: str) -> None:
    if not count:
        message = Message("{} has no {}s", cells.sheet.name, noun)
        remedy = Message("add a row for each {}", noun)
        raise DataError.of("file", message, cells.sheet.place(None), remedy)


def square(
    reader: TableReader, cells: Cells, names: KnownNames
) -> tuple[Indices, dict[int, tuple[int, pl.Series]]]:
    """A matrix with the same names down its first column and across its header, in any order.

    Gives the position among `names` of each row, and by position the number and cells of each column.
    """
    sheet = cells.sheet
    series = sheet.read_at(range(len(sheet.headers)))
    title = sheet.headers[0] or "the first column"
    rows, columns = names.in_cells(cells, series[0], title), names.in_headers(cells, first=1)
    refuse_repeats(cells, series[0], title, rows)
    reader.finish(cells, sheet.columns)
    if lone := sorted(set(rows.tolist()) ^ set(columns)):
        message = Message("the matrix is not square: check {}", listing([names.names[at] for at in lone]))
        raise DataError.of("column", message, sheet.place(None), "give each a row and a column")
    return rows, {position: (at, series[at]) for position, at in columns.items()}


def with_diagonal(series: pl.Series, on_diagonal: NDArray[np.bool_], value: int) -> pl.Series:
    """A matrix's column, with `value` on the diagonal if that cell is empty."""
    row = int(on_diagonal.argmax())
    if str(series[row] or "").strip():
        return series
    if series.dtype.is_numeric():
        return series.cast(pl.Float64).scatter(row, value if series[row] is None else series[row])
    return series.cast(pl.String).clone().scatter(row, str(value))
