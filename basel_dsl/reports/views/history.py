"""The view of `basel history`."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from basel_dsl.language.book import Book
from basel_dsl.language.types import NAMED, Type
from basel_dsl.reports.content import Block, Cell, Chart, Figure, Fold, Row, Section, Table, Word
from basel_dsl.reports.views import charts, standing
from basel_dsl.reports.views.base import View
from basel_dsl.reports.views.detail import worst_first
from basel_dsl.reports.views.evaluation_charts import left_out
from basel_dsl.reports.views.standing import Measure
from basel_dsl.reports.wording import ENGLISH

if TYPE_CHECKING:
    from basel_dsl.evaluation.history import EvaluationSeries

DAY = 86_400_000  # as Vega counts time


class Reading(NamedTuple):
    series: str
    day: str
    value: float
    breach: bool = False


class HistoryView(View["EvaluationSeries"]):
    def __init__(self, result: EvaluationSeries, language: str = ENGLISH) -> None:
        super().__init__(result, language)
        self._dates: dict[str, Any] = self.document["dates"]
        self._plans = {str(day): each.plan for day, each in result.results.items()}
        self._banks = list(dict.fromkeys(bank for each in self._dates.values() for bank in each["banks"]))
        self._on = {
            day: standing.measures(plan, self._dates[day]["banks"], self.say)
            for day, plan in self._plans.items()
        }
        # A ratio has one series, from before its requirement took effect.
        every = [measure for each in self._on.values() for measure in each]
        required = {m.label: m for m in every if m.requirement}
        self._measures = list((required | {m.label: m for m in every if m.label not in required}).values())

    def books(self) -> list[Book]:
        return [next(iter(self.result.results.values())).plan.edition.book]

    def title(self) -> str:
        return self.books()[0].title

    def subtitle(self) -> str:
        return f"{min(self._dates)} → {max(self._dates)}"

    def headline(self) -> Word:
        day = max(self._dates)
        latest = standing.headline(self._dates[day], self._plans[day], self.say)
        return Word(f"{day}: {latest.text}", latest.tone)

    def findings(self) -> list[Block]:
        return [*self._by_date(), self._indicators(), *self._verdicts()]

    def sections(self) -> list[Section]:
        say, readings = self.say, self._indicators()
        indicators = [Fold(say("Market indicators"), [readings])] if readings.rows else []
        return [
            Section(say("Requirements"), self._latest_first()),
            Section(say("Over time"), self._charts()),
            Section(say("Ratios by bank"), [*self._by_date(), *indicators]),
        ]

    def tables(self) -> list[Table]:
        tested = self._dated(
            [standing.requirements(d, self._on[day], self.say) for day, d in self._dates.items()]
        )
        tables = [*self._verdicts(), tested, *self._by_date(), self._indicators()]
        return [table for table in tables if table.rows]

    def _latest_first(self) -> list[Block]:
        latest, verdicts = list(self._dates)[-1], self._verdicts()

        def part(is_latest: bool) -> list[Table]:
            tables = (
                replace(t, rows=[row for row in t.rows if (row.cells[0] == latest) == is_latest])
                for t in verdicts
            )
            return [table for table in tables if table.rows]

        earlier = part(False)
        return [*part(True), *([Fold(self.say("Earlier dates"), earlier)] if earlier else [])]

    def _verdicts(self) -> list[Table]:
        """The latest date first."""
        say, dates = self.say, self._dates.items()
        return [
            self._dated([standing.breaches(document, self._on[day], say) for day, document in dates]),
            self._dated([standing.untested(document, self._plans[day], say) for day, document in dates]),
        ]

    def _by_date(self) -> list[Table]:
        say, tables = self.say, []
        for measure in self._measures:
            limits = [
                Figure(measure.shared_limit(each["banks"]), measure.kind) for each in self._dates.values()
            ]
            rows = [
                Row([bank, *(self._figure(measure, bank, day) for day in self._dates)])
                for bank in self._banks
            ]
            if any(limit.value is not None for limit in limits):
                rows.insert(
                    0, Row([say("Limit"), *("" if f.value is None else f for f in limits)], "heading")
                )
            tables.append(Table(measure.label, [say("Bank"), *self._dates], rows))
        return tables

    def _figure(self, measure: Measure, bank: str, day: str) -> Figure:
        found = self._dates[day]["banks"].get(bank)
        return (
            measure.of(found)
            if found
            else Figure(None, measure.kind, note="the bank has no data for this date")
        )

    def _dated(self, tables: list[Table]) -> Table:
        dated = reversed(list(zip(self._dates, tables, strict=True)))
        rows = [Row([day, *row.cells], row.style) for day, table in dated for row in table.rows]
        return replace(tables[0], headers=[self.say("Date"), *tables[0].headers], rows=rows, key_columns=2)

    def _indicators(self) -> Table:
        indicators, cells = self.document["indicators"], dict[tuple[str, str], dict[str, Cell]]()
        for name, each in indicators.items():
            for reading in each["readings"]:
                row = cells.setdefault(
                    (reading["date"], reading["bank"] or ""), dict.fromkeys(indicators, "")
                )
                row[name] = Figure(reading["value"], NAMED[each["type"]])
        rows = [Row([*key, *cells[key].values()]) for key in sorted(cells)]
        headers = [*self.say.each("Date", "Bank"), *indicators]
        return Table(self.say("Market indicators"), headers, rows, key_columns=2)

    def _charts(self) -> list[Block]:
        say, indicators = self.say, self.document["indicators"]
        days = [
            *self._dates,
            *(reading["date"] for each in indicators.values() for reading in each["readings"]),
        ]
        span, drawn = (min(days), max(days)), list[Block]()
        breaching = [bank for each in reversed(self._dates.values()) for bank in worst_first(each["banks"])]
        for measure in (measure for measure in self._measures if measure.kind.is_numeric):
            readings = [
                Reading(bank, day, figure.value, figure.tone == "breach")
                for bank in self._banks
                for day in self._dates
                if (figure := self._figure(measure, bank, day)).value is not None
            ]
            limits = {day: measure.shared_limit(each["banks"]) for day, each in self._dates.items()}
            note = say("The dashed line is the limit, and a red dot a breach.") if measure.requirement else ""
            in_breach = {reading.series for reading in readings if reading.breach}
            first = [*(bank for bank in breaching if bank in in_breach), *breaching]
            readings, rest = self._foremost(readings, first)
            if readings:
                spec = _lines(readings, limits, measure.kind, span)
                drawn.append(Chart(measure.label, spec, f"{note} {rest}".strip()))
        for name, each in indicators.items():
            readings = [Reading(r["bank"] or say("Market"), r["date"], r["value"]) for r in each["readings"]]
            readings, rest = self._foremost(readings, [say("Market"), *breaching])
            drawn.append(Chart(name, _lines(readings, {}, NAMED[each["type"]], span), rest))
        return drawn

    def _foremost(self, readings: list[Reading], first: list[str]) -> tuple[list[Reading], str]:
        """Those of as many series as a chart can hold, beginning with `first`, and a note on the rest."""
        every = dict.fromkeys(reading.series for reading in readings)
        ranked = list(dict.fromkeys(name for name in (*first, *every) if name in every))
        kept, market = set(ranked[: charts.MOST_BARS]), self.say("Market") in every
        note = left_out(len(kept) - market, len(every) - market, self.say)
        return [reading for reading in readings if reading.series in kept], note


def _lines(
    readings: list[Reading], limits: dict[str, float | None], kind: Type, span: tuple[str, str]
) -> charts.Spec:
    """All charts share `span`, so that indicators can be read beside the ratios."""
    series = {name: at for at, name in enumerate(dict.fromkeys(reading.series for reading in readings))}
    rows = [
        {"part": series[r.series], "day": _time(r.day), "value": r.value, "breach": r.breach}
        for r in readings
    ]
    scale = {"type": "utc", "domain": [_time(span[0]) - DAY, _time(span[1]) + DAY]}
    axis = {"format": "%Y-%m-%d", "tickCount": 4, "grid": False, "labelFlush": False, "labelSeparation": 8}
    place = {
        "x": {"field": "day", "type": "temporal", "title": None, "scale": scale, "axis": axis},
        "y": charts.amounts("value", kind, zero=False),
    }
    is_few = len(series) <= len(charts.PALETTE)
    each = {"color": charts.coloured(len(series), 4)} if is_few else {"detail": {"field": "part"}}
    line = {"type": "line", "color": charts.BLUE, "opacity": 1 if is_few else 0.45, "strokeWidth": 1.5}
    dots = {"type": "circle", "color": charts.BLUE, "size": 18 if len(rows) <= 40 * len(series) else 0}
    red = {"type": "circle", "color": charts.RED, "size": 60, "opacity": 1}
    dashed = {"type": "line", "color": charts.INK, "strokeDash": [4, 3], "interpolate": "step-after"}
    known = [{"day": _time(day), "value": limit} for day, limit in limits.items() if limit is not None]
    layers: list[charts.Spec] = [
        {"mark": line, "encoding": place | each},
        {"mark": dots, "encoding": place | each},
        {
            "data": {"values": known},
            "mark": dashed | {"point": {"color": charts.INK, "size": 12}},
            "encoding": place,
        },
        {"transform": [{"filter": "datum.breach"}], "mark": red, "encoding": place},
    ]
    return charts.chart(layers, rows, charts.HALF, 200, parts=list(series))


def _time(day: str) -> int:
    return (date.fromisoformat(day) - date(1970, 1, 1)).days * DAY
