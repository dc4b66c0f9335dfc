"""`basel stress` as a page, a workbook and a notebook's tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from basel_dsl.language.book import Book
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import MONEY, NAMED, NUMBER, RATE
from basel_dsl.reports.content import Block, Chart, Document, Figure, Fold, Page, Row, Section, Table, Word
from basel_dsl.reports.views import basis, charts, stress_charts
from basel_dsl.reports.wording import Wording
from basel_dsl.support.messages import listing


class StressView:
    def __init__(self, document: Document, models: Mapping[str, Edition], rules: Book, say: Wording) -> None:
        """`models` holds the model as each scenario sets it."""
        self._document, self._models = document, models
        self._say = say.of(rules, next(iter(models.values())).book)
        self._scenarios: dict[str, Any] = document["scenarios"]
        self._worst = max(self._scenarios, key=lambda name: self._scenarios[name]["var"])
        self._level = RATE.show(document["confidence"])

    def page(self) -> Page:
        document, say, worst = self._document, self._say, self._scenarios[self._worst]
        sections = [
            Section(
                say("Loss of the system"), [*self._already_failing(), self._losses(), *self._distributions()]
            ),
            Section(say("Banks by scenario"), self._reports()),
            Section(say("Systemic importance"), [self._importance(name) for name in self._scenarios]),
            Section(say("Interbank network"), self._network()),
            basis.basis(document, say),
        ]
        headline = say(
            "The system's {level} VaR reaches {loss}, in scenario {scenario}. {bank} adds most to its tail.",
            level=self._level,
            loss=say.text(Figure(worst["var"], MONEY), self._losses().money_digits()),
            scenario=self._worst,
            bank=_ranked(worst, "contribution")[0],
        )
        size = say("{count} banks, {draws:,} draws", count=len(worst["banks"]), draws=document["draws"])
        subtitle = f"{document['rulebook']['title']} · {size} · {document['date']}"
        shown = [section for section in sections if section.blocks]
        return Page(document["model"]["title"], subtitle, Word(headline), basis.caveats(document, say), shown)

    def sheets(self) -> list[Table]:
        say, rankings = self._say, {name: self._ranking(name) for name in self._scenarios}
        rows = [Row([name, *row.cells]) for name, table in rankings.items() for row in table.rows]
        ranking = Table(
            say("Systemic importance"), [say("Scenario"), *rankings[self._worst].headers], rows, (), 2
        )
        return [
            self._losses(),
            *self._reports(),
            ranking,
            self._links(),
            *basis.basis_sheets(self._document, say),
        ]

    def summary(self) -> list[Table]:
        ranking = replace(self._ranking(self._worst), title=self._say("Scenario {name}", name=self._worst))
        return [self._losses(), ranking, *basis.caveat_tables(self._document, self._say)]

    def _already_failing(self) -> list[Table]:
        say = self._say
        rows = [
            Row([name, Word(listing(banks, "&", most=charts.MOST_BARS), "breach")])
            for name, scenario in self._scenarios.items()
            if (banks := scenario["failing_before_shock"])
        ]
        return (
            [Table(say("Banks that fail before any shock"), [say("Scenario"), say("Banks")], rows)]
            if rows
            else []
        )

    def _losses(self) -> Table:
        say, scenarios = self._say, self._scenarios
        settings = list(dict.fromkeys(name for each in scenarios.values() for name in each["settings_text"]))
        rows = [
            Row(
                [name, *(each["settings_text"].get(setting, "") for setting in settings)]
                + [Figure(each[key], MONEY) for key in ("mean", "var", "es")]
                + [Figure(each["standard_error"]["var"], MONEY)]
            )
            for name, each in scenarios.items()
        ]
        figures = [
            say("Mean loss"),
            f"VaR {self._level}",
            say("Expected shortfall"),
            say("Standard error of VaR"),
        ]
        return Table(say("Scenarios"), [say("Scenario"), *map(say.label, settings), *figures], rows)

    def _distributions(self) -> list[Block]:
        say, scenarios = self._say, self._scenarios
        axis, draws = stress_charts.loss_axis(list(scenarios.values())), self._document["draws"]
        width = (
            charts.FULL if len(scenarios) == 1 else charts.HALF if len(scenarios) in (2, 4) else charts.THIRD
        )
        drawn = [
            Chart(say("Scenario {name}", name=name), stress_charts.distribution(each, axis, draws, width))
            for name, each in scenarios.items()
        ]
        return [
            say("The number of draws at each loss, on a logarithmic scale. The dashed line is VaR."),
            *drawn,
        ]

    def _reports(self) -> list[Table]:
        return [self._report(name, described) for name, described in self._document["reports"].items()]

    def _report(self, report: str, described: dict[str, str]) -> Table:
        """`mean_x` is marked where it is below the model's parameter `x_threshold`."""
        say, kind = self._say, NAMED[described["type"]]
        parameter = f"{report.removeprefix('mean_')}_threshold"
        limits = {name: model.settings.get(parameter) for name, model in self._models.items()}
        limits_given = {name: limit for name, limit in limits.items() if isinstance(limit, float)}

        def cell(scenario: str, bank: str) -> Figure:
            found, limit = self._scenarios[scenario]["banks"][bank], limits_given.get(scenario)
            if found[report] is not None and limit is not None and found[report] < limit:
                return Figure(found[report], kind, "breach", limit=limit)
            return Figure(found[report], kind, note=found["reasons"].get(report, ""))

        rows = [
            Row([bank, *(cell(s, bank) for s in self._scenarios)])
            for bank in self._scenarios[self._worst]["banks"]
        ]
        if limits_given:
            rows.insert(
                0, Row([say("Threshold"), *(Figure(limits_given.get(s), kind) for s in limits)], "heading")
            )
        notes = [say("Marked figures are below the scenario's threshold.")] if limits_given else []
        title = say.label(report, described["label"] or report)
        return Table(title, [say("Bank \\ scenario"), *self._scenarios], rows, notes)

    def _importance(self, name: str) -> Fold:
        say, scenario, channels = self._say, self._scenarios[name], self._document["channels"]
        banks = scenario["banks"]
        first = _ranked(scenario, "contribution")[: charts.MOST_BARS]
        sizes = [[banks[bank]["contribution"][channel] for channel in channels] for bank in first]
        table = self._ranking(name)
        digits = table.money_digits()

        def ranking(measure: str, overall: str) -> charts.Spec:
            figures = ((bank, Figure(banks[bank][measure], MONEY)) for bank in _ranked(scenario, measure))
            bars = [
                charts.Bar(bank, figure.value or 0, say.text(figure, digits), limit=scenario[overall])
                for bank, figure in figures
            ]
            return charts.bars(bars[: charts.MOST_BARS], MONEY)

        blocks: list[Block] = [
            Chart(
                say("Contribution to expected shortfall"),
                charts.stacks(first, list(map(self._channel, channels)), sizes, MONEY),
                say("Each bank's mean loss in the draws at or beyond VaR."),
            ),
            Chart(
                "CoVaR",
                ranking("covar", "var"),
                say("The system's VaR when this bank is in distress. The black line is VaR over all draws."),
            ),
            Chart(
                "CoES",
                ranking("coes", "mean"),
                say("The system's mean loss when this bank is in distress. The line is its overall mean."),
            ),
            table,
        ]
        return Fold(say("Scenario {name}", name=name), blocks, name == self._worst)

    def _ranking(self, name: str) -> Table:
        say, scenario, channels = self._say, self._scenarios[name], self._document["channels"]
        rows = []
        for bank in _ranked(scenario, "contribution"):
            found = scenario["banks"][bank]
            parts = [found["contribution"][channel] for channel in channels]
            amounts = [*parts, sum(parts), found["coes"], found["covar"], found["delta_covar"]]
            ranks = [Figure(found["rank"][key], NUMBER) for key in ("contribution", "covar")]
            rows.append(Row([bank, *(Figure(amount, MONEY) for amount in amounts), *ranks]))
        headers = [say("Bank"), *map(self._channel, channels), say("Contribution"), "CoES", "CoVaR", "ΔCoVaR"]
        return Table("", [*headers, say("Rank by contribution"), say("Rank by CoVaR")], rows)

    def _channel(self, name: str) -> str:
        return self._say.label(f"loss.{name}", name)

    def _network(self) -> list[Block]:
        say, network = self._say, self._document["network"]
        if not network["largest"]:
            return []
        spec, drawn = stress_charts.network(network["largest"])
        note = say(
            "Arrows run from lender to borrower, wider for larger loans. {count} of {total} are drawn.",
            count=drawn,
            total=network["links"],
        )
        return [*self._links().notes, Chart(say("Interbank loans"), spec, note)]

    def _links(self) -> Table:
        say, network = self._say, self._document["network"]
        rows = [Row([k["lender"], k["borrower"], Figure(k["amount"], MONEY)]) for k in network["largest"]]
        estimated = say(
            "The network is estimated from each bank's totals ({method}).", method=network["source"]
        )
        headers = [say("Lender"), say("Borrower"), say("Amount")]
        return Table(
            say("Largest interbank loans"), headers, rows, [estimated] if network["estimated"] else [], 2
        )


def _ranked(scenario: dict[str, Any], measure: str) -> list[str]:
    ranks = {bank: found["rank"] for bank, found in scenario["banks"].items()}
    return sorted(ranks, key=lambda bank: [ranks[bank][key] for key in (measure, "coes")])
