"""Cuts any number of records into chunks of one size, so that one compiled kernel serves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_compiler.emit import Emitter
from basel_compiler.engines import Array, Engine, engine_for
from basel_compiler.program import COLUMN
from basel_compiler.scalars import SCALAR


class Column(NamedTuple):
    """Floats with NaN for empty, or codes with -1. With a dictionary, `data` indexes the codes in it."""

    data: NDArray[Any]
    dictionary: NDArray[np.int32] | None = None

    def at(self, index: int | slice | NDArray[np.intp]) -> Any:
        return self.data[index] if self.dictionary is None else self.dictionary[self.data[index]]


@dataclass(frozen=True)
class Records:
    columns: Mapping[str, Column]
    group: Column  # the code of the group that each record is summed into
    groups: int
    whole: int = 0  # about how many there are in the table of which these are a batch

    def __len__(self) -> int:
        return len(self.group.data)

    @property
    def engine(self) -> Engine:
        return engine_for(max(len(self), self.whole))

    def take(self, rows: NDArray[Any]) -> Records:
        def cut(column: Column) -> Column:
            return Column(column.data[rows], column.dictionary)

        return replace(
            self, columns={n: cut(each) for n, each in self.columns.items()}, group=cut(self.group)
        )

    def only(self, names: Mapping[str, object]) -> Records:
        return replace(self, columns={name: each for name, each in self.columns.items() if name in names})


class Chunk(NamedTuple):
    columns: dict[str, Column]
    group: Column
    size: Any  # the records beyond it are padding
    scalars: Array
    order: Any = None  # in which to take the records, if not as they are

    def changed(self, change: Callable[[Any], Any]) -> Chunk:
        def each(column: Column) -> Column:
            return Column(change(column.data), column.dictionary)

        columns = {name: each(column) for name, column in self.columns.items()}
        return Chunk(columns, each(self.group), self.size, self.scalars)


def rounded_up(groups: int) -> int:
    """One of a few sizes, so that similar data shares a compiled kernel."""
    return max(32, 1 << (groups - 1).bit_length())


def by_chunk(kernel: Callable[[Chunk], Any], records: Records, scalars: Array) -> Iterator[Any]:
    """What `kernel` makes of each chunk. For compiled code, the last is padded with a record of its own."""
    engine = records.engine
    size = engine.sizes(len(records)).chunk

    def run(start: int) -> Any:
        def cut(whole: NDArray[Any]) -> NDArray[Any]:
            data = whole[start : start + size]
            is_whole = engine.is_eager or len(data) == size
            return data if is_whole else np.concatenate([data, np.repeat(data[:1], size - len(data))])

        count = np.int32(min(size, len(records) - start))
        return kernel(Chunk(dict(records.columns), records.group, count, scalars).changed(cut))

    return engine.map(run, range(0, len(records), size))


def for_each(kernel: Callable[[Chunk], Any], records: Records, scalars: Array) -> NDArray[Any]:
    """For a kernel that gives one array, whose last axis is by record."""
    return np.concatenate(list(by_chunk(kernel, records, scalars)), axis=-1)[..., : len(records)]


def decode(engine: Engine, column: Column) -> Array:
    data = engine.xp.asarray(column.data)
    return data if column.dictionary is None else engine.gather(column.dictionary, data)


def open_chunk(engine: Engine, chunk: Chunk) -> tuple[Emitter, Array]:
    """An emitter over the chunk, and which of its records are no padding."""
    columns = {name: decode(engine, column) for name, column in chunk.columns.items()}
    scalars = {str(at): value for at, value in enumerate(engine.xp.unstack(chunk.scalars))}
    is_real = engine.xp.arange(len(chunk.group.data), dtype=np.int32) < chunk.size
    return Emitter(engine, {COLUMN: columns, SCALAR: scalars}), is_real
