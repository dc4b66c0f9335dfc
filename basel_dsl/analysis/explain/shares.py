"""What each single record gives to each line, by the same lookups that sum them."""

from collections.abc import Callable, Collection, Iterator
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.compiled import Kernel
from basel_compiler.emit import Emitter
from basel_compiler.graph import NO
from basel_compiler.kernel import Share, share_out
from basel_compiler.masks import Masks, build_masks
from basel_compiler.program import COLUMN, DecisionTable
from basel_compiler.rewrite import Substitution, digest, variables
from basel_compiler.settings import own_settings
from basel_dsl.data.records import RecordSheet
from basel_dsl.language.definitions import Part
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS

SLICE = 1 << 14  # records in one call

_Collected = tuple[
    jax.Array, jax.Array
]  # the next step's number, and (bit, taken, weighted) × steps × records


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
    kernel, masks = _compile(tuple(tables.values()))
    needed = variables([node for table in tables.values() for node in table.nodes()], COLUMN)
    for start in range(0, len(chosen), SLICE):
        records = chosen[start : start + SLICE]
        padded = np.resize(records, SLICE)
        with own_settings():
            found = jax.device_get(kernel({name: data.records.columns[name].at(padded) for name in needed}))
        by_part = zip(tables, masks, found, strict=True)
        yield pl.concat(_frame(parts[at], at, own, steps, records) for at, own, steps in by_part)


def _frame(part: Part, at: int, masks: Masks, steps: NDArray[Any], records: NDArray[np.intp]) -> pl.DataFrame:
    bit, taken, weighted = steps[..., : len(records)]
    step, record = np.nonzero((bit < masks.gap_bit) & (taken != 0) & ~np.isnan(taken))
    row = np.array(masks.positions, np.intp)[bit[step, record].astype(np.intp) // masks.bits_per_row]
    has_weight = np.array([each.logic.weight is not None for each in part.rows], bool)[row]
    return pl.DataFrame(
        {
            "record": records[record],
            "part": np.full(len(row), at),
            "row": row,
            "line": pl.Series([each.line for each in part.rows], dtype=pl.String).gather(row),
            "amount": taken[step, record],
            "weighted": pl.Series(np.where(has_weight, weighted[step, record], np.nan), nan_to_null=True),
        }
    )


@lru_cache(maxsize=16)
def _compile(
    tables: tuple[DecisionTable, ...],
) -> tuple[Callable[[dict[str, Any]], list[jax.Array]], list[Masks]]:
    masks = [build_masks(table) for table in tables]

    def collect(steps: _Collected, share: Share) -> _Collected:
        weighted = share.taken if share.weighted is None else share.weighted
        found = jnp.stack([share.bit.astype(jnp.float64), share.taken, weighted])
        return steps[0] + 1, steps[1].at[:, steps[0]].set(found)

    def kernel(columns: dict[str, Any]) -> list[jax.Array]:
        emit = Emitter({COLUMN: columns})
        amounts = [jnp.broadcast_to(emit(table.amount).or_nan(), (SLICE,)) for table in tables]
        return [
            share_out(own, amount, emit, collect, (jnp.asarray(0), jnp.zeros((3, own.steps, SLICE))))[1]
            for own, amount in zip(masks, amounts, strict=True)
        ]

    def identity() -> object:
        shapes = [[(row.up_to is None, row.weight is None) for row in table.rows] for table in tables]
        return "shares", digest(node for table in tables for node in table.nodes()), shapes

    return Kernel(kernel, identity, KERNELS), masks
