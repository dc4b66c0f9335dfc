"""Shows a bank's own table as a mapping describes it. Messages still point at the bank's own cells."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.columns.distinct import distinct
from basel_dsl.data.mapping import FILLED, MINOR, Choice, Condition, TableMapping
from basel_dsl.data.normalising import NATIVE, as_text, exact_text, fold, tidy, tidy_all
from basel_dsl.data.sheet import BatchedSheet, DerivedSheet, Origin, Sheet
from basel_dsl.support.errors import DataError, Diagnostic, Place, suggest
from basel_dsl.support.messages import Message

SKIPPED = "skipped by the mapping"


def apply_table(sheet: Sheet, table: TableMapping, mapping: str | None) -> Sheet:
    """Maps a sheet. Without the name of a `mapping` to blame, a column that it lacks counts as empty."""
    if mapping and (absent := [name for name in table.sources if name not in sheet.columns]):
        elsewhere = "if the mapping is for other files, put it under `tables:` with their name"
        raise DataError(
            *(
                Diagnostic(
                    "column",
                    Message("{} has no column {}, which {} names", sheet.name, name, mapping),
                    sheet.place(None),
                    suggest(name, sheet.headers, elsewhere),
                )
                for name in absent
            )
        )
    origin = replace(
        sheet.origin,
        options=sheet.origin.options.over(table.options),
        record=table.record or sheet.origin.record,
        unit=table.unit if isinstance(table.unit, float) else sheet.origin.unit,
        in_minor_units=table.unit == MINOR,
    )
    if not isinstance(sheet, BatchedSheet):
        return _map(sheet, table, origin)
    batches = partial(_map_batches, sheet, table, origin)
    return BatchedSheet(_Mapped(sheet, table, origin), batches, sheet.expected_height())


def _map(sheet: Sheet, table: TableMapping, origin: Origin) -> Sheet:
    skipped = np.zeros(sheet.height, bool)
    for condition in table.skip:
        skipped |= _holds(sheet, condition)
    return _Mapped(sheet.without(skipped, SKIPPED), table, origin)


class _Mapped(DerivedSheet):
    def __init__(self, parent: Sheet, table: TableMapping, origin: Origin) -> None:
        self._table = table
        self._choices = {
            name: some
            for name, some in table.columns.items()
            if any(c.value is not None or c.column in parent.columns for c in some)
        }
        # A source keeps its own name too: `amount` may be where `market_value` comes from.
        others = [at for at, name in enumerate(parent.columns) if name not in table.columns]
        self._others = others if table.keeps_others else []
        super().__init__(parent, None, [*self._choices, *(parent.headers[at] for at in self._others)])
        self.origin, self.conventions = origin, {}

    def read_at(self, positions: Iterable[int]) -> list[pl.Series]:
        return [self._decoded(self.columns[at], self._column(at)) for at in positions]

    def place(self, row: int | None, column: str | int | None = None) -> Place:
        if (at := self._position(column)) is None:
            return self.parent.place(row)
        if at >= len(self._choices):
            return self.parent.place(row, self._others[at - len(self._choices)])
        choices = self._choices[self.columns[at]]
        always = [choice.column for choice in choices if not choice.when]
        sources = [*always, *(choice.column for choice in choices), *choices[-1].when]
        return self.parent.place(row, next((name for name in sources if name in self.parent.columns), None))

    def ignored(self, known: Iterable[str]) -> list[Diagnostic]:
        sources = set(self._table.sources) & set(self.columns) - set(self._choices)
        return Sheet.ignored(self, [*known, *sources])

    def _column(self, at: int) -> pl.Series:
        if at >= len(self._choices):
            return self.parent.read_at([self._others[at - len(self._choices)]])[0]
        choices = self._choices[self.columns[at]]
        if len(choices) == 1 and not choices[0].when:
            return _cells(self.parent, choices[0])
        found = pl.repeat(None, self.height, dtype=pl.String, eager=True)
        for choice in choices:
            cells = exact_text(_cells(self.parent, choice))
            applies = pl.Series(_holds(self.parent, choice.when)) & found.is_null()
            found = cells.zip_with(applies if choice.column is None else applies & _is_filled(cells), found)
        return found

    def _decoded(self, name: str, series: pl.Series) -> pl.Series:
        if (codes := self._table.codes.get(name)) is None:
            return series
        folded = {fold(code): meaning for code, meaning in codes.items()}
        indices, texts = distinct(as_text(self.simple(series, name)))
        meanings = [codes.get(tidy(text), folded.get(fold(text), text)) for text in texts]
        return pl.Series([*meanings, None], dtype=pl.String).gather(indices)


def _map_batches(sheet: Sheet, table: TableMapping, origin: Origin) -> Iterator[Sheet]:
    return (_map(batch, table, origin) for batch in sheet.batches())


def _cells(sheet: Sheet, choice: Choice) -> pl.Series:
    if choice.column is None or choice.column not in sheet.columns:
        value = choice.value
        is_number = re.fullmatch(r"-?[0-9]*\.[0-9]+%?", value or "")
        return pl.repeat(
            f"{NATIVE}{value}" if is_number else value, sheet.height, dtype=pl.String, eager=True
        )
    series = _plain(sheet, choice.column)
    if choice.sign:
        series = _signed(series, choice.sign)
    return (
        exact_text(series).str.replace(r"([0-9０-９])\s*(\)?)\s*$", "${1}%${2}")
        if choice.is_percent
        else series
    )


def _signed(series: pl.Series, sign: str) -> pl.Series:
    if series.dtype.is_numeric():
        values = series if series.dtype.is_float() else series.cast(pl.Float64)
        return values.abs() if sign == "absolute" else -values
    written = as_text(series)
    text = tidy_all(written)
    size = text.str.replace_all(r"[()]|(^|[^eE])[-+]", "${1}")
    changed = (
        size
        if sign == "absolute"
        else size.zip_with(text.str.contains(r"\(|(^|[^eE])-").fill_null(False), "-" + size)
    )
    changed = (NATIVE + changed).zip_with(written.str.starts_with(NATIVE).fill_null(False), changed)
    return changed.zip_with(text.str.contains("[0-9]").fill_null(False), written)


def _holds(sheet: Sheet, condition: Condition) -> NDArray[np.bool_]:
    holds = np.ones(sheet.height, bool)
    for name, values in condition.items():
        if name not in sheet.columns:
            holds &= "" in values
        elif set(values) <= {FILLED, ""}:
            holds &= np.where(_is_filled(as_text(_plain(sheet, name))), FILLED in values, "" in values)
        else:
            indices, texts = distinct(as_text(_plain(sheet, name)))
            holds &= np.array(
                [text in values or (FILLED in values and text != "") for text in map(fold, [*texts, ""])]
            )[indices]
    return holds


def _plain(sheet: Sheet, name: str) -> pl.Series:
    return sheet.simple(sheet.read([name])[name], name)


def _is_filled(texts: pl.Series) -> pl.Series:
    return texts.str.contains(r"\S").fill_null(False)
