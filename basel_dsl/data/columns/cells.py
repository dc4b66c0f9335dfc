"""Turns a sheet's columns into arrays, and reports every cell that is not what its column holds."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.chunks import Column
from basel_dsl.data.columns import dates
from basel_dsl.data.columns.date_columns import read_dates
from basel_dsl.data.columns.distinct import distinct
from basel_dsl.data.columns.number_columns import NumberColumn, read_numbers
from basel_dsl.data.currency_codes import SIGNS
from basel_dsl.data.faults import MOST_SHOWN, CellProblem, Mask, concerning
from basel_dsl.data.normalising import PRINTED_NULLS, as_text, fold, is_blank, tidy
from basel_dsl.data.options import how_to_set
from basel_dsl.data.sheet import Sheet, worth
from basel_dsl.language.percent import MOST_FRACTION
from basel_dsl.support.errors import DataError, Diagnostic, suggest
from basel_dsl.support.messages import Message, listing

EMPTY, INVALID = -1, -2  # among codes
FLAGS = {
    **dict.fromkeys(
        ("no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux", "否", "無", "无"), 0
    ),
    **dict.fromkeys(
        ("yes", "y", "true", "t", "1", "1.0", "ja", "wahr", "oui", "vrai", "是", "有", "✓", "✔"), 1
    ),
}
LARGEST = 1e100  # so that no sum or square of amounts can overflow

Floats = NDArray[np.float64]
Remedy = Callable[[str], str | None]


class Cells:
    """Reads the columns of one sheet. Faults gather in `faults`, so that one run reports them all."""

    def __init__(self, sheet: Sheet, numeric: Iterable[str] | None = None) -> None:
        """`numeric` are the columns that can show each other's decimal mark."""
        self.sheet = sheet
        self.faults = [remark for remark in sheet.remarks if remark.severity == "error"]
        self.signs: set[str] = set()  # of currency, as written beside numbers
        self.dashes: dict[str | int, int] = {}  # the first row in which a column has one for nil
        self._numeric = set(sheet.columns) - {"bank", "id", "line"} if numeric is None else set(numeric)

    def raise_faults(self) -> None:
        if self.faults:
            raise DataError(*self.faults)

    def read(self, required: Iterable[str], optional: Iterable[str] = ()) -> dict[str, pl.Series]:
        required = list(required)
        if absent := [self.sheet.absent(column) for column in required if column not in self.sheet.columns]:
            raise DataError(*absent)
        return self.sheet.read([*required, *optional])

    def numbers(self, series: pl.Series, column: str | int, required: bool, percent: bool = False) -> Floats:
        """NaN for an empty cell. With `percent`, 35% is read as 0.35."""
        if series.dtype == pl.Float16:
            message = Message("{} holds 16-bit floats, which keep only three digits", self._title(column))
            self.faults.append(Diagnostic("column", message, self.sheet.place(None, column), "use float64"))
        if series.dtype == pl.Float32:  # widened as it stands, 0.2 would no longer equal 20%
            series = series.cast(pl.String).cast(pl.Float64)
        if series.dtype.is_numeric():
            values, empty = series.cast(pl.Float64), series.is_null() if series.has_nulls() else None
        else:
            series = self._text(series, column)
            found = self._parse_numbers(series, column, percent)
            values, empty = found.values, found.empty
        floats = _floats(values)
        if not _is_in_range(values, floats):
            wrong = values.is_nan() | (values.abs() >= LARGEST)
            self.refuse(series, column, wrong, "is not a number", lambda text: "give the figure itself")
        if required and empty is not None:
            self._refuse_empty(column, empty)
        return floats

    def amounts(self, series: pl.Series, column: str | int, required: bool) -> Floats:
        """Money, in units of the reporting currency."""
        values = self.numbers(series, column, required)
        origin = self.sheet.origin
        if origin.rates and self.signs and self.currencies is None:
            factor = worth(origin, sign := min(self.signs))
            if np.isnan(factor):
                message = Message("{} is in {}, which has no exchange rate", self._title(column), sign)
                remedy = Message("add it to {}", origin.rates.name)
                self.faults.append(Diagnostic("value", message, self.sheet.place(None, column), remedy))
            return values * factor
        return values if self.exchange is None else values * self.exchange

    @cached_property
    def currencies(self) -> tuple[Column, list[str]] | None:
        """A code for each currency that the sheet's `currency` column names, and the names."""
        if "currency" not in self.sheet.columns:
            return None
        found: dict[str, int] = {}

        def code_of(text: str) -> int:
            name = SIGNS.get(text.upper(), text.upper())
            return EMPTY if is_blank(text) else found.setdefault(name, len(found))

        return self.codes(self.sheet.read(["currency"])["currency"], "currency", False, code_of)[0], list(
            found
        )

    @cached_property
    def exchange(self) -> Floats | float | None:
        """What each row's amounts are multiplied by, if anything."""
        origin = self.sheet.origin
        if not (origin.rates or origin.in_minor_units) or self.currencies is None:
            return None if (factor := worth(origin, None)) == 1 else factor
        column, names = self.currencies
        by_code = np.array([worth(origin, name) for name in (*names, None)])
        by_row: Floats = by_code[column.at(np.arange(len(column.data)))]
        if origin.rates:
            remedy = Message("add it to {}; the reporting currency has the rate 1", origin.rates.name)
            series = self.sheet.read(["currency"])["currency"]
            self.refuse(series, "currency", np.isnan(by_row), "has no exchange rate", _always(remedy))
        return by_row

    def rates(self, series: pl.Series, column: str, required: bool) -> Floats:
        values = self.numbers(series, column, required, percent=True)
        self.refuse_bare_percentages(series, column, values)
        return values

    def refuse_bare_percentages(self, series: pl.Series, column: str | int, values: Floats) -> None:
        """Refuses a large rate with no %: 1.5 is a way to write 150%, but 35 seldom means 3500%."""
        large = np.flatnonzero((values > 1) | (values < -1))
        size = np.abs(values[large])
        doubtful = large[(size < LARGEST) & ((size >= MOST_FRACTION) | (size == np.floor(size)))]
        if len(doubtful):
            wrong = np.zeros(len(values), bool)
            wrong[doubtful] = ~series.gather(doubtful).cast(pl.String).str.contains("[%％]").to_numpy()
            self.refuse(series, column, wrong, "has no % sign", _with_percent_sign)

    def dates(self, series: pl.Series, column: str, required: bool) -> Floats:
        """Day numbers, with NaN for an empty cell."""
        if series.dtype in (pl.Date, pl.Datetime):
            days = series.dt.date().to_physical()
        else:
            series = self._text(series, column)
            days = series.str.to_date("%Y-%m-%d", strict=False).to_physical()
        span = np.array([days.min(), days.max()], float)
        if days.null_count() > series.null_count() or span[0] < dates.FIRST_DAY or span[1] > dates.LAST_DAY:
            if series.dtype == pl.String:
                found = read_dates(self.sheet, column, series)
                self._report(series, column, found.problems)
                self._refuse_empty(column, found.empty & required)
                return found.days
            wrong = (days < dates.FIRST_DAY) | (days > dates.LAST_DAY)
            shown = days.cast(pl.String) + " days from 1970"
            self.refuse(
                shown, column, wrong, "is not a date", lambda text: "leave the cell empty for no date"
            )
        if required and series.has_nulls():
            self._refuse_empty(column, series.is_null())
        return _floats(days.cast(pl.Float64))

    def codes(
        self,
        series: pl.Series,
        column: str,
        required: bool,
        code_of: Callable[[str], int],
        problem: str = "",
        remedy: Remedy = lambda text: None,
    ) -> tuple[Column, bool]:
        """The codes, and whether any cell is empty. `code_of` sees each different text once."""
        if series.dtype.is_float():
            self._refuse_rounded(series, column)
        is_coded = series.dtype in (pl.Enum, pl.Categorical, pl.Boolean)
        indices, texts = distinct(series if is_coded else self._text(series, column))
        codes = [code_of(text) if text else EMPTY for text in map(tidy, texts)]
        codes += [EMPTY] * series.has_nulls()
        # Padding lets files with different texts share a compiled kernel.
        dictionary = np.zeros(max(128, 1 << len(codes).bit_length()), np.int32)
        dictionary[: len(codes)] = codes
        if INVALID in codes:
            self.refuse(series, column, dictionary[indices] == INVALID, problem, remedy)
        if required and EMPTY in codes:
            self._refuse_empty(column, dictionary[indices] == EMPTY)
        in_order = codes == list(range(len(codes)))
        return Column(indices, None if in_order else dictionary), EMPTY in codes and not required

    def categories(
        self, series: pl.Series, column: str, required: bool, spellings: Mapping[str, int]
    ) -> tuple[Column, bool]:
        folded = {fold(spelling): code for spelling, code in spellings.items()}

        def code_of(text: str) -> int:
            return spellings.get(text, folded.get(fold(text), EMPTY if is_blank(text) else INVALID))

        def remedy(text: str) -> str | None:
            return "write yes or no" if spellings is FLAGS else suggest(text, spellings)

        return self.codes(series, column, required, code_of, "is not one of its values", remedy)

    def names(self, series: pl.Series, column: str) -> tuple[Column, list[str]]:
        """A code for each different name, in order of appearance, and the names."""
        found: dict[str, int] = {}

        def code_of(text: str) -> int:
            return EMPTY if column == "bank" and text in PRINTED_NULLS else found.setdefault(text, len(found))

        codes, _ = self.codes(series, column, True, code_of)
        return codes, list(found)

    def refuse(self, series: pl.Series, column: str | int, wrong: Mask, problem: str, remedy: Remedy) -> None:
        """Reports each different value among the `wrong` cells once, at its first place."""
        if not wrong.any():
            return
        rows = pl.Series(wrong).arg_true()
        cells = pl.DataFrame({"row": rows, "text": as_text(series.gather(rows)).fill_null("")})
        groups = cells.group_by("text", maintain_order=True).agg("row")
        overflow = Message("{} has more cells of which each {}", self._title(column), problem)
        for text, some in zip(groups["text"][:MOST_SHOWN], groups["row"], strict=False):
            shown = tidy(text) if len(text) < 80 else f"{tidy(text[:60])}…"
            self._add(
                some,
                column,
                Message("`{}` in {} {}", shown, self._title(column), problem),
                remedy(shown),
                overflow,
            )
        if len(groups) > MOST_SHOWN:
            rest = rows.filter(~cells["text"].is_in(groups["text"][:MOST_SHOWN].to_list()))
            self._add(rest, column, overflow, None)

    def _add(
        self, rows: pl.Series, column: str | int, message: str, remedy: str | None, overflow: str = ""
    ) -> None:
        fault = Diagnostic("value", message, self.sheet.place(rows[0], column), remedy)
        self.faults.append(concerning(rows.to_numpy().astype(np.intp), fault, overflow))

    def _refuse_empty(self, column: str | int, empty: Mask) -> None:
        if empty.any():
            remedy = "fill it in, or remove the row; an empty cell is never taken as 0"
            self._add(
                pl.Series(empty).arg_true(), column, Message("{} is empty", self._title(column)), remedy
            )

    def _refuse_rounded(self, names: pl.Series, column: str) -> None:
        """Refuses long ids held as floats, since two of them can have become one."""
        exact = np.finfo(names.head(0).to_numpy().dtype).nmant + 1
        wrong = names.fill_nan(None).abs() >= 2.0**exact
        remedy = _always("read the column as text or integers")
        self.refuse(names, column, wrong, "is a float, and may have lost digits", remedy)

    def _parse_numbers(self, series: pl.Series, column: str | int, percent: bool) -> NumberColumn:
        found = read_numbers(self.sheet, column, series, percent, self._numeric)
        self._report(series, column, found.problems)
        if found.first_dash is not None:
            self.dashes[column] = found.first_dash
        self.signs |= found.signs.keys()
        if found.signs and len(self.signs) > max(len(self.currencies[1]) if self.currencies else 0, 1):
            message = Message(
                "amounts in {} cannot be added without exchange rates", listing(sorted(self.signs))
            )
            remedy = Message(
                "name each row's currency in a column `currency`, and {}", how_to_set("rates", "FILE")
            )
            place = self.sheet.place(max(found.signs.values()), column)
            self.faults.append(Diagnostic("currency", message, place, remedy))
        return found

    def _report(self, series: pl.Series, column: str | int, problems: list[CellProblem]) -> None:
        for wrong, problem, remedy in problems:
            self.refuse(series, column, wrong, problem, _always(remedy))

    def _title(self, column: str | int) -> str:
        return column if isinstance(column, str) else self.sheet.headers[column]

    def _text(self, series: pl.Series, column: str | int) -> pl.Series:
        return as_text(self.sheet.simple(series, column))


def _is_in_range(values: pl.Series, floats: Floats) -> bool:
    """A sum of squares bounds every number in one quick pass."""
    filled = values.drop_nulls().to_numpy() if values.has_nulls() else floats
    if np.sqrt(np.einsum("i,i", filled, filled)) < LARGEST:
        return True
    ends = np.array([values.min() or 0, values.max() or 0])
    return bool((np.abs(ends) < LARGEST).all()) and not values.is_nan().any()


def _floats(values: pl.Series) -> Floats:
    """A column as an array. Filling its gaps first is several times faster than `to_numpy` alone."""
    return (values.fill_null(np.nan) if values.has_nulls() else values).to_numpy()


def _always(remedy: str) -> Remedy:
    return lambda text: remedy


def _with_percent_sign(text: str) -> str:
    return Message("write {}% if that is meant, or give the column `unit: percent` in a mapping", text)
