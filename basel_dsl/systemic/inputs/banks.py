"""Reads a study's table of banks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.options import Input
from basel_dsl.data.sheet import Sheet
from basel_dsl.language.book import Book
from basel_dsl.language.types import MONEY, RATE
from basel_dsl.support.errors import Place
from basel_dsl.systemic.inputs import tables

TOTALS = ("interbank_assets", "interbank_liabilities")
_AMOUNTS = ("rwa", "liabilities", *TOTALS)  # never negative, as capital can be
# One model reads these and another does not, and one file may serve both.
_COLUMNS = ("bank", "name", "capital", *_AMOUNTS)


@dataclass(frozen=True)
class Banks:
    """All arrays are in the order of `names`, which is sorted, so that no result rests on a file's order."""

    listed: list[str]  # in the user's order, for reports
    columns: dict[str, Floats]  # NaN for an empty cell
    sheet: Sheet | None = None

    @cached_property
    def names(self) -> list[str]:
        return sorted(self.listed)

    @cached_property
    def position(self) -> dict[str, int]:
        """Where each bank is in the arrays. The keys are in the user's order."""
        at = {name: index for index, name in enumerate(self.names)}
        return {name: at[name] for name in self.listed}

    def column(self, name: str) -> Floats:
        return self.columns.get(name, np.full(len(self.listed), np.nan))

    def where(self, chosen: np.typing.NDArray[np.bool_]) -> list[str]:
        return [name for name, at in self.position.items() if chosen[at]]

    def place(self, bank: str, column: str) -> Place | None:
        """The cell, or the header if there is no such column."""
        row = self.listed.index(bank) if column in self.columns else None
        return self.sheet.place(row, column) if self.sheet else None


def read_banks(reader: tables.TableReader, table: Input, model: Book, with_totals: bool) -> Banks:
    cells = reader.open(table, [*_COLUMNS, *model.inputs])
    wanted = list(dict.fromkeys([*model.inputs, *TOTALS]))
    series = cells.read(["bank", *(TOTALS if with_totals else ())], wanted)
    tables.refuse_no_rows(cells, len(series["bank"]), "bank")
    positions, names = tables.distinct_names(cells, series["bank"], "bank")
    tables.refuse_repeats(cells, series["bank"], "bank", positions)
    columns = {
        name: _column(cells, series[name], name, model, with_totals) for name in wanted if name in series
    }
    reader.finish(cells, [*_COLUMNS, *wanted])
    listed, order = [names[at] for at in positions], np.argsort(positions)
    return Banks(listed, {name: values[order] for name, values in columns.items()}, cells.sheet)


def _column(cells: Cells, series: pl.Series, name: str, model: Book, with_totals: bool) -> Floats:
    if name in _AMOUNTS:
        return tables.amounts(cells, series, name, required=with_totals and name in TOTALS)
    kind = model.inputs[name].type
    read = cells.rates if kind == RATE else cells.amounts if kind == MONEY else cells.numbers
    return read(series, name, False)
