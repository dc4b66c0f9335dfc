"""The view of `basel stress`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import MONEY, NAMED, NUMBER, RATE
from basel_dsl.reports.content import Block, Chart, Figure, Fold, Row, Section, Table, Word
from basel_dsl.reports.views import charts, stress_charts
from basel_dsl.reports.views.base import MOST_BANKS, View
from basel_dsl.reports.wording import ENGLISH
from basel_dsl.support.messages import listing

if TYPE_CHECKING:
    from basel_dsl.systemic.results.knockouts import Knockouts
    from basel_dsl.systemic.results.replay import Replay
    from basel_dsl.systemic.results.stress import StressTest


R = TypeVar("R", "StressTest", "Replay", "Knockouts")


class StudyView(View[R]):
    """What the views of a study's results share."""

    def books(self) -> list[Book]:
        study = self.result.system.study
        return [next(iter(study.scenarios.values())).rules.book, study.model]

    def title(self) -> str:
        return str(self.document["model"]["title"])

    def network_notes(self) -> list[str]:
        say, network, notes = self.say, self.document["network"], []
        if network["estimated"]:
            method = network["source"]
            notes += [say("The network is estimated from each bank's totals ({method}).", method=method)]
        if outside := network["rest_of_world"]:
            sums = {key: say.text(Figure(amount, MONEY)) for key, amount in outside.items()}
            notes += [
                say(
                    "The rest of the world, which never fails, lends the banks {assets} and owes them "
                    "{liabilities}.",
                    **sums,
                )
            ]
        return notes

    def already_failing(self, scenarios: Document) -> Table:
        rows = [
            Row([name, Word(listing(banks, "&", most=MOST_BANKS), "breach")])
            for name, scenario in scenarios.items()
            if (banks := scenario["failing_before_shock"])
        ]
        title, tab = self.say.each("Banks that fail before any shock", "Already failing")
        return Table(title, self.say.each("Scenario", "Banks"), rows, tab=tab)

    def channel(self, name: str) -> str:
        return self.say.label(f"loss.{name}", name)


class StressView(StudyView["StressTest"]):
    def __init__(self, result: StressTest, language: str = ENGLISH) -> None:
        super().__init__(result, language)
        self._scenarios: dict[str, Any] = self.document["scenarios"]
        self._worst = max(self._scenarios, key=lambda name: self._scenarios[name]["var"])
        self._level = RATE.show(self.document["confidence"])

    def subtitle(self) -> str:
        return f"{self.document['rulebook']['title']} · {self._size()} · {self.document['date']}"

    def headline(self) -> Word:
        worst = self._scenarios[self._worst]
        text = self.say(
            "The system's {level} VaR reaches {loss}, in scenario {scenario}. {bank} adds most to its tail.",
            level=self._level,
            loss=self.say.text(Figure(worst["var"], MONEY), self._losses().money_digits()),
            scenario=self._worst,
            bank=_ranked(worst, "contribution")[0],
        )
        return Word(text)

    def findings(self) -> list[Block]:
        """The scenarios, then the banks; of a large system, those that contribute most."""
        say, worst, is_one = self.say, self._worst, len(self._scenarios) == 1
        ranked = _ranked(self._scenarios[worst], "contribution")
        hidden = set(ranked[MOST_BANKS:])
        ranking = replace(self._ranking(worst), title=say("Systemic importance"))

        def cut(tables: list[Table]) -> list[Table]:
            return [replace(t, rows=[row for row in t.rows if row.cells[0] not in hidden]) for t in tables]

        notes = [self._size(), *self.network_notes(), *self._derived()]
        if hidden:
            notes += [say("The tables show the {count} banks that contribute most.", count=MOST_BANKS)]
        detail = cut([ranking, self._means(worst, with_reports=is_one), self._failures(worst)])
        return [
            *notes,
            self._losses(),
            self.already_failing(self._scenarios),
            Fold(say("Scenario {name}", name=worst), detail),
            *([] if is_one else cut([*self._reports(), self._contributions()])),
        ]

    def sections(self) -> list[Section]:
        say, failing = self.say, self.already_failing(self._scenarios)
        return [
            Section(say("Loss of the system"), [failing, self._losses(), *self._distributions()]),
            Section(say("Banks by scenario"), [*self._derived(), *self._reports(), self._contributions()]),
            Section(say("Systemic importance"), [self._importance(name) for name in self._scenarios]),
            Section(say("Interbank network"), self._network()),
        ]

    def tables(self) -> list[Table]:
        say, rankings = self.say, {name: self._ranking(name) for name in self._scenarios}
        rows = [Row([name, *row.cells]) for name, table in rankings.items() for row in table.rows]
        ranking = Table(
            say("Systemic importance"), [say("Scenario"), *rankings[self._worst].headers], rows, (), 2
        )
        return [self._losses(), *self._reports(), ranking, self._links()]

    def _size(self) -> str:
        count = len(self._scenarios[self._worst]["banks"])
        return self.say("{count} banks, {draws:,} draws", count=count, draws=self.document["draws"])

    def _derived(self) -> list[str]:
        """Which of the model's inputs the rulebook has worked out."""
        say, banks, notes = self.say, next(iter(self._scenarios.values()))["banks"], []
        for name in dict.fromkeys(name for bank in banks.values() for name in bank["from_rulebook"]):
            taking = [bank for bank, figures in banks.items() if name in figures["from_rulebook"]]
            who = say("every bank") if len(taking) == len(banks) else listing(taking, "&")
            notes.append(say("The rulebook gives {name} for {banks}.", name=name, banks=who))
        return notes

    def _contributions(self) -> Table:
        every = [each["banks"] for each in self._scenarios.values()]
        rows = [
            Row([bank, *(Figure(sum(banks[bank]["contribution"].values()), MONEY) for banks in every)])
            for bank in every[0]
        ]
        headers = [self.say("Bank \\ scenario"), *self._scenarios]
        return Table(self.say("Contribution to expected shortfall"), headers, rows)

    def _means(self, scenario: str, with_reports: bool = False) -> Table:
        say, channels = self.say, self.document["channels"]
        reports = list(self.document["reports"]) if with_reports else []
        rows = []
        for bank, found in self._scenarios[scenario]["banks"].items():
            losses = (Figure(found["mean_loss"][channel], MONEY) for channel in channels)
            rows.append(Row([bank, *losses, *(self._reported(each, scenario, bank) for each in reports)]))
        headers = [say("Bank"), *map(self.channel, channels), *map(self._report_label, reports)]
        return Table(say("Means by bank") if reports else say("Mean loss"), headers, rows)

    def _failures(self, scenario: str) -> Table:
        shares = {
            bank: {
                f"{cause}, {self.say.message(when.replace('_', ' '))}": share
                for cause, by_round in found["failure"].items()
                for when, share in by_round.items()
            }
            for bank, found in self._scenarios[scenario]["banks"].items()
        }
        failing = ((bank, each.values()) for bank, each in shares.items() if any(each.values()))
        rows = [Row([bank, *(Figure(share, RATE) for share in each)]) for bank, each in failing]
        return Table(self.say("Why banks fail"), [self.say("Bank"), *next(iter(shares.values()))], rows)

    def _losses(self) -> Table:
        say, scenarios, rows = self.say, self._scenarios, []
        settings = list(dict.fromkeys(name for each in scenarios.values() for name in each["settings_text"]))
        for name, each in scenarios.items():
            errors = (each["standard_error"][key] for key in ("var", "es", "mean"))
            figures = (Figure(amount, MONEY) for amount in (each["mean"], each["var"], each["es"], *errors))
            texts = (each["settings_text"].get(setting, "") for setting in settings)
            worst = Figure(each["worst_draw"], NUMBER, text=str(each["worst_draw"]))  # as --replay takes it
            rows.append(Row([name, *texts, *figures, worst]))
        headers = [say("Scenario"), *map(say.label, settings), say("Mean loss"), f"VaR {self._level}"]
        headers += say.each("Expected shortfall", "Standard error of VaR")
        headers += say.each("Standard error of shortfall", "Standard error of mean")
        return Table(say("Scenarios"), [*headers, say("Worst draw")], rows)

    def _distributions(self) -> list[Block]:
        say, scenarios = self.say, self._scenarios
        axis, draws = stress_charts.loss_axis(list(scenarios.values())), self.document["draws"]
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
        return list(map(self._report, self.document["reports"]))

    def _report(self, report: str) -> Table:
        say, kind, notes = self.say, NAMED[self.document["reports"][report]["type"]], []
        banks = self._scenarios[self._worst]["banks"]
        limits = [self._limit(report, s) for s in self._scenarios]
        rows = [Row([bank, *(self._reported(report, s, bank) for s in self._scenarios)]) for bank in banks]
        if any(limit is not None for limit in limits):
            rows.insert(0, Row([say("Threshold"), *(Figure(limit, kind) for limit in limits)], "heading"))
            notes = [say("Marked figures are below the scenario's threshold.")]
        return Table(self._report_label(report), [say("Bank \\ scenario"), *self._scenarios], rows, notes)

    def _report_label(self, report: str) -> str:
        return self.say.label(report, self.document["reports"][report]["label"] or report)

    def _limit(self, report: str, scenario: str) -> float | None:
        """The limit of `mean_x` is the model's parameter `x_threshold`."""
        settings = self.result.system.study.scenarios[scenario].model.settings
        limit = settings.get(f"{report.removeprefix('mean_')}_threshold")
        return limit if isinstance(limit, float) else None

    def _reported(self, report: str, scenario: str, bank: str) -> Figure:
        found, limit = self._scenarios[scenario]["banks"][bank], self._limit(report, scenario)
        kind = NAMED[self.document["reports"][report]["type"]]
        if found[report] is not None and limit is not None and found[report] < limit:
            return Figure(found[report], kind, "breach", limit=limit)
        return Figure(found[report], kind, note=found["reasons"].get(report, ""))

    def _importance(self, name: str) -> Fold:
        say, scenario, channels = self.say, self._scenarios[name], self.document["channels"]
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
                charts.stacks(first, list(map(self.channel, channels)), sizes, MONEY),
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
            *(table, self._means(name), self._failures(name)),
        ]
        return Fold(say("Scenario {name}", name=name), blocks, name == self._worst)

    def _ranking(self, name: str) -> Table:
        say, scenario, channels = self.say, self._scenarios[name], self.document["channels"]
        rows = []
        for bank in _ranked(scenario, "contribution"):
            found = scenario["banks"][bank]
            parts = [found["contribution"][channel] for channel in channels]
            amounts = [*parts, sum(parts), found["coes"], found["covar"], found["delta_covar"]]
            ranks = [Figure(found["rank"][key], NUMBER) for key in ("contribution", "covar", "coes")]
            rows.append(Row([bank, *(Figure(amount, MONEY) for amount in amounts), *ranks]))
        headers = [say("Bank"), *map(self.channel, channels), say("Contribution"), "CoES", "CoVaR", "ΔCoVaR"]
        headers += say.each("Rank by contribution", "Rank by CoVaR", "Rank by CoES")
        level = RATE.show(self.document["distress"])
        notes = [
            say("CoES and CoVaR are the system's loss when the bank is in distress ({level}).", level=level)
        ]
        if len(rows) > 1 and len({found["covar"] for found in scenario["banks"].values()}) == 1:
            notes += [say("CoVaR does not tell these banks apart: all are in distress in the worst draws.")]
        return Table("", headers, rows, notes)

    def _network(self) -> list[Block]:
        say, network = self.say, self.document["network"]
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
        say, network = self.say, self.document["network"]
        rows = [Row([k["lender"], k["borrower"], Figure(k["amount"], MONEY)]) for k in network["largest"]]
        headers = say.each("Lender", "Borrower", "Amount")
        return Table(say("Largest interbank loans"), headers, rows, self.network_notes(), 2)


def _ranked(scenario: dict[str, Any], measure: str) -> list[str]:
    ranks = {bank: found["rank"] for bank, found in scenario["banks"].items()}
    return sorted(ranks, key=lambda bank: [ranks[bank][key] for key in (measure, "coes")])
