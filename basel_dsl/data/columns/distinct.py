"""Keeps a column of text as a dictionary, so that each different text is looked at once."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

_SAMPLE = 1 << 14
_PIECE = 1 << 16  # cells whose hashes stay in a core's cache
_LANES = 4  # of 16 bits, in a hash


def distinct(series: pl.Series) -> tuple[NDArray[Any], list[str]]:
    """The different texts, and each cell's index among them. An empty cell has the index after the last."""
    if series.dtype == pl.Boolean:
        return series.cast(pl.UInt8).fill_null(2).to_numpy(), ["false", "true"]
    if series.dtype == pl.String and len(series) > _SAMPLE and (found := _by_hash(series)):
        return found
    if isinstance(series.dtype, pl.Enum):
        texts, encoded = series.dtype.categories.to_list(), series
    else:
        # Most columns show all their values early, and then one pass is enough.
        texts = series.head(_SAMPLE).drop_nulls().unique(maintain_order=True).to_list()
        encoded = series.cast(pl.Enum(texts), strict=False)
        if encoded.null_count() > series.null_count():
            texts += series.filter(encoded.is_null()).drop_nulls().unique(maintain_order=True).to_list()
            encoded = series.cast(pl.Enum(texts))
    indices = encoded.to_physical()
    return (indices.fill_null(len(texts)) if indices.has_nulls() else indices).to_numpy(), texts


def is_repetitive(series: pl.Series) -> bool:
    sample = series.gather_every(max(len(series) // _SAMPLE, 1)).drop_nulls()
    return sample.n_unique() <= _SAMPLE // 4


def _by_hash(series: pl.Series) -> tuple[NDArray[np.uint8], list[str]] | None:
    """Encodes by hash, or gives None for more texts than a byte can count.

    It takes half the time of Polars' cast to an Enum, which is 8% of a run on positions from Parquet.
    """
    cells = series.drop_nulls()
    known, indices = _Hashed(cells.head(_SAMPLE)), np.empty(len(cells), np.uint8)
    for start in range(0, len(cells), _PIECE):
        piece = cells.slice(start, _PIECE)
        if (found := known.indices_of(piece)) is None:
            known = _Hashed(pl.concat([known.texts, piece]))
            if (found := known.indices_of(piece)) is None:
                return None
        indices[start : start + _PIECE] = found
    if len(cells) == len(series):
        return indices, known.texts.to_list()
    with_gaps = np.full(len(series), len(known.texts), np.uint8)
    with_gaps[np.flatnonzero(series.is_not_null().to_numpy())] = indices
    return with_gaps, known.texts.to_list()


class _Hashed:
    """Finds a text by 16 bits of its hash. Another could pass for it only by matching all 64."""

    def __init__(self, cells: pl.Series) -> None:
        self.texts = cells.unique(maintain_order=True)
        self._hashes, count = self.texts.hash().to_numpy(), len(self.texts)
        lanes = range(_LANES if count <= np.iinfo(np.uint8).max else 0)
        self._lane = next((at for at in lanes if len(np.unique(_slots(self._hashes, at))) == count), None)
        self._index_in_slot = np.zeros(1 << 16, np.uint8)
        if self._lane is not None:
            self._index_in_slot[_slots(self._hashes, self._lane)] = np.arange(count)

    def indices_of(self, cells: pl.Series) -> NDArray[np.uint8] | None:
        if self._lane is None:
            return None
        hashes = cells.hash().to_numpy()
        indices = self._index_in_slot.take(_slots(hashes, self._lane), mode="clip")
        return indices if np.array_equal(self._hashes.take(indices, mode="clip"), hashes) else None


def _slots(hashes: NDArray[np.uint64], lane: int) -> NDArray[np.uint16]:
    return hashes.view(np.uint16)[lane::_LANES]
