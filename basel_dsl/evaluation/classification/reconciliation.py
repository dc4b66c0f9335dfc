"""Accounts for every row of a table: those read are either classified or out of scope."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import Place


class Total(NamedTuple):
    records: int = 0
    amount: float = 0.0

    def plus(self, other: Total) -> Total:
        return Total(self.records + other.records, self.amount + other.amount)


@dataclass
class Account:
    read: Total = field(default_factory=Total)
    classified: Total = field(default_factory=Total)
    out_of_scope: Total = field(default_factory=Total)
    first_out_of_scope: Place | None = None
    left_out: Counter[str] = field(default_factory=Counter)  # rows that are not records, by reason
    currencies: set[str] = field(default_factory=set)

    def add(self, other: Account) -> None:
        self.read, self.classified = self.read.plus(other.read), self.classified.plus(other.classified)
        self.out_of_scope = self.out_of_scope.plus(other.out_of_scope)
        self.first_out_of_scope = self.first_out_of_scope or other.first_out_of_scope
        self.left_out += other.left_out
        self.currencies |= other.currencies

    def to_dict(self, name: str, record: str | None, column: str | None) -> dict[str, Any]:
        """The counts, and the sums of `column` unless the banks report in different currencies."""
        totals = {"read": self.read, "classified": self.classified, "out_of_scope": self.out_of_scope}
        has_amounts = column is not None and len(self.currencies) < 2
        return {
            "name": name,
            "record": record,
            "column": column,
            **{
                key: {"records": total.records, "amount": total.amount if has_amounts else None}
                for key, total in totals.items()
            },
            "first_out_of_scope": self.first_out_of_scope and str(self.first_out_of_scope),
            "left_out": dict(self.left_out),
        }


def account_for(sheet: Sheet, amounts: Floats | None, taken: NDArray[np.bool_] | None) -> Account:
    """`taken` tells which rows some table takes, and is None if all are taken."""
    # Polars adds in pairs as NumPy does, in half the time.
    read = Total(sheet.height, 0.0 if amounts is None else float(pl.Series(amounts).sum()))
    if taken is None or taken.all():
        return Account(read, read, left_out=sheet.left_out.copy())
    inside, outside = (
        Total(int(np.count_nonzero(rows)), 0.0 if amounts is None else float(np.einsum("i,i", amounts, rows)))
        for rows in (taken, ~taken)
    )
    return Account(read, inside, outside, sheet.place(int(taken.argmin())), sheet.left_out.copy())
