"""Several reporting dates in one run, each under the rules then in force."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from basel_dsl.data.reporting_dates import REPORTING_DATE
from basel_dsl.evaluation import provenance
from basel_dsl.evaluation.classification.sources import open_sources, reporting_dates
from basel_dsl.evaluation.evaluate import evaluate
from basel_dsl.evaluation.indicators import Indicators, read_indicators
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.language.book import Book
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import BaselError, Diagnostic, make_warning, refusal
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.version import JSON_FORMAT, __version__


class EvaluationSeries:
    """The evaluation of each date, with any market indicators."""

    def __init__(self, results: list[Evaluation], indicators: Indicators | None, undated: list[str]) -> None:
        self._indicators = indicators
        self.results = {result.plan.edition.day: result for result in results}
        days: dict[Diagnostic, list[date]] = {}
        for day, result in self.results.items():
            for warning in result.warnings:
                days.setdefault(warning, []).append(day)
        found = [warning if len(on) == len(results) else _on(warning, on) for warning, on in days.items()]
        if undated and len(results) > 1:
            message = Message("the same figures from {} are used for every date", listing(undated))
            remedy = Message("to give each date its own, add a column {}", REPORTING_DATE)
            found.append(make_warning("undated", message, remedy=remedy))
        self.warnings = (*found, *(indicators.warnings if indicators else ()))

    def to_dict(self) -> dict[str, Any]:
        """What `basel history --format json` prints. Under each date is what `basel eval` gives for it."""
        dates = {day.isoformat(): result.to_dict() for day, result in self.results.items()}
        indicators = self._indicators
        return {
            "format": JSON_FORMAT,
            "version": __version__,
            "inputs": [
                *next(iter(dates.values()))["inputs"],
                *provenance.inputs([indicators.sheet] if indicators else []),
            ],
            "warnings": [warning.to_dict() for warning in self.warnings],
            "dates": dates,
            "indicators": indicators.by_name if indicators else {},
        }

    def to_polars(self) -> pl.DataFrame:
        """A row for each date and bank, and a column for each value."""
        tables = (
            result.to_polars().insert_column(0, pl.lit(day).alias("reporting_date"))
            for day, result in self.results.items()
        )
        return pl.concat(tables, how="diagonal")


def history(
    book: Book, data: Any, days: Iterable[date] | None, only: Iterable[str] | None, indicators: Any
) -> EvaluationSeries:
    named, sources = make_plan(Edition(book, None), only).named, open_sources(data, book)
    chosen = sorted(set(reporting_dates(sources) if days is None else days))
    if not chosen:
        remedy = "give the data a column reporting_date, or name them, as in --dates 2018-12-31,2019-12-31"
        raise refusal("there are no reporting dates", remedy)
    plans, results = [make_plan(Edition(book, day), named) for day in chosen], []
    for plan in plans:
        try:
            results.append(evaluate(plan, sources))
        except BaselError as error:
            raise type(error)(*(_on(each, [plan.edition.day]) for each in error.diagnostics)) from None
    banks = {bank for result in results for bank in result.batch.banks}
    undated = [sheet.name for sheet, *_ in sources if REPORTING_DATE not in sheet.columns]
    return EvaluationSeries(
        results, None if indicators is None else read_indicators(indicators, banks), undated
    )


def _on(diagnostic: Diagnostic, days: list[date]) -> Diagnostic:
    return replace(
        diagnostic, asides=(*diagnostic.asides, Message("on {}", listing([str(day) for day in days])))
    )
