"""The first stage: any number of returns and records become amounts by bank and line."""

from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.columns.currencies import Stated, unconverted
from basel_dsl.data.columns.duplicates import Ids
from basel_dsl.data.faults import FaultyRows, merged
from basel_dsl.data.records import ONLY_BANK
from basel_dsl.data.reporting_dates import on_date
from basel_dsl.data.returns import Return, read_return
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.classification import cross_checks
from basel_dsl.evaluation.classification.classifier import (
    BatchClassifier,
    BatchTotals,
    Watcher,
)
from basel_dsl.evaluation.classification.groups import Piece
from basel_dsl.evaluation.classification.partitions import classify_batches
from basel_dsl.evaluation.classification.reconciliation import Account, account_for
from basel_dsl.evaluation.classification.record_faults import one_for_each_place
from basel_dsl.evaluation.classification.sources import DataSource, reporting_dates
from basel_dsl.evaluation.values import Batch
from basel_dsl.language.definitions import AMOUNT, WEIGHTED
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import DataError, Diagnostic
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.progress import progress


class Ledger:
    """Adds up the data for some tables of one Edition. Each array has a column for each bank."""

    def __init__(self, edition: Edition, tables: Collection[str], watcher: Watcher | None = None) -> None:
        self._edition, self._tables, book = edition, tables, edition.book
        self._classifier = BatchClassifier(edition, tables, watcher)
        self._is_watched = watcher is not None
        self._day = edition.day if edition.has_date else None
        self._row = {name: row for row, name in enumerate([*book.lines, *book.inputs])}
        self._column: dict[str, int] = {}
        # Amounts and weighted amounts: of all the data, and without the parts that the watcher sets apart.
        self._sums = np.zeros((2, 2, len(self._row), 0))
        self._given = np.zeros((len(self._row), 0), dtype=int)  # how often data reached each row
        self.sources: list[DataSource] = []
        self.warnings: list[Diagnostic] = []
        self.blocked: dict[str, list[Diagnostic]] = {}  # by table: the absent columns that it needs
        self._accounts: list[Account] = []  # one for each source
        self._returns: list[Return] = []
        self.currencies: Stated = {}
        self.faulty_rows = FaultyRows()

    def add(self, sources: list[DataSource]) -> None:
        """Reads every source before it raises, so that one run reports the faults of all."""
        faults: list[Diagnostic] = []
        members: list[Piece] = []
        with closing(Ids()) as ids:
            for source in sources:
                self.warnings += source.notices
                self._accounts.append(Account())
                try:
                    if source.record is None:
                        self._add_return(source.sheet)
                    else:
                        members += self._add_records(source.sheet, source.record, ids)
                except DataError as error:
                    faults.extend(error.diagnostics)
            self.sources += sources
            faults = [*faults, *unconverted(self.currencies)] or self._cross_check(ids)
        if faults := faults or self._add_groups(members) or self._emptiness() or self._unset_factors():
            raise self.refusal(faults)

    def refusal(self, faults: list[Diagnostic]) -> DataError:
        """Adds the warnings that may explain the faults, and writes the faulty rows if they are wanted."""
        hints = [
            each
            for each in self.warnings
            if each.code in ("column", "fire", "layout") and (each.help or each.code != "column")
        ]
        # An absent column stops only the values that need it, but is best heard of now.
        absent = one_for_each_place([each for some in self.blocked.values() for each in some])
        said = {(fault.place, fault.help) for fault in faults}
        hints += [replace(each, severity="warning") for each in absent if (each.place, each.help) not in said]
        return DataError(*faults, *hints, *self.faulty_rows.write())

    def reconciliation(self) -> list[dict[str, Any]]:
        records = self._edition.book.records
        return [
            account.to_dict(sheet.name, record, records[record].main_amount if record else "amount")
            for (sheet, record, _), account in zip(self.sources, self._accounts, strict=True)
        ]

    def add_bank(self) -> None:
        """Gives the ledger its one unnamed bank, even if no data follows."""
        self._columns([ONLY_BANK])

    @property
    def banks(self) -> tuple[str, ...]:
        return tuple(self._column)

    def batch(self) -> Batch:
        book, row, (amounts, weighted) = self._edition.book, self._row, self._sums[0]
        inputs = np.where(self._given, amounts, np.nan)
        return Batch(
            self.banks,
            {line: amounts[row[line]] for line in book.lines},
            {name: weighted[row[name]] for name, line in book.lines.items() if line.weight},
            {name: inputs[row[name]] for name in (*book.inputs, *book.context.watched)},
        )

    def settled(self, banks: Sequence[str]) -> dict[tuple[str, str], Floats]:
        """By space and line, the sums of `banks` without the parts that the watcher sets apart."""
        by_space = zip(
            (AMOUNT, WEIGHTED), self._sums[1][..., [self._column[bank] for bank in banks]], strict=True
        )
        return {(space, line): sums[row] for space, sums in by_space for line, row in self._row.items()}

    def covers(self, table: str) -> NDArray[np.bool_]:
        """For each bank, whether it has a return line in the table, or records of a type that it reads."""
        rows = [self._row[line] for line in self._edition.book.context.names.lines_under.get(table, ())]
        return np.asarray(self._given[rows].any(axis=0))

    def _columns(self, banks: list[str]) -> NDArray[np.intp]:
        columns = [self._column.setdefault(bank, len(self._column)) for bank in banks]
        if more := len(self._column) - self._given.shape[1]:
            self._sums = np.pad(self._sums, [(0, 0)] * 3 + [(0, more)])
            self._given = np.pad(self._given, [(0, 0), (0, more)])
        return np.array(columns, np.intp)

    def _add_return(self, sheet: Sheet) -> None:
        try:
            sheet = on_date(sheet, self._day)
            given = read_return(sheet, self._edition)
        except DataError as error:
            self.faulty_rows.add(sheet, error.diagnostics)
            raise DataError(*merged(error.diagnostics)) from None
        present, bank = np.unique(given.bank, return_inverse=True)
        columns = self._columns([given.banks[index] for index in present])
        cells = np.array([self._row[name] for name in given.names], np.intp)[given.name], columns[bank]
        for amounts in self._sums[:, 0]:
            np.add.at(amounts, cells, given.amount)
        np.add.at(self._given, cells, 1)
        self.warnings += given.warnings
        self._returns.append(given)
        self._note_currencies(given.currencies)
        self._accounts[-1] = self._account_for(given)
        repeated = (cells[0] >= len(self._edition.book.lines)) & (self._given[cells] > 1)
        if repeated.any():
            row = int(np.flatnonzero(repeated)[-1])
            message = Message("{} is given more than once for one bank", given.names[given.name[row]])
            raise DataError.of("value", message, given.sheet.place(row, "line"), "keep one figure")

    def _account_for(self, given: Return) -> Account:
        lines = self._edition.book.lines
        taken = np.array(
            [name not in lines or lines[name].table in self._tables for name in given.names], bool
        )
        account = account_for(given.sheet, given.amount * given.is_money, taken[given.name])
        account.currencies = {currency for _, currency in given.currencies}
        return account

    def _add_records(self, sheet: Sheet, record: str, ids: Ids) -> list[Piece]:
        faults: list[Diagnostic] = []
        warnings: list[Diagnostic] = []
        members: list[Piece] = []
        with progress(f"Classifying {sheet.name}", sheet.expected_height()) as advance:
            work = partial(self._classifier.totals_of, record)
            # A watcher is in this process.
            for tally in map(work, sheet.batches()) if self._is_watched else classify_batches(work, sheet):
                faults, warnings = merged([*faults, *tally.faults]), merged([*warnings, *tally.warnings])
                members += tally.members
                self._accounts[-1].add(tally.account)
                self._post(tally)
                if tally.ids is not None:
                    ids.add(record, tally.ids)
                advance(tally.height)
        self.warnings += warnings
        if faults:
            raise DataError(*faults)
        return members

    def _add_groups(self, members: list[Piece]) -> list[Diagnostic]:
        for group in self._classifier.gatherer.gathered(members):
            tally = BatchTotals()
            self._classifier.classify(group, tally)
            self._post(tally)
            self.warnings += tally.warnings
            members += tally.members
            if tally.faults:
                return tally.faults
        return []

    def _post(self, tally: BatchTotals) -> None:
        columns = self._columns(tally.banks)

        def cells(lines: list[str]) -> tuple[NDArray[np.intp], ...]:
            return np.ix_(np.array([self._row[line] for line in lines], np.intp), columns)

        self._given[cells(tally.reached)] += 1
        for lines, sums, is_apart in tally.sums:
            for totals in self._sums[: 1 if is_apart else 2]:
                for total, more in zip(totals, sums, strict=True):
                    np.add.at(total, cells(lines), more)
        for table, faults in tally.blocked.items():
            self.blocked[table] = merged([*self.blocked.get(table, ()), *faults])
        self._note_currencies(tally.currencies)
        self.faulty_rows.extend(tally.faulty_rows)

    def _note_currencies(self, stated: Stated) -> None:
        self.currencies |= {key: place for key, place in stated.items() if key not in self.currencies}

    def _cross_check(self, ids: Ids) -> list[Diagnostic]:
        """Returns the errors, and keeps the warnings."""
        sources, accounts = self.sources, self._accounts
        # A record that these tables leave is worth no warning if another table may take it.
        asks_all = all(part.table in self._tables for part in self._edition.parts) and not self.blocked
        found = [
            *cross_checks.duplicates(ids, sources, self._classifier),
            *cross_checks.copies(sources),
            *cross_checks.namesakes(self.banks),
            *cross_checks.unnamed_returns(self._returns),
            *cross_checks.undated(sources, accounts),
            *(cross_checks.untaken(sources, accounts) if asks_all else ()),
        ]
        self.warnings += [each for each in found if each.severity == "warning"]
        return [each for each in found if each.severity == "error"]

    def _emptiness(self) -> list[Diagnostic]:
        if self._column:
            return []
        message = Message("there are no rows in {}", listing([source.sheet.name for source in self.sources]))
        if days := reporting_dates(self.sources):
            remedy: str | None = Message("give --date as {}", listing([str(day) for day in days], "or"))
            return [Diagnostic("file", Message("{} for {}", message, self._edition.day), remedy=remedy)]
        reasons = [
            Message("{:,} left out: {}", count, why)
            for each in self._accounts
            for why, count in each.left_out.items()
        ]
        remedy = "add rows with amounts below the header"
        return [Diagnostic("file", message, remedy=remedy, asides=tuple(reasons))]

    def _unset_factors(self) -> list[Diagnostic]:
        edition, faults = self._edition, []
        for name, line in edition.lines.items():
            is_needed = edition.is_unset(name) and line.table in self._tables
            if is_needed and len(holders := np.flatnonzero(self._sums[0, 0, self._row[name]])):
                row, banks = line.rows[0], listing([self.banks[index] for index in holders[:4]], most=3)
                cited = f" ({row.notes.cite})" if row.notes.cite else ""
                remedy = Message("below `extends {}`, write: set {} = <rate>", _reference(edition), name)
                cause = Message(
                    "the standard leaves the factor of {} to the supervisor, and it is not set", name
                )
                aside = Message("there is an amount on it for {}{}", banks, cited)
                faults.append(
                    Diagnostic("unset", cause, (row.factor or row.line).span.place, remedy, (aside,))
                )
        return faults


def _reference(edition: Edition) -> str:
    source = edition.book.source
    return f'"{source.path.name}"' if source.name == str(source.path) else source.name
