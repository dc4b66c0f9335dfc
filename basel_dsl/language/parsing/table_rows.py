"""Reads the tables of a rule file: factor tables, changes to them, dated values and labels."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.builder import full_citation
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message, counted

Cells = tuple[Span, ...]
_LABELS = ("code", "label", "label zh")
_NOTES = ("allowed", "cite", "status", "from")
FACTOR_COLUMNS = ("line", "factor", "when", "up to", *_NOTES, "until", *_LABELS)
LABEL_COLUMNS = ("line", *_LABELS)
PERIOD_COLUMNS = ("from", "value", *_NOTES[:-1])
EDIT_COLUMNS = ("change", *FACTOR_COLUMNS, "deviation")
_EDIT = re.compile(
    r"(?:(add before|add after|split) ([\w.]+)|(add|replace|withdraw))(?: row ([1-9][0-9]{0,3}))?"
)


def factor_rows(grid: list[Cells], fragments: Fragments) -> tuple[s.TableRow, ...] | None:
    return _rows(grid, FACTOR_COLUMNS, 2, fragments)


def label_rows(grid: list[Cells], fragments: Fragments) -> tuple[s.TableRow, ...] | None:
    return _rows(grid, LABEL_COLUMNS, 1, fragments)


def row_edits(grid: list[Cells], shared: s.Notes, fragments: Fragments) -> tuple[s.RowEdit, ...] | None:
    """Reads an amendment's rows. An empty `cite`, `deviation`, `status` or date is the heading's."""
    header = _header(grid[0], EDIT_COLUMNS, 2, fragments.log)
    if header is None:
        return None
    edits = []
    for cells in (dict(zip(header, row, strict=True)) for row in even_rows(grid, fragments.log)):
        change, found = cells["change"], _EDIT.fullmatch(cells["change"].text)
        if found is None:
            remedy = "write add, add before <line>, add after <line>, split <line>, replace or withdraw"
            message = Message("`{}` is not a change to a table", change.text)
            fragments.log.error("syntax", message, change, remedy)
        elif row := _row(cells, fragments, shared):
            number = int(found[4]) if found[4] else None
            edits.append(s.RowEdit(change, found[1] or found[3], found[2] or row.line.text, number, row))
    return tuple(edits)


def periods(grid: list[Cells], shared: s.Notes, fragments: Fragments) -> tuple[s.Period, ...] | None:
    """Reads a parameter's rows. An empty `allowed`, `cite` or `status` is the parameter's."""
    header = _header(grid[0], PERIOD_COLUMNS, 2, fragments.log)
    if header is None:
        return None
    found = []
    for row in even_rows(grid, fragments.log):
        cells = dict(zip(header, row, strict=True))
        if not cells["value"].text:
            fragments.log.error("syntax", "this row has no value", cells["value"], "give one, or write unset")
        value = _expression(cells, "value", fragments) or s.Invalid(cells["value"])
        found.append(s.Period(value, replace(shared, **notes_in(cells, fragments))))
    return tuple(found)


def even_rows(grid: list[Cells], log: Log) -> Iterator[Cells]:
    """The rows under the header that have as many cells as it has."""
    for row in grid[1:]:
        if len(row) == len(grid[0]):
            yield row
        else:
            message = Message(
                "this row has {}, but the header has {}", counted(len(row), "cell"), len(grid[0])
            )
            span = Span(row[0].source, row[0].start, row[-1].end)
            remedy = "give every row a | for each column, even where it is empty"
            log.error(
                "syntax", message, span, "write | for the full-width ｜" if "｜" in span.text else remedy
            )


def _rows(
    grid: list[Cells], columns: tuple[str, ...], compulsory: int, fragments: Fragments
) -> tuple[s.TableRow, ...] | None:
    header = _header(grid[0], columns, compulsory, fragments.log)
    if header is None:
        return None
    even = [dict(zip(header, row, strict=True)) for row in even_rows(grid, fragments.log)]
    rows = [row for cells in even if (row := _row(cells, fragments))]
    # A row that is lost still declares its line, or every use of the line would be reported too.
    for cell in (
        row[header.index("line")] for row in grid[1:] if header.index("line") < len(row) != len(header)
    ):
        rows.append(s.TableRow(s.Name(cell, cell.text), None, None, s.Invalid(cell), s.Notes()))
    return tuple(rows)


def _row(cells: dict[str, Span], fragments: Fragments, shared: s.Notes | None = None) -> s.TableRow | None:
    if not cells["line"].text:
        remedy = "name the line; a row cannot run on over two lines, so move a long condition into a `let`"
        fragments.log.error("syntax", "this row has no line", cells["line"], remedy)
        return None
    line = fragments.parse(cells["line"], "name_cell")
    when, up_to, factor = (_expression(cells, column, fragments) for column in ("when", "up to", "factor"))
    return line and s.TableRow(
        line, when, up_to, factor, replace(shared or s.Notes(), **notes_in(cells, fragments))
    )


def _header(cells: Cells, columns: tuple[str, ...], compulsory: int, log: Log) -> list[str] | None:
    names = [cell.text.lower() for cell in cells]
    faults = []
    for index, (name, cell) in enumerate(zip(names, cells, strict=True)):
        if name not in columns:
            faults.append((Message("this table can have no column `{}`", name), cell, suggest(name, columns)))
        elif name in names[:index]:
            faults.append((Message("the column `{}` is given twice", name), cell, "remove one"))
    absent = [name for name in columns[:compulsory] if name not in names]
    if absent and not faults:
        faults.append((Message("this table has no column `{}`", absent[0]), cells[0], "add it to the header"))
    for message, span, remedy in faults:
        log.error("syntax", message, span, remedy)
    return None if faults else names


def _expression(cells: dict[str, Span], column: str, fragments: Fragments) -> s.Expression | None:
    cell = cells.get(column)
    if cell is None or not cell.text:
        return None
    if column == "when" and cell.text == "otherwise":
        return s.Literal(cell, "flag", True)
    return fragments.parse(cell, "cell") or s.Invalid(cell)


def notes_in(cells: dict[str, Span], fragments: Fragments) -> dict[str, Any]:
    notes: dict[str, Any] = {}
    for column, cell in cells.items():
        match column if cell.text else None:
            case "allowed":
                notes["allowed"] = fragments.parse(cell, "range_cell") or s.Allowed(cell)
            case "from" | "until":
                notes["start" if column == "from" else column] = fragments.parse(cell, "day_cell")
            case "cite":
                notes["cite"] = full_citation(cell.text, fragments.document)
            case "code":
                notes["codes"] = tuple(cell.text.replace(",", " ").split())
            case "label" | "label zh" | "deviation":
                notes[column.replace(" ", "_")] = cell.text
            case "status":
                notes["unchecked"] = cell.text == "unchecked"
                if cell.text not in ("checked", "unchecked"):
                    remedy = "write checked or unchecked, or leave it empty"
                    fragments.log.error("syntax", Message("`{}` is not a status", cell.text), cell, remedy)
    return notes
