"""Filled templates as tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.checking.templates import TypedTemplate
from basel_dsl.reports.content import (
    Block,
    Cell,
    Figure,
    Fold,
    Row,
    Section,
    Style,
    Table,
    Word,
)
from basel_dsl.reports.views.detail import DetailedView
from basel_dsl.reports.views.standing import by_reason

if TYPE_CHECKING:
    from basel_dsl.templates.filling import Filled, FilledRow
    from basel_dsl.templates.result import FilledTemplates


class TemplateView(DetailedView["FilledTemplates"]):
    result: FilledTemplates

    def books(self) -> list[Book]:
        return [self.result.evaluation.plan.edition.book]

    @cached_property
    def provenance(self) -> Document:
        """Not the whole document, for which every bank's templates would be filled in."""
        return self.result.evaluation.heading()

    def every_bank(self) -> dict[str, Document]:
        return self.result.evaluation.banks

    def sections(self) -> list[Section]:
        unfolded = {bank: self.is_unfolded(bank) for bank in self.detailed}
        folds = [Fold(bank, self.folds(bank, is_open), is_open) for bank, is_open in unfolded.items()]
        return [Section(self.say("Templates"), [*self.left_out(), *self.unfilled(self.detailed), *folds])]

    def findings(self) -> list[Block]:
        tables = [
            replace(self._table(template, filled), title=f"{bank} · {self._title(template)}")
            for bank in self.detailed
            for template, filled in self._of(bank)
        ]
        return [*tables, *self.unfilled(self.detailed), *self.left_out()]

    def folds(self, bank: str, is_open: bool) -> list[Block]:
        return [
            Fold(self._title(each), [self._table(each, filled)], is_open) for each, filled in self._of(bank)
        ]

    def tables(self) -> list[Table]:
        return self.tables_of(list(self.every_bank()))

    def tables_of(self, banks: Sequence[str]) -> list[Table]:
        """A sheet for each template, with one bank below another."""
        sheets = [self._sheet(template, banks) for template in self.result.templates]
        return [*(sheet for sheet in sheets if sheet.rows), *self.unfilled(banks)]

    def unfilled(self, banks: Sequence[str]) -> list[Table]:
        say = self.say
        lacking = [
            (self._title(template), bank, filled.notes[0])
            for template in self.result.templates
            for bank in banks
            if not (filled := self.result.filled(template, bank)).rows
        ]
        rows = by_reason(lacking, len(self.every_bank()), say)
        title, headers = say("Templates that are not filled in"), say.each("Template", "Banks", "Reason")
        return [Table(title, headers, rows, tab=say("Not filled in"))] if rows else []

    def _of(self, bank: str) -> Iterator[tuple[TypedTemplate, Filled]]:
        found = ((template, self.result.filled(template, bank)) for template in self.result.templates)
        return ((template, filled) for template, filled in found if filled.rows)

    def _title(self, template: TypedTemplate) -> str:
        return self.say.label(f"template.{template.name}", template.title)

    def _sheet(self, template: TypedTemplate, banks: Sequence[str]) -> Table:
        say, rows, notes = self.say, [], []
        for bank in banks:
            filled = self.result.filled(template, bank)
            rows += [Row([bank, *row.cells], row.style) for row in self._rows(template, filled.rows)]
            notes += [f"{bank}: {say.message(note)}" for note in filled.notes if filled.rows]
        keys, others = self._headers(template)
        notes = [self._title(template), *self._source(template), *notes]
        return Table(
            self._title(template), [say("Bank"), *keys, *others], rows, notes, len(keys) + 1, template.name
        )

    def _table(self, template: TypedTemplate, filled: Filled) -> Table:
        keys, others = self._headers(template)
        notes = [*map(self.say.message, filled.notes), *self._source(template)]
        return Table("", [*keys, *others], self._rows(template, filled.rows), notes, len(keys))

    def _source(self, template: TypedTemplate) -> list[str]:
        unchecked = (
            self.say("The layout was not checked against the legal text.") if template.notes.unchecked else ""
        )
        return list(filter(None, [template.notes.cite, unchecked]))

    def _headers(self, template: TypedTemplate) -> tuple[list[str], list[str]]:
        say, (numbered, labelled, cited) = self.say, _has(template)

        def heading(column: str) -> str:
            return say.label(f"template.{template.name}.{column}", column.replace("_", " ").capitalize())

        keys = [
            *([heading(template.key)] if template.key else []),
            *[""] * numbered,
            *[say("Item")] * labelled,
        ]
        return keys, [*map(heading, template.columns), *[say("Citation")] * cited]

    def _rows(self, template: TypedTemplate, rows: list[FilledRow]) -> list[Row]:
        say, (numbered, labelled, cited) = self.say, _has(template)
        position = {row.name: at for at, row in enumerate(template.rows)}
        # Rows that stand below their total are its parts, and are indented.
        parts = {part for at, row in enumerate(template.rows) for part in row.totals if position[part] > at}
        found = []
        for key, row, entries in rows:
            cells: list[Cell] = [key or Word(say("not given"), "quiet")] if template.key else []
            cells += [*[row.name] * numbered, *[say.choose(row.label)] * labelled]
            cells += [
                Figure(entries[name].value, row.cells[name].type, note=entries[name].note)
                if name in entries
                else ""
                for name in template.columns
            ]
            cite = f"{row.cite} ({say('unchecked')})" if row.unchecked else row.cite
            cells += [Word(cite, "quiet")] * cited
            style: Style = "part" if row.name in parts else "total" if row.totals else ""
            found.append(Row(cells, style if entries else "heading"))
        return found


def _has(template: TypedTemplate) -> tuple[bool, bool, bool]:
    """Whether its rows have numbers, labels and citations. Each gets a column only then."""
    rows = template.rows
    return (
        any(r.name for r in rows),
        any(any(r.label) for r in rows),
        any(r.cite or r.unchecked for r in rows),
    )
