"""The interbank network: read from a list or a matrix, or estimated from each bank's totals."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass

import numpy as np

from basel_compiler import networks
from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.normalising import fold
from basel_dsl.language.formulas.calls import LOSSES
from basel_dsl.support.errors import DataError, Diagnostic
from basel_dsl.support.messages import Message
from basel_dsl.systemic.inputs import estimates, tables
from basel_dsl.systemic.inputs.banks import TOTALS, Banks
from basel_dsl.systemic.inputs.study import MAXIMUM_ENTROPY, Interbank
from basel_dsl.systemic.inputs.tables import Indices

IMBALANCE = 1e-9  # totals that differ by a smaller share differ only by rounding
_LIST = ("lender", "borrower", "amount")
_BORROWERS = ("borrower", "debtor")


@dataclass(frozen=True)
class Links:
    lenders: Indices
    borrowers: Indices
    amounts: Floats
    lgd: Floats

    @staticmethod
    def of(lenders: Indices, borrowers: Indices, amounts: Floats, lgd: Floats | float) -> Links:
        """Sorted, so that sums over them do not rest on a file's order."""
        rates = np.broadcast_to(lgd, len(amounts))
        order = np.lexsort((rates, amounts, borrowers, lenders))
        order = order[amounts[order] > 0]
        return Links(lenders[order], borrowers[order], amounts[order], rates[order])

    def matrix(self, banks: int, after_lgd: bool) -> networks.Matrix:
        weights = self.amounts * self.lgd if after_lgd else self.amounts
        return networks.from_entries(self.lenders, self.borrowers, weights, banks)

    def reversed(self) -> Links:
        return Links.of(self.borrowers, self.lenders, self.amounts, self.lgd)

    def owed(self, banks: int) -> Floats:
        return np.bincount(self.borrowers, self.amounts, banks).astype(np.float64)

    def count(self) -> int:
        return len(np.unique(self.lenders.astype(np.int64) << 32 | self.borrowers))

    def largest(self, most: int | None) -> Links:
        order = np.argsort(-self.amounts, kind="stable")[:most]
        return Links(self.lenders[order], self.borrowers[order], self.amounts[order], self.lgd[order])


@dataclass(frozen=True)
class EveryPair:
    """Bank i lends left[i] × right[j] to every other bank j."""

    left: Floats
    right: Floats
    lgd: float

    def matrix(self, banks: int, after_lgd: bool) -> networks.Matrix:
        return networks.from_product(self.left * self.lgd if after_lgd else self.left, self.right)

    def reversed(self) -> EveryPair:
        return EveryPair(self.right, self.left, self.lgd)

    def owed(self, banks: int) -> Floats:
        return self.right * (float(self.left.sum()) - self.left)

    def count(self) -> int:
        lends, borrows = self.left > 0, self.right > 0
        return int(lends.sum() * borrows.sum() - (lends & borrows).sum())

    def largest(self, most: int | None) -> Links:
        tops = (np.argsort(-side, kind="stable")[: most and most + 1] for side in (self.left, self.right))
        lenders, borrowers = (grid.ravel() for grid in np.meshgrid(*tops))
        amounts = self.left[lenders] * self.right[borrowers] * (lenders != borrowers)
        return Links.of(lenders, borrowers, amounts, self.lgd).largest(most)


@dataclass(frozen=True)
class Network:
    source: str  # none, list, matrix, or the method of estimation
    exposures: Links | EveryPair
    estimated: bool = False
    rest_of_world: tuple[float, float] | None = None  # what it lends to the banks, and what it owes them

    def total(self, banks: int) -> float:
        return float(self.exposures.owed(banks).sum())


def read_network(
    reader: tables.TableReader, given: Interbank | None, banks: Banks, used: Set[str]
) -> Network:
    """`used` names the matrices that the model reads."""
    if given is None:
        if used:
            message = "the study has no `interbank`, so no bank loses anything when another fails"
            reader.warn("no-data", message)
        return Network("none", _links([], len(banks.names), 1))
    if not used:
        remedy = "remove it, or give the model a channel such as loss_on(failed)"
        reader.warn("check", "the model does not read the `interbank` network", given.place, remedy)
    uses_lgd = LOSSES in used
    cells = reader.open(given.file, [*_LIST, *banks.names]) if given.file else None
    if cells and set(_LIST) & set(cells.sheet.columns[1:]):
        return Network("list", _list(reader, cells, given, banks, uses_lgd))
    if given.lgd is None and uses_lgd:
        message = "interbank has no `lgd`, so a lender loses all that it lent to a bank that fails"
        example = (
            Message("estimate: {}", given.estimate)
            if given.file is None
            else Message("file: {}", given.file.source.name)
        )
        reader.warn("no-data", message, given.place, Message("write interbank: {{{}, lgd: 100%}}", example))
    lgd = 1.0 if given.lgd is None else given.lgd
    return Network("matrix", _matrix(reader, cells, banks, lgd)) if cells else _estimate(given, banks, lgd)


def _list(reader: tables.TableReader, cells: Cells, given: Interbank, banks: Banks, uses_lgd: bool) -> Links:
    """Reads a list of loans. Rows with no lgd take the study's."""
    needs_lgd = uses_lgd and given.lgd is None
    series = cells.read([*_LIST, *["lgd"] * needs_lgd], ["lgd"] * (not needs_lgd))
    names = tables.bank_names(banks.names)
    lenders, borrowers = (names.in_cells(cells, series[side], side) for side in ("lender", "borrower"))
    amounts = tables.amounts(cells, series["amount"], "amount")
    lgd = tables.shares(cells, series["lgd"], "lgd", needs_lgd) if "lgd" in series else np.array(np.nan)
    to_itself = (lenders == borrowers) & (lenders >= 0)
    tables.refuse(cells, series["borrower"], "borrower", to_itself, "is also the lender", "remove the row")
    reader.finish(cells, series)
    return Links.of(
        lenders, borrowers, amounts, np.nan_to_num(lgd, nan=1.0 if given.lgd is None else given.lgd)
    )


def _matrix(reader: tables.TableReader, cells: Cells, banks: Banks, lgd: float) -> Links:
    """Reads a matrix. Rows are lenders, unless the corner says borrowers; only the diagonal may be empty."""
    lenders, columns = tables.square(reader, cells, tables.bank_names(banks.names))
    tables.refuse_no_rows(cells, len(lenders), "bank")
    parts = []
    for borrower, (at, series) in columns.items():
        own = lenders == borrower
        amounts = tables.amounts(cells, tables.with_diagonal(series, own, 0), at)
        wrong = own & (amounts > 0)
        tables.refuse(cells, series, at, wrong, "is a loan to the bank itself", "write 0 on the diagonal")
        lent = np.flatnonzero(amounts)
        parts.append((lenders[lent], np.full(len(lent), borrower), amounts[lent]))
    cells.raise_faults()
    rows, borrowers, amounts = map(np.concatenate, zip(*parts, strict=True))
    links = Links.of(rows, borrowers, amounts, lgd)
    return links.reversed() if fold(cells.sheet.headers[0]).startswith(_BORROWERS) else links


def _estimate(given: Interbank, banks: Banks, lgd: float) -> Network:
    assert given.estimate
    count, (assets, liabilities) = len(banks.names), map(banks.column, TOTALS)
    lent, owed, busiest = assets.sum(), liabilities.sum(), (assets + liabilities).max()
    market = max(lent, owed, busiest)
    outside = None
    if given.rest_of_world:
        outside = (float(market - lent), float(market - owed))
        assets, liabilities = np.append(assets, outside[0]), np.append(liabilities, outside[1])
    elif min(lent, owed) < market * (1 - IMBALANCE):
        raise DataError(_imbalance(given, banks))
    elif owed:
        liabilities = liabilities * lent / owed
    exposures: Links | EveryPair
    if given.estimate == MAXIMUM_ENTROPY and estimates.hub(assets, liabilities) is None:
        left, right = estimates.maximum_entropy(assets, liabilities)
        exposures = EveryPair(left[:count], right[:count], lgd)
    else:
        exposures = _links(estimates.minimum_density(assets, liabilities), count, lgd)
    return Network(given.estimate, exposures, True, outside)


def _links(links: list[estimates.Link], banks: int, lgd: float) -> Links:
    """Leaves out the rest of the world, which never fails and whose losses do not count."""
    lenders, borrowers, amounts = np.array([link for link in links if max(link[:2]) < banks]).reshape(-1, 3).T
    return Links.of(lenders.astype(np.intp), borrowers.astype(np.intp), amounts, lgd)


def _imbalance(given: Interbank, banks: Banks) -> Diagnostic:
    assets, liabilities = map(banks.column, TOTALS)
    lent, owed = assets.sum(), liabilities.sum()
    remedy = "correct the totals, or add `rest_of_world: yes` to interbank for banks outside the study"
    if abs(lent - owed) > IMBALANCE * max(lent, owed):
        message = Message(
            "the interbank totals do not balance: the banks lend {:,.12g} but owe {:,.12g}", lent, owed
        )
        return Diagnostic("value", message, given.place, remedy)
    at = int((assets + liabilities).argmax())
    message = Message(
        "the interbank totals cannot balance: {} lends {:,.12g}, but the other banks owe only {:,.12g}",
        banks.names[at],
        assets[at],
        owed - liabilities[at],
    )
    return Diagnostic("value", message, banks.place(banks.names[at], TOTALS[0]), remedy)
