"""Reads text with commas, semicolons, tabs or bars between its columns, in blocks of whole rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path

import numpy as np
import polars as pl

from basel_dsl.data.faults import concerning
from basel_dsl.data.files import DataFile, damaged
from basel_dsl.data.formats import layout
from basel_dsl.data.sheet import BatchedSheet, Origin, Rows, Sheet, by_row_and_column
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning
from basel_dsl.support.messages import Message

SEPARATORS = ",;\t|"
MOST_COLUMNS = 16_384  # as in Excel
_HEAD_BYTES = 1 << 20
_LONGEST_EXCERPT = 200


@dataclass(frozen=True)
class _Header:
    separator: str
    cells: list[str]
    line: int
    text: str
    last_line: int  # a quoted header may run over several
    titles: list[list[str]]
    has_spare_cell: bool = False  # every row ends in a separator, though the header does not


def open_delimited(file: DataFile, origin: Origin, known: Collection[str]) -> Sheet:
    encoding, is_whole = origin.options.encoding, not file.is_large
    first = file.text(encoding) if is_whole else next(file.text_blocks(encoding, _HEAD_BYTES))
    if first[:1024].count(b"\0") > first[:1024].count(b"\n"):
        remedy = "give CSV, TSV, xlsx, Parquet or JSON"
        raise DataError.of("file", Message("{} is not a kind of file that is read", file.name), remedy=remedy)
    header = _find_header(file.name, first, known)
    origin = replace(origin, separator=header.separator)
    if is_whole:
        sheet, _ = _read_block(file.name, origin, header, _below(header, first), header.last_line + 1, True)
    else:
        size = file.source.stat().st_size if isinstance(file.source, Path) else len(file.source)
        heading = Sheet(file.name, header.cells, origin=origin, locate=_Lines(header, b"", 0).locate)
        height = size * (first.count(b"\n") + 1) // len(first)
        sheet = BatchedSheet(heading, partial(_blocks, file, origin, header), height)
    has_unit = origin.options.mapping is not None
    sheet.remarks += layout.title_warnings(header.titles, Place(file.name, 1), has_unit)
    return sheet


def _blocks(file: DataFile, origin: Origin, header: _Header) -> Iterator[Sheet]:
    blocks, line = _whole_rows(file.text_blocks(origin.options.encoding)), header.last_line + 1
    for block in chain([_below(header, next(blocks))], blocks):
        batch, lines = _read_block(file.name, origin, header, block, line, False)
        line += lines
        yield batch


@dataclass(frozen=True)
class _Lines:
    """A block of the file's text, in which a message can point at a cell."""

    header: _Header
    text: bytes
    first: int  # the number of its first line

    @cached_property
    def _starts(self) -> Rows:
        ends = np.flatnonzero(np.frombuffer(self.text, np.uint8) == ord("\n"))
        return np.concatenate([[0], ends + 1, [len(self.text)]])

    def locate(self, sheet: Sheet, row: int | None, position: int | None) -> Place:
        number = self.header.line if row is None else int(sheet.row_numbers(np.array([row]))[0])
        if position is None:
            return Place(sheet.name, number)
        line, detail = self.header.text, by_row_and_column(sheet, None, position).detail
        if row is not None:
            start, end = self._starts[number - self.first :][:2]
            line = self.text[start:end].decode().removesuffix("\n")
        separator = re.escape(self.header.separator)
        pattern = re.compile(rf'{separator}( *"(?:[^"]|"")*"|[^{separator}]*)')
        cells = [] if len(line) > _LONGEST_EXCERPT else list(pattern.finditer(self.header.separator + line))
        if position >= len(cells):
            return Place(sheet.name, number, detail=detail)
        return Place(sheet.name, number, cells[position].start(1), line, len(cells[position][1]), detail)


def _read_block(
    name: str, origin: Origin, header: _Header, text: bytes, line: int, is_whole: bool
) -> tuple[Sheet, int]:
    """The rows of `text`, which starts on `line`, and how many lines they take."""
    width = len(header.cells)
    frame = _parse_quickly(text, header)
    if frame is None:
        frame = _parse_leniently(name, text, header, line)
    heights = np.ones(frame.height, np.intp)  # a quoted cell may run over several lines
    for series in frame if b'"' in text else ():
        heights += series.str.count_matches("\n", literal=True).fill_null(0).to_numpy()
    starts = np.cumsum(np.insert(heights, 0, line))
    block = Sheet(name, header.cells, frame, origin, starts[:-1], _Lines(header, text, line).locate)
    if frame.width > width:
        is_long = frame.select(pl.any_horizontal(pl.nth(range(width, frame.width)).is_not_null())).to_series()
        if is_long.any():
            rows = is_long.arg_true().to_numpy().astype(np.intp)
            separator = "a tab" if header.separator == "\t" else f"`{header.separator}`"
            message = Message("this row has more cells than the header's {}", width)
            remedy = Message('put "quotes" round any cell that holds {}', separator)
            fault = Diagnostic("file", message, block.place(int(rows[0]), 0), remedy)
            block.remarks.append(replace(concerning(rows, fault), sheet=block))
            frame = frame.select(
                pl.when(~pl.lit(is_long)).then(pl.nth(at)).name.keep() for at in range(width)
            )
    block.remarks += _cut_short(block, header, text)
    return layout.data_rows(block, frame[:, :width], is_whole), int(starts[-1]) - line


def _parse_quickly(text: bytes, header: _Header) -> pl.DataFrame | None:
    """Parses with Polars. It reads every column, since only then does it notice a row that is too long."""
    schema = {str(at): pl.String for at in range(len(header.cells) + header.has_spare_cell)}
    if not text:
        return pl.DataFrame(schema=schema)
    if b'"' in text and _has_stray_quote(text, header.separator):
        return None
    try:
        return pl.read_csv(
            text,
            has_header=False,
            separator=header.separator,
            schema=schema,
            missing_columns="insert",
            raise_if_empty=False,
        )
    except pl.exceptions.PolarsError:
        return None


def _has_stray_quote(text: bytes, separator: str) -> bool:
    """Whether a quotation opens anywhere but at the start of a cell, which Polars may take either way."""
    data = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    edges = np.zeros(256, bool)
    edges[[ord(separator), ord("\n"), ord('"')]] = True
    opening, closing = quotes[::2], quotes[1::2]
    return bool(
        len(quotes) % 2
        or not edges[data[opening[opening > 0] - 1]].all()
        or not edges[data[closing[closing < len(data) - 1] + 1]].all()
    )


def _parse_leniently(name: str, text: bytes, header: _Header, line: int) -> pl.DataFrame:
    """Takes a space before a quotation, a quotation mark within a cell, and rows that are too long.

    What a row has beyond the header goes in one more column.
    """
    width, rows = len(header.cells), []
    reader = csv.reader(
        io.StringIO(_spaces_after_quotes(text.decode(), header.separator), newline="\n"),
        delimiter=header.separator,
        skipinitialspace=True,
        strict=True,
    )
    start = line
    try:
        for cells in reader:
            # A spare empty cell is no slip of the pen where 1,234 may have pushed the last one along.
            is_long = (len(cells) > width + header.has_spare_cell and any(cells)) or any(cells[width:])
            rest = header.separator.join(["", *cells[width:]]) if is_long else None
            rows.append([*(cell or None for cell in cells[:width]), *[None] * (width - len(cells)), rest])
            start = line + reader.line_num
    except csv.Error:
        remedy = 'close the quotation, and double any " within a cell'
        raise DataError.of("file", "a quotation mark is out of place", Place(name, start), remedy) from None
    return pl.DataFrame(rows, {str(at): pl.String for at in range(width + 1)}, orient="row")


def _spaces_after_quotes(text: str, separator: str) -> str:
    return re.sub(rf'" +(?={re.escape(separator)}|\n|$)', '"', text)


def _cut_short(block: Sheet, header: _Header, text: bytes) -> list[Diagnostic]:
    """Notices a file cut off in its last row. Programs that drop empty cells do so in other rows too."""
    if text.endswith(b"\n") or block.height < 2:
        return []
    last, first = text[text.rfind(b"\n") + 1 :], text[: text.find(b"\n")]
    separator = header.separator.encode()
    if b'"' in last or not 0 < last.count(separator) < len(header.cells) - 1 <= first.count(separator):
        return []
    message, remedy = "the last row has fewer cells than the others", "check that the file is complete"
    return [make_warning("layout", message, block.place(block.height - 1, 0), remedy)]


def _whole_rows(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text, cut only at line ends that are outside quotations."""
    held = next(blocks, b"")
    for block in blocks:
        end = _last_row_end(held)
        if end:
            yield held[:end]
        held = held[end:] + block
    if held:
        yield held


def _last_row_end(text: bytes) -> int:
    """A stray quotation mark makes every later line seem quoted, so the search goes back only so far."""
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    while quotes % 2 and end > max(last - _HEAD_BYTES, 0):
        earlier = text.rfind(b"\n", 0, end - 1) + 1
        quotes -= text.count(b'"', earlier, end)
        end = earlier
    return last if quotes % 2 else end


def _find_header(name: str, text: bytes, known: Collection[str]) -> _Header:
    lines = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    separators = [each for each in SEPARATORS if each.encode() in text[:_HEAD_BYTES]] or [","]
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?[,;]*', lines[0]):
        separators, lines[0] = [declared[1]], ""
    ranked = [found for separator in separators if (found := _header_with(separator, lines, known))]
    if not ranked:
        if text.strip(b' \n,;\t|"'):
            raise damaged(name, "it has no header, or one with a quotation that is never closed")
        raise DataError.of("file", Message("{} is empty", name), Place(name), "give it a header and rows")
    header = max(ranked, key=lambda found: found[0])[1]
    if len(header.cells) > MOST_COLUMNS:
        raise damaged(name, Message("it has more than {:,} columns", MOST_COLUMNS))
    return header


def _header_with(
    separator: str, lines: list[str], known: Collection[str]
) -> tuple[tuple[int, ...], _Header] | None:
    """The header if `separator` parts the columns, after a rank for how well it does."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    try:
        for cells in islice(reader, layout.ROWS_SEARCHED):
            rows.append(cells)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # reading the rows themselves says where
    if (at := layout.find_header(rows, known)) is None:
        return None
    cells, below = rows[at], [row for row in rows[at + 1 :] if any(row)]
    header = _Header(separator, cells, ends[at] + 1, lines[ends[at]], ends[at + 1], rows[:at])
    if (
        len(below) > 1
        and all(len(row) == len(cells) + 1 and not row[-1] for row in below)
        and not _may_be_split(below, separator)
    ):
        header = replace(header, has_spare_cell=True)
    fitting = sum(len(row) == len(cells) for row in below) if len(cells) > 1 else -1
    return (layout.known_names(cells, known), fitting, len(cells)), header


def _may_be_split(rows: list[list[str]], separator: str) -> bool:
    """Whether every row could owe its extra cell to a number such as 1,234 or 12,5 without quotes."""
    return separator == "," and all(re.search(r"(^|,)-?[0-9]+,[0-9]", ",".join(row)) for row in rows)


def _below(header: _Header, text: bytes) -> bytes:
    start = 0
    for _ in range(header.last_line):
        start = text.find(b"\n", start) + 1 or len(text)
    return text[start:]
