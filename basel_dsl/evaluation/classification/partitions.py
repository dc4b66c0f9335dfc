"""Tallies batches here, or sends the partitions of a Parquet file to a cluster's workers."""

import hashlib
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from basel_compiler.threads import two_at_a_time
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.classification.classifier import BatchTotals
from basel_dsl.support import machines
from basel_dsl.support.errors import DataError, make_warning
from basel_dsl.support.messages import Message

_FOOTER_BYTES = 1 << 16


def classify_batches(tally: Callable[[Sheet], BatchTotals], sheet: Sheet) -> Iterable[BatchTotals]:
    """Classifies each batch, in order. Only a Parquet file can be read in parts without the rest."""
    cluster, file = machines.cluster.get(), sheet.origin.file
    if cluster and sheet.origin.is_lazy and file and isinstance(file.source, Path) and not file.is_packed:
        path = file.source.resolve()
        return cluster.map(partial(_on_worker, tally, path, _footer_hash(path)), sheet.batches())
    return two_at_a_time(tally, sheet.batches())


def _on_worker(
    tally: Callable[[Sheet], BatchTotals], path: Path, likeness: bytes | None, batch: Sheet
) -> BatchTotals:
    if _footer_hash(path) != likeness:
        remedy = "keep it on storage that every worker has under that path"
        message = Message("a worker does not have this same file at {}", path)
        raise DataError.of("cluster", message, remedy=remedy)
    found = tally(batch)
    if found.ids is not None:  # they would make what travels back as long as the data
        message = Message("on a cluster, the ids of {} are not checked for duplicates", batch.name)
        found.ids = None
        found.warnings = [*found.warnings, make_warning("cluster", message)]
    return found


def _footer_hash(path: Path) -> bytes | None:
    """A Parquet file ends with the place, size and statistics of all that it holds."""
    try:
        with path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _FOOTER_BYTES, 0))
            return hashlib.sha256(b"%d" % size + file.read()).digest()
    except OSError:
        return None
