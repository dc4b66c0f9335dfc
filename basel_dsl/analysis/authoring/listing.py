"""A rulebook as it stands on a date, with every overlay applied, and the file that set each value."""

from collections.abc import Iterable
from typing import Any

from basel_compiler.graph import Node
from basel_dsl.analysis.documents import Document, plain
from basel_dsl.analysis.inspection.captions import define, heading_text, kind_of, title_of
from basel_dsl.analysis.inspection.dependencies import REQUIREMENT, TABLE, under_values
from basel_dsl.analysis.inspection.snapshot import Snapshot, SnapshotPart
from basel_dsl.analysis.inspection.unparsing import on_day, unparse
from basel_dsl.evaluation import provenance
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.formulas.names import GLOBAL, LINE, Key
from basel_dsl.language.in_force import Edition, standard_of
from basel_dsl.language.overlays import includes
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.support import shipped
from basel_dsl.support.version import JSON_FORMAT


def shipped_titles() -> dict[str, str]:
    return {name: _title(name) for name in shipped.rule_files()}


def _title(name: str) -> str:
    """A shipped file's title, read from its heading alone: parsing every file would take seconds."""
    lines = includes.locate(name).text.splitlines()
    return next((line.split('"')[1] for line in lines if line.startswith(('rulebook "', 'model "'))), name)


def describe(edition: Edition, only: Iterable[str] | None = None) -> Document:
    snapshot, named = Snapshot(edition), None if only is None else make_plan(edition, only).named
    beneath = None if named is None else under_values(edition, named, with_requirements=True)

    def is_shown(scope: str, name: str) -> bool:
        return beneath is None or Key(scope, name) in beneath

    lines = {name: _line(snapshot, name) for name in edition.lines if is_shown(LINE, name)}
    document: Document = {
        "format": JSON_FORMAT,
        "rulebook": provenance.identity(edition),
        "date": edition.day.isoformat(),
        "tables": {
            name: [_part(edition, part, lines) for part in parts]
            for name, parts in snapshot.tables.items()
            if is_shown(TABLE, name)
        },
        "lines": lines,
        **{section: {} for section in ("parameters", "formulas", "requirements", "definitions")},
        "deviations": provenance.deviations(edition),
    }
    for key, definition in snapshot.definitions.items():
        if is_shown(*key):
            section, name, described = _definition(edition, key, definition)
            document[section][name] = described
    return document


def _definition(edition: Edition, key: Key, definition: Any) -> tuple[str, str, Document]:
    if isinstance(definition, s.Parameter):
        return "parameters", key.name, {**_setting(edition, key.name), "grid": definition.family or None}
    place = definition.test if key.scope == REQUIREMENT else getattr(definition, "name", definition)
    about = _origin(place.span, getattr(definition, "notes", s.Notes()))
    if key.scope == REQUIREMENT:
        return "requirements", key.name, {"test": define(definition), **about}
    if key.scope == GLOBAL and isinstance(definition, s.Formula):
        return "formulas", key.name, {"formula": define(definition), **about}
    return (
        "definitions",
        title_of(key),
        {"kind": kind_of(key, definition), "text": define(definition), **about},
    )


def _part(edition: Edition, part: SnapshotPart, lines: Document) -> Document:
    def cell(expression: s.Expression | None) -> str | None:
        return unparse(on_day(expression, edition.day)) if expression else None

    rows = [
        {
            "line": row.line,
            "when": cell(row.written.when),
            "up_to": cell(row.written.up_to),
            "cite": row.written.notes.cite,
        }
        for row in part.rows
        if row.line in lines
    ]
    heading = part.heading
    return {"heading": heading_text(heading), **_origin(heading.name.span, heading.notes), "rows": rows}


def _setting(edition: Edition, name: str) -> Document:
    setting, entry, value = edition.book.settings[name], edition.entries[name], edition.settings[name]
    standard = standard_of(edition, name)
    origin = _origin((entry or standard).span, (entry or standard).notes)
    return {
        "value": plain(setting.type, value, edition.book),
        "text": "unset" if entry is None or value is None else entry.span.text,
        "allowed": standard.allowed and standard.allowed.text,
        **origin,
        "cite": origin["cite"] or standard.notes.cite,
        "label": setting.label,
        "changed": entry in setting.changes,
    }


def _line(snapshot: Snapshot, name: str) -> Document:
    edition, line, factor = snapshot.edition, snapshot.book.lines[name], snapshot.factors[name]
    if name in edition.settings:
        described = _setting(edition, name)
    else:
        origin = _origin((factor or line.rows[0].line).span, line.rows[0].notes)
        described = {"value": None, "text": None, "allowed": None, **origin, "changed": False}
    if factor and (line.weight or isinstance(edition.settings[name], Node)):
        described["text"] = unparse(factor)
    return {**described, "label": line.label, "label_zh": line.label_zh, "codes": list(line.codes)}


def _origin(span: Span, notes: s.Notes) -> Document:
    place = {"file": span.source.name, "line": span.place.line}
    return {"cite": notes.cite, "label": notes.label, "unchecked": notes.unchecked, **place}
