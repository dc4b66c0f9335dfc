"""The values and requirements of each bank."""

import math
import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_compiler.graph import ONE, Node
from basel_dsl.data.columns.cells import Floats
from basel_dsl.evaluation import provenance, shortfall
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.plan import Plan
from basel_dsl.evaluation.values import compute
from basel_dsl.language.definitions import TypedRequirement, Value
from basel_dsl.language.types import FLAG
from basel_dsl.support.errors import DataError, Diagnostic
from basel_dsl.support.messages import Joined, Message
from basel_dsl.support.version import JSON_FORMAT, __version__


class Omission(NamedTuple):
    """The banks for which the data does not allow a value, and why."""

    banks: NDArray[np.bool_]
    reason: str


class Evaluation:
    """A plan worked out on some data. Analyses and templates start from it too."""

    def __init__(
        self,
        plan: Plan,
        ledger: Ledger,
        arrays: dict[Node, Floats],
        omissions: dict[Node, Omission],
        warnings: list[Diagnostic],
    ) -> None:
        self.plan, self.ledger, self._arrays, self._omissions = plan, ledger, arrays, omissions
        self.batch = ledger.batch()
        self._inputs = provenance.inputs(source.sheet for source in ledger.sources)
        self._reconciliation = ledger.reconciliation()
        self._stamps = _stamps(os.path.abspath(each["name"] or "") for each in self._inputs if each["sha256"])
        self._currencies = dict(ledger.currencies.keys())
        self._tables = plan.tables - set(ledger.blocked)
        self.warnings = tuple(warnings)

    def to_dict(self) -> dict[str, Any]:
        """What `basel eval --format json` prints."""
        return self.heading() | {"banks": self.banks}

    @cached_property
    def banks(self) -> dict[str, Any]:
        return {bank: self._bank(at) for at, bank in enumerate(self.batch.banks)}

    def refuse_changed_files(self) -> None:
        for name in (name for name, stamp in _stamps(self._stamps).items() if stamp != self._stamps[name]):
            message = Message("{} has changed since it was evaluated", name)
            raise DataError.of("file", message, remedy="evaluate it again")

    def heading(self) -> dict[str, Any]:
        """Where the figures came from, and every caveat on them."""
        edition = self.plan.edition
        return {
            "format": JSON_FORMAT,
            "version": __version__,
            "rulebook": provenance.identity(edition),
            "date": edition.day.isoformat(),
            "inputs": self._inputs,
            "reconciliation": self._reconciliation,
            "deviations": provenance.deviations(edition),
            "unchecked": provenance.unchecked(self.plan, self.batch),
            "warnings": [warning.to_dict() for warning in self.warnings],
        }

    def to_polars(self) -> pl.DataFrame:
        """A row for each bank and a column for each value. `to_dict` gives the reason for a null."""
        columns = [pl.Series("bank", self.batch.banks, pl.String)]
        for name, value in self.plan.values.items():
            omitted = self._omissions[value.node].banks if value.node in self._omissions else np.False_
            if not omitted.all():
                column = pl.Series(
                    name, np.where(omitted, np.nan, self._arrays[value.node]), nan_to_null=True
                )
                columns.append(column.cast(pl.Boolean) if value.type == FLAG else column)
        return pl.DataFrame(columns)

    def _bank(self, bank: int) -> dict[str, Any]:
        values, reasons, not_computed = {}, {}, {}
        for name, value in self.plan.values.items():
            if reason := self._omitted(value.node, bank):
                not_computed[name] = reason
                continue
            values[name] = self._figure(value.node, bank)
            if values[name] is None:
                reasons[name] = self.reason(value, bank)
        requirements = (r for r in self.plan.requirements if not self._omitted(r.met, bank))
        return {
            "currency": self._currencies.get(self.batch.banks[bank]),
            "values": values,
            "requirements": {r.name: self._requirement(r, bank) for r in requirements},
            "reasons": reasons,
            "not_computed": not_computed,
            "lines": self._lines(bank),
        }

    def _figure(self, node: Node, bank: int) -> float | bool | None:
        number = float(self._arrays[node][bank])
        return None if math.isnan(number) else bool(number) if node.kind == "flag" else number

    def _omitted(self, node: Node, bank: int) -> str | None:
        omission = self._omissions.get(node)
        return omission.reason if omission and omission.banks[bank] else None

    def _requirement(self, requirement: TypedRequirement, bank: int) -> dict[str, Any]:
        return {
            "value": self._figure(requirement.subject.node, bank),
            "operator": requirement.operator,
            "limit": self._figure(requirement.limit, bank),
            "met": self._figure(requirement.met, bank),
            "shortfall": self._shortfall(requirement, bank),
            "cite": requirement.syntax.notes.cite or None,
        }

    def _shortfall(self, requirement: TypedRequirement, bank: int) -> float | None:
        """The change in the numerator that would bring the value to its limit, all else being equal."""
        met, base = self._figure(requirement.met, bank), self._bases.get(requirement.name)
        if met is not False or base is None:
            return 0.0 if met else None
        gap = self._arrays[requirement.limit][bank] - self._arrays[requirement.subject.node][bank]
        return float(abs(gap) * base[bank]) if base[bank] > 0 else None

    @cached_property
    def _bases(self) -> dict[str, Floats]:
        edition = self.plan.edition
        nodes = {r.name: node for r in self.plan.requirements if (node := shortfall.base(edition.book, r))}
        arrays = self._arrays | {ONE: np.ones(len(self.batch.banks))}
        # Most denominators are named values, and need no kernel of their own.
        if unnamed := [node for node in nodes.values() if node not in arrays]:
            arrays |= compute(edition, unnamed, self.batch)
        return {name: arrays[node] for name, node in nodes.items()}

    def _lines(self, bank: int) -> dict[str, dict[str, float | None]]:
        edition, lines = self.plan.edition, {}
        for name, line in edition.lines.items():
            if (amount := float(self.batch.amounts[name][bank])) and line.table in self._tables:
                factor = edition.settings.get(name)
                if isinstance(factor, Node):
                    factor = self._figure(factor, bank)
                weighted = None if factor is None else amount * factor + 0.0
                if line.weight:
                    weighted = float(self.batch.weighted[name][bank])
                lines[name] = {"amount": amount, "factor": factor, "weighted": weighted}
        return lines

    def reason(self, value: Value, bank: int) -> str:
        """Why a bank has no figure for a value."""
        edition, book = self.plan.edition, self.plan.edition.book
        for name in value.uses:
            other = self.plan.values.get(name)
            if other and self._figure(other.node, bank) is None:
                return self.reason(other, bank)
            if (
                name in book.inputs
                and not book.inputs[name].syntax.default
                and math.isnan(self.batch.inputs[name][bank])
            ):
                return Message("{} is not given", name)
            if edition.is_unset(name) and name not in book.lines:
                return Message("{} has no value on {}", name, edition.day)
        return Joined(", or ", *value.hazards) or "a figure that it rests on is undefined or too large"


def _stamps(paths: Iterable[str]) -> dict[str, tuple[int, int]]:
    """The size and time of each file. One that is gone is either still in memory, or an error to read."""
    found = {path: os.stat(path) for path in paths if os.path.isfile(path)}
    return {path: (status.st_size, status.st_mtime_ns) for path, status in found.items()}
