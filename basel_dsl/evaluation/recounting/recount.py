"""Watches records being classified, and keeps what is needed to count them again under other factors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.chunks import Records
from basel_compiler.classify import for_each_record
from basel_compiler.emit import RECORDS
from basel_compiler.graph import ONE, Node, apply, total, variable
from basel_compiler.passes import MEMBER, ROW, TARGET, Columns, padded
from basel_compiler.polynomials import expand
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import Substitution, dependents, variables, walk
from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.classification.classifier import Watcher
from basel_dsl.evaluation.classification.groups import GroupedRecords
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.recounting.formulas import MovingFormulas, lines_of, members_of
from basel_dsl.language.definitions import PARAMETER
from basel_dsl.support.cache import KERNELS

COEFFICIENT = "coefficient"  # the space of what the records that were let go have added up to, by bank
SLICE = 1 << 18  # records whose coefficients are held at once


@dataclass(frozen=True)
class Recounted:
    """A formula in place of each amount or weighted amount that moves, and its arguments but the factors."""

    lines: dict[Node, Node] = field(default_factory=dict)
    arguments: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def kept(self) -> int:
        """About how many records."""
        return sum(len(columns[TARGET]) for columns in self.arguments.get(RECORDS, {}).values())

    def within(self, node: Node) -> Node:
        return Substitution(self.lines.get)(node)


def recounted_lines(formulas: MovingFormulas, kept: Mapping[str, Columns]) -> dict[Node, Node]:
    """Each line that moves, as a fixed part and what the records that are kept add to it."""
    added = formulas.added_by(kept)
    return {
        line: total([variable(COEFFICIENT, _name_of(line)), *filter(None, [added.get(line)])])
        for part in formulas.parts
        for line in lines_of(part)
    }


class Recount(Watcher):
    """With `has_terms`, a record is let go if it only adds a multiple of each figure that moves."""

    def __init__(self, formulas: MovingFormulas, has_terms: bool) -> None:
        self.formulas, self.apart, self._has_terms = formulas, formulas.parts.keys(), has_terms
        self.banks: dict[str, int] = {}
        self._kept: dict[str, list[Columns]] = {}  # by kind of record, or by members
        self._groups: dict[str, int] = {}  # by members: the number of groups that they are in
        self._sums: dict[tuple[Node, Node], Floats] = {}  # by line and moving figure: a sum for each bank

    def on_batch(self, data: RecordSheet) -> None:
        record = data.record.name
        indices = np.array([self.banks.setdefault(bank, len(self.banks)) for bank in data.banks], np.int32)
        bank = indices[data.records.group.at(slice(None))]
        nodes = [
            n for part, table in self.formulas.parts.items() if part.record == record for n in table.nodes()
        ]
        if isinstance(data, GroupedRecords):
            self._keep_members(data, bank)
            rows = np.arange(len(bank) if nodes else 0)
        else:
            slices = np.split(np.arange(len(bank)), range(SLICE, len(bank), SLICE)) if nodes else []
            rows = np.concatenate(
                [np.zeros(0, np.intp), *(self._let_go(data, each, bank) for each in slices)]
            )
        self._keep(record, data.records, nodes, rows, bank[rows], bank[rows])

    def finish(self, ledger: Ledger, banks: Sequence[str]) -> Recounted:
        """For `banks` in that order, which take in all that have records."""
        kept, settled = self.records(banks), ledger.settled(banks)
        lines, coefficients = recounted_lines(self.formulas, kept), dict[str, Floats]()
        coefficients |= {_name_of(line): settled[line.attr] for line in lines}
        columns = np.array([self.banks.get(bank, len(self.banks)) for bank in banks])
        for (line, figure), sums in self._sums.items():
            name, by_bank = _name_of(line), _widened(sums, len(self.banks) + 1)[columns]
            if figure is not ONE:
                name = f"{name} {len(coefficients)}"
                lines[line] = total([lines[line], apply("mul", variable(COEFFICIENT, name), figure)])
            coefficients[name] = coefficients.get(name, 0.0) + by_bank
        return Recounted(lines, {RECORDS: kept, COEFFICIENT: coefficients})

    def records(self, banks: Sequence[str]) -> dict[str, Columns]:
        """All that are kept, as passes take them."""
        position = {bank: at for at, bank in enumerate(banks)}
        renumbered, found = np.array([position.get(bank, 0) for bank in self.banks], np.int32), {}
        for name, pieces in self._kept.items():
            columns = _joined(pieces)
            columns |= {
                key: renumbered[columns[key]] for key in (MEMBER, *[TARGET] * (name not in self._groups))
            }
            found[name] = padded(columns, self._groups.get(name, len(banks)))
        return found

    def release(self, record: str) -> list[Columns]:
        """Hands over the records of one kind that are kept so far. Their targets are places in `banks`."""
        return self._kept.pop(record, [])

    def _let_go(self, data: RecordSheet, rows: NDArray[np.intp], bank: NDArray[np.int32]) -> NDArray[np.intp]:
        """Adds up the coefficients of the regular records among `rows`, and gives the others."""
        outputs, slots = self.formulas.outputs(data.record.name, Substitution(data.specialise))
        if not outputs:
            return rows[:0]
        roots = [node for output in outputs for node in output]
        spaces = {node.attr[0] for node in walk(roots) if node.op == "variable"} - {COLUMN, PARAMETER}
        found = expand(roots, dependents(roots, spaces), self._has_terms)
        is_irregular = apply("or", *(found[root].is_irregular for root in roots))
        terms = [(found[slot].fixed, *term) for slot, value in outputs for term in found[value].terms.items()]
        nodes = tuple(dict.fromkeys([is_irregular, *(n for slot, _, each in terms for n in (slot, each))]))
        given = {PARAMETER: self.formulas.edition.arguments}
        values = dict(
            zip(nodes, for_each_record(nodes, data.records.take(rows), given, KERNELS), strict=True)
        )
        is_regular, banks = values[is_irregular] == 0, len(self.banks)
        for slot, figure, coefficient in terms:
            index = values[slot][is_regular].astype(np.intp) * banks + bank[rows[is_regular]]
            sums = np.bincount(index, values[coefficient][is_regular], len(slots) * banks).reshape(-1, banks)
            for at in np.flatnonzero(sums.any(axis=1)):
                for key in ((line, figure) for line in slots[at]):
                    self._sums[key] = _widened(self._sums.get(key, np.zeros(0)), banks) + sums[at]
        return rows.compress(~is_regular)

    def _keep_members(self, data: GroupedRecords, bank: NDArray[np.int32]) -> None:
        for source, nodes in self.formulas.gathered(data.record.name).items():
            name = members_of(data.record.name, source)
            self._groups[name] = len(bank)
            for at, origin in enumerate(data.members.origins):
                if origin.record.name == source:
                    own = data.members.table.filter(pl.col("$origin") == at)
                    rows, group = own["$row"].to_numpy(), own["$group"].to_numpy()
                    self._keep(name, origin.records, nodes, rows, group, bank[group])

    def _keep(
        self,
        name: str,
        records: Records,
        nodes: Iterable[Node],
        rows: NDArray[Any],
        target: NDArray[Any],
        bank: NDArray[np.int32],
    ) -> None:
        if len(rows):
            columns = {n: each.at(rows) for n, each in records.only(variables(nodes, COLUMN)).columns.items()}
            places = {TARGET: target.astype(np.int32), MEMBER: bank, ROW: rows.astype(np.int32)}
            self._kept.setdefault(name, []).append(columns | places)


def _name_of(line: Node) -> str:
    return " ".join(line.attr)


def _widened(sums: Floats, banks: int) -> Floats:
    return np.concatenate([sums, np.zeros(banks - len(sums))])


def _joined(pieces: list[Columns]) -> Columns:
    """One batch may lack a column that another has. Its cells are then empty."""
    is_number = {name: column.dtype.kind == "f" for piece in pieces for name, column in piece.items()}
    return {
        name: np.concatenate(
            [piece.get(name, np.full(len(piece[TARGET]), np.nan if is_float else -1)) for piece in pieces],
            dtype=np.float64 if is_float else np.int32,
            casting="unsafe",
        )
        for name, is_float in is_number.items()
    }
