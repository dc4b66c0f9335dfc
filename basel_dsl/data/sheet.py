"""A table from any source: its columns, its rows in batches, and the names of places within it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.currency_codes import MINOR_UNITS, Rates
from basel_dsl.data.files import DataFile, damaged
from basel_dsl.data.normalising import as_text, fold, is_simple, is_text, tidy
from basel_dsl.data.options import Options
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning, nearest
from basel_dsl.support.messages import Message, counted, listing

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Origin:
    """Where a table comes from, and how it is to be read."""

    options: Options = field(default_factory=Options)
    file: DataFile | None = None
    titles: tuple[str, ...] = ()  # the names that may say which records it holds, the nearest first
    record: str | None = None  # as a mapping says
    separator: str | None = None
    is_workbook: bool = False
    is_one_of_many: bool = False  # a workbook may also hold sheets that are not data
    is_fire: bool = False
    is_lazy: bool = False  # a column costs nothing unless it is read
    unit: float = 1.0
    in_minor_units: bool = False
    rates: Rates | None = None
    companions: tuple[DataFile, ...] = ()  # the mapping and the rates, on which a result rests too

    @property
    def may_be_localised(self) -> bool:
        """Whether its form leaves open that 1.234 is a thousand and more. Programs write decimal points."""
        return self.is_workbook or self.separator not in (",", None)


def worth(origin: Origin, currency: str | None) -> float:
    """What 1 in the table is in the reporting currency, which None stands for. NaN for want of a rate."""
    rate = origin.rates.by_currency.get(currency, math.nan) if origin.rates and currency else 1.0
    return rate * origin.unit / (MINOR_UNITS.get(currency or "", 100) if origin.in_minor_units else 1)


def by_row_and_column(sheet: Sheet, row: int | None, position: int | None) -> Place:
    """Names a cell as `row 3, column amount`."""
    parts = [] if row is None else [f"row {sheet.row_numbers(np.array([row]))[0]:,}"]
    parts += [] if position is None else [f"column {sheet.headers[position]}"]
    return Place(sheet.name, detail=", ".join(parts) or None)


class Sheet:
    """A table whose columns go by their headers in lower case, with `_` for spaces."""

    def __init__(
        self,
        name: str,
        headers: list[str],
        frame: pl.DataFrame | pl.LazyFrame | None = None,
        origin: Origin | None = None,
        numbers: range | Rows | None = None,
        locate: Callable[[Sheet, int | None, int | None], Place] = by_row_and_column,
    ) -> None:
        """`numbers` are those of its rows in the user's file, and `locate` names a row and a column there."""
        self.name, self.origin, self._locate = name, origin or Origin(), locate
        self._frame = pl.DataFrame() if frame is None else frame
        count = self._frame.height if isinstance(self._frame, pl.DataFrame) else 0
        self._numbers = range(1, count + 1) if numbers is None else numbers
        self.headers = [tidy(header) for header in headers]
        self.columns = [fold(header) for header in headers]
        self.whole = self  # the table of which this is a batch
        self.remarks: list[Diagnostic] = []  # errors and warnings about its layout
        self.left_out: Counter[str] = Counter()  # rows that are not records, by reason
        self.conventions: dict[tuple[str, str | int], Any] = {}  # decimal marks and date orders found so far

    @property
    def files(self) -> list[DataFile]:
        """Those on which what is read rests: the sheet's own, its mapping and its rates."""
        return [file for file in (self.origin.file, *self.origin.companions) if file]

    @property
    def height(self) -> int:
        return len(self._numbers)

    def batches(self) -> Iterator[Sheet]:
        """The rows in order, as sheets that each fit in memory."""
        yield self

    def expected_height(self) -> int:
        """Roughly. It takes no pass over the data."""
        return self.height

    def read(self, columns: Iterable[str]) -> dict[str, pl.Series]:
        """Those of `columns` that the sheet has."""
        wanted = [column for column in dict.fromkeys(columns) if column in self.columns]
        for column in wanted:
            if self.columns.count(column) > 1:
                message = Message("{} has more than one column {}", self.name, column)
                raise DataError.of("column", message, self.place(None, column), "remove or rename one")
        return dict(zip(wanted, self.read_at(map(self.columns.index, wanted)), strict=True))

    def read_at(self, positions: Iterable[int]) -> list[pl.Series]:
        if isinstance(self._frame, pl.DataFrame):
            return [self._frame.to_series(position) for position in positions]
        query = self._frame.select(pl.nth(at).alias(str(n)) for n, at in enumerate(positions))
        try:
            return query.collect().get_columns()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as cause:
            raise damaged(self.name, cause) from None

    def texts_in(self, columns: Collection[str | int]) -> Iterator[pl.Series]:
        """Those of `columns` that hold text, a batch at a time."""
        positions = [at for at, name in enumerate(self.columns) if name in columns or at in columns]
        for batch in self.batches() if positions else ():
            yield from (as_text(series) for series in batch.read_at(positions) if is_text(series))

    def as_written(self, rows: Rows) -> tuple[list[str], list[pl.Series]]:
        """The headers and some rows as the user's own file has them, before any mapping."""
        return self.headers, [series.gather(rows) for series in self.read_at(range(len(self.headers)))]

    def row_numbers(self, rows: Rows) -> Rows:
        """The numbers that an editor or a spreadsheet shows for these rows."""
        return rows + self._numbers.start if isinstance(self._numbers, range) else self._numbers[rows]

    def without(self, unwanted: NDArray[np.bool_], reason: str) -> Sheet:
        if not unwanted.any():
            return self
        rest = DerivedSheet(self, np.flatnonzero(~unwanted))
        if reason:
            rest.left_out[reason] += int(unwanted.sum())
        return rest

    def without_faults(self, faulty: NDArray[np.bool_]) -> Sheet:
        """The rows that are not `faulty`, as if the sheet's layout had no faults either."""
        rest = DerivedSheet(self, np.flatnonzero(~faulty))
        rest.remarks = [remark for remark in self.remarks if remark.severity == "warning"]
        return rest

    def place(self, row: int | None, column: str | int | None = None) -> Place:
        """Where a cell is. `row` counts from 0, and None is the header. `column` is a name or a position."""
        return self._locate(self, row, self._position(column))

    def absent(self, column: str, why: str = "") -> Diagnostic:
        close = nearest(column, self.headers)
        present = (
            Message("the columns are {}", listing(self.headers, most=20))
            if self.headers
            else "it has no columns"
        )
        remedy = (
            Message("rename {} to {}", close, column)
            if close
            else Message("add it, or name it in a mapping; {}", present)
        )
        message = Message("{} has no column {}{}", self.name, column, why)
        return Diagnostic("column", message, self.place(None, close), remedy)

    def ignored(self, known: Iterable[str]) -> list[Diagnostic]:
        """Warnings for what nothing reads. A column may be a misspelt optional one."""
        known = list(known)
        absent = [column for column in known if column not in self.columns]
        extra = {
            at: nearest(name, absent) for at, name in enumerate(self.columns) if name and name not in known
        }
        found = [
            make_warning(
                "column",
                Message("the column {} is not read", self.headers[at]),
                self.place(None, at),
                Message("did you mean {}?", meant),
            )
            for at, meant in extra.items()
            if meant
        ]
        if others := [self.headers[at] for at, meant in extra.items() if not meant]:
            message = Message("the rules do not use {}: {}", counted(len(others), "column"), listing(others))
            found.append(make_warning("column", message, Place(self.name)))
        return [*(remark for remark in self.remarks if remark.severity == "warning"), *found]

    def simple(self, series: pl.Series, column: str | int) -> pl.Series:
        """`series`, unless it holds lists or the like."""
        if is_simple(series):
            return series
        title = column if isinstance(column, str) else self.headers[column]
        message = Message("{} holds {}, which is neither text, numbers nor dates", title, series.dtype)
        raise DataError.of("column", message, self.place(None, column), "convert the column")

    def _position(self, column: str | int | None) -> int | None:
        if isinstance(column, str):
            names = self.columns if column in self.columns else self.headers
            return names.index(column) if column in names else None
        return column


class DerivedSheet(Sheet):
    """Some `rows` of another sheet, or all of them. Messages still point at that sheet's cells."""

    def __init__(self, parent: Sheet, rows: Rows | None, headers: list[str] | None = None) -> None:
        super().__init__(parent.name, parent.headers if headers is None else headers, origin=parent.origin)
        self.parent, self._rows, self.conventions = parent, rows, parent.conventions
        self.whole = self if parent.whole is parent else parent.whole
        self.remarks, self.left_out = list(parent.remarks), parent.left_out.copy()

    @property
    def height(self) -> int:
        return self.parent.height if self._rows is None else len(self._rows)

    def read_at(self, positions: Iterable[int]) -> list[pl.Series]:
        columns = self.parent.read_at(positions)
        return columns if self._rows is None else [series.gather(self._rows) for series in columns]

    def as_written(self, rows: Rows) -> tuple[list[str], list[pl.Series]]:
        return self.parent.as_written(self._in_parent(rows))

    def row_numbers(self, rows: Rows) -> Rows:
        return self.parent.row_numbers(self._in_parent(rows))

    def place(self, row: int | None, column: str | int | None = None) -> Place:
        return self.parent.place(None if row is None else int(self._in_parent(row)), column)

    def ignored(self, known: Iterable[str]) -> list[Diagnostic]:
        own = [remark for remark in self.remarks if remark.severity == "warning"]
        return list(dict.fromkeys([*own, *self.parent.ignored(known)]))

    def _in_parent(self, rows: Any) -> Any:
        return rows if self._rows is None else self._rows[rows]


class BatchedSheet(Sheet):
    """A table too large to hold. Reading it whole still works, for those who have the memory."""

    def __init__(
        self, heading: Sheet, read: Callable[[], Iterable[Sheet]], height: int, is_exact: bool = False
    ) -> None:
        """`heading` has its header, and `read` its batches. `height` is a guess unless it `is_exact`."""
        super().__init__(heading.name, heading.headers, origin=heading.origin)
        self._heading, self._read, self._height, self._is_exact = heading, read, height, is_exact

    def batches(self) -> Iterator[Sheet]:
        for number, batch in enumerate(self._read()):
            batch.whole, batch.conventions = self, self.conventions
            if number == 0:
                batch.remarks += [remark for remark in self.remarks if remark not in batch.remarks]
                batch.left_out += self.left_out
            yield batch

    def expected_height(self) -> int:
        return self._height

    @property
    def height(self) -> int:
        return self._height if self._is_exact else sum(batch.height for batch in self.batches())

    def read_at(self, positions: Iterable[int]) -> list[pl.Series]:
        wanted, pieces = list(positions), []
        for batch in self.batches():
            if faults := [remark for remark in batch.remarks if remark.severity == "error"]:
                raise DataError(*faults)
            self.remarks += [remark for remark in batch.remarks if remark not in self.remarks]
            pieces.append(batch.read_at(wanted))
        return [pl.concat(column) for column in zip(*pieces, strict=True)]

    def place(self, row: int | None, column: str | int | None = None) -> Place:
        if row is None:
            return self._heading.place(None, column)
        for batch in self.batches():
            if row < batch.height:
                return batch.place(row, column)
            row -= batch.height
        return Place(self.name)
