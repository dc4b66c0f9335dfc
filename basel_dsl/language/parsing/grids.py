"""Reads a grid under a `let` or a `function` as the chain of `if`s that it stands for.

In a grid whose first column is `name`, each figure becomes a parameter, and the chain names that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.parsing.table_rows import Cells, even_rows, notes_in
from basel_dsl.support.messages import Message

_REMARKS = ("cite", "status", "label")
_NAMED_REMARKS = ("allowed", "from", "until", *_REMARKS, "label zh")
_Head = s.Formula | s.Function
_Case = tuple[s.Expression | None, s.Expression]


def with_grid(head: _Head, grid: list[Cells], fragments: Fragments) -> _Head | None:
    """Rows, then columns, are tried in order. One unchecked row makes the whole formula so."""
    figures: tuple[s.Parameter, ...] = ()
    if grid[0][0].text.lower() != "name":
        expression, unchecked = _lookup(grid, head.name, fragments)
        if clause := head.notes.called or head.notes.allowed:
            message = "this is for a grid whose figures have names"
            fragments.log.error("syntax", message, clause.span, "give the grid a first column `name`")
    elif columns := _columns(grid[0], fragments):
        named = _NamedGrid(head, columns, fragments)
        for row in even_rows(grid, fragments.log):
            named.add(grid[0], row)
        expression, figures, unchecked = named.expression(), tuple(named.figures()), named.unchecked
    else:
        return None
    notes = replace(head.notes, unchecked=head.notes.unchecked or unchecked, allowed=None)
    return replace(head, expression=expression, notes=notes, figures=figures)


def _lookup(grid: list[Cells], name: s.Name, fragments: Fragments) -> tuple[s.Expression, bool]:
    header, log = [cell.text.lower() for cell in grid[0]], fragments.log
    columns = [index for index, title in enumerate(header) if index and title not in _REMARKS]
    if header[0] != "when" or not columns or "" in header:
        remedy = "begin with `when`, then head each column with its condition, or the only one with `value`"
        log.error("syntax", "this is not the header of a grid", grid[0][0], remedy)
        return s.Invalid(name.span), False
    conditions = [_condition(grid[0][index], ("otherwise", "value"), fragments) for index in columns]
    rows, unchecked = [], False
    for row in even_rows(grid, log):
        values = [_value(row[index], fragments) for index in columns]
        across = _first_match(zip(conditions, values, strict=True), row[0], fragments)
        rows.append((_condition(row[0], ("otherwise",), fragments), across))
        status = row[header.index("status")] if "status" in header else None
        if status and status.text not in ("", "checked", "unchecked"):
            message = Message("`{}` is not a status", status.text)
            log.error("syntax", message, status, "write checked or unchecked")
        unchecked |= bool(status and status.text == "unchecked")
    return _first_match(rows, name.span, fragments), unchecked


class _Column(NamedTuple):
    at: int
    name: str  # empty for the only one, `value`
    condition: s.Expression | None


def _columns(header: Cells, fragments: Fragments) -> list[_Column]:
    """The columns of values in a named grid, or none after logging a fault."""
    titles, log = [cell.text.lower() for cell in header], fragments.log
    places = [at for at, title in enumerate(titles) if at > 1 and title not in _NAMED_REMARKS]
    if titles[1:2] != ["when"] or not places or "" in titles:
        remedy = "begin with `name` and `when`, then `value`, or columns headed as in `short: years <= 1`"
        log.error("syntax", "this is not the header of a grid", header[0], remedy)
        return []
    columns = [
        _column(at, header[at], fragments)
        if len(places) > 1 or titles[at] != "value"
        else _Column(at, "", None)
        for at in places
    ]
    for column in filter(None, columns):
        titles[column.at] = f"{column.name}:"
    for at in (at for at, title in enumerate(titles) if title in titles[:at]):
        message = Message("the column `{}` is given twice", titles[at].rstrip(":"))
        log.error("syntax", message, header[at], "rename or remove one")
        return []
    return [] if None in columns else list(filter(None, columns))


def _column(at: int, title: Span, fragments: Fragments) -> _Column | None:
    written = title.source.text[title.start : title.end].replace("：", ":")
    before, _, after = written.partition(":")
    if not (before.strip().isidentifier() and after.strip()):
        remedy = "head it with a name and its condition, as in `short: years <= 1` or `long: otherwise`"
        fragments.log.error("syntax", "this column needs a name for its figures", title, remedy)
        return None
    name = fragments.parse(replace(title, end=title.start + len(before.rstrip())), "name_cell")
    condition = replace(title, start=title.end - len(after.lstrip()))
    return _Column(at, name.text, _condition(condition, ("otherwise",), fragments)) if name else None


@dataclass
class _Row:
    name: s.Name | None
    cells: Cells
    condition: s.Expression | None
    dated: list[tuple[s.Notes, list[s.Expression]]]  # its values, and those of the rows that repeat its name


class _NamedGrid:
    def __init__(self, head: _Head, columns: list[_Column], fragments: Fragments) -> None:
        self._head, self._columns, self._fragments, self._log = head, columns, fragments, fragments.log
        self._prefix = (head.notes.called or head.name).text
        self._shared = s.Notes(head.notes.cite, head.notes.allowed, unchecked=head.notes.unchecked)
        self._rows: list[_Row] = []
        self.unchecked = False

    def add(self, header: Cells, cells: Cells) -> None:
        fragments = self._fragments
        titled = zip((title.text.lower() for title in header), cells, strict=True)
        own = notes_in({title: cell for title, cell in titled if title in _NAMED_REMARKS}, fragments)
        notes = replace(self._shared, **own)
        values = [_value(cells[column.at], fragments) for column in self._columns]
        name = fragments.parse(cells[0], "name_cell") if cells[0].text else None
        figure = next(filter(s.is_figure, values), None)
        self.unchecked |= notes.unchecked
        s.check_dates(self._log, name or s.Name(cells[1], cells[1].text), notes)
        if first := next(
            (row for row in self._rows if name and row.name and row.name.text == name.text), None
        ):
            self._repeat(first, cells, notes, values)
            return
        if figure and not cells[0].text:
            message = Message("{} has no name", figure.span.text)
            self._log.error("syntax", message, figure.span, "name its row in the first column")
        elif not figure and not any(isinstance(value, s.Invalid) for value in values):
            for stray in filter(None, (name, own.get("allowed"))):
                message = Message("this row has no figure, so it cannot have `{}`", stray.span.text)
                remedy = "leave this cell empty; a formula takes its figures from a `param`"
                self._log.error("syntax", message, stray.span, remedy)
        values = values if name else [s.Invalid(each.span) if s.is_figure(each) else each for each in values]
        self._rows.append(
            _Row(name, cells, _condition(cells[1], ("otherwise",), fragments), [(notes, values)])
        )

    def _repeat(self, first: _Row, cells: Cells, notes: s.Notes, values: list[s.Expression]) -> None:
        """A row that repeats a name gives later values of its figures, and can change nothing else."""
        name, (_, originals) = cells[0].text, first.dated[0]
        if (notes.start or date.min) <= (first.dated[-1][0].start or date.min):
            remedy = "rename it, or give it a later `from` to change the figures from that date"
            self._log.error("duplicate", Message("a row above is also called {}", name), cells[0], remedy)
            return
        rows = zip(self._columns, originals, values, strict=True)
        for at, is_figure, value in (
            (1, False, None),
            *((c.at, s.is_figure(old), new) for c, old, new in rows),
        ):
            if is_figure and not s.is_figure(value):
                message = Message("this row gives later figures of {}, and needs one here", name)
                self._log.error("syntax", message, cells[at], "write the figure, even if it is unchanged")
                return
            if not is_figure and cells[at].text not in ("", first.cells[at].text):
                message = Message("this row gives later figures of {}, and can change nothing else", name)
                self._log.error("syntax", message, cells[at], "leave this cell empty, or rename the row")
                return
        first.dated.append((notes, values))

    def expression(self) -> s.Expression:
        cases = (case for row in self._rows for case in self._cases(row))
        return _first_match(cases, self._head.name.span, self._fragments)

    def _cases(self, row: _Row) -> Iterator[_Case]:
        span = row.cells[1]
        values = [
            (column.condition, s.Name(value.span, self._name(row, column)) if s.is_figure(value) else value)
            for column, value in zip(self._columns, row.dated[0][1], strict=True)
        ]
        across = _first_match(values, span, self._fragments)
        for notes, _ in row.dated:
            tests = (*s.date_tests(notes, span), *filter(None, [row.condition]))
            yield s.Operation(span, "and", tests) if len(tests) > 1 else next(iter(tests), None), across
            if not notes.until:
                return  # it is in force on the dates of those that follow

    def figures(self) -> Iterator[s.Parameter]:
        parts = (part for row in self._rows for value in row.dated[0][1] for part in _literals(value))
        # A 0 or an `unset` among rates is a rate.
        like = max(
            parts, key=lambda part: part.kind == "rate", default=s.Literal(self._head.name.span, "rate", 0)
        )
        kind = self._head.type if isinstance(self._head, s.Formula) else None
        for row in self._rows:
            for at, column in enumerate(self._columns):
                if row.name and s.is_figure(row.dated[0][1][at]):
                    labelled = self._labelled(row, column)
                    periods = tuple(self._period(values[at], notes) for notes, values in row.dated)
                    name = s.Name(row.name.span, self._name(row, column))
                    yield s.Parameter(name, kind, periods, labelled, self._prefix, like)

    def _name(self, row: _Row, column: _Column) -> str:
        return ".".join(filter(None, (self._prefix, row.name.text if row.name else "", column.name)))

    def _labelled(self, row: _Row, column: _Column) -> s.Notes:
        notes, across = row.dated[0][0], column.name.replace("_", " ")
        own = ", ".join(filter(None, (notes.label or row.cells[0].text.replace("_", " "), across)))
        label = ": ".join(filter(None, (self._head.notes.label, own)))
        chinese = notes.label_zh and "，".join(filter(None, (notes.label_zh, across)))
        return replace(notes, allowed=None, label=label, label_zh=chinese)

    def _period(self, value: s.Expression, notes: s.Notes) -> s.Period:
        allowed = notes.allowed and notes.allowed.about(value)
        if allowed and isinstance(value, s.Name) and allowed.text != allowed.span.text:
            message = Message("this figure is unset, so `{}` gives it no range", allowed.span.text)
            self._log.error("syntax", message, value.span, "write its range in figures, under `allowed`")
            allowed = None
        return s.Period(value, replace(notes, allowed=allowed, label="", label_zh=""))


def _literals(value: s.Expression) -> Iterator[s.Literal]:
    parts = (value, *s.children(value)) if s.is_figure(value) else ()
    return (part for part in parts if isinstance(part, s.Literal))


def _condition(cell: Span, always: tuple[str, ...], fragments: Fragments) -> s.Expression | None:
    if not cell.text:
        fragments.log.error("syntax", "this row has no condition", cell, "give one, or write otherwise")
        return s.Invalid(cell)
    return None if cell.text.lower() in always else fragments.parse(cell, "cell") or s.Invalid(cell)


def _value(cell: Span, fragments: Fragments) -> s.Expression:
    return (fragments.parse(cell, "cell") or s.Invalid(cell)) if cell.text else s.Name(cell, "missing")


def _first_match(cases: Iterable[_Case], span: Span, fragments: Fragments) -> s.Expression:
    chain: s.Expression = s.Name(span, "missing")
    later: s.Expression | None = None
    for condition, value in reversed(list(cases)):
        if condition is None and later:
            message = "this can never be reached, since `otherwise` comes before it"
            fragments.log.error("syntax", message, later.span, "put `otherwise` last")
        chain = s.Operation(value.span, "if", (condition, value, chain)) if condition else value
        later = condition or value
    return chain
