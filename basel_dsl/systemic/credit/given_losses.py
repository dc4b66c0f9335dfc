"""Credit losses that a study gives ready drawn: a column for each bank, and a row for each draw."""

import os
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from basel_compiler.threads import map_in_order, two_at_a_time
from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.normalising import fold
from basel_dsl.data.options import Input
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import DataError, Diagnostic
from basel_dsl.support.messages import Message, listing
from basel_dsl.systemic.inputs import tables
from basel_dsl.systemic.inputs.banks import Banks

MOST_HELD = 1 << 25  # numbers; more go to a temporary file
ROWS_IN_PIECE = 1 << 13
_NUMBERING = ("draw", "")  # a first column that only numbers the rows, as pandas and R write one


@dataclass(frozen=True, eq=False)
class _Spilled:
    """Rows of float64 in a file, which goes when this object does. A copy only reads it."""

    path: str
    count: int
    width: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, rows: slice | tables.Indices) -> Floats:
        if isinstance(rows, slice):
            start, stop, _ = rows.indices(self.count)
            found = np.fromfile(self.path, count=(stop - start) * self.width, offset=8 * start * self.width)
            return found.reshape(stop - start, self.width)
        found = np.empty((len(rows), self.width))
        with open(self.path, "rb", buffering=0) as file:
            for row, into in zip(rows.tolist(), found, strict=True):
                file.seek(8 * row * self.width)
                file.readinto(into.data)
        return found


@dataclass(frozen=True, eq=False)
class GivenLosses:
    values: Floats | _Spilled  # draws × banks
    mean: float  # of the system's loss
    work = 0

    @property
    def count(self) -> int:
        return len(self.values)

    def block(self, start: int, size: int) -> Floats:
        return self.values[start : start + size]

    def sample(self, start: int, size: int) -> Floats:
        """Part of a random sample of the draws. The file may be sorted, so the first would not do."""
        return self.values[np.random.default_rng(start).integers(self.count, size=size)]


def read_losses(reader: tables.TableReader, given: Input, banks: Banks) -> GivenLosses:
    cells = reader.open(given, banks.names)
    sheet = cells.sheet
    is_numbered = fold(sheet.headers[0]) in _NUMBERING and sheet.headers[0] not in banks.position
    names = tables.KnownNames(
        banks.names, "banks", "give a column to each of the study's `banks`, a row to each draw"
    )
    columns = names.in_headers(cells, first=int(is_numbered))
    if absent := [bank for bank, at in banks.position.items() if at not in columns]:
        message = Message("there are no losses for {}", listing(absent))
        remedy = "give each bank a column, with 0 for none"
        cells.faults.append(Diagnostic("column", message, sheet.place(None), remedy))
    cells.raise_faults()
    sums = np.zeros(len(banks.names))
    values = _gathered(_batches(reader, sheet, [columns[at] for at in range(len(sums))], sums), len(sums))
    tables.refuse_no_rows(cells, len(values), "draw")
    if gaining := banks.where(sums < 0):
        message = Message("the mean credit loss is negative, which is a gain, for {}", listing(gaining))
        reader.warn("check", message, sheet.place(None), "give losses as positive amounts")
    return GivenLosses(values, float(sums.sum()) / len(values))


def _batches(
    reader: tables.TableReader, sheet: Sheet, positions: list[int], sums: Floats
) -> Iterator[list[Floats]]:
    """Each batch's columns. Adds each bank's losses to `sums` as it goes."""

    def read(batch: Sheet) -> tuple[list[Floats], list[float], list[Diagnostic]]:
        cells, pairs = Cells(batch), zip(batch.read_at(positions), positions, strict=True)
        columns = [cells.amounts(series, at, True) for series, at in pairs]
        cells.raise_faults()
        return columns, [column.sum() for column in columns], batch.ignored(batch.columns)

    for columns, totals, warnings in two_at_a_time(read, sheet.batches()):
        sums += totals
        reader.warnings += warnings
        yield columns


def _gathered(batches: Iterator[list[Floats]], width: int) -> Floats | _Spilled:
    # Memory that is never written to costs nothing, and this way no batch is copied twice.
    held, count = np.empty((MOST_HELD // width, width)), 0
    for columns in batches:
        if (end := count + len(columns[0])) > len(held):
            return _spill(chain([held[:count]], map(np.column_stack, chain([columns], batches))), width)
        _transpose(columns, held[count:end])
        count = end
    return held[:count]


def _transpose(columns: list[Floats], rows: Floats) -> None:
    """Transposes in pieces that stay in a core's cache."""

    def fill(start: int) -> None:
        piece = slice(start, start + ROWS_IN_PIECE)
        rows[piece] = np.array([column[piece] for column in columns]).T

    list(map_in_order(fill, range(0, len(rows), ROWS_IN_PIECE)))


def _spill(batches: Iterator[Floats], width: int) -> _Spilled:
    path = None
    try:
        handle, path = tempfile.mkstemp(prefix="basel-losses-")
        with open(handle, "wb") as file:
            file.writelines(np.ascontiguousarray(batch).data for batch in batches if batch.size)
        spilled = _Spilled(path, os.path.getsize(path) // (8 * width), width)
        weakref.finalize(spilled, os.remove, path)
        path = None
        return spilled
    except OSError as cause:
        message = Message(
            "the losses are too many for memory, and no temporary file can be written: {}", cause.strerror
        )
        raise DataError.of("file", message, remedy="set TMPDIR to a folder with room") from None
    finally:
        if path:
            os.remove(path)
