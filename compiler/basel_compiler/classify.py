"""Sums records into the rows of tables, and finds those that are faulty."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from basel_compiler import devices
from basel_compiler.chunks import Chunk, Records, by_chunk, chunk_size, decode, open_chunk
from basel_compiler.compiled import Kernel
from basel_compiler.graph import YES, Node, apply
from basel_compiler.kernel import Share, gather, share_out, sum_by_bit
from basel_compiler.masks import Masks, build_masks
from basel_compiler.program import COLUMN, DecisionTable, Store
from basel_compiler.rewrite import digest, variables

FEWEST_TO_SORT_FOR = 4  # tables
SOUND = -1

# Each table's sums by group and bit; whether a check held; whether a record was in no table's scope.
Totals = tuple[list[list[jax.Array]], jax.Array, jax.Array]


@dataclass(frozen=True)
class Sums:
    """One table's sums, as groups × rows. They mean nothing if `faulty`."""

    amounts: NDArray[np.float64]
    weighted: NDArray[np.float64]
    faulty: bool


class Classified(NamedTuple):
    sums: list[Sums]  # by table
    is_flagged: bool  # one of the checks holds for some record
    covers_all: bool  # every record is in the scope of some table


class Classifier:
    """Sums records into the rows of some tables, and tells whether any of `checks` holds for a record."""

    def __init__(
        self, tables: tuple[DecisionTable, ...], checks: tuple[Node, ...], store: Store | None
    ) -> None:
        self._tables, self._checks = tables, checks
        self._masks = [build_masks(table) for table in tables]
        self._key = _deciding_column(tables)
        self.kernel = Kernel(self._sum_chunk, self._identity, store, static=2)
        self._fault_kernel = Kernel(self._find_faults, lambda: ("faults", self._identity()), store, static=1)
        self._check_kernel = Kernel(self._find_flagged, lambda: ("checks", self._identity()), store)

    def _identity(self) -> object:
        shapes = [[(bool(row.up_to), bool(row.weight)) for row in table.rows] for table in self._tables]
        return shapes, digest([*(node for table in self._tables for node in table.nodes()), *self._checks])

    def sum(self, records: Records) -> Classified:
        # Rounding the number of groups up lets similar data share a compiled kernel.
        slots = max(32, 1 << (records.groups - 1).bit_length())
        tile = min(devices.sizes().records, chunk_size(records))
        totals: Any = None
        for _, outcome in by_chunk(
            lambda chunk: self.kernel(slots, tile, self._ordered(chunk, tile)), records
        ):
            totals = outcome if totals is None else jax.tree.map(np.add, totals, outcome)
        by_table, flagged, missed = totals
        sums = [self._by_row(at, np.stack(bits)[:, : records.groups]) for at, bits in enumerate(by_table)]
        return Classified(sums, bool(flagged), not missed)

    def faulty_rows(self, records: Records, table: int) -> NDArray[np.int32]:
        """For each record, the row at which it is faulty, one past the last row for a gap, or SOUND."""
        masks = self._masks[table]
        chunks = by_chunk(lambda chunk: self._fault_kernel(table, chunk), records)
        bits = np.concatenate([found[:count] for count, found in chunks])
        positions = np.array([*masks.positions, len(self._tables[table].rows), SOUND], np.int32)
        return np.asarray(positions[bits // masks.bits_per_row])

    def flagged(self, records: Records) -> NDArray[np.bool_]:
        """checks × records."""
        return np.concatenate(
            [flags[:, :count] for count, flags in by_chunk(self._check_kernel, records)], axis=1
        )

    def _ordered(self, chunk: Chunk, tile: int) -> Chunk:
        """Brings like records together, so that most tables have nothing in most tiles."""
        if self._key is None or len(chunk.group.data) <= tile:
            return chunk
        order = np.arange(len(chunk.group.data), dtype=np.uint32)
        order[: chunk.size] = np.argsort(chunk.columns[self._key].data[: chunk.size], kind="stable")
        return chunk._replace(order=order)

    def _by_row(self, index: int, by_bit: NDArray[np.float64]) -> Sums:
        masks = self._masks[index]
        by_row = np.zeros((2, by_bit.shape[1], len(self._tables[index].rows)))
        by_row[: len(by_bit), :, list(masks.positions)] = by_bit[..., : masks.gap_bit : masks.bits_per_row]
        return Sums(by_row[0], by_row[1], bool(np.isnan(by_bit[..., : masks.no_bit]).any()))

    def _sum_chunk(self, slots: int, tile: int, chunk: Chunk) -> Totals:
        """Works tile by tile, so that the intermediate arrays stay in a core's cache."""
        shapes = [(1 + any(row.weight for row in m.rows), slots, m.no_bit + 1) for m in self._masks]
        start = [list(jnp.zeros(shape)) for shape in shapes], jnp.asarray(False), jnp.asarray(False)
        if chunk.order is not None:
            chunk = chunk.changed(partial(gather, index=chunk.order))

        def add_tile(index: jax.Array, totals: Totals) -> Totals:
            cut = partial(
                jax.lax.dynamic_slice_in_dim,
                start_index=index * tile,
                slice_size=tile,
                allow_negative_indices=False,
            )
            return self._sum_tile(chunk.changed(cut)._replace(size=chunk.size - index * tile), totals)

        totals: Totals = jax.lax.fori_loop(np.int32(0), (chunk.size + tile - 1) // tile, add_tile, start)
        return totals

    def _sum_tile(self, tile: Chunk, totals: Totals) -> Totals:
        emit, live = open_chunk(tile)
        group = decode(tile.group).astype(jnp.int32)

        def collect(sums: list[jax.Array], share: Share) -> list[jax.Array]:
            parts = (part for part in (share.taken, share.weighted) if part is not None)
            return [
                sum_by_bit(part, group, share.bit, total) for part, total in zip(parts, sums, strict=True)
            ]

        def add_table(table: DecisionTable, masks: Masks, sums: list[jax.Array]) -> list[jax.Array]:
            own = open_chunk(tile)[0]  # what is traced in a branch cannot be used outside it
            return share_out(masks, jnp.where(live, own(table.amount).or_nan(), 0.0), own, collect, sums)

        by_table = []
        for table, masks, sums in zip(self._tables, self._masks, totals[0], strict=True):
            add = partial(add_table, table, masks)
            if self._key is None:
                by_table.append(add(sums))
            else:
                may_apply = emit(apply("default", table.scope, YES)).data.any()
                by_table.append(jax.lax.cond(may_apply, add, lambda same: same, sums))
        # Padding repeats a real record, so it can flag nothing new.
        flagged, taken = apply("or", *self._checks), apply("or", *(table.scope for table in self._tables))
        return by_table, totals[1] | emit(flagged).data.any(), totals[2] | ~emit(taken).data.all()

    def _find_faults(self, table: int, chunk: Chunk) -> jax.Array:
        emit, live = open_chunk(chunk)
        masks = self._masks[table]

        def collect(first: jax.Array, share: Share) -> jax.Array:
            faulty = jnp.isnan(share.taken if share.weighted is None else share.weighted)
            return jnp.where(faulty & (first == masks.no_bit), share.bit, first)

        amount = jnp.where(live, emit(self._tables[table].amount).or_nan(), 0.0)
        return share_out(masks, amount, emit, collect, jnp.full(live.shape, masks.no_bit, jnp.int32))

    def _find_flagged(self, chunk: Chunk) -> jax.Array:
        emit, live = open_chunk(chunk)
        return jnp.stack([emit(check).data & live for check in self._checks])


def _deciding_column(tables: tuple[DecisionTable, ...]) -> str | None:
    """The category on which most scopes rest, if it can spare records enough tables."""
    scopes = (variables([table.scope], COLUMN).items() for table in tables)
    counts = Counter(name for columns in scopes for name, node in columns if node.kind == "code")
    return next((name for name, count in counts.most_common(1) if count >= FEWEST_TO_SORT_FOR), None)


@lru_cache(maxsize=64)
def compile_tables(
    tables: tuple[DecisionTable, ...], checks: tuple[Node, ...], store: Store | None
) -> Classifier:
    return Classifier(tables, checks, store)


def for_each_record(
    nodes: tuple[Node, ...], records: Records, store: Store | None
) -> list[NDArray[np.float64]]:
    """Each node's value for each record, with NaN where it is unknown."""
    chunks = [
        [array[:count] for array in arrays] for count, arrays in by_chunk(_per_record(nodes, store), records)
    ]
    return [np.concatenate(pieces) for pieces in zip(*chunks, strict=True)]


@lru_cache(maxsize=64)
def _per_record(nodes: tuple[Node, ...], store: Store | None) -> Callable[[Chunk], list[jax.Array]]:
    def values(chunk: Chunk) -> list[jax.Array]:
        emit, live = open_chunk(chunk)
        return [jnp.broadcast_to(emit(node).or_nan(), live.shape) for node in nodes]

    return Kernel(values, lambda: ("each", digest(nodes)), store)
