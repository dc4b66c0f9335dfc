"""Reads a sheet of records against its record type."""

from __future__ import annotations

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import polars as pl

from basel_compiler.chunks import Column, Records
from basel_compiler.graph import Node, constant, variable
from basel_compiler.program import COLUMN
from basel_compiler.threads import cores
from basel_dsl.data.columns.cells import EMPTY, FLAGS, Cells
from basel_dsl.data.columns.currencies import Stated, stated_currencies
from basel_dsl.data.formats.totals import SMALL
from basel_dsl.data.normalising import is_null
from basel_dsl.data.reporting_dates import REPORTING_DATE
from basel_dsl.data.sheet import Rows, Sheet
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import RecordType, TypedField
from basel_dsl.language.types import DATE, FLAG, MONEY, RATE, TEXT
from basel_dsl.support.errors import DataError, Diagnostic, make_warning
from basel_dsl.support.messages import Message

ONLY_BANK = "bank"  # the name of the bank in a file that has no such column


@dataclass(frozen=True)
class FilledColumns:
    """Tells the compiler which columns are wholly empty or wholly filled, so that it can fold more."""

    columns: frozenset[str]
    gaps: frozenset[str]

    def __call__(self, node: Node) -> Node | None:
        space, name = node.attr
        if space != COLUMN:
            return None
        if name not in self.columns:
            return constant(None, node.kind)
        return variable(COLUMN, name, node.kind, nullable=name in self.gaps)


@dataclass(frozen=True)
class RecordSheet:
    sheet: Sheet
    record: RecordType
    records: Records
    banks: list[str]
    gaps: frozenset[str]  # the columns that have empty cells
    warnings: list[Diagnostic]
    currencies: Stated = dataclasses.field(default_factory=dict)
    ids: pl.Series | None = None

    @property
    def specialise(self) -> FilledColumns:
        return FilledColumns(frozenset(self.records.columns), self.gaps)

    def outline(self, rows: Rows) -> RecordSheet:
        """Some of the records, with no hold on the memory of the others."""
        sheet = Sheet(self.sheet.name, self.sheet.headers, numbers=self.sheet.row_numbers(rows))
        return RecordSheet(sheet, self.record, self.records.take(rows), self.banks, self.gaps, [])

    @property
    def date_columns(self) -> list[str]:
        return [name for name in self.records.columns if self.record.fields[name].type == DATE]


def read_records(sheet: Sheet, record: RecordType, book: Book, used: set[str]) -> RecordSheet:
    """Validates every column that the record declares, except text that the rules never look at.

    Where a column costs nothing until it is read, only those that are `used` or required are.
    """
    fields = record.fields
    cells = Cells(sheet, [name for name in fields if fields[name].type.is_numeric])
    required = [name for name in fields if fields[name].required]
    cells.faults += [sheet.absent(name) for name in required if name not in sheet.columns]
    if not {"bank", *fields} & set(sheet.columns):
        raise DataError(*cells.faults or [sheet.absent(next(iter(fields), "bank"))])
    wanted = [n for n, f in fields.items() if n in used or not (f.type == TEXT or sheet.origin.is_lazy)]
    series, length = sheet.read([*required, *wanted, "bank", *["id"] * ("id" in fields)]), sheet.height
    filled = [n for n in dict.fromkeys([*required, *wanted]) if n in series]
    filled = [n for n in fields if n in filled and (n in required or series[n].null_count() < length)]
    with ThreadPoolExecutor(cores() if length > SMALL else 1) as pool:
        _ = cells.currencies, cells.exchange  # once, before the threads share them
        bank_job = pool.submit(read_banks, cells, series.get("bank"), length)
        columns = pool.map(lambda name: _column(cells, series[name], fields[name], book), filled)
        read = dict(zip(filled, columns, strict=True))
        group, banks = bank_job.result()
    cells.faults.sort(key=lambda fault: ((fault.place and fault.place.line) or 0, str(fault.place)))
    cells.raise_faults()
    whole = sheet.whole.expected_height()
    return RecordSheet(
        sheet,
        record,
        Records({name: column for name, (column, _) in read.items()}, group, len(banks), whole),
        banks,
        frozenset(name for name, (_, has_gaps) in read.items() if has_gaps),
        [
            *sheet.ignored(["bank", *fields, *{"currency", REPORTING_DATE} & set(sheet.columns)]),
            *_dashes(cells, record),
        ],
        stated_currencies(cells, group, banks),
        sheet.simple(series["id"], "id") if "id" in series else None,
    )


def read_banks(cells: Cells, series: pl.Series | None, length: int) -> tuple[Column, list[str]]:
    return (
        (Column(np.zeros(length, np.uint8)), [ONLY_BANK]) if series is None else cells.names(series, "bank")
    )


def _dashes(cells: Cells, record: RecordType) -> list[Diagnostic]:
    """Warns of dashes, which are nil, where an empty cell does not mean 0: some write one for the other."""
    found = []
    for name, row in cells.dashes.items():
        field = record.fields[str(name)]
        if not field.required and not (field.syntax.default and field.syntax.default.span.text == "0"):
            message = Message("a dash in {} is read as 0", name)
            remedy = "leave the cell empty if there is no figure"
            found.append(make_warning("value", message, cells.sheet.place(row, name), remedy))
    return found


def _column(cells: Cells, series: pl.Series, field: TypedField, book: Book) -> tuple[Column, bool]:
    name, kind, required = field.name, field.type, field.required
    if kind == FLAG or kind.options:
        return cells.categories(series, name, required, FLAGS if kind == FLAG else kind.spellings)
    if kind == TEXT:

        def code_of(text: str) -> int:
            unknown = EMPTY if is_null(text) else len(book.vocabulary)
            return book.vocabulary.get(text.casefold(), unknown)

        return cells.codes(series, name, required, code_of)
    read = {DATE: cells.dates, RATE: cells.rates, MONEY: cells.amounts}.get(kind, cells.numbers)
    values = read(series, name, required)
    return Column(values), not required and (series.has_nulls() or bool(np.isnan(values).any()))
