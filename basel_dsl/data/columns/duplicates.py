"""Finds ids that one bank has used twice, in memory that does not grow with the number of records."""

import tempfile
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.chunks import Column
from basel_dsl.data.normalising import BLANKS, DASHES, as_text, tidy
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import Diagnostic, UsageError, make_warning
from basel_dsl.support.messages import Message, counted

Hashes = NDArray[np.uint64]
_IN_MEMORY = 32 << 20  # bytes of hashes; the rest wait in a temporary file
_RANGES = np.arange(64, dtype=np.uint64) << np.uint64(58)
_NO_ID = np.uint64(0)


def hash_ids(ids: pl.Series, bank: Column, banks: list[str]) -> Hashes:
    """One for each row, and 0 for a row with no id."""
    text = as_text(ids)
    hashes: Hashes = text.hash().to_numpy(writable=True)
    by_bank = pl.Series(banks, dtype=pl.String).hash(1).to_numpy()
    hashes ^= (
        by_bank[0]
        if len(banks) == 1
        else (by_bank if bank.dictionary is None else by_bank[bank.dictionary])[bank.data]
    )
    if text.has_nulls() or (text.str.len_bytes() < 5).any():
        blanks = [spelt for blank in (*BLANKS, *DASHES, " ") for spelt in (blank, blank.upper())]
        hashes[text.is_in(blanks).fill_null(True).to_numpy()] = _NO_ID
    return hashes


class Ids:
    """The ids of each type of record. Each batch's are sorted, and all are compared range by range."""

    def __init__(self) -> None:
        self._store = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        # For each batch, where each range begins in the store.
        self._bounds: dict[str, list[NDArray[np.intp]]] = {}

    def close(self) -> None:
        self._store.close()

    def add(self, record: str, hashes: Hashes) -> None:
        ordered = pl.Series(hashes).sort().to_numpy()
        ordered = ordered[np.searchsorted(ordered, _NO_ID, "right") :]
        start = self._store.tell() // 8
        self._bounds.setdefault(record, []).append(
            start + np.append(np.searchsorted(ordered, _RANGES), len(ordered))
        )
        try:
            self._store.write(ordered.data)
        except OSError as cause:
            message = Message("the ids cannot be kept in {}: {}", tempfile.gettempdir(), cause.strerror)
            raise UsageError.of("file", message, remedy="free some space, or set TMPDIR") from None

    def repeated(self) -> Iterator[tuple[str, int, int]]:
        """Each type of record that repeats an id, how often it does, and the hash of one such id."""
        for record, batches in self._bounds.items():
            count = example = 0
            for at in range(len(_RANGES)):
                hashes = np.concatenate([self._read(bounds[at], bounds[at + 1]) for bounds in batches])
                hashes.sort(kind="stable")  # which merges the sorted runs
                twice = hashes[1:][hashes[1:] == hashes[:-1]]
                count, example = count + len(twice), example or int(twice[:1].sum())
            if count:
                yield record, count, example

    def _read(self, start: int, end: int) -> Hashes:
        self._store.seek(8 * int(start))
        return np.frombuffer(self._store.read(8 * int(end - start)), np.uint64)


def duplicate_warning(count: int, example: int, batches: Iterable[tuple[Sheet, Hashes]]) -> Diagnostic:
    places, name = [], ""
    for sheet, hashes in batches:
        for row in np.flatnonzero(hashes == np.uint64(example))[:2].tolist():
            places.append(sheet.place(row, "id"))
            name = tidy(as_text(sheet.read(["id"])["id"])[row])
        if len(places) > 1:
            break
    notes = (
        Message("it is first at {}", places[0]),
        Message("{} in all repeat an earlier id", counted(count, "record")),
    )
    remedy = "remove any record that is there twice; each one is counted"
    message = Message("the id `{}` is used more than once", name)
    return make_warning("duplicate", message, places[:2][-1], remedy, notes[: 1 + (count > 1)])
