"""Turns one batch of records into amounts by line. Batches share nothing, so any process can take any."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_compiler.chunks import Records
from basel_compiler.classify import Classifier, Sums, for_each_record
from basel_compiler.graph import NO, YES, Node, apply
from basel_compiler.program import COLUMN, DecisionTable
from basel_compiler.rewrite import Substitution, variables
from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.columns.currencies import Stated
from basel_dsl.data.columns.duplicates import Hashes, hash_ids
from basel_dsl.data.faults import FaultyRows, RowFault, merged
from basel_dsl.data.records import FilledColumns, RecordSheet, read_records
from basel_dsl.data.reporting_dates import NEEDS_DATE, on_date
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.classification.groups import Gatherer, Piece
from basel_dsl.evaluation.classification.reconciliation import Account, account_for
from basel_dsl.evaluation.classification.record_faults import (
    ABSENT_COLUMN,
    check_fault,
    one_for_each_place,
    table_faults,
)
from basel_dsl.language.definitions import PARAMETER, Part
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS
from basel_dsl.support.errors import DataError, Diagnostic, refusal
from basel_dsl.support.messages import Message


class Watcher(ABC):
    """Is shown each batch of records, and each group, once it is classified."""

    apart: Collection[Part] = ()  # whose sums it makes again, and `Ledger.settled` leaves out
    holds_batches = False  # it must find the batches that it has seen among a group's members

    @abstractmethod
    def on_batch(self, data: RecordSheet) -> None: ...


class PartSums(NamedTuple):
    lines: list[str]
    sums: Floats  # (amounts, weighted) × lines × banks
    is_apart: bool


@dataclass
class BatchTotals:
    """What one batch comes to. It can be pickled."""

    height: int = 0
    banks: list[str] = field(default_factory=list)
    reached: list[str] = field(default_factory=list)  # the lines that records of this type could go to
    sums: list[PartSums] = field(default_factory=list)
    faults: list[Diagnostic] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    blocked: dict[str, list[Diagnostic]] = field(
        default_factory=dict
    )  # by table: absent columns that it needs
    account: Account = field(default_factory=Account)
    currencies: Stated = field(default_factory=dict)
    ids: Hashes | None = None
    members: list[Piece] = field(default_factory=list)
    faulty_rows: FaultyRows = field(default_factory=FaultyRows)


class BatchClassifier:
    def __init__(self, edition: Edition, tables: Collection[str], watcher: Watcher | None = None) -> None:
        self.edition, self.tables, self._watcher = edition, tables, watcher
        self.gatherer, self._given = Gatherer(edition, tables), {PARAMETER: edition.arguments}
        self._columns: dict[str, Collection[str]] = {}
        self._shapes: dict[object, tuple[dict[Part, DecisionTable], Classifier]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        # What it has compiled stays in this process.
        return BatchClassifier, (self.edition, self.tables)

    def totals_of(self, record: str, batch: Sheet) -> BatchTotals:
        found = BatchTotals(batch.height)
        try:
            batch = on_date(batch, self.edition.day if self.edition.has_date else None)
            data = self.read(record, batch)
        except DataError as error:
            found.faults += error.diagnostics
            found.faulty_rows.add(batch, error.diagnostics)
            self._look_further(record, batch, found)
        else:
            found.warnings += data.warnings
            found.account = account_for(batch, None, None)
            if len(data.records):
                self._require_date(data)
                found.currencies, found.ids = data.currencies, ids_of(data)
                self.classify(data, found)
        found.faults, found.warnings = merged(found.faults), merged(found.warnings)
        return found

    def read(self, record: str, batch: Sheet) -> RecordSheet:
        used = {*self._used(record), *variables(self.gatherer.nodes(record), COLUMN)}
        return read_records(batch, self.edition.book.records[record], self.edition.book, used)

    def classify(self, data: RecordSheet, found: BatchTotals) -> None:
        edition, (live, classifier) = self.edition, self._specialised(data)
        records = data.records
        sums, flagged, covers_all = classifier.sum(records)
        checks = zip(data.record.checks, classifier.flagged(records), strict=True) if flagged else ()
        by_part = {
            part: table_faults(data, edition, part, classifier.faulty_rows(records, at))
            for at, part in enumerate(live)
            if sums[at].faulty
        }
        _report(
            data, [check_fault(data, check, flags) for check, flags in checks if flags.any()], by_part, found
        )
        if found.faults:
            return
        sound = {part: each for part, each in zip(live, sums, strict=True) if not each.faulty}
        self._post(data, sound, found)
        is_all_taken = covers_all and len(sound) == len(live)
        self._account(data, [YES] if is_all_taken else [live[part].scope for part in sound], found)
        if self._watcher:
            self._watcher.on_batch(data)

    def _parts(self, *records: str) -> list[Part]:
        return [part for part in self.edition.parts if part.record in records and part.table in self.tables]

    def _used(self, record: str) -> Collection[str]:
        """The columns that the tables and the checks look at."""
        if record not in self._columns:
            tables = (node for part in self._parts(record) for node in self.edition.table(part).nodes())
            self._columns[record] = variables([*tables, *self._checks(record)], COLUMN)
        return self._columns[record]

    def _checks(self, record: str) -> list[Node]:
        return [self.edition.resolve(each.condition) for each in self.edition.book.record_type(record).checks]

    def _specialised(self, data: RecordSheet) -> tuple[dict[Part, DecisionTable], Classifier]:
        """The tables that such records can reach. Most batches of a file are alike in what is empty."""
        record = data.record.name
        with self._lock:  # or two threads would each compile a kernel of their own
            if (shape := (record, data.specialise)) not in self._shapes:
                parts = self._parts(record)
                tables, checks = _folded(
                    tuple(map(self.edition.table, parts)), tuple(self._checks(record)), data.specialise
                )
                live = {part: table for part, table in zip(parts, tables, strict=True) if table}
                self._shapes[shape] = live, Classifier(tuple(live.values()), checks, self._given, KERNELS)
            return self._shapes[shape]

    def _require_date(self, data: RecordSheet) -> None:
        if data.date_columns and not self.edition.has_date:
            message = Message(NEEDS_DATE, data.sheet.name, data.date_columns[0])
            raise refusal(message, "give one, as in --date 2019-12-31")

    def _look_further(self, record: str, batch: Sheet, found: BatchTotals) -> None:
        """Classifies the rows whose cells are sound, so that one run shows their faults too."""
        faulty = np.zeros(batch.height, bool)
        for fault in found.faults:
            if not isinstance(fault, RowFault):
                return
            faulty[[] if fault.sheet else fault.rows] = True
        try:
            data = self.read(record, on_date(batch.without_faults(faulty), self.edition.day))
        except DataError:
            return
        found.warnings += data.warnings
        if len(data.records) and (self.edition.has_date or not data.date_columns):
            self.classify(data, found)

    def _post(self, data: RecordSheet, sums: dict[Part, Sums], found: BatchTotals) -> None:
        record = data.record.name
        present = _groups_present(data.records, [table.amounts for table in sums.values()])
        found.banks = [data.banks[index] for index in present]
        found.reached = [
            row.line for part in self._parts(record, *self.gatherer.downstream(record)) for row in part.rows
        ]
        apart = self._watcher.apart if self._watcher else ()
        found.sums = [
            PartSums(
                [row.line for row in part.rows],
                np.stack([each.amounts[present].T, each.weighted[present].T]),
                part in apart,
            )
            for part, each in sums.items()
        ]

    def _account(self, data: RecordSheet, scopes: list[Node], found: BatchTotals) -> None:
        """Works out, in one pass, which records are in scope and what the groups need of them."""
        record, fold = data.record.name, Substitution(data.specialise)
        taken = apply("or", *scopes, *map(fold, self.gatherer.scopes(record)))
        if record in self.edition.book.groups:
            taken = YES  # its records are accounted for already
        wanted = [*self.gatherer.needs(data), *[taken] * (taken is not YES and taken is not NO)]
        nodes = tuple(dict.fromkeys(wanted))
        arrays = for_each_record(nodes, data.records, self._given, KERNELS)
        values = dict(zip(nodes, arrays, strict=True))
        found.members = self.gatherer.pieces(
            data, values, not (self._watcher and self._watcher.holds_batches)
        )
        if record not in self.edition.book.groups:
            column = data.record.main_amount
            found.account = account_for(
                data.sheet,
                data.records.columns[column].data if column else None,
                None if taken is YES else values.get(taken, np.zeros(len(data.records))) == 1,
            )
            found.account.currencies = {currency for _, currency in data.currencies}


@lru_cache(maxsize=64)
def _folded(
    tables: tuple[DecisionTable, ...], checks: tuple[Node, ...], filled: FilledColumns
) -> tuple[list[DecisionTable | None], tuple[Node, ...]]:
    """None for a table that no such record is in the scope of."""
    fold = Substitution(filled)
    live = [None if fold(table.scope) is NO else table.rewritten(fold) for table in tables]
    return live, tuple(map(fold, checks))


def ids_of(data: RecordSheet) -> Hashes | None:
    return None if data.ids is None else hash_ids(data.ids, data.records.group, data.banks)


def _report(
    data: RecordSheet, checks: list[Diagnostic], by_part: dict[Part, list[Diagnostic]], found: BatchTotals
) -> None:
    found.warnings += [check for check in checks if check.severity == "warning"]
    faults = [check for check in checks if check.severity == "error"]
    for part, some in by_part.items():
        found.blocked.setdefault(part.table, []).extend(
            merged(each for each in some if each.code == ABSENT_COLUMN)
        )
        faults += some
    found.faulty_rows.add(data.sheet, faults)
    if any(fault.code != ABSENT_COLUMN for fault in faults):
        found.faults += one_for_each_place(faults)


def _groups_present(records: Records, sums: list[Floats]) -> NDArray[np.intp]:
    """The banks that have records, since a categorical column can list others."""
    seen = np.zeros(records.groups, dtype=bool)
    for amounts in sums:
        seen |= amounts.any(axis=1)
    if not seen.all():
        indices = np.flatnonzero(np.bincount(records.group.data))
        dictionary = records.group.dictionary
        seen[indices if dictionary is None else dictionary[indices]] = True
    return np.flatnonzero(seen)
