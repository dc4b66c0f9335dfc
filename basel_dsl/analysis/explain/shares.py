"""What each single record gives to each line, by the same lookups that sum them."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.classify import Classifier, Shares
from basel_compiler.graph import NO
from basel_compiler.rewrite import Substitution
from basel_dsl.data.records import RecordSheet
from basel_dsl.language.definitions import PARAMETER, Part
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS

SLICE = 1 << 16  # records at a time


def parts_over(edition: Edition, record: str, tables: Collection[str]) -> list[Part]:
    return [part for part in edition.parts if part.record == record and part.table in tables]


def shares(
    edition: Edition, data: RecordSheet, parts: list[Part], chosen: NDArray[np.intp]
) -> Iterator[pl.DataFrame]:
    """For the chosen records, a slice at a time: record, part, row, line, amount and weighted.

    `weighted` is null unless the line's factor varies by record.
    """
    fold = Substitution(data.specialise)
    folded = {at: edition.table(part).rewritten(fold) for at, part in enumerate(parts)}
    tables = {at: table for at, table in folded.items() if table.scope is not NO}
    if not tables:
        return
    classifier = Classifier(tuple(tables.values()), (), {PARAMETER: edition.arguments}, KERNELS)
    for start in range(0, len(chosen), SLICE):
        rows = chosen[start : start + SLICE]
        records = data.records.take(rows)
        yield pl.concat(
            _frame(parts[at], at, classifier.shares(records, n), rows) for n, at in enumerate(tables)
        )


def _frame(part: Part, at: int, found: Shares, records: NDArray[np.intp]) -> pl.DataFrame:
    has_weight = np.array([each.logic.weight is not None for each in part.rows], bool)[found.row]
    return pl.DataFrame(
        {
            "record": records[found.record],
            "part": np.full(len(found.row), at),
            "row": found.row,
            "line": pl.Series([each.line for each in part.rows], dtype=pl.String).gather(found.row),
            "amount": found.amount,
            "weighted": pl.Series(np.where(has_weight, found.weighted, np.nan), nan_to_null=True),
        }
    )
