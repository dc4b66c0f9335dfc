"""Reads a grid under a `let` or a `function` as the chain of `if`s that it stands for."""

from collections.abc import Iterable

from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.parsing.table_rows import Cells, even_rows
from basel_dsl.support.messages import Message

_REMARKS = ("cite", "status", "label")


def lookup(grid: list[Cells], name: s.Name, fragments: Fragments) -> tuple[s.Expression, bool]:
    """The expression, and whether a row is marked unchecked. Rows, then columns, are tried in order."""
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


def _condition(cell: Span, always: tuple[str, ...], fragments: Fragments) -> s.Expression | None:
    if not cell.text:
        fragments.log.error("syntax", "this row has no condition", cell, "give one, or write otherwise")
        return s.Invalid(cell)
    return None if cell.text.lower() in always else fragments.parse(cell, "cell") or s.Invalid(cell)


def _value(cell: Span, fragments: Fragments) -> s.Expression:
    return (fragments.parse(cell, "cell") or s.Invalid(cell)) if cell.text else s.Name(cell, "missing")


def _first_match(
    cases: Iterable[tuple[s.Expression | None, s.Expression]], span: Span, fragments: Fragments
) -> s.Expression:
    chain: s.Expression = s.Name(span, "missing")
    later: s.Expression | None = None
    for condition, value in reversed(list(cases)):
        if condition is None and later:
            message = "this can never be reached, since `otherwise` comes before it"
            fragments.log.error("syntax", message, later.span, "put `otherwise` last")
        chain = s.Operation(value.span, "if", (condition, value, chain)) if condition else value
        later = condition or value
    return chain
