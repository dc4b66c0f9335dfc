"""Faults that concern some rows of a table: counted, merged over batches, and written out for correction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.normalising import NATIVE, is_simple
from basel_dsl.data.sheet import Rows, Sheet
from basel_dsl.support.atomic import write_atomically
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message

MOST_SHOWN = 10  # different faulty values in one column


Mask = pl.Series | NDArray[np.bool_]


class CellProblem(NamedTuple):
    """What is `wrong` with some of a column's cells, worded to follow a cell's value."""

    wrong: Mask
    problem: str
    remedy: str


@dataclass(frozen=True)
class RowFault(Diagnostic):
    """Its `rows` count within their batch, and its place is that of the first."""

    count: int = 1
    rows: Rows = field(default_factory=lambda: np.zeros(0, np.intp), compare=False, repr=False)
    sheet: Sheet | None = field(default=None, compare=False, repr=False)  # the batch, if it is a wider one
    overflow: str = ""  # the message that stands for faults of this kind, once enough are shown


def concerning(rows: Rows, fault: Diagnostic, overflow: str = "") -> RowFault:
    found = RowFault(fault.code, fault.cause, fault.place, fault.remedy, fault.asides, fault.severity)
    return _counted(replace(found, rows=rows, overflow=overflow), len(rows))


def rebased(faults: list[Diagnostic], sheet: Sheet) -> list[Diagnostic]:
    """Says whose rows the faults count, for a caller that holds another view of the table."""
    return [replace(f, sheet=f.sheet or sheet) if isinstance(f, RowFault) else f for f in faults]


def merged(faults: Iterable[Diagnostic]) -> list[Diagnostic]:
    """One message for each cause in a table, however many batches it came up in."""
    found: dict[object, Diagnostic] = {}
    shown: Counter[str] = Counter()
    for fault in faults:
        if not isinstance(fault, RowFault):
            found.setdefault(fault, fault)
            continue
        if fault.overflow and _cause(fault) not in found:
            shown[fault.overflow] += 1
            if shown[fault.overflow] > MOST_SHOWN:
                fault = replace(fault, cause=fault.overflow, remedy=None)
        earlier = found.get(_cause(fault))
        if isinstance(earlier, RowFault):
            fault = _counted(earlier, earlier.count + fault.count)
        found[_cause(fault)] = replace(fault, rows=fault.rows[:0].copy(), sheet=None)
    return list(found.values())


class FaultyRows:
    """The rows that were refused, as they were written, each with its place and its faults."""

    def __init__(self) -> None:
        self._frames: dict[Path, list[pl.DataFrame]] = {}

    def add(self, sheet: Sheet, faults: Iterable[Diagnostic]) -> None:
        errors = [f for f in faults if isinstance(f, RowFault) and f.severity == "error" and len(f.rows)]
        if (path := sheet.origin.options.faulty_rows) is not None:
            for owner in dict.fromkeys(fault.sheet for fault in errors):
                self._add(Path(path), owner or sheet, [fault for fault in errors if fault.sheet is owner])

    def _add(self, path: Path, sheet: Sheet, errors: list[RowFault]) -> None:
        each = [pl.DataFrame({"at": f.rows}).with_columns(fault=pl.lit(f.message)) for f in errors]
        by_row = (
            pl.concat(each)
            .group_by("at")
            .agg(pl.col("fault").unique(maintain_order=True).str.join("; "))
            .sort("at")
        )
        rows = by_row["at"].to_numpy()
        columns = {
            "fault_file": pl.repeat(sheet.name, len(rows), eager=True),
            "fault_row": pl.Series(sheet.row_numbers(rows)),
            "fault": by_row["fault"],
        }
        for at, (header, series) in enumerate(zip(*sheet.as_written(rows), strict=True), 1):
            if is_simple(series):
                columns[header if header and header not in columns else f"column_{at}"] = _inert(series)
        self._frames.setdefault(path, []).append(pl.DataFrame(columns))

    def extend(self, others: FaultyRows) -> None:
        for path, frames in others._frames.items():
            self._frames.setdefault(path, []).extend(frames)

    def write(self) -> list[Diagnostic]:
        """Returns a notice for each file written."""
        notices = []
        for path, frames in self._frames.items():
            table = pl.concat(frames, how="diagonal")
            table = table.with_columns(_inert(table["fault"]), _inert(table["fault_file"]))
            table = table.rename(dict(zip(table.columns, _inert(pl.Series(table.columns)), strict=True)))
            write_atomically(path, table.write_csv(include_bom=True))
            message = Message("the faulty rows ({:,}) are in {}", len(table), path)
            notices.append(make_warning("file", message))
        return notices


def _inert(series: pl.Series) -> pl.Series:
    """Quotes text that begins like a formula, which a spreadsheet would run."""
    text = series.cast(pl.String).str.strip_prefix(NATIVE)
    is_number = text.str.contains(r"^[-+]?[0-9.,]*%?$")
    return text.zip_with(is_number.fill_null(True), text.str.replace(r"^([=+\-@\t\r])", "'${1}"))


def _cause(fault: RowFault) -> tuple[object, ...]:
    return fault.code, fault.message, fault.help, fault.place and fault.place.file


def _counted(fault: RowFault, count: int) -> RowFault:
    notes = fault.asides[:-1] if fault.count > 1 else fault.asides
    return replace(
        fault, count=count, asides=(*notes, Message("{:,} rows are like this", count)) if count > 1 else notes
    )
