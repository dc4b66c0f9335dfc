"""Checks templates. Only when they are wanted, so that a plain evaluation pays nothing for them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from basel_compiler.graph import YES, ZERO, Node, apply
from basel_dsl.language.book import Book
from basel_dsl.language.checking.template_cells import CellLowering, TemplateTerms
from basel_dsl.language.definitions import Label
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.parts import for_record
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.builder import full_citation
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.parsing.syntax import of_kind, prefixes
from basel_dsl.language.types import FAULTY, FLAG, TEXT, Type, Typed
from basel_dsl.support.errors import UsageError, suggest
from basel_dsl.support.messages import Message

TOTAL = "total"
Written = dict[str, Span]  # a row's cells that are not empty, by column


@dataclass(frozen=True)
class TemplateCell:
    type: Type
    node: Node
    parts: Node | None  # the sum of the rows that it totals, which it should equal
    uses: tuple[str, ...]  # as for a Value
    hazards: tuple[str, ...]


@dataclass(frozen=True)
class TemplateRow:
    name: str
    label: Label
    cite: str
    unchecked: bool
    totals: tuple[str, ...]  # the rows that it is the total of
    cells: dict[str, TemplateCell]  # none in a heading


@dataclass(frozen=True)
class TypedTemplate:
    name: str
    title: str
    notes: s.Notes
    record: str | None
    key: str | None
    scope: Node  # the banks, or with a key its values, for which it is shown
    columns: tuple[str, ...]
    rows: tuple[TemplateRow, ...]

    def nodes(self) -> list[Node]:
        cells = [cell for row in self.rows for cell in row.cells.values()]
        return [self.scope, *(cell.node for cell in cells), *(cell.parts for cell in cells if cell.parts)]


@dataclass(frozen=True)
class Templates:
    by_name: dict[str, TypedTemplate]
    terms: TemplateTerms
    book: Book  # it also knows the texts that only the templates mention

    def chosen(self, names: Iterable[str] | None) -> list[TypedTemplate]:
        wanted = dict.fromkeys(
            self.by_name if names is None else [names] if isinstance(names, str) else names
        )
        for name in (name for name in wanted if name not in self.by_name):
            message = Message("{} has no template {}", self.book.source.name, name)
            raise UsageError.of("unknown-name", message, remedy=suggest(name, self.by_name))
        return [self.by_name[name] for name in wanted]


def check_templates(book: Book) -> Templates:
    """Raises a RuleError with all of their faults."""
    context = replace(book.context, log=Log(), vocabulary=dict(book.vocabulary))
    terms, found = TemplateTerms(), dict[str, TypedTemplate]()
    for written in of_kind(book.files, s.Template):
        if written.name.text in found:
            remedy = 'to change it, write `replace template`, and add: deviation "your reason"'
            message = Message("there is already a template {}", written.name.text)
            context.log.error("duplicate", message, written.name.span, remedy)
        elif template := _TemplateChecker(book, context, terms, written).template():
            found[template.name] = template
    if context.log:
        raise context.log.as_error()
    return Templates(found, terms, replace(book, vocabulary=context.vocabulary))


class _TemplateChecker:
    def __init__(self, book: Book, context: Context, terms: TemplateTerms, written: s.Template) -> None:
        self._book, self._context, self._written = book, context, written
        self._error, self._parse = context.log.error, Fragments(context.log).parse
        self._lowering = CellLowering(
            context, terms=terms, over=written.record.text if written.record else None
        )
        self._header = [cell.text.lower() for cell in written.cells[0]]
        self._columns = tuple(name for name in self._header if name not in s.DESCRIBING_COLUMNS)
        self._rows = [
            {name: cell for name, cell in zip(self._header, row, strict=True) if cell.text}
            for row in written.cells[1:]
        ]
        self._positions = {row["row"].text: at for at, row in enumerate(self._rows) if "row" in row}
        self._figures: list[dict[str, Typed]] = []
        self._lowered: dict[Span, CellLowering] = {}

    def template(self) -> TypedTemplate | None:
        written = self._written
        if not (self._header_is_sound() & self._record_is_sound()):
            return None
        for row, lines in zip(self._rows, self._lines(), strict=True):
            self._figures.append(self._formulas(row, lines))
        rows = tuple(self._row(at) for at in range(len(self._rows)))
        scope = (
            self._lowering.expect(written.scope, FLAG, "what follows `where`").node if written.scope else YES
        )
        key = written.key.text if written.key else None
        name, record = written.name.text, self._lowering.over
        return TypedTemplate(name, written.title, written.notes, record, key, scope, self._columns, rows)

    def _header_is_sound(self) -> bool:
        header, faults = self._written.cells[0], list[tuple[str, Span, str | None]]()
        for at, (name, cell) in enumerate(zip(self._header, header, strict=True)):
            if name in self._header[:at]:
                faults.append((Message("the column `{}` is given twice", name), cell, "remove one"))
            elif name in self._columns and not name.isidentifier():
                remedy = (
                    "name a column of figures with one word, and give its heading under `labels template`"
                )
                message = Message("`{}` cannot name a column", name)
                faults.append((message, cell, suggest(name, s.DESCRIBING_COLUMNS, remedy)))
        if not self._columns:
            faults.append(("this template has no column of figures", header[0], "add one, such as `amount`"))
        for at, row in enumerate(self._rows):
            if "row" in row and self._positions[row["row"].text] != at:
                faults.append((Message("there are two rows {}", row["row"].text), row["row"], "renumber one"))
        for fault in faults:
            self._error("syntax", *fault)
        return not faults

    def _record_is_sound(self) -> bool:
        record, key, records = self._written.record, self._written.key, self._book.records
        needs = key.span if key else next((row["when"] for row in self._rows if "when" in row), None)
        if record is None:
            if needs:
                remedy = "after its title, write: over <record>"
                self._error("syntax", "the template does not say which records it is about", needs, remedy)
            return not needs
        if record.text not in records:
            message = Message("there is no record {}", record.text)
            self._error("unknown-name", message, record.span, suggest(record.text, records))
            return False
        fields = [name for name, f in records[record.text].fields.items() if f.type == TEXT or f.type.options]
        if key and key.text not in fields:
            message = Message("{} has no field {} that holds text or a category", record.text, key.text)
            self._error("unknown-name", message, key.span, suggest(key.text, fields))
        return not key or key.text in fields

    def _lines(self) -> list[tuple[str, ...] | None]:
        """A line belongs to the rows that name it most closely."""
        under = self._context.names.lines_under
        named = [self._listed(row, "lines", "line", list(under)) for row in self._rows]
        taken = {prefix for each in named for prefix in each}
        closest = {
            line: [p for p in prefixes(line) if p in taken][-1] for prefix in taken for line in under[prefix]
        }
        return [
            tuple(line for line in self._book.lines if closest.get(line) in each) if "lines" in row else None
            for row, each in zip(self._rows, named, strict=True)
        ]

    def _listed(self, row: Written, column: str, noun: str, known: list[str]) -> list[str]:
        names = row[column].text.replace(",", " ").split() if column in row else []
        for name in (name for name in names if name not in known):
            message = Message("there is no {} {}", noun, name)
            self._error("unknown-name", message, row[column], suggest(name, known, "remove it"))
        return [name for name in names if name in known]

    def _formulas(self, row: Written, lines: tuple[str, ...] | None) -> dict[str, Typed]:
        when, record = YES, self._lowering.over
        if record and "when" in row:
            condition = self._parse(row["when"], "cell") or s.Invalid(row["when"])
            when = for_record(self._context, record, condition, FLAG, "`when`").node
        above = {name: [each[name] for each in self._figures if name in each] for name in self._columns}
        figures: dict[str, Typed] = {}
        lowering = replace(self._lowering, when=when, lines=lines, columns=figures, above=above)
        for name in (name for name in self._columns if name in row and row[name].text != TOTAL):
            self._lowered[row[name]] = replace(lowering, uses={}, hazards={})
            figures[name] = self._lowered[row[name]].cell(
                self._parse(row[name], "cell") or s.Invalid(row[name])
            )
        return figures

    def _row(self, at: int) -> TemplateRow:
        row, cells = self._rows[at], {}
        text = {name: row[name].text if name in row else "" for name in s.DESCRIBING_COLUMNS}
        for name in (name for name in self._columns if name in row):
            figure = self._figure(at, name, ())
            is_checked = "total of" in row and row[name].text != TOTAL
            parts = self._total(at, name, ()) if is_checked else None
            met = self._lowered.get(row[name]) or Lowering(self._context)
            cells[name] = TemplateCell(
                figure.type, figure.node, parts.node if parts else None, tuple(met.uses), tuple(met.hazards)
            )
        if text["status"] not in ("", "checked", "unchecked"):
            remedy = "write checked or unchecked, or leave it empty"
            self._error("syntax", Message("`{}` is not a status", text["status"]), row["status"], remedy)
        label, totals = Label(text["label"], text["label zh"]), tuple(self._totals(at))
        return TemplateRow(
            text["row"], label, self._citation(text["cite"]), text["status"] == "unchecked", totals, cells
        )

    def _totals(self, at: int) -> dict[str, bool]:
        """The rows that it totals, each with whether it is taken away."""
        known = [*self._positions, *(f"-{name}" for name in self._positions)]
        listed = self._listed(self._rows[at], "total of", "row", known)
        return {name if name in self._positions else name[1:]: name not in self._positions for name in listed}

    def _figure(self, at: int, column: str, within: tuple[int, ...]) -> Typed:
        if column not in self._figures[at]:
            self._figures[at][column] = self._total(at, column, within)
        return self._figures[at][column]

    def _total(self, at: int, column: str, within: tuple[int, ...]) -> Typed:
        row = self._rows[at]
        if "total of" not in row:
            self._error("syntax", "this is the total of no rows", row[column], "list them under `total of`")
            return FAULTY
        if at in within:
            message = "this row is part of its own total"
            self._error("cycle", message, row["total of"], "remove it from the list")
            return FAULTY
        figures = []
        for name, is_taken_away in self._totals(at).items():
            if column in self._rows[self._positions[name]]:
                part = self._figure(self._positions[name], column, (*within, at))
                figures.append(Typed(part.type, apply("sub", ZERO, part.node)) if is_taken_away else part)
        return self._lowering.added(figures, row[column])

    def _citation(self, cite: str) -> str:
        file = next(file for file in self._book.files if file.source is self._written.cells[0][0].source)
        heading = file.heading("source")
        return full_citation(cite, str(heading.value) if heading else "")
