"""Tells a totals row from a record, which may well belong to a bank or a firm with Total in its name."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.columns.numbers import take_apart
from basel_dsl.data.normalising import as_text, is_text, tidy, tidy_all
from basel_dsl.data.sheet import Rows

SMALL = 1 << 16  # rows of a table that is searched throughout, whatever that costs
Flags = NDArray[np.bool_]

_CHINESE = "[合總总小共] *[計计]"
_WORD = rf"(?:grand|sub)?[- ]?totals?|sum|(?:gesamt|zwischen)?summe|(?:ins)?gesamt|totale|totaal|{_CHINESE}"
_LABEL = rf"(?i)^[ *(]*(?:{_WORD})[ :*)]*$"
_PHRASE = rf"(?i)\b(?:{_WORD})\b|{_CHINESE}:?$"
_HINTS = ["tota", "sum", "gesamt", "計", "计", "ｔａｌ", "ＴＡＬ"]
_ON_ANY_ROW = ("bank", "currency", "reporting_date")  # a total may say whose it is


class Totals(NamedTuple):
    rows: Rows
    unproven: Rows  # those of them that say Total, but were not found to add up


def is_total(label: str) -> bool:
    return bool(re.match(_LABEL, tidy(label)))


def find_totals(columns: list[tuple[str, pl.Series]], counts: Flags, is_whole: bool) -> Totals:
    """A row that says Total beside nothing but figures is one. Any other must add up the rows above it.

    `counts` tells the rows that are not empty. Unless the table `is_whole`, nothing can be added up.
    """
    last = len(counts) - 1 - int(counts[::-1].argmax()) if len(counts) else 0
    rows = _candidates(columns, counts, last) if counts.any() and columns else np.zeros(0, np.intp)
    if not len(rows):
        return Totals(rows, rows)
    cells = tidy_all(pl.concat(as_text(series.gather(rows)) for _, series in columns)).fill_null("")
    is_label, is_phrase, is_name, is_empty = (
        found.to_numpy().reshape(len(columns), -1)
        for found in (cells.str.contains(_LABEL), cells.str.contains(_PHRASE), _is_name(cells), cells == "")
    )
    has_label, has_phrase, is_last = is_label.any(axis=0), is_phrase.any(axis=0), rows == last
    is_bare = ~(is_name & ~is_phrase)[[column not in _ON_ANY_ROW for column, _ in columns]].any(axis=0)
    above = np.flatnonzero(counts[:last])[-100:]
    lacks_name = is_bare[-1] and any(
        is_text(series) and _is_name(as_text(series.gather(above))).fill_null(False).all()
        for (_, series), empty in zip(columns, is_empty, strict=True)
        if empty[-1]
    )
    certain = has_label & is_bare
    possible = (has_phrase & is_bare) | (is_last & (has_label | (is_bare & lacks_name)))
    adds_up = np.zeros(len(rows), bool)
    if is_whole and possible.any():
        adds_up[possible] = _add_up(columns, counts, rows[possible], certain[possible])
    return Totals(rows[certain | adds_up], rows[certain & ~adds_up])


def _is_name(text: pl.Series) -> pl.Series:
    is_amount = text.str.contains(r"^[A-Z$]{3} ?[0-9(-][0-9,.]*\)?$|[0-9] ?(?:[A-Z]{3}|元|[eE][-+]?[0-9]+)$")
    return text.str.contains(r"\p{L}|^[0-9]+[-/][0-9]") & ~is_amount


def _candidates(columns: list[tuple[str, pl.Series]], counts: Flags, last: int) -> Rows:
    """The rows that mention a total, and the last unless it plainly names something."""
    texts = [(column, series) for column, series in columns if is_text(series)]
    rows, found = _suspects([series for _, series in texts], last), np.zeros(0, np.intp)
    if texts:
        cells = pl.concat(as_text(series.gather(rows)) for _, series in texts)
        if len(hinted := cells.str.contains_any(_HINTS, ascii_case_insensitive=True).arg_true()):
            found = rows[
                hinted.filter(tidy_all(cells.gather(hinted)).str.contains(_PHRASE)).to_numpy() % len(rows)
            ]
    names = (str(series[last] or "") for column, series in texts if column not in _ON_ANY_ROW)
    rows = np.unique(found if any(re.search("[a-z]{4}", name) for name in names) else np.append(found, last))
    return rows[counts[rows]]


def _suspects(columns: list[pl.Series], last: int) -> Rows:
    """The rows that may be totals. In a large table, one leaves empty what nearly every record fills."""
    usual = [series for series in columns if is_text(series) and series.null_count() < len(series) / 10]
    if last < SMALL or len(usual) < 2:
        return np.arange(last + 1)
    gaps = [series.is_null().arg_true().to_numpy() for series in usual if series.has_nulls()]
    return np.unique(np.concatenate([np.arange(last - 8, last + 1), *gaps]))


def _add_up(columns: list[tuple[str, pl.Series]], counts: Flags, rows: Rows, certain: Flags) -> Flags:
    """Whether each of `rows` sums all the records above it, or those since the last total.

    One column is enough for a row that is `certain`. For another, every figure in it must be a sum.
    """
    counts = counts.copy()
    counts[rows] = False
    above = np.cumsum(counts)[rows]
    some, every = np.zeros(len(rows), bool), np.ones(len(rows), bool)
    for column, series in columns:
        text = as_text(series)
        if (
            series.dtype.is_temporal()
            or column in _ON_ANY_ROW
            or not text.gather(rows).str.contains(r"\d").any()
        ):
            continue
        numerals, is_sum, is_figure = take_apart(text), *np.zeros((2, len(rows)), bool)
        for mark in ".,":
            values = numerals.values(mark).fill_nan(None).fill_null(0).clip(-1e100, 1e100).to_numpy()
            sums = np.cumsum(np.where(counts, values, 0))[rows]
            is_figure |= (values[rows] != 0) & ~numerals.is_percent.gather(rows).to_numpy()
            for total, parts in ((sums, above), (np.diff(sums, prepend=0), np.diff(above, prepend=0))):
                rounding = np.minimum(parts / 2, np.abs(total) / 1e3) * certain
                is_close = np.abs(values[rows] - total) <= np.abs(total) * 1e-9 + rounding
                is_sum |= is_close & (total != 0) & (certain | (parts > 1))
        some, every = some | is_sum, every & (is_sum | ~is_figure)
    return some & (certain | every)
