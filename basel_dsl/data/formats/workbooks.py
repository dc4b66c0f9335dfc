"""Reads the sheets of an xlsx workbook."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from basel_dsl.data.files import DataFile, damaged
from basel_dsl.data.formats import layout
from basel_dsl.data.normalising import NATIVE, fold
from basel_dsl.data.sheet import Origin, Sheet, by_row_and_column
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning, suggest
from basel_dsl.support.messages import Message

MOST_UNPACKED_BYTES = 1 << 30
MOST_CELLS = 50_000_000  # in the rectangle that a sheet's values span
UNCALCULATED = "=(a formula that was never calculated)"

_CELL = r"(?s)<(?:\w+:)?c\s[^>]*[^/>]>.*?</(?:\w+:)?c>"
_BROKEN = (
    *(zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, OverflowError),
    *(ElementTree.ParseError, fastexcel.FastExcelError, pl.exceptions.PolarsError),
)


def _locate(header_row: int, sheet: Sheet, row: int | None, position: int | None) -> Place:
    cell = by_row_and_column(sheet, row, position).detail or f"row {header_row}"
    file = sheet.origin.file.name if sheet.origin.file else sheet.name
    return Place(file, detail=f"sheet {sheet.origin.titles[0]}, {cell}")


def open_workbook(
    file: DataFile, origin: Origin, known: Collection[str]
) -> tuple[list[Sheet], list[Diagnostic]]:
    """The sheets that hold anything, and a warning for each that is hidden."""
    try:
        return _open(file, origin, known)
    except _BROKEN as cause:
        raise damaged(file.name, cause) from None


def _open(file: DataFile, origin: Origin, known: Collection[str]) -> tuple[list[Sheet], list[Diagnostic]]:
    content, wanted = file.content(), origin.options.sheet
    package = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in package.namelist():
        remedy = "unpack it if it is a zip file, or save it as xlsx or CSV"
        raise DataError.of("file", Message("{} is not an xlsx workbook", file.name), Place(file.name), remedy)
    if sum(member.file_size for member in package.infolist()) > MOST_UNPACKED_BYTES:
        message = Message(
            "{} unpacks to more than {:,} MiB, the limit for a workbook", file.name, MOST_UNPACKED_BYTES >> 20
        )
        raise DataError.of("limit", message, Place(file.name), "save it as CSV or Parquet")
    parts, hidden = _worksheets(package)
    titles = [t for t in parts if (fold(t) == fold(wanted) if wanted else t not in hidden)]
    if wanted and not titles:
        message = Message("{} has no sheet {}", file.name, wanted)
        raise DataError.of("file", message, Place(file.name), suggest(wanted, parts))
    percent, reader, grids = _percent_styles(package), fastexcel.read_excel(content), []
    for title in titles:
        name = f"{file.name} (sheet {title})" if len(parts) > 1 else file.name
        cells = _stored_cells(package.read(parts[title]).decode(), name)
        if len(layout.empty_rows(grid := _grid(reader, title, cells, percent))) < grid.height:
            grids.append((name, grid, (title, *origin.titles)))
    origin = replace(origin, is_workbook=True, is_one_of_many=len(grids) > 1)
    tables = (_table(name, grid, replace(origin, titles=titles), known) for name, grid, titles in grids)
    sheets = list(filter(None, tables))
    if not sheets:
        message = Message("{} is empty", file.name)
        raise DataError.of("file", message, Place(file.name), "give it a header and rows")
    unread = [] if wanted else hidden
    notes = (Message("the hidden sheet {} is not read", title) for title in unread)
    return sheets, [
        make_warning("layout", each, Place(file.name), "unhide it to have it read") for each in notes
    ]


def _worksheets(package: zipfile.ZipFile) -> tuple[dict[str, str], list[str]]:
    """Each sheet's part of the package, by title, and the titles of the hidden ones."""
    links = ElementTree.fromstring(package.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.attrib["Id"]: link.attrib["Target"]
        for link in links
        if link.attrib["Type"].endswith("/worksheet")
    }
    parts, hidden = {}, []
    for sheet in ElementTree.fromstring(package.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if link in targets:
            parts[sheet.attrib["name"]] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
            hidden += [sheet.attrib["name"]] * (sheet.get("state", "visible") != "visible")
    return parts, hidden


def _percent_styles(package: zipfile.ZipFile) -> list[str]:
    if "xl/styles.xml" not in package.namelist():
        return []
    styles = ElementTree.fromstring(package.read("xl/styles.xml"))
    formats = {"9", "10"} | {  # the two that are built in
        each.get("numFmtId")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", each.get("formatCode", ""))
    }
    return [
        str(at)
        for at, each in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if each.get("numFmtId") in formats
    ]


def _stored_cells(xml: str, name: str) -> pl.DataFrame:
    """What fastexcel does not tell: it gives an error cell as empty, rounds numbers, and has no formats."""
    cell, reference = (
        pl.col("cell"),
        pl.col("cell").str.extract_groups(r'^[^>]*\sr="([A-Z]{1,3})([0-9]{1,7})"'),
    )
    cells: pl.DataFrame = (
        pl.Series("cell", [xml])
        .str.extract_all(_CELL)[0]
        .to_frame("cell")
        .select(
            letters=reference.struct[0],
            row=reference.struct[1].cast(pl.Int64) - 1,
            kind=cell.str.extract(r'^[^>]*\st="(\w+)"').fill_null("n"),
            style=cell.str.extract(r'^[^>]*\ss="([0-9]+)"'),
            value=cell.str.extract(r"<(?:\w+:)?v>([^<]+)"),
            has_formula=cell.str.contains(r"<(?:\w+:)?f[\s>/]"),
        )
        .drop_nulls("row")
    )
    numbers = {
        each: sum(26**at * (ord(letter) - 64) for at, letter in enumerate(each[::-1])) - 1
        for each in cells["letters"].unique()
    }
    cells = cells.with_columns(column=pl.col("letters").replace_strict(numbers, return_dtype=pl.Int64))
    if len(cells) and (cells["row"].to_numpy().max() + 1) * (max(numbers.values()) + 1) > MOST_CELLS:
        corner = f"{max(numbers, key=numbers.__getitem__)}{cells['row'].to_numpy().max() + 1}"
        message = Message(
            "{} reaches to cell {}, and so spans more than {:,} cells", name, corner, MOST_CELLS
        )
        remedy = "delete any stray cell far from the table, or save it as CSV"
        raise DataError.of("limit", message, remedy=remedy)
    return cells


def _grid(reader: fastexcel.ExcelReader, title: str, cells: pl.DataFrame, percent: list[str]) -> pl.DataFrame:
    """Every cell as text, from the sheet's first row."""
    loaded = reader.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    columns = dict(
        zip((each.absolute_index for each in loaded.selected_columns), loaded.to_polars(), strict=True)
    )
    value, is_number = pl.col("value"), pl.col("kind") == "n"
    size = value.cast(pl.Float64, strict=False)
    exact = cells.select(
        "row",
        "column",
        is_fault=(pl.col("kind") == "e") | value.is_null(),
        text=pl.when(pl.col("kind") == "e")
        .then(value.fill_null("#N/A"))
        .when(pl.col("has_formula") & value.is_null() & is_number)
        .then(pl.lit(UNCALCULATED))
        # Without its sign, 200% would be refused as a bare 2.
        .when(is_number & pl.col("style").is_in(percent) & (size.abs() > 1))
        .then(NATIVE + (size * 100).round(9).cast(pl.String) + "%")
        .when(is_number & (size != size.floor()))
        .then(NATIVE + size.cast(pl.String)),
    ).drop_nulls("text")
    height = max([*map(len, columns.values()), *(exact["row"].top_k(1) + 1)], default=0)
    columns = {at: series.extend_constant(None, height - len(series)) for at, series in columns.items()}
    for (at,), some in exact.group_by("column"):
        series = columns.get(at, pl.repeat(None, height, dtype=pl.String, eager=True))
        # A date is stored as a number too, and must stay the date that fastexcel made of it.
        some = some.filter(
            pl.col("is_fault") | series.gather(some["row"]).cast(pl.Float64, strict=False).is_not_null()
        )
        columns[at] = series.scatter(some["row"], some["text"])
    return pl.DataFrame([columns[at].alias(str(number)) for number, at in enumerate(sorted(columns))])


def _table(name: str, grid: pl.DataFrame, origin: Origin, known: Collection[str]) -> Sheet | None:
    filled = np.setdiff1d(np.arange(grid.height), layout.empty_rows(grid))[: layout.ROWS_SEARCHED]
    rows = [[cell or "" for cell in row] for row in grid[filled].iter_rows()] if grid.width else []
    if (at := layout.find_header(rows, known)) is None:
        return None
    header_row = int(filled[at]) + 1
    frame, numbers = grid.slice(header_row), range(header_row + 1, grid.height + 1)
    sheet = Sheet(name, rows[at], frame, origin, numbers, partial(_locate, header_row))
    top = replace(sheet.place(None), detail=f"sheet {origin.titles[0]}")
    sheet.remarks += layout.title_warnings(rows[:at], top, origin.options.mapping is not None)
    return layout.data_rows(sheet, frame)
