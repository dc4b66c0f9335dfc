"""Reads the loans from which credit losses are simulated."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.normalising import as_text
from basel_dsl.support.messages import Message, listing
from basel_dsl.systemic.credit import simulated_losses
from basel_dsl.systemic.credit.factors import ONE_FACTOR, DefaultHistory, Factors, read_factors, read_history
from basel_dsl.systemic.inputs import tables
from basel_dsl.systemic.inputs.banks import Banks
from basel_dsl.systemic.inputs.study import Simulation
from basel_dsl.systemic.inputs.tables import Indices

MOST_OBLIGORS = 10**9
_ESTIMATED = ("pd", "correlation")


@dataclass(frozen=True)
class Portfolio:
    losses: simulated_losses.SimulatedLosses  # with no shock to the factors
    factors: Factors
    history: DefaultHistory | None
    expected_loss: float

    def segments(self) -> dict[str, dict[str, Any]]:
        """Each factor's correlations, and what was estimated from the history."""
        names, matrix = self.factors.segments, self.factors.correlations.tolist()
        found: dict[str, dict[str, Any]] = {
            name: {"factor_correlations": dict(zip(names, row, strict=True))}
            for name, row in zip(names, matrix[: len(names)], strict=True)
        }
        if history := self.history:
            for at, name in enumerate(history.factors.segments):
                estimates = {"pd": float(history.pd[at]), "correlation": float(history.correlation[at])}
                found.setdefault(name, {})["estimated"] = estimates | {"periods": history.periods}
        return found


def read_portfolio(reader: tables.TableReader, given: Simulation, banks: Banks) -> Portfolio:
    history = read_history(reader, given.history) if given.history else None
    factors = history.factors if history else ONE_FACTOR
    if given.factors:
        factors = read_factors(reader, given.factors)
    required = ["bank", "ead", "lgd", *(() if history else _ESTIMATED), *["segment"] * bool(factors.segments)]
    optional = [c for c in ("segment", *_ESTIMATED, "obligors", "borrower", "id") if c not in required]
    cells = reader.open(given.portfolio, [*required, *optional])
    series = cells.read(required, optional)
    tables.refuse_no_rows(cells, len(series["bank"]), "loan")
    bank = tables.bank_names(banks.names).in_cells(cells, series["bank"], "bank")
    factor = _segments(cells, series, factors) if factors.segments else np.zeros(len(bank), np.intp)
    loss = tables.amounts(cells, series["ead"], "ead") * tables.shares(cells, series["lgd"], "lgd")
    pd, correlation = (_given_or_estimated(cells, series, column, history) for column in _ESTIMATED)
    obligors = _obligors(cells, series)
    borrower = _borrowers(cells, series, obligors)
    reader.finish(cells, [*required, *optional])
    if unexposed := banks.where(np.bincount(bank, minlength=len(banks.names)) == 0):
        message = Message(
            "the portfolio has no loans of {}, whose credit loss is therefore 0", listing(unexposed)
        )
        reader.warn("no-data", message, cells.sheet.place(None))
    # A loan's random numbers go by its rank in this order, and not by its place in the file.
    order = np.lexsort((borrower, obligors, correlation, pd, loss, factor, bank))
    stream = np.where(borrower[order] >= 0, len(order) + borrower[order], np.arange(len(order)))
    loans = simulated_losses.loans(
        bank[order], factor[order], stream, loss[order], pd[order], correlation[order], obligors[order]
    )
    losses = simulated_losses.SimulatedLosses(
        given.draws, given.seed, len(banks.names), loans, factors.economy()
    )
    return Portfolio(losses, factors, history, float(loss @ pd))


def _segments(cells: Cells, series: dict[str, pl.Series], factors: Factors) -> Indices:
    names = tables.KnownNames(
        factors.segments, "segments with a factor", "add it to the `factors` or `history`"
    )
    return names.in_cells(cells, series["segment"], "segment")


def _given_or_estimated(
    cells: Cells, series: dict[str, pl.Series], column: str, history: DefaultHistory | None
) -> Floats:
    values = np.full(len(series["bank"]), np.nan)
    if column in series:
        values = tables.shares(cells, series[column], column, required=history is None)
    if history is None:
        return values
    segments = series["segment"]
    rows, names = tables.distinct_names(cells, segments, "segment")
    by_segment = dict(zip(history.factors.segments, getattr(history, column).tolist(), strict=True))
    estimated = np.array([*(by_segment.get(name, np.nan) for name in names), np.nan])[rows]
    values = np.where(np.isnan(values), estimated, values)
    if not cells.faults:
        problem = Message("has no history to estimate its {} from", column)
        remedy = Message("give the row a {}", column)
        tables.refuse(cells, segments, "segment", np.isnan(values), problem, remedy)
    return values


def _obligors(cells: Cells, series: dict[str, pl.Series]) -> Floats:
    if "obligors" not in series:
        return np.full(len(series["bank"]), np.nan)
    count = cells.numbers(series["obligors"], "obligors", False)
    wrong = np.isfinite(count) & ((count < 1) | (count > MOST_OBLIGORS) | (count != np.floor(count)))
    remedy = "write 1 for a single name, or leave it empty for an infinitely fine pool"
    problem = Message("is not a whole number from 1 to {:,}", MOST_OBLIGORS)
    tables.refuse(cells, series["obligors"], "obligors", wrong, problem, remedy)
    return count


def _borrowers(cells: Cells, series: dict[str, pl.Series], obligors: Floats) -> Indices:
    """The rank of each row's borrower among the names, and -1 where it has none."""
    if "borrower" not in series:
        return np.full(len(obligors), -1)
    names = as_text(series["borrower"]).str.strip_chars().replace("", None)
    ranks = np.asarray(names.str.to_lowercase().rank("dense").fill_null(0).to_numpy(), np.intp) - 1
    remedy = "write 1 for its obligors, or leave its borrower empty"
    tables.refuse(cells, names, "borrower", (ranks >= 0) & (obligors != 1), "names a pool", remedy)
    return ranks
