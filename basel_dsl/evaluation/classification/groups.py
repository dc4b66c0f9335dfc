"""Gathers records into groups by key. A group's rows are then classified like any records."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.chunks import Column, Records
from basel_compiler.graph import NO, Node, apply, constant
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import Substitution, variables
from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.normalising import as_text, tidy_all
from basel_dsl.data.records import RecordSheet
from basel_dsl.data.sheet import Sheet
from basel_dsl.language.definitions import Aggregate, Group
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import DataError, Diagnostic, Place
from basel_dsl.support.messages import Message


@dataclass(frozen=True)
class Member:
    """One record of a group, and the formula of it that is in question."""

    data: RecordSheet
    row: int
    node: Node


class Piece(NamedTuple):
    """What one batch of records gives to a group."""

    group: str
    data: RecordSheet
    members: pl.DataFrame


@dataclass(frozen=True)
class Members:
    """The records in a group's rows. `table` has their `$origin`, `$row` and `$group`, and values."""

    group: Group
    table: pl.DataFrame
    origins: list[RecordSheet]

    def first(self, row: int) -> tuple[RecordSheet, int]:
        """The first record of one group, by its origin and its row there."""
        member = self.table.row(self.table["$group"].index_of(row) or 0, named=True)
        return self.origins[member["$origin"]], member["$row"]

    def locate(self, sheet: Sheet, row: int | None, position: int | None) -> Place:
        data, record = self.first(row or 0)
        return data.sheet.place(None if row is None else record)

    def lacking(self, column: str, row: int) -> Member | None:
        """The first record that leaves a group's column without a value. None if its source gave none."""
        if column not in self.table.columns:
            return None
        for aggregate in self.group.keys.get(column) or [self.group.aggregates[column]]:
            sheets = [at for at, data in enumerate(self.origins) if data.record.name == aggregate.source]
            lacking = (pl.col("$group") == row) & pl.col("$origin").is_in(sheets) & pl.col(column).is_null()
            for origin, record in self.table.filter(lacking).select("$origin", "$row").head(1).iter_rows():
                return Member(self.origins[origin], record, in_scope(self.group, aggregate))
        return None


@dataclass(frozen=True, kw_only=True)
class GroupedRecords(RecordSheet):
    """A row for each group. Its sheet holds the columns of text, and points at each group's first record."""

    members: Members


class Gatherer:
    """Keeps, of each record, what the groups beneath some tables need."""

    def __init__(self, edition: Edition, tables: Collection[str]) -> None:
        self._edition = edition
        self._columns: dict[str, dict[str, tuple[Aggregate, ...]]] = {}  # of the groups that are needed
        for name, group in reversed(edition.book.groups.items()):
            parts = [part for part in edition.parts if part.record == name and part.table in tables]
            nodes = [node for part in parts for node in edition.table(part).nodes()] + self.nodes(name)
            if nodes:
                nodes += [edition.resolve(check.condition) for check in group.record.checks]
                # A `same` in a branch that the figures rule out must not be worked out, or it could refuse.
                used = variables(map(edition.with_figures, nodes), COLUMN)
                self._columns[name] = group.keys | {n: (a,) for n, a in group.aggregates.items() if n in used}

    def nodes(self, record: str) -> list[Node]:
        """What must be worked out for each record of this type."""
        groups = self._edition.book.groups
        terms = [
            in_scope(groups[n], term)
            for n in self._fed_by(record)
            for term in self._terms(n, record).values()
        ]
        return [*self.scopes(record), *map(self._edition.resolve, terms)]

    def downstream(self, record: str) -> set[str]:
        """The groups that records of this type end up in."""
        return {each for name in self._fed_by(record) for each in (name, *self.downstream(name))}

    def scopes(self, record: str) -> list[Node]:
        """For each group that records of this type feed, which of them it takes."""
        groups = self._edition.book.groups
        return [self._edition.resolve(groups[name].scopes[record]) for name in self._fed_by(record)]

    def needs(self, data: RecordSheet) -> list[Node]:
        """The nodes whose values `pieces` must be given."""
        fold = Substitution(data.specialise)
        is_idle = all(fold(scope) is NO for scope in self.scopes(data.record.name))
        return [] if is_idle else [fold(node) for node in self.nodes(data.record.name)]

    def pieces(self, data: RecordSheet, values: Mapping[Node, Floats], is_compact: bool) -> list[Piece]:
        """If `is_compact`, a batch of a larger table is not held on to, but only its members."""
        record, specialise, found = data.record.name, Substitution(data.specialise), []

        def fold(node: Node) -> Node:
            return specialise(self._edition.resolve(node))

        for name in self._fed_by(record):
            group = self._edition.book.groups[name]
            scope = fold(group.scopes[record])
            if scope is NO or not len(rows := np.flatnonzero(values[scope] != 0)):
                continue
            is_cut = is_compact and data.sheet.whole is not data.sheet
            columns = {
                "$row": pl.Series(np.arange(len(rows)) if is_cut else rows),
                "$bank": pl.Series(data.banks, dtype=pl.String).gather(data.records.group.at(rows)),
            }
            for column, term in self._terms(name, record).items():
                columns[column] = _cells(data, term, values[fold(in_scope(group, term))], rows)
            found.append(Piece(name, data.outline(rows) if is_cut else data, pl.DataFrame(columns)))
        return found

    def gathered(self, pieces: list[Piece]) -> Iterator[RecordSheet]:
        """Each group's rows. The caller adds their pieces to the list, since the next may need them."""
        for name in reversed(self._columns):
            if own := [(piece.data, piece.members) for piece in pieces if piece.group == name]:
                yield self._gather(self._edition.book.groups[name], own)

    def _fed_by(self, record: str) -> list[str]:
        return [name for name in self._columns if record in self._edition.book.groups[name].scopes]

    def _terms(self, group: str, record: str) -> dict[str, Aggregate]:
        return {
            n: term for n, terms in self._columns[group].items() for term in terms if term.source == record
        }

    def _gather(self, group: Group, pieces: list[tuple[RecordSheet, pl.DataFrame]]) -> RecordSheet:
        frames = [frame.with_columns(pl.lit(at).alias("$origin")) for at, (_, frame) in enumerate(pieces)]
        members = Members(group, _numbered(pl.concat(frames, how="diagonal"), group), [d for d, _ in pieces])
        terms, vocabulary = self._columns[group.record.name], self._edition.book.vocabulary
        reduced = ((name, _reduced(members, name, each)) for name, each in terms.items())
        filled = {name: series for name, series in reduced if series.null_count() < len(series)}
        texts = pl.DataFrame({name: series for name, series in filled.items() if terms[name][0].text})
        sheet, columns = Sheet(pieces[0][0].sheet.name, texts.columns, texts, locate=members.locate), {}
        for name, series in filled.items():
            if name in texts:
                columns[name] = Cells(sheet).codes(
                    series, name, False, lambda text: vocabulary.get(text.casefold(), len(vocabulary))
                )[0]
            else:
                is_number = terms[name][0].type.storage == "number"
                columns[name] = Column(
                    (series if is_number else series.fill_null(-1).cast(pl.Int32)).to_numpy()
                )
        by_group = members.table.group_by("$group", maintain_order=True).agg(pl.col("$bank").first())
        bank, banks = Cells(sheet).names(by_group["$bank"], "bank")
        records = Records(columns, bank, len(banks))
        gaps = frozenset(n for n in filled if filled[n].has_nulls())
        return GroupedRecords(sheet, group.record, records, banks, gaps, [], members=members)


def in_scope(group: Group, term: Aggregate) -> Node:
    """Limits an aggregate to a group's scope. A record that may or may not be in it leaves no value."""
    return apply("if", group.scopes[term.source], term.node, constant(None, term.node.kind))


def _cells(data: RecordSheet, term: Aggregate, values: Floats, rows: NDArray[np.intp]) -> pl.Series:
    series = pl.Series(values[rows], nan_to_null=True)
    if term.text is None:
        return series
    written = data.sheet.read([term.text]).get(term.text)
    text = tidy_all(as_text(series if written is None else written.gather(rows)))
    return pl.select(pl.when(series.is_not_null()).then(text)).to_series()


def _folded(frame: pl.DataFrame, column: str) -> pl.Expr:
    """Text without its letter case, as conditions compare it."""
    if frame[column].dtype != pl.String:
        return pl.col(column)
    text = pl.col(column).str.to_lowercase()
    # pandas writes the id 3 as 3.0 if its column has an empty cell.
    return text.str.replace(r"^([0-9]+)\.0$", "${1}") if frame[column].str.ends_with(".0").any() else text


def _numbered(members: pl.DataFrame, group: Group) -> pl.DataFrame:
    """Numbers the groups in order of appearance. A record with an empty key stands alone."""
    index = pl.col("$index")
    first = index.min().over("$bank", *(_folded(members, key) for key in group.keys))
    leader = (
        pl.when(pl.any_horizontal(pl.col(key).is_null() for key in group.keys)).then(index).otherwise(first)
    )
    return members.with_row_index("$index").with_columns((leader.rank("dense") - 1).alias("$group"))


def _reduced(of: Members, name: str, terms: tuple[Aggregate, ...]) -> pl.Series:
    """One value for each group, and none where any record's is missing; `same` passes over those."""
    members, how = of.table, terms[0].how
    ids: NDArray[np.uint32] = members["$group"].to_numpy()
    count = int(ids.max()) + 1
    if name not in members.columns:
        return pl.Series(np.full(count, 0.0 if how == "sum" else np.nan), nan_to_null=True)
    if how == "same":
        _refuse_disagreement(of, name, terms[0])
        return members.group_by("$group", maintain_order=True).agg(pl.col(name).drop_nulls().first())[name]
    sheets = [at for at, data in enumerate(of.origins) if data.record.name == terms[0].source]
    own = members["$origin"].is_in(sheets).to_numpy()
    # Polars takes 5 to 35 times as long, and does not add in the order of the records.
    combine, start = {
        "sum": (np.add, 0.0),
        "largest": (np.maximum, -np.inf),
        "smallest": (np.minimum, np.inf),
    }[how]
    result = np.full(count, start)
    with np.errstate(invalid="ignore"):
        combine.at(result, ids[own], members[name].to_numpy()[own])
    return pl.Series(np.where(np.isinf(result), np.nan, result), nan_to_null=True)


def _refuse_disagreement(members: Members, name: str, term: Aggregate) -> None:
    known = members.table.filter(pl.col(name).is_not_null())
    value = _folded(known, name)
    odd = known.filter(value != value.first().over("$group"))
    if odd.is_empty():
        return
    second, kind = odd.row(0, named=True), members.group.record.name
    first = known.filter(pl.col("$group") == second["$group"]).row(0, named=True)
    (one, there), (other, here) = (
        (
            each[name] if term.text else term.type.show(each[name]),
            members.origins[each["$origin"]].sheet.place(each["$row"]),
        )
        for each in (first, second)
    )
    message = Message(
        "records in one of the {} disagree: {} finds {} and {}", kind, term.span.text, one, other
    )
    notes = (Message("the other record is at {}", there), Message("the rule is in {}", term.span))
    raise DataError(Diagnostic("value", message, here, "make them agree, or give them different keys", notes))
