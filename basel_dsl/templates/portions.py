"""Adds up what templates need: sums over some of a bank's records, by the values of a field."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.chunks import Column
from basel_compiler.classify import Classifier, for_each_record
from basel_compiler.graph import NO, YES, Node, variable
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import Substitution, variables
from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.normalising import as_text, tidy_all
from basel_dsl.data.records import RecordSheet, read_banks, read_records
from basel_dsl.data.reporting_dates import on_date
from basel_dsl.data.returns import read_return
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.classification.record_faults import cause_of_unknown
from basel_dsl.evaluation.values import by_space
from basel_dsl.language.book import Book
from basel_dsl.language.checking.template_cells import Portion
from basel_dsl.language.definitions import AMOUNT, PARAMETER, WEIGHTED, Part
from basel_dsl.language.formulas.names import Key
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS
from basel_dsl.support.messages import Message, listing

ROUNDING = 1e-9  # of the amounts added: less than this is not a remainder


@dataclass(frozen=True)
class Slices:
    """The parts of each bank, one for each value of a field. Without a field, each bank is one slice."""

    bank: NDArray[np.intp]
    key: list[str | None]  # None for what the data gives no value
    sums: dict[Portion, Floats]  # NaN where the data does not allow one
    causes: dict[Portion, dict[int, str]]  # by bank, why it is NaN
    has_records: NDArray[np.bool_]  # by bank
    has_lines: NDArray[np.bool_]  # by bank: its return has amounts that such records could have given


class Slicer:
    """Whatever a bank has on a line beyond what is sliced here is a remainder, so no amount is lost."""

    def __init__(
        self,
        edition: Edition,
        book: Book,
        ledger: Ledger,
        record: str,
        key: str | None,
        wanted: Collection[str],
    ) -> None:
        """The records of banks that are not `wanted` are passed over, and their slices mean nothing."""
        self._wanted = wanted
        self._edition, self._book, self._ledger, self._record, self._key = edition, book, ledger, record, key
        self._banks = {bank: index for index, bank in enumerate(ledger.banks)}
        self._parts = [part for part in edition.parts if part.record == record]
        self._portions: list[Portion] = []
        self._causes: dict[Portion, dict[int, str]] = {}
        self._has_records, self._has_lines = np.zeros((2, len(self._banks)), bool)
        self._given = {PARAMETER: edition.arguments}

    def slices(self, portions: Sequence[Portion]) -> Slices:
        self._portions = list(dict.fromkeys([*portions, *(Portion(p.term, YES) for p in portions if p.line)]))
        pieces = list(self._pieces())
        table = pl.concat([*pieces, self._remainders(pieces)])
        sums = pl.exclude("bank", "key").sum()
        table = table.group_by("bank", pl.col("key").str.to_uppercase().alias("$"), maintain_order=True).agg(
            pl.col("key").first(), sums
        )
        bank = table["bank"].to_numpy().astype(np.intp)
        found = {portion: table[str(at)].to_numpy() for at, portion in enumerate(self._portions)}
        for portion in (portion for portion in found if not portion.line):
            found[portion] = np.where(self._has_records[bank], found[portion], np.nan)
        return Slices(bank, table["key"].to_list(), found, self._causes, self._has_records, self._has_lines)

    def _pieces(self) -> Iterator[pl.DataFrame]:
        day = self._edition.day
        for sheet, record, _ in self._ledger.sources:
            if record is None:
                yield self._from_return(on_date(sheet, day))
            elif record == self._record:
                yield from (
                    self._from_records(self._of_wanted(on_date(batch, day))) for batch in sheet.batches()
                )

    def _of_wanted(self, sheet: Sheet) -> Sheet:
        if len(self._wanted) == len(self._banks):
            return sheet
        group, banks = read_banks(Cells(sheet), sheet.read(["bank"]).get("bank"), sheet.height)
        is_unwanted = np.array([bank not in self._wanted for bank in banks], bool)
        part = sheet.without(is_unwanted[group.at(slice(None))], "")
        part.whole = sheet.whole  # all rows still decide how numbers and dates are written
        return part

    def _from_return(self, sheet: Sheet) -> pl.DataFrame:
        given = read_return(sheet, self._edition)
        bank = self._indices(given.banks)[given.bank]
        fillable = {row.line for part in self._parts for row in part.rows}
        self._has_lines[bank[np.isin(given.names, list(fillable))[given.name] & (given.amount != 0)]] = True
        keys = self._texts(given.sheet, len(bank))
        # Without a key of their own, the amounts come back as the remainder.
        is_keyed = keys.is_not_null().to_numpy() & np.isin(given.names, list(self._edition.lines))[given.name]
        amounts = {
            variable(AMOUNT, name): np.where(given.name == at, given.amount, 0)[is_keyed]
            for at, name in enumerate(given.names)
            if any(portion.line == name for portion in self._portions)
        }
        return self._piece(bank[is_keyed], keys.filter(is_keyed), amounts, {})

    def _from_records(self, sheet: Sheet) -> pl.DataFrame:
        edition, record = self._edition, self._book.records[self._record]
        wanted = {portion.line for portion in self._portions}
        parts = [part for part in self._parts if any(row.line in wanted for row in part.rows)]
        conditions = list(dict.fromkeys(p.condition for p in self._portions if p.condition is not YES))
        terms = list(dict.fromkeys(portion.term for portion in self._portions if not portion.line))
        formulas = [*conditions, *terms, *self._category()]
        used = [*formulas, *(node for part in parts for node in edition.table(part).nodes())]
        data = read_records(sheet, record, self._book, set(variables(used, COLUMN)))
        if not len(data.records):
            return self._piece(np.zeros(0, np.intp), pl.Series(dtype=pl.String), {}, {})
        values = self._for_each(data, formulas)
        bank = self._indices(data.banks)[data.records.group.at(np.arange(len(data.records)))]
        self._has_records[bank] = True
        self._note_causes(data, bank, values)
        keys = self._keys(sheet, values, len(bank))
        first, kind = _alike([bank, keys.rank("dense").fill_null(0).to_numpy(), *map(values.get, conditions)])
        sums = {term: np.bincount(kind, values[term]).astype(float) for term in terms}
        sums |= self._classified(data, parts, Column(kind.astype(np.int32)), len(first))
        return self._piece(bank[first], keys.gather(first), sums, {c: values[c][first] for c in conditions})

    def _for_each(self, data: RecordSheet, formulas: list[Node]) -> dict[Node, Floats]:
        fold = Substitution(data.specialise)
        nodes = tuple(fold(self._edition.resolve(node)) for node in formulas)
        arrays = for_each_record(nodes, data.records, self._given, KERNELS)
        return dict(zip(formulas, arrays, strict=True))

    def _classified(
        self, data: RecordSheet, parts: list[Part], kind: Column, kinds: int
    ) -> dict[Node, Floats]:
        fold = Substitution(data.specialise)
        tables = {part: self._edition.table(part).rewritten(fold) for part in parts}
        tables = {part: table for part, table in tables.items() if table.scope is not NO}
        records, found = replace(data.records, group=kind, groups=kinds), dict[Node, Floats]()
        by_part = Classifier(tuple(tables.values()), (), self._given, KERNELS).sum(records).sums
        for part, sums in zip(tables, by_part, strict=True):
            # The ledger has nothing from a faulty part either, and has blocked its table.
            for at, row in enumerate(() if sums.faulty else part.rows):
                for space, amounts in ((AMOUNT, sums.amounts), (WEIGHTED, sums.weighted)):
                    found[variable(space, row.line)] = (
                        found.get(variable(space, row.line), 0) + amounts[:, at]
                    )
        return found

    def _remainders(self, pieces: list[pl.DataFrame]) -> pl.DataFrame:
        count, wholes, left = len(self._banks), by_space(self._ledger.batch()), {}
        for at, (term, condition) in enumerate(self._portions):
            if self._portions[at].line and condition is YES:
                sliced, size = np.zeros((2, count))
                for piece in pieces:
                    np.add.at(sliced, piece["bank"].to_numpy(), piece[str(at)].to_numpy())
                    np.add.at(size, piece["bank"].to_numpy(), piece[str(at)].abs().to_numpy())
                remainder = wholes[term.attr[0]][term.attr[1]] - sliced
                left[term] = np.where(np.abs(remainder) > ROUNDING * size, remainder, 0)
        banks = np.arange(count)
        if self._key:
            banks = banks[np.any([np.zeros(count), *left.values()], axis=0)]
        keys = pl.Series(dtype=pl.String).extend_constant(None, len(banks))
        return self._piece(banks, keys, {term: amounts[banks] for term, amounts in left.items()}, {})

    def _piece(
        self, bank: NDArray[np.intp], key: pl.Series, sums: dict[Node, Floats], holds: dict[Node, Floats]
    ) -> pl.DataFrame:
        """A condition that `holds` lacks is unknown, and so is then any amount but 0."""
        nothing, holds = np.zeros(len(bank)), {YES: np.ones(len(bank)), **holds}
        columns = {}
        for at, (term, condition) in enumerate(self._portions):
            amount, flag = sums.get(term, nothing), holds.get(condition, nothing + np.nan)
            columns[str(at)] = np.where((amount == 0) | (flag == 0), 0.0, amount * flag)
        return pl.DataFrame({"bank": bank, "key": key, **columns})

    def _note_causes(self, data: RecordSheet, bank: NDArray[np.intp], values: dict[Node, Floats]) -> None:
        for portion in self._portions:
            holds = values.get(portion.condition, np.ones(len(bank)))
            unknown = np.flatnonzero(
                np.isnan(holds) | (np.isnan(values.get(portion.term, 0.0)) & (holds == 1))
            )
            nodes = [portion.condition] if portion.line else [portion.condition, portion.term]
            for index, at in zip(*np.unique(bank[unknown], return_index=True), strict=True):
                names = cause_of_unknown(data, self._edition, nodes, int(unknown[at]))[1:]
                cause = (
                    Message("some records lack {}", listing(names, "or"))
                    if names
                    else "it is undefined for some records"
                )
                self._causes.setdefault(portion, {})[int(index)] = cause

    def _indices(self, banks: list[str]) -> NDArray[np.intp]:
        """Each bank's place in the ledger. A column of categories may list one that is not there."""
        return np.array([self._banks.get(bank, -1) for bank in banks], np.intp)

    def _category(self) -> list[Node]:
        """The key, if it is a category: its default then counts."""
        typed = self._book.context.done[Key(self._record, self._key)] if self._key else None
        return [typed.node] if typed and typed.type.options else []

    def _keys(self, sheet: Sheet, values: dict[Node, Floats], length: int) -> pl.Series:
        if not (self._key and self._category()):
            return self._texts(sheet, length)
        options = self._book.records[self._record].fields[self._key].type.options
        codes = pl.Series(values[self._category()[0]], nan_to_null=True).cast(pl.UInt32)
        return pl.Series([option[0] for option in options]).gather(codes)

    def _texts(self, sheet: Sheet, length: int) -> pl.Series:
        column = sheet.read([self._key]).get(self._key) if self._key else None
        if column is None:
            return pl.Series(dtype=pl.String).extend_constant(None, length)
        return tidy_all(as_text(column)).replace("", None)


def _alike(columns: list[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Records that agree in all columns are of one kind. Gives a record of each kind, and each one's kind."""
    table = pl.DataFrame({str(at): column for at, column in enumerate(columns)})
    first = table.with_row_index("$").select(pl.col("$").first().over(table.columns)).to_series().to_numpy()
    records, kind = np.unique(first, return_inverse=True)
    return records.astype(np.intp), kind
