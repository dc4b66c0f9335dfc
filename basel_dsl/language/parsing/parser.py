"""Parses a whole rule file, logging every fault in its form."""

import re
from dataclasses import replace
from typing import Any

from basel_dsl.language.parsing import grids, layout, table_rows
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.layout import Passage
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.support.errors import RuleError
from basel_dsl.support.messages import Message

FORMAT = "1"  # of the language, and of every file that names none
_FORMAT_LINE = re.compile(r"format ([0-9]\S*)")
_DEFINED_NAME = re.compile(
    r"([\w.]+)\s*:|(?!(?:set|require|expect|given|replace|amend)\b)(?:extend\s+)?\w+\s+([\w.]+)"
)


def parse(source: Source, log: Log) -> s.File:
    fragments = Fragments(log)
    statements, passages = [], layout.split(source, log)
    for passage in passages:
        _refuse_other_format(passage.span)
    for passage in passages:
        statement = _passage(passage, "statement", fragments)
        if isinstance(statement, s.Heading) and statement.keyword == "source":
            fragments.document = str(statement.value)
        if statement:
            statements.append(statement)
    return s.File(source, tuple(statements))


def _refuse_other_format(span: Span) -> None:
    """Ends the run, since any other message about such a file could mislead."""
    if (found := _FORMAT_LINE.match(span.text)) and found[1] != FORMAT:
        message = Message("this file has format {}, and this release reads format {}", found[1], FORMAT)
        raise RuleError.of("file", message, span.place, "upgrade basel-dsl")


def _passage(passage: Passage, start: str, fragments: Fragments) -> Any:
    head = fragments.parse(passage.span, start)
    whole = head and _with_table(head, passage, fragments)
    if isinstance(whole, s.Record):
        members = (_passage(member, "member", fragments) for member in passage.body)
        return replace(whole, members=tuple(filter(None, members)))
    if isinstance(whole, s.Example):
        steps = (_passage(step, "step", fragments) for step in passage.body)
        return replace(whole, steps=tuple(step for step in steps if step and not isinstance(step, s.Broken)))
    return whole or _broken(passage.span)


def _with_table(head: Any, passage: Passage, fragments: Fragments) -> Any:
    grid, log = passage.rows, fragments.log
    if isinstance(head, s.Replacement):
        definition = _with_table(head.definition, passage, fragments)
        return definition and replace(head, definition=definition)
    if not grid and _awaits_grid(head):
        remedy = "write = and a formula after its name, or put a grid below it"
        log.error("syntax", Message("{} has no formula", head.name.text), head.name.span, remedy)
        return None
    if len(grid) < 2 and (grid or _needs_rows(head)):
        remedy = "put a header and at least one row below it, each beginning with |"
        log.error("syntax", "this table has no rows", passage.span, remedy)
        return None
    if not grid:
        return head
    match head:
        case s.FactorTable(is_sum=False) | s.Labels():
            read = table_rows.factor_rows if isinstance(head, s.FactorTable) else table_rows.label_rows
            rows = read(grid, fragments)
            return None if rows is None else replace(head, rows=rows)
        case s.TableEdit():
            edits = table_rows.row_edits(grid, head.heading.notes, fragments)
            return None if edits is None else replace(head, edits=edits)
        case s.Formula() | s.Function() if _awaits_grid(head):
            return grids.with_grid(head, grid, fragments)
        case s.GivenRecords() | s.Template():
            return replace(head, cells=(grid[0], *table_rows.even_rows(grid, log)))
        case s.Parameter(periods=()):
            periods = table_rows.periods(grid, head.notes, fragments)
            return None if periods is None else replace(head, periods=periods)
    remedy = "rows go directly under `table`, `labels` or `given`, or a `param` or `let` that has no `=`"
    log.error("syntax", "these rows belong to no table", grid[0][0], remedy)
    return head


def _awaits_grid(head: Any) -> bool:
    return isinstance(head, s.Formula | s.Function) and isinstance(head.expression, s.Invalid)


def _needs_rows(head: Any) -> bool:
    if isinstance(head, s.TableEdit):
        return not (head.heading.scope or head.heading.amount)
    return (
        not head.is_sum
        if isinstance(head, s.FactorTable)
        else isinstance(head, s.Labels | s.GivenRecords | s.Template)
    )


def _broken(span: Span) -> s.Broken | None:
    found = _DEFINED_NAME.match(span.text)
    return found and s.Broken(s.Name(span, found[1] or found[2]))
