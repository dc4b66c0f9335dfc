"""Finds the table in what a person laid out: its header below any titles, and rows that are not data."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from basel_dsl.data.faults import concerning
from basel_dsl.data.formats.totals import Flags, find_totals
from basel_dsl.data.normalising import fold, is_simple, tidy
from basel_dsl.data.sheet import Rows, Sheet
from basel_dsl.support.errors import Diagnostic, Place, make_warning
from basel_dsl.support.messages import Message, counted

ROWS_SEARCHED = 100  # for the header
TOTALS, NOTES, HEADERS = "totals row", "note below the table", "repeated header"

_UNIT = re.compile(r"(?i)\b(?:thousands?|[mb]illions?|tsd|mio)\b|'000|[千仟萬万億亿]元")
_NUMBER = re.compile(r"[-+(]?[0-9][0-9,.' ]*\)?")


def find_header(rows: Sequence[Sequence[str]], known: Collection[str]) -> int | None:
    """The row with the most `known` names or, without any, the first that is about as wide as the table."""
    widths = [sum(bool(tidy(cell)) for cell in row) for row in rows]
    if not any(widths):
        return None
    ranks = [
        (known_names(row, known), width) if width > 1 else (0, 0)
        for row, width in zip(rows, widths, strict=True)
    ]
    if max(ranks)[0]:
        return ranks.index(max(ranks))
    return next(at for at, width in enumerate(widths) if 2 * width > max(widths))


def known_names(row: Sequence[str], known: Collection[str]) -> int:
    """`line` counts twice, since it may be the only known name in a return with a column for each bank."""
    names = {fold(cell) for cell in row}.intersection(known)
    return len(names) + ("line" in names)


def title_warnings(titles: Sequence[Sequence[str]], place: Place, has_unit: bool) -> list[Diagnostic]:
    """Warns of title rows that look like data or state a unit. Others are passed over in silence."""
    found = []
    cells = [[tidy(cell) for cell in row if tidy(cell)] for row in titles]
    if rows := [row for row in cells if len(row) > 1 and any(map(_NUMBER.fullmatch, row))]:
        message = Message(
            "{} above the header will not be read: {}", counted(len(rows), "row"), ", ".join(rows[0][:4])
        )
        found.append(make_warning("layout", message, place, "move any data below the header"))
    if not has_unit and (stated := next((cell for row in cells for cell in row if _UNIT.search(cell)), None)):
        message = Message("a title says `{}`, but amounts are read as they stand", stated)
        remedy = "to scale them, state the `unit` in a mapping"
        found.append(make_warning("layout", message, place, remedy))
    return found


def empty_rows(frame: pl.DataFrame) -> Rows:
    rows = None
    for series in sorted(frame, key=lambda series: (series.null_count(), series.dtype == pl.String)):
        cells = series if rows is None else series.gather(rows)
        is_text = cells.dtype == pl.String
        # Comparing is quick, and leaves few cells for the pattern.
        may_be_empty = ((cells < "!") | (cells >= "\x7f")).fill_null(True) if is_text else cells.is_null()
        found = may_be_empty.arg_true()
        if is_text:
            found = found.filter(~cells.gather(found).str.contains(r"[^\s\x1a\ufeff]").fill_null(False))
        rows = found if rows is None else rows.gather(found)
        if not len(rows):
            break
    return np.arange(frame.height) if rows is None else rows.to_numpy().astype(np.intp)


def data_rows(sheet: Sheet, frame: pl.DataFrame, is_whole: bool = True) -> Sheet:
    """`sheet`, whose cells are `frame`, without empty rows, totals, repeated headers and closing notes."""
    if not frame.width:
        return sheet
    unwanted = np.zeros(frame.height, bool)
    unwanted[empty_rows(frame)] = True
    columns = [(name, series) for name, series in zip(sheet.columns, frame, strict=True) if is_simple(series)]
    frame = pl.DataFrame([series for _, series in columns])
    found = {HEADERS: _repeated_headers(sheet, frame)}
    unwanted[found[HEADERS]] = True
    found[TOTALS], unproven = find_totals(columns, ~unwanted, is_whole)
    remarks = [_unproven(sheet, unproven, is_whole)] if len(unproven) else []
    unwanted[found[TOTALS]] = True
    found[NOTES] = _closing_notes(frame, unwanted)
    unwanted[found[NOTES]] = True
    if len(found[NOTES]):
        message = Message(
            "{} below the table taken for notes, and not read", counted(len(found[NOTES]), "row")
        )
        remarks.append(make_warning("layout", message, sheet.place(int(found[NOTES][0]))))
    rest = sheet.without(unwanted, "")
    rest.remarks += remarks
    rest.left_out.update({reason: len(rows) for reason, rows in found.items() if len(rows)})
    return rest


def _repeated_headers(sheet: Sheet, frame: pl.DataFrame) -> Rows:
    if frame.width != len(sheet.headers) or frame.width < 2 or frame.dtypes[0] != pl.String:
        return np.zeros(0, np.intp)
    rows = (frame.to_series() == sheet.headers[0]).arg_true().head(10_000)
    same = [[tidy(str(cell or "")) for cell in row] == sheet.headers for row in frame[rows].iter_rows()]
    return rows.filter(pl.Series(same, dtype=pl.Boolean)).to_numpy().astype(np.intp)


def _closing_notes(frame: pl.DataFrame, unwanted: Flags) -> Rows:
    """Rows at the end that hold one phrase each, set apart by an empty row or a total."""
    notes: list[int] = []
    apart: list[int] = []
    for row in range(frame.height - 1, max(frame.height - ROWS_SEARCHED, 0), -1):
        if unwanted[row]:
            apart = list(notes)
            continue
        cells = [text for cell in frame.row(row) if cell is not None and (text := tidy(str(cell)))]
        if frame.width < 2 or len(cells) != 1 or re.fullmatch(r"[-+(]?[a-zA-Z0-9_.,)]+", cells[0]):
            break
        notes.append(row)
    return np.array(apart[::-1], np.intp)


def _unproven(sheet: Sheet, rows: Rows, is_whole: bool) -> Diagnostic:
    why = ", though it is not the sum of the rows above" if is_whole else ""
    message = Message("this row is taken for a total, and left out{}", why)
    remedy = "check that no row is missing; if it is a record, rename it"
    return concerning(rows, make_warning("layout", message, sheet.place(int(rows[0])), remedy))
