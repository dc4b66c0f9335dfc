"""What every result says about where it came from, so that it can be reproduced and defended."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from basel_compiler.graph import Node
from basel_compiler.program import COLUMN, DecisionTable
from basel_compiler.rewrite import variables, walk
from basel_dsl.evaluation.plan import Plan, lines_under
from basel_dsl.language.definitions import PARAMETER, Amendment, Entry, Unchecked
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message

if TYPE_CHECKING:
    from basel_dsl.data.sheet import Sheet
    from basel_dsl.evaluation.values import Batch


def identity(edition: Edition) -> dict[str, Any]:
    book = edition.book
    given = {"set": dict(book.given)} if book.given else {}
    return {"name": book.source.name, "title": book.title, "fingerprint": edition.fingerprint, **given}


def inputs(sheets: Iterable[Sheet]) -> list[dict[str, str | None]]:
    found: dict[tuple[str, str | None], None] = {}
    for sheet in sheets:
        found |= dict.fromkeys([(sheet.name, None)] * (sheet.origin.file is None))
        found |= dict.fromkeys((file.name, file.sha256) for file in sheet.files)
    return [{"name": name, "sha256": sha256} for name, sha256 in found]


def deviations(edition: Edition) -> list[dict[str, Any]]:
    """`value` is the figure that was set, or says in words how the rule was changed."""
    found = []
    for name, entry in edition.entries.items():
        if entry and entry.notes.deviation:
            standard = edition.book.settings[name].standard_on(edition.day)
            found.append(_deviation(name, entry.span.text, standard.span.text if standard else None, entry))
    amended = (each for each in edition.book.amendments if each.notes.in_force(edition.day))
    return found + [_deviation(each.name, each.what, None, each) for each in amended if each.notes.deviation]


def _deviation(name: str, value: str, standard: str | None, where: Entry | Amendment) -> dict[str, Any]:
    return {
        "name": name,
        "value": value,
        "standard": standard,
        "reason": where.notes.deviation,
        "cite": where.notes.cite or None,
        "file": where.span.source.name,
        "line": where.span.place.line,
    }


def unchecked(plan: Plan, batch: Batch) -> list[dict[str, str]]:
    """The rules marked as not checked against the legal text, on which this result rests."""
    edition, book = plan.edition, plan.edition.book
    nodes = [*(value.node for value in plan.values.values()), *(r.met for r in plan.requirements)]
    per_record = _reached(plan, batch)
    used = book.names_under(plan.values) | set(variables(nodes + per_record, PARAMETER))
    used |= {line for line in lines_under(edition, nodes) if batch.amounts[line].any()}
    # A grid stands for its cells, unless one has been set.
    cells = (
        n for n, each in book.context.names.globals.items() if isinstance(each, s.Parameter) and each.grid
    )
    used -= {name for name in cells if edition.entries[name] in book.settings[name].standard}
    notes = {name: entry.notes for name, entry in edition.entries.items() if entry and name in used}
    notes |= {n: line.rows[0].notes for n, line in edition.lines.items() if line.weight and n in used}
    notes |= {n: value.formula.notes for n, value in book.values.items() if value.formula and n in used}
    notes |= {f"requirement on {r.name}": r.syntax.notes for r in plan.requirements}
    notes |= {
        n: row.notes for n in used & edition.lines.keys() for row in book.lines[n].rows if row.notes.unchecked
    }
    found = [
        Unchecked(name, note.cite)
        for name, note in notes.items()
        if note.unchecked and (name not in book.lines or batch.amounts[name].any())
    ]
    found += filter(None, map(book.context.unchecked.get, walk(nodes + per_record)))
    return [each._asdict() for each in sorted(set(found))]


def _reached(plan: Plan, batch: Batch) -> list[Node]:
    """The formulas for records of every table that took any, and of the groups beneath those."""
    book, nodes = plan.edition.book, list[Node]()
    records = set()
    for part in (part for part in plan.edition.parts if part.table in plan.tables):
        if rows := [row.logic for row in part.rows if batch.amounts[row.line].any()]:
            nodes += DecisionTable(part.scope, part.amount, tuple(rows)).nodes()
            nodes += [row.logic.when for row in part.rows]
            records.add(part.record)
    for name, group in reversed(book.groups.items()):
        if name in records:
            used = variables(nodes, COLUMN)
            nodes += [aggregate.node for column, aggregate in group.aggregates.items() if column in used]
            records.update(group.scopes)
    return nodes


def rule_warnings(edition: Edition) -> list[Diagnostic]:
    """On shadowed names, and on rules past their time. Of the files that state a date, the last decides."""
    found = list(edition.book.warnings)
    stated = [heading for heading in of_kind(edition.book.files, s.Heading) if heading.keyword == "current"]
    if stated and str(edition.day) > str(stated[-1].value):
        message = Message(
            "{} is known to be current only until {}", stated[-1].span.source.name, stated[-1].value
        )
        remedy = Message("check that it still applied on {}", edition.day)
        found.append(make_warning("outdated", message, remedy=remedy))
    return found
