"""`basel stress --replay` and `--fail-each` in the terminal."""

from __future__ import annotations

from basel_dsl.language.types import NAMED
from basel_dsl.reports.terminal.printing import figure, print_caveats, print_table
from basel_dsl.reports.terminal.stress import (
    MOST_BANKS,
    Document,
    money,
    print_early_failures,
    print_study,
    say,
)
from basel_dsl.support.messages import counted, listing

FIRST_ROUNDS = 5  # of a long run; then only those in which a bank fails, and the last


def print_replay(document: Document) -> None:
    print_study(document, f"Draw {document['draw']:,}" if document["draw"] else "With no credit loss")
    for name, scenario in document["replay"].items():
        rounds = scenario["rounds"]
        before = None
        for each in rounds:
            if each["round"] <= FIRST_ROUNDS or each["failures"] or each is rounds[-1]:
                _print_round(document, f"Scenario {name}, round {each['round']}", each, before)
                before = each
        failed = [bank for bank, state in rounds[-1]["banks"].items() if state["failed"]]
        ending = "stops" if scenario["settled"] else "is cut short"
        say(
            f"\nScenario {name} {ending} after {counted(len(rounds), 'round')}, with "
            f"{counted(len(failed), 'bank')} failed and a loss of {money([rounds[-1]['loss']])}"
        )
    print_caveats(document)


def _print_round(document: Document, title: str, now: Document, before: Document | None) -> None:
    """The banks that fail in it, then those whose loss has changed."""
    banks, failures = now["banks"], now["failures"]
    figures = {
        name: about
        for name, about in document["figures"].items()
        if about["type"] != "money" or not name.startswith("rulebook.")
    }

    def change(bank: str) -> float:
        earlier = before["banks"][bank]["loss"] if before else {}
        return float(
            sum((loss or 0) - (earlier.get(channel) or 0) for channel, loss in banks[bank]["loss"].items())
        )

    moved = sorted(
        (b for b in banks if b in failures or change(b)), key=lambda b: (b not in failures, -abs(change(b)))
    )
    rows = [
        [
            bank,
            ", ".join(failures.get(bank, ["(failed)"] * banks[bank]["failed"])),
            *(figure(loss, NAMED["money"]) for loss in (*banks[bank]["loss"].values(), change(bank))),
            *(figure(banks[bank]["figures"][name], NAMED[about["type"]]) for name, about in figures.items()),
        ]
        for bank in moved[:MOST_BANKS]
    ]
    title = f"{title}: {counted(len(failures), 'failure')}, and the system has lost {money([now['loss']])}"
    if not rows:
        say(f"\n{title}")
        return
    losses = (f"{channel} loss" for channel in document["channels"])
    headers = ["bank", "fails on", *losses, "change", *(about["label"] for about in figures.values())]
    print_table(title, headers, rows, (0, 1))
    if len(moved) > len(rows):
        say(f"and {counted(len(moved) - len(rows), 'more bank')}; --output FILE.csv gives all")


def print_knockouts(document: Document) -> None:
    print_study(document, "Each bank is made to fail in turn, with no credit loss")
    for name, scenario in document["fail_each"].items():
        ranked = sorted(scenario["banks"].items(), key=lambda item: item[1]["rank"])
        rows = [
            [
                *(bank, str(effect["rank"]), money(effect["loss_to_others"].values())),
                *(money([loss]) for loss in effect["loss_to_others"].values()),
                listing(effect["failures"], most=4),
            ]
            for bank, effect in ranked[:MOST_BANKS]
        ]
        headers = ["bank", "rank", "loss to others", *document["channels"], "brings down"]
        print_table(f"Scenario {name}", headers, rows, (0, len(headers) - 1))
        if len(ranked) > len(rows):
            say(f"and {counted(len(ranked) - len(rows), 'more bank')}; --output FILE.csv gives all")
    print_early_failures(document["fail_each"])
    print_caveats(document)
