"""Templates with each bank's figures in them."""

from collections.abc import Iterable
from typing import Any

import polars as pl

from basel_dsl.evaluation.result import Evaluation
from basel_dsl.language.checking.templates import TypedTemplate, check_templates
from basel_dsl.language.types import FLAG
from basel_dsl.templates.filling import Filled, fill

_TEXTS = ("template", "bank", "key", "row", "label", "column")


class FilledTemplates:
    """Those that need single records read the data again. A bank's are filled in when first wanted."""

    def __init__(
        self, evaluation: Evaluation, names: Iterable[str] | None = None, banks: Iterable[str] | None = None
    ) -> None:
        evaluation.refuse_changed_files()
        self.evaluation, self.warnings = evaluation, evaluation.warnings
        checked = check_templates(evaluation.plan.edition.book)
        self.templates = checked.chosen(names)
        places = {bank: at for at, bank in enumerate(evaluation.batch.banks)}
        self._places = places if banks is None else {bank: places[bank] for bank in banks}
        self._fillers = fill(evaluation, checked, self.templates, self._places)
        self._filled: dict[tuple[str, str], Filled] = {}

    def filled(self, template: TypedTemplate, bank: str) -> Filled:
        if (key := (template.name, bank)) not in self._filled:
            self._filled[key] = self._fillers[template.name](self._places[bank])
        return self._filled[key]

    def to_dict(self) -> dict[str, Any]:
        """What `basel templates --format json` prints."""
        templates = {each.name: self._template(each) for each in self.templates}
        return self.evaluation.heading() | {"templates": templates}

    def to_polars(self) -> pl.DataFrame:
        """A row for each cell. A template that a bank's data cannot fill has one row, with the reason."""
        rows: list[tuple[Any, ...]] = []
        for template in self.templates:
            for bank in self._places:
                name, filled = template.name, self.filled(template, bank)
                for key, row, entries in filled.rows:
                    cells = ((column, value, note or None) for column, (value, note) in entries.items())
                    rows += [
                        (name, bank, key, row.name or None, row.label.english or None, *cell)
                        for cell in cells
                    ]
                rows += [(name, bank, *[None] * 5, note) for note in filled.notes]
        schema = dict.fromkeys(_TEXTS, pl.String) | {"value": pl.Float64, "note": pl.String}
        return pl.DataFrame(rows, schema, orient="row")

    def _template(self, template: TypedTemplate) -> dict[str, Any]:
        return {
            "title": template.title,
            "cite": template.notes.cite or None,
            "unchecked": template.notes.unchecked,
            "by": template.key,
            "columns": list(template.columns),
            "banks": {bank: _described(self.filled(template, bank)) for bank in self._places},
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
