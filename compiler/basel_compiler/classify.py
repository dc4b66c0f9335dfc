"""Sums records into the rows of tables, and finds those that are faulty."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_compiler.chunks import Chunk, Records, by_chunk, decode, for_each, open_chunk, rounded_up
from basel_compiler.emit import Arguments, Emitter
from basel_compiler.engines import Array, Engine, Routine
from basel_compiler.graph import YES, Node, apply
from basel_compiler.kernel import Share, share_out
from basel_compiler.masks import Masks, build_masks
from basel_compiler.program import COLUMN, DecisionTable, Store
from basel_compiler.rewrite import digest, variables
from basel_compiler.scalars import Scalars

FEWEST_TO_SORT_FOR = 4  # tables
SOUND = -1

# Each table's sums by group and bit; whether a check held; whether a record was in no table's scope.
Totals = tuple[list[list[Array]], Array, Array]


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


class Shares(NamedTuple):
    """What single records give to the rows of one table. A faulty record gives nothing."""

    record: NDArray[np.intp]
    row: NDArray[np.intp]
    amount: NDArray[np.float64]
    weighted: NDArray[np.float64]  # 0 where the row has no weight


class Classifier:
    """Sums records into the rows of some tables, and tells whether any of `checks` holds for a record."""

    def __init__(
        self,
        tables: tuple[DecisionTable, ...],
        checks: tuple[Node, ...],
        given: Arguments,
        store: Store | None,
    ) -> None:
        """`given` holds the variables that are no columns. Other values for them compile nothing."""
        scalars, self._tables, checks = _without_scalars(tables, checks)
        self._scalars, self._columns = scalars.values(given), variables(_nodes(self._tables, checks), COLUMN)
        built = [build_masks(table, self._scalars.tolist()) for table in self._tables]
        self.masks, self._lookups = tuple(masks for masks, _ in built), [words for _, words in built]
        self._kernels = _kernels(self._tables, checks, self.masks, store)

    def sum(self, records: Records) -> Classified:
        engine = records.engine
        slots = records.groups if engine.is_eager else rounded_up(records.groups)
        tile, kernel = engine.sizes(len(records)).records, self._kernels.sum.on(engine)

        def run(chunk: Chunk) -> Any:
            return kernel(slots, tile, self._lookups, self._ordered(chunk, tile))

        outcomes = by_chunk(run, records.only(self._columns), self._scalars)
        first, flagged, missed = next(outcomes)
        by_table = [np.stack(sums) for sums in first]
        for more, also_flagged, also_missed in outcomes:
            by_table = [total + sums for total, sums in zip(by_table, more, strict=True)]
            flagged, missed = flagged or also_flagged, missed or also_missed
        by_bit = (total.reshape(len(total), slots, -1)[:, : records.groups] for total in by_table)
        return Classified([self._by_row(*each) for each in enumerate(by_bit)], bool(flagged), not missed)

    def faulty_rows(self, records: Records, table: int) -> NDArray[np.int32]:
        """For each record, the row at which it is faulty, one past the last row for a gap, or SOUND."""
        masks = self.masks[table]
        bits = self._for_each(self._kernels.faults, records, table, self._lookups[table])
        positions = np.array([*masks.positions, len(self._tables[table].rows), SOUND], np.int32)
        return np.asarray(positions[bits // masks.bits_per_row])

    def flagged(self, records: Records) -> NDArray[np.bool_]:
        """checks × records."""
        return self._for_each(self._kernels.checks, records)

    def shares(self, records: Records, table: int) -> Shares:
        masks = self.masks[table]
        bit, taken, weighted = self._for_each(self._kernels.shares, records, table, self._lookups[table])
        at = step, record = np.nonzero((bit < masks.gap_bit) & (taken != 0) & ~np.isnan(taken))
        row = np.array(masks.positions, np.intp)[bit[step, record].astype(np.intp) // masks.bits_per_row]
        return Shares(record, row, taken[at], weighted[at])

    def _for_each(self, routine: Routine, records: Records, *first: Any) -> NDArray[Any]:
        return for_each(
            partial(routine.on(records.engine), *first), records.only(self._columns), self._scalars
        )

    def _ordered(self, chunk: Chunk, tile: int) -> Chunk:
        """Brings like records together, so that most tables have nothing in most tiles."""
        if (key := self._kernels.key) is None or len(chunk.group.data) <= tile:
            return chunk
        order = np.arange(len(chunk.group.data), dtype=np.uint32)
        order[: chunk.size] = np.argsort(chunk.columns[key].data[: chunk.size], kind="stable")
        return chunk._replace(order=order)

    def _by_row(self, index: int, by_bit: NDArray[np.float64]) -> Sums:
        masks = self.masks[index]
        by_row = np.zeros((2, by_bit.shape[1], len(self._tables[index].rows)))
        by_row[: len(by_bit), :, list(masks.positions)] = by_bit[..., : masks.gap_bit : masks.bits_per_row]
        return Sums(by_row[0], by_row[1], bool(np.isnan(by_bit[..., : masks.no_bit]).any()))


class _Kernels:
    """What is run on one chunk."""

    def __init__(
        self,
        tables: tuple[DecisionTable, ...],
        checks: tuple[Node, ...],
        masks: tuple[Masks, ...],
        store: Store | None,
    ) -> None:
        self._tables, self._checks, self._masks = tables, checks, masks
        self.key = _deciding_column(tables)
        self.sum = Routine(self._sum_chunk, partial(self._identity, "sum"), store, static=2)
        self.faults = Routine(self._find_faults, partial(self._identity, "faults"), store, static=1)
        self.shares = Routine(self._find_shares, partial(self._identity, "shares"), store, static=1)
        self.checks = Routine(self._find_flagged, partial(self._identity, "checks"), store)

    def _identity(self, job: str) -> object:
        shapes = [[(bool(row.up_to), bool(row.weight)) for row in table.rows] for table in self._tables]
        layouts = [(masks.bits_per_row, masks.steps) for masks in self._masks]
        return job, shapes, layouts, digest(_nodes(self._tables, self._checks))

    def _sum_chunk(self, engine: Engine, slots: int, tile: int, lookups: list[Any], chunk: Chunk) -> Totals:
        """Works tile by tile, so that the intermediate arrays stay in a core's cache."""
        xp = engine.xp
        sums = [
            [xp.zeros(slots * (masks.no_bit + 1)) for _ in range(1 + any(row.weight for row in masks.rows))]
            for masks in self._masks
        ]
        if chunk.order is not None:
            chunk = chunk.changed(partial(engine.gather, index=chunk.order))

        def add_tile(state: tuple[Array, Totals]) -> tuple[Array, Totals]:
            first, totals = state
            part = chunk.changed(partial(engine.cut, start=first, size=tile))._replace(
                size=chunk.size - first
            )
            return first + tile, self._sum_tile(engine, lookups, part, totals)

        start = np.int32(0), (sums, xp.asarray(False), xp.asarray(False))
        return engine.repeat(lambda state: state[0] < chunk.size, add_tile, start)[1]

    def _sum_tile(self, engine: Engine, lookups: list[Any], tile: Chunk, totals: Totals) -> Totals:
        emit, is_real = open_chunk(engine, tile)
        group = decode(engine, tile.group).astype(np.int32)

        def add_table(at: int, sums: list[Array]) -> list[Array]:
            def collect(sums: list[Array], share: Share) -> list[Array]:
                slot = group * (self._masks[at].no_bit + 1) + share.bit
                parts = zip(sums, (share.taken, share.weighted), strict=False)
                return [engine.scatter("add", total, slot, part) for total, part in parts]

            # What is traced in a branch cannot be used outside it.
            own = emit if engine.is_eager else open_chunk(engine, tile)[0]
            return share_out(self._masks[at], lookups[at], self._amount(at, own, is_real), own, collect, sums)

        by_table = []
        for at, (table, sums) in enumerate(zip(self._tables, totals[0], strict=True)):
            if self.key is None:
                by_table.append(add_table(at, sums))
            else:
                may_apply = emit(apply("default", table.scope, YES)).data.any()
                by_table.append(engine.when(may_apply, partial(add_table, at), sums))
        # Padding repeats a real record, so it can flag nothing new.
        flagged, taken = apply("or", *self._checks), apply("or", *(table.scope for table in self._tables))
        return by_table, totals[1] | emit(flagged).data.any(), totals[2] | ~emit(taken).data.all()

    def _amount(self, table: int, emit: Emitter, is_real: Array) -> Array:
        return emit.engine.xp.where(is_real, emit.or_nan(self._tables[table].amount), 0.0)

    def _find_faults(self, engine: Engine, table: int, lookups: list[Array], chunk: Chunk) -> Array:
        (emit, is_real), masks, xp = open_chunk(engine, chunk), self._masks[table], engine.xp

        def collect(first: Array, share: Share) -> Array:
            faulty = xp.isnan(share.taken if share.weighted is None else share.weighted)
            return xp.where(faulty & (first == masks.no_bit), share.bit, first)

        start = xp.full(is_real.shape, masks.no_bit, np.int32)
        return share_out(masks, lookups, self._amount(table, emit, is_real), emit, collect, start)

    def _find_shares(self, engine: Engine, table: int, lookups: list[Array], chunk: Chunk) -> Array:
        """(bit, taken, weighted) × steps × records."""
        (emit, is_real), masks, xp = open_chunk(engine, chunk), self._masks[table], engine.xp

        def collect(steps: Array, share: Share) -> Array:
            weighted = xp.zeros_like(share.taken) if share.weighted is None else share.weighted
            found = xp.stack([share.bit.astype(np.float64), share.taken, weighted])
            return xp.where(xp.arange(masks.steps)[:, None] == share.step, found[:, None], steps)

        start = xp.zeros((3, masks.steps, len(is_real)))
        return share_out(masks, lookups, self._amount(table, emit, is_real), emit, collect, start)

    def _find_flagged(self, engine: Engine, chunk: Chunk) -> Array:
        emit, is_real = open_chunk(engine, chunk)
        return engine.xp.stack([emit(check).data & is_real for check in self._checks])


_kernels = lru_cache(maxsize=64)(_Kernels)


def _nodes(tables: tuple[DecisionTable, ...], checks: tuple[Node, ...]) -> list[Node]:
    return [*(node for table in tables for node in table.nodes()), *checks]


@lru_cache(maxsize=64)
def _without_scalars(
    tables: tuple[DecisionTable, ...], checks: tuple[Node, ...]
) -> tuple[Scalars, tuple[DecisionTable, ...], tuple[Node, ...]]:
    scalars = Scalars(_nodes(tables, checks))
    without = scalars.without
    return scalars, tuple(table.rewritten(without) for table in tables), tuple(map(without, checks))


def _deciding_column(tables: tuple[DecisionTable, ...]) -> str | None:
    """The category on which most scopes rest, if it can spare records enough tables."""
    scopes = (variables([table.scope], COLUMN).items() for table in tables)
    counts = Counter(name for columns in scopes for name, node in columns if node.kind == "code")
    return next((name for name, count in counts.most_common(1) if count >= FEWEST_TO_SORT_FOR), None)


def for_each_record(
    nodes: tuple[Node, ...], records: Records, given: Arguments, store: Store | None
) -> NDArray[np.float64]:
    """nodes × records, with NaN where a value is unknown."""
    if not nodes:
        return np.zeros((0, len(records)))
    scalars, routine = _per_record(nodes, store)
    return for_each(routine.on(records.engine), records.only(variables(nodes, COLUMN)), scalars.values(given))


@lru_cache(maxsize=64)
def _per_record(nodes: tuple[Node, ...], store: Store | None) -> tuple[Scalars, Routine]:
    scalars = Scalars(nodes)
    roots = list(map(scalars.without, nodes))

    def values(engine: Engine, chunk: Chunk) -> Array:
        emit, is_real = open_chunk(engine, chunk)
        return engine.xp.stack([engine.xp.broadcast_to(emit.or_nan(root), is_real.shape) for root in roots])

    return scalars, Routine(values, lambda: ("each", digest(roots)), store)
