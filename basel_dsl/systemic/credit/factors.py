"""The systematic factors of credit losses: their correlations, their history, and shocks to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import polars as pl

from basel_dsl.data.columns.cells import Cells, Floats
from basel_dsl.data.options import Input
from basel_dsl.support.errors import DataError, Diagnostic, suggest
from basel_dsl.support.messages import Message, listing
from basel_dsl.systemic.inputs import tables
from basel_dsl.systemic.inputs.scenarios import Shock

ROUNDING = 1e-9
FEWEST_PERIODS = 3  # two would make every pair of factors move exactly together, or exactly apart
SHORT_HISTORY = 10
_HISTORY = ("period", "segment", "default_rate")
_NORMAL = NormalDist()


class Economy(NamedTuple):
    """The factors of a draw are mixing @ independent standard normals + mean."""

    mixing: Floats
    mean: Floats


@dataclass(frozen=True)
class Factors:
    segments: list[str]  # sorted; empty for the one factor that all segments share
    correlations: Floats

    def economy(self, shocks: Sequence[Shock] = ()) -> Economy:
        """The factors under shocks. One that is not shocked follows those that it is correlated with."""
        sizes, axes = np.linalg.eigh(self.correlations)
        mixing = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
        shocked = self._shocked(shocks)
        at = sorted(shocked)
        follows = self.correlations[:, at] @ np.linalg.pinv(self.correlations[np.ix_(at, at)], ROUNDING)
        follows[at] = np.eye(len(at))
        removed = mixing[at] * np.array([shocked[index].fixes for index in at])[:, None]
        return Economy(mixing - follows @ removed, follows @ np.array([shocked[index].value for index in at]))

    def _shocked(self, shocks: Sequence[Shock]) -> dict[int, Shock]:
        """The shock to each factor. One to a single factor takes the place of one to all."""
        by_segment: dict[str | None, Shock] = {}
        for shock in shocks:
            if (other := by_segment.setdefault(shock.segment, shock)) is not shock:
                message = Message("{} and {} work on the same factor", shock.name, other.name)
                raise DataError.of("duplicate", message, shock.place, "keep one")
            if shock.segment and shock.segment not in self.segments:
                single = Message("all segments share one, so write {} alone", shock.name.partition(".")[0])
                remedy = suggest(shock.segment, self.segments) or single
                message = Message("there is no factor for {}", shock.segment)
                raise DataError.of("unknown-name", message, shock.place, remedy)
        found = (by_segment.get(segment) or by_segment.get(None) for segment in self.segments or [""])
        return {at: shock for at, shock in enumerate(found) if shock}


ONE_FACTOR = Factors([], np.ones((1, 1)))


@dataclass(frozen=True)
class DefaultHistory:
    """What default rates say of each segment, if it is an infinitely fine pool."""

    factors: Factors
    pd: Floats
    correlation: Floats
    periods: int


def read_factors(reader: tables.TableReader, table: Input) -> Factors:
    cells = reader.open(table, ["segment"])
    segments = sorted(set(cells.sheet.headers[1:]))
    rows, columns = tables.square(
        reader, cells, tables.KnownNames(segments, "columns", "give it a column too")
    )
    tables.refuse_no_rows(cells, len(rows), "segment")
    matrix = np.empty((len(rows), len(rows)))
    for position, (at, series) in columns.items():
        own = rows == position
        matrix[rows, position] = values = cells.numbers(tables.with_diagonal(series, own, 1), at, True, True)
        wrong = own & (abs(values - 1) > ROUNDING)
        tables.refuse(cells, series, at, wrong, "is on the diagonal of a correlation matrix", "write 1")
        wrong = ~own & (abs(values) > 1)
        tables.refuse(cells, series, at, wrong, "is not a correlation", "write one from -100% to 100%")
    cells.raise_faults()
    for position, (at, series) in columns.items():
        wrong = (rows > position) & (abs(matrix - matrix.T)[rows, position] > ROUNDING)
        problem = "differs from its mirror image across the diagonal"
        tables.refuse(cells, series, at, wrong, problem, "a correlation matrix is symmetric")
    cells.raise_faults()
    if (least := np.linalg.eigvalsh(matrix)[0]) < -ROUNDING:
        message = "this is not a correlation matrix: no factors can have all these correlations at once"
        note = Message("its least eigenvalue is {:.3g}, and none may be negative", least)
        remedy = "check the signs, or move the correlations towards 0"
        raise DataError(Diagnostic("value", message, cells.sheet.place(None), remedy, (note,)))
    return Factors(segments, matrix)


def read_history(reader: tables.TableReader, table: Input) -> DefaultHistory:
    """Maximum likelihood for Vasicek's model, in which the probit of a default rate is normal."""
    cells = reader.open(table, _HISTORY)
    series = cells.read(_HISTORY)
    rates = tables.shares(cells, series["default_rate"], "default_rate")
    remedy = "the model's default rate is never exactly 0% or 100%; pool periods or segments"
    wrong = (rates == 0) | (rates == 1)
    tables.refuse(cells, series["default_rate"], "default_rate", wrong, "has no probit", remedy)
    segments, by_period = _by_segment(reader, cells, series, rates)
    probits, periods = normal_inverse(by_period.ravel()).reshape(by_period.shape), by_period.shape[1]
    if periods < FEWEST_PERIODS:
        message = Message(
            "an estimate needs {} periods or more, but the history has {}", FEWEST_PERIODS, periods
        )
        raise DataError.of("value", message, cells.sheet.place(None), "add more periods")
    if periods < SHORT_HISTORY:
        message = Message("the estimated correlations rest on only {} periods", periods)
        reader.warn("check", message, cells.sheet.place(None), "use a longer history")
    if flat := [segment for segment, row in zip(segments, probits, strict=True) if np.ptp(row) == 0]:
        message = Message("the default rate of {} never changes, so it shows no factor", listing(flat))
        raise DataError.of("value", message, cells.sheet.place(None), "give the rates as observed")
    variance = probits.var(axis=1)
    pd = np.array([_NORMAL.cdf(x) for x in probits.mean(axis=1) / np.sqrt(1 + variance)])
    factors = Factors(segments, np.atleast_2d(np.corrcoef(probits)))
    return DefaultHistory(factors, pd, variance / (1 + variance), periods)


def normal_inverse(probabilities: Floats) -> Floats:
    """Infinite at 0 and 1."""
    distinct, places = np.unique(probabilities, return_inverse=True)
    found = [_NORMAL.inv_cdf(p) if 0 < p < 1 else np.inf if p else -np.inf for p in distinct.tolist()]
    return np.array(found)[places]


def _by_segment(
    reader: tables.TableReader, cells: Cells, series: dict[str, pl.Series], values: Floats
) -> tuple[list[str], Floats]:
    """The segments, and a table of segments × periods with one value in every cell."""
    rows, segments = tables.distinct_names(cells, series["segment"], "segment")
    columns, periods = tables.distinct_names(cells, series["period"], "period")
    reader.finish(cells, series)
    repeated = ~pl.Series(rows * len(periods) + columns).is_first_distinct().to_numpy()
    tables.refuse(cells, series["period"], "period", repeated, "is given twice for a segment", "keep one")
    cells.raise_faults()
    table = np.full((len(segments), len(periods)), np.nan)
    table[rows, columns] = values
    for segment, period in np.argwhere(np.isnan(table))[:5]:
        message = Message("{} has no default rate for {}", segments[segment], periods[period])
        remedy = "give every segment the same periods"
        cells.faults.append(Diagnostic("value", message, cells.sheet.place(None), remedy))
    cells.raise_faults()
    return segments, table
