"""Every place that defines or changes a name, in a file and in those it needs.

It works from the syntax alone, so that it still answers while the file has faults.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from basel_dsl.language.overlays import includes
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.parser import parse
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.language.parsing.syntax import prefixes
from basel_dsl.support.errors import RuleError

LONGEST_SHOWN = 300  # characters of a formula


@dataclass(frozen=True)
class Site:
    span: Span
    kind: str  # line, total, parameter, value, function, field or record
    says: str
    notes: s.Notes = field(default_factory=s.Notes)

    def __str__(self) -> str:
        notes = self.notes
        parts = [
            self.says,
            notes.allowed and f"allowed {notes.allowed.text}",
            notes.start and f"from {notes.start}",
            notes.until and f"until {notes.until}",
            notes.cite,
            notes.deviation and f"deviation: {notes.deviation}",
            notes.unchecked and "not checked against the legal text",
        ]
        return f"{'; '.join(part for part in parts if part)} ({self.span})"


class Index:
    def __init__(self, source: Source) -> None:
        self.sites: dict[str, dict[str, list[Site]]] = {"": {}}  # by record, or "" for a bank; oldest first
        self.labels: dict[str, str] = {}
        self.options: dict[tuple[str, str], list[s.Name]] = {}  # by record and field
        self.records: dict[str, list[str]] = {}  # whose fields a table or a group can name
        self.figures: dict[tuple[str, str], tuple[s.Parameter, ...]] = {}  # by record and formula
        self._scales: dict[str, list[s.Name]] = {}
        files = _readable(source)
        self.includes = [each for each in files[-1].statements if isinstance(each, s.Include)]
        for statement in (statement for file in files for statement in file.statements):
            self._add(statement)

    def find(self, name: str, records: list[str]) -> list[Site]:
        """The latest first, as an overlay's word outranks that of the files beneath it."""
        scopes = ((record, name.removeprefix(f"{record}.")) for record in (*records, ""))
        return next(filter(None, (self.sites.get(scope, {}).get(key) for scope, key in scopes)), [])[::-1]

    def _note(self, name: str, site: Site, record: str = "") -> None:
        self.sites.setdefault(record, {}).setdefault(name, []).append(site)
        if site.notes.label:
            self.labels[name] = site.notes.label

    def _add(self, statement: object, record: str = "") -> None:
        match statement:
            case s.Replacement():
                if not s.keeps_original(statement.definition):
                    self._drop_figures(statement.definition, record)
                self._add(statement.definition, record)
            case s.Scale():
                self._scales[statement.name.text] = [name for grade in statement.grades for name in grade]
            case s.Record():
                self._add_record(statement)
            case s.FactorTable():
                self._add_table(statement, [(row, "") for row in statement.rows])
            case s.TableEdit():
                self._add_table(statement.heading, [(edit.row, edit.span.text) for edit in statement.edits])
            case s.Labels():
                prefix = f"{statement.table.text}." if statement.table else ""
                self.labels |= {
                    prefix + row.line.text: row.notes.label for row in statement.rows if row.notes.label
                }
            case s.MoreOptions():
                self.options.setdefault((record, statement.name.text), []).extend(statement.options)
            case s.Field():
                options = statement.type.options or self._scales.get(statement.type.span.text, ())
                self.options[record, statement.name.text] = list(options)
        if isinstance(statement, s.Parameter | s.Set | s.Field | s.Formula | s.Function):
            for site in _sites(statement, record):
                self._note(statement.name.text, site, record)
        if isinstance(statement, s.Formula | s.Function):
            key = record, statement.name.text
            self.figures[key] = self.figures.get(key, ()) + statement.figures
            for figure in statement.figures:
                self._add(figure)
                self.labels[figure.name.text] = figure.notes.label

    def _drop_figures(self, new: s.Definition, record: str) -> None:
        for figure in () if isinstance(new, s.Requirement) else self.figures.pop((record, new.name.text), ()):
            self.sites[""].pop(figure.name.text, None)

    def figure_at(self, word: Span) -> str | None:
        """The name of the grid's cell that holds this word, or of the only cell of the row that it names."""
        found = [
            figure.name.text
            for figures in self.figures.values()
            for figure in figures
            for span in (figure.name.span, *(period.value.span for period in figure.periods))
            if span.source.path == word.source.path and span.start <= word.start <= span.end
        ]
        return found[0] if len(found) == 1 else None

    def _add_record(self, record: s.Record) -> None:
        name = record.name.text
        self._note(name, Site(record.name.span, "record", "extended" if record.is_extension else "record"))
        self.records.setdefault(name, [name]).extend(
            each.text for each in (record.grouping.sources if record.grouping else ())
        )
        for member in record.members:
            self._add(member, name)

    def _add_table(self, table: s.FactorTable, rows: list[tuple[s.TableRow, str]]) -> None:
        name = table.name.text
        self.records.setdefault(name, []).extend([table.record.text] if table.record else [])
        self._note(name, Site(table.name.span, "total", "weighted total of the table", table.notes))
        for row, change in rows:
            line = f"{name}.{row.line.text}"
            cells = (("factor", row.factor), ("when", row.when), ("up to", row.up_to))
            says = ", ".join(
                filter(None, [change, *(f"{title} {cell.span.text}" for title, cell in cells if cell)])
            )
            self._note(line, Site(row.line.span, "line", says, row.notes))
            for prefix in prefixes(line)[1:-1]:
                if prefix not in self.sites[""]:
                    self._note(prefix, Site(row.line.span, "total", "weighted total of the lines beneath it"))


def _readable(source: Source) -> list[s.File]:
    with suppress(RuleError):
        return includes.gather(source, Log())
    with suppress(RuleError):
        return [parse(source, Log())]
    return [s.File(source, ())]


def _sites(statement: s.Parameter | s.Set | s.Field | s.Formula | s.Function, record: str) -> Iterator[Site]:
    span, notes = statement.name.span, statement.notes
    match statement:
        case s.Parameter() if statement.periods:
            yield from (
                Site(span, "parameter", each.value.span.text, each.notes) for each in statement.periods
            )
        case s.Parameter():
            yield Site(span, "parameter", "unset", notes)
        case s.Set():
            yield Site(span, "parameter", f"set to {statement.value.span.text}", notes)
        case s.Field():
            default = f", by default {_short(statement.default.span)}" if statement.default else ""
            yield Site(
                span, "field", "optional " * statement.optional + _short(statement.type.span) + default, notes
            )
        case s.Formula() | s.Function():
            kind = "function" if isinstance(statement, s.Function) else "field" if record else "value"
            is_grid = span.source.text[span.end : statement.expression.span.start].count("|") > 0
            yield Site(span, kind, "a grid" if is_grid else f"= {_short(statement.expression.span)}", notes)


def _short(span: Span) -> str:
    return span.text if len(span.text) <= LONGEST_SHOWN else span.text[:LONGEST_SHOWN] + "…"
