"""Reads Parquet files in ranges of rows, and tables that are already in memory."""

import io
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from basel_dsl.data.files import DataFile, damaged
from basel_dsl.data.formats import layout
from basel_dsl.data.formats.pandas_tables import from_pandas, is_pandas, unread_index
from basel_dsl.data.formats.totals import SMALL
from basel_dsl.data.sheet import BatchedSheet, Origin, Sheet
from basel_dsl.support.errors import DataError
from basel_dsl.support.messages import Message

PARTITION_CELLS = 1 << 24  # read from a file at once
TABLE_ROWS = 1 << 24  # taken from a table in memory at once
KINDS_OF_DATA = "give a path, a Polars, pandas or Arrow table, a list of those, or {record: table}"
_TAIL = 4  # rows at the end of a large table in which a total is looked for


def _partition(heading: Sheet, table: pl.DataFrame | pl.LazyFrame, start: int, stop: int) -> Sheet:
    """A range of a table's rows. That of a Parquet file holds no data, and can be pickled for a worker."""
    rows = table.slice(start, stop - start)
    return Sheet(heading.name, heading.headers, rows, heading.origin, range(start + 1, stop + 1))


def _partitions(heading: Sheet, table: pl.DataFrame | pl.LazyFrame, height: int) -> Iterator[Sheet]:
    """Cuts the table up. The size rests on the table alone, so that sums do not rest on who reads them."""
    cells = max(PARTITION_CELLS // len(heading.headers), 1)
    size = 1 << cells.bit_length() - 1 if heading.origin.is_lazy else TABLE_ROWS
    return (_partition(heading, table, start, min(start + size, height)) for start in range(0, height, size))


def _partitioned(heading: Sheet, table: pl.DataFrame | pl.LazyFrame, height: int) -> Sheet:
    """A large table in batches, without any totals or notes in its last rows."""
    tail = _partition(heading, table, max(height - _TAIL, 0), height)
    rest = layout.data_rows(tail, _numbered(tail.read_at(range(len(heading.headers)))), is_whole=False)
    kept = np.arange(rest.height)
    is_cut = rest.left_out and np.array_equal(rest.row_numbers(kept), tail.row_numbers(kept))
    height -= tail.height - rest.height if is_cut else 0
    sheet = BatchedSheet(heading, partial(_partitions, heading, table, height), height, is_exact=True)
    if is_cut:
        sheet.remarks, sheet.left_out = rest.remarks, rest.left_out
    return sheet


def open_parquet(file: DataFile, origin: Origin) -> Sheet:
    source = (
        io.BytesIO(file.content())
        if file.is_packed or isinstance(file.source, bytes)
        else file.source.resolve()
    )
    try:
        table = pl.scan_parquet(source, glob=False, hive_partitioning=False)
        headers, height = table.collect_schema().names(), table.select(pl.len()).collect().item()
        if height <= SMALL or not headers:
            return from_frame(file.name, table.collect(), origin)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as cause:
        raise damaged(file.name, cause) from None
    return _partitioned(Sheet(file.name, headers, origin=replace(origin, is_lazy=True)), table, height)


def open_table(table: Any, name: str, origin: Origin) -> Sheet:
    try:
        sheet = from_frame(name, _as_polars(table, name), origin)
    except pl.exceptions.PolarsError as cause:
        raise damaged(name, cause) from None
    if is_pandas(table) and "bank" not in sheet.columns:
        sheet.remarks = [*sheet.remarks, *unread_index(table, name)]
    return sheet


def from_frame(name: str, frame: pl.DataFrame, origin: Origin) -> Sheet:
    cells = _numbered(frame.get_columns())
    if frame.height > SMALL:
        return _partitioned(Sheet(name, frame.columns, origin=origin), cells, frame.height)
    return layout.data_rows(Sheet(name, frame.columns, cells, origin), cells)


def _numbered(columns: list[pl.Series]) -> pl.DataFrame:
    """Names the columns by number, since Polars would take some headers for patterns."""
    return pl.DataFrame([series.alias(str(at)) for at, series in enumerate(columns)])


def _as_polars(table: Any, name: str) -> pl.DataFrame:
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        # A clone shares the cells, but not the caller's later changes to them.
        return table.collect() if isinstance(table, pl.LazyFrame) else table.clone()
    if is_pandas(table):
        return from_pandas(table, name)
    if hasattr(table, "__arrow_c_stream__"):
        return pl.DataFrame(table)
    message = Message("{} is of the type {}, which cannot be read as data", name, type(table).__name__)
    raise DataError.of("file", message, remedy=KINDS_OF_DATA)
