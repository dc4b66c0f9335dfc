"""Templates with each bank's figures in them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import polars as pl

from basel_dsl.language.checking.templates import TypedTemplate, check_templates
from basel_dsl.language.types import FLAG
from basel_dsl.reports.files import Reported
from basel_dsl.reports.views.templates import TemplateView
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import Diagnostic
from basel_dsl.templates.filling import Evaluated, Filled, fill

_TEXTS = ("template", "bank", "key", "row", "label", "column")


class FilledTemplates(Reported):
    """What `Result.templates` returns."""

    def __init__(
        self,
        evaluated: Evaluated,
        head: dict[str, Any],
        warnings: tuple[Diagnostic, ...],
        names: Iterable[str] | None,
    ) -> None:
        plan, ledger, _ = evaluated
        checked = check_templates(plan.edition.book)
        self._templates = checked.chosen(names)
        by_name = fill(evaluated, checked, self._templates)
        self._filled = {name: dict(zip(ledger.banks, each, strict=True)) for name, each in by_name.items()}
        self._book, self._head, self.warnings = plan.edition.book, head, warnings

    def to_dict(self) -> dict[str, Any]:
        """What `basel templates --format json` prints."""
        return self._head | {"templates": {each.name: self._template(each) for each in self._templates}}

    def to_polars(self) -> pl.DataFrame:
        """A row for each cell. A template that a bank's data cannot fill has one row, with the reason."""
        rows: list[tuple[Any, ...]] = []
        for name, banks in self._filled.items():
            for bank, filled in banks.items():
                for key, row, entries in filled.rows:
                    cells = ((column, value, note or None) for column, (value, note) in entries.items())
                    rows += [
                        (name, bank, key, row.name or None, row.label.english or None, *cell)
                        for cell in cells
                    ]
                rows += [(name, bank, *[None] * 5, note) for note in filled.notes]
        schema = dict.fromkeys(_TEXTS, pl.String) | {"value": pl.Float64, "note": pl.String}
        return pl.DataFrame(rows, schema, orient="row")

    def __repr__(self) -> str:
        return f"{self._book.title}, on {self._head['date']}\n{self.to_polars()}"

    def _view(self, say: Wording) -> TemplateView:
        return TemplateView(self._head, self._templates, self._filled, say.of(self._book))

    def _template(self, template: TypedTemplate) -> dict[str, Any]:
        return {
            "title": template.title,
            "cite": template.notes.cite or None,
            "unchecked": template.notes.unchecked,
            "by": template.key,
            "columns": list(template.columns),
            "banks": {bank: _described(filled) for bank, filled in self._filled[template.name].items()},
        }


def _described(filled: Filled) -> dict[str, Any]:
    rows = [
        {
            "key": key,
            "row": row.name or None,
            "label": row.label.english or None,
            "cite": row.cite or None,
            "unchecked": row.unchecked,
            "values": {
                column: bool(value) if value is not None and row.cells[column].type == FLAG else value
                for column, (value, _) in entries.items()
            },
            "notes": {column: note for column, (_, note) in entries.items() if note},
        }
        for key, row, entries in filled.rows
    ]
    return {"rows": rows, "notes": list(filled.notes)}
