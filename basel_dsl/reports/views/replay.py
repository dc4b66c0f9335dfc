"""The views of `basel stress --replay` and `--fail-each`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from basel_dsl.analysis.documents import Document
from basel_dsl.language.types import MONEY, NAMED, NUMBER
from basel_dsl.reports.content import Block, Figure, Row, Table, Word
from basel_dsl.reports.views.base import MOST_BANKS
from basel_dsl.reports.views.basis import more_rows
from basel_dsl.reports.views.stress import StudyView
from basel_dsl.support.messages import listing

if TYPE_CHECKING:
    from basel_dsl.systemic.results.knockouts import Knockouts
    from basel_dsl.systemic.results.replay import Replay

FIRST_ROUNDS = 5  # of a long run; then only those in which a bank fails, and the last


class ReplayView(StudyView["Replay"]):
    result: Replay

    def headline(self) -> Word:
        draw = self.document["draw"]
        return Word(self.say("Draw {draw:,}", draw=draw) if draw else self.say("With no credit loss"))

    def tables(self) -> list[Table]:
        return [self.data_table(self.result.to_polars())]

    def findings(self) -> list[Block]:
        say, blocks = self.say, list[Block](self.network_notes())
        for name, scenario in self.document["replay"].items():
            *earlier, last = scenario["rounds"]
            shown = [*(each for each in earlier if each["round"] <= FIRST_ROUNDS or each["failures"]), last]
            outcome = say(
                "Scenario {name} {ends} after round {round}. Banks failed: {count}. Loss: {loss}.",
                name=name,
                ends=say("stops") if scenario["settled"] else say("is cut short"),
                round=last["round"],
                count=sum(state["failed"] for state in last["banks"].values()),
                loss=say.text(Figure(last["loss"], MONEY)),
            )
            blocks += [Word(outcome, "strong"), *map(self._round, shown, [None, *shown])]
        return blocks

    def _round(self, now: Document, before: Document | None) -> Table | str:
        """The banks that fail in it, then those whose loss has changed."""
        say, banks, failures = self.say, now["banks"], now["failures"]
        figures = {
            name: about
            for name, about in self.document["figures"].items()
            if about["type"] != "money" or not name.startswith("rulebook.")
        }

        def change(bank: str) -> float:
            earlier = before["banks"][bank]["loss"] if before else {}
            return float(sum((loss or 0) - (earlier.get(c) or 0) for c, loss in banks[bank]["loss"].items()))

        def row(bank: str) -> Row:
            causes = ", ".join(failures.get(bank, [say("(failed)")] * banks[bank]["failed"]))
            losses = (Figure(loss, MONEY) for loss in (*banks[bank]["loss"].values(), change(bank)))
            others = (Figure(banks[bank]["figures"][n], NAMED[about["type"]]) for n, about in figures.items())
            return Row([bank, causes, *losses, *others])

        moved = [bank for bank in banks if bank in failures or change(bank)]
        moved.sort(key=lambda bank: (bank not in failures, -abs(change(bank))))
        title = say(
            "Round {round}. Failures: {count}. The system has lost {loss}.",
            round=now["round"],
            count=len(failures),
            loss=say.text(Figure(now["loss"], MONEY)),
        )
        headers = [say("Bank"), say("Fails on"), *map(self.channel, self.document["channels"]), say("Change")]
        headers += [say.label(name, about["label"]) for name, about in figures.items()]
        return (
            Table(title, headers, list(map(row, moved))).first(MOST_BANKS, more_rows(say)) if moved else title
        )


class KnockoutView(StudyView["Knockouts"]):
    result: Knockouts

    def headline(self) -> Word:
        return Word(self.say("Each bank is made to fail in turn, with no credit loss"))

    def findings(self) -> list[Block]:
        scenarios = self.document["fail_each"]
        tables = (self._scenario(name, each["banks"]) for name, each in scenarios.items())
        return [*self.network_notes(), *tables, self.already_failing(scenarios)]

    def _scenario(self, name: str, banks: Document) -> Table:
        say, rows = self.say, []
        for bank, effect in sorted(banks.items(), key=lambda item: item[1]["rank"]):
            losses = list(effect["loss_to_others"].values())
            figures = [Figure(effect["rank"], NUMBER), *(Figure(x, MONEY) for x in (sum(losses), *losses))]
            rows.append(Row([bank, *figures, listing(effect["failures"], "&", most=4) or say("none")]))
        headers = [
            say("Bank"),
            say("Rank"),
            say("Loss to others"),
            *map(self.channel, self.document["channels"]),
        ]
        table = Table(say("Scenario {name}", name=name), [*headers, say("Brings down")], rows)
        return table.first(MOST_BANKS, more_rows(say))
