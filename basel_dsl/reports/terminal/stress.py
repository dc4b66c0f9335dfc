"""`basel stress` in the terminal. The system's losses come last, so that they stay on the screen."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from basel_dsl.language.types import MONEY, NAMED, RATE
from basel_dsl.reports.content import printable
from basel_dsl.reports.terminal.printing import console, figure, print_caveats, print_heading, print_table
from basel_dsl.support.messages import counted, listing

MOST_BANKS = 60  # rows of a table; a larger system shows those that matter most

Document = dict[str, Any]
Column = Callable[[Document], str]  # from a bank's figures


def print_stress(document: Document) -> None:
    scenarios: dict[str, Document] = document["scenarios"]
    worst = max(scenarios, key=lambda name: scenarios[name]["es"])
    banks = scenarios[worst]["banks"]
    ranked = sorted(banks, key=lambda bank: banks[bank]["rank"]["contribution"])[:MOST_BANKS]
    shown = list(filter(set(ranked).__contains__, banks))
    print_study(document, f"{counted(len(banks), 'bank')}, {counted(document['draws'], 'draw')}")
    if len(shown) < len(banks):
        say(f"The tables show the {len(shown)} banks that contribute most; --output FILE.csv gives all")

    reports = [(about["label"], _report(name, about["type"])) for name, about in document["reports"].items()]
    suffix = f" in scenario {worst}, the worst" if len(scenarios) > 1 else ""
    losses = [(f"{channel} loss", _money("mean_loss", channel)) for channel in document["channels"]]
    if len(scenarios) > 1:
        for title, cell in [*reports, ("Contribution to expected shortfall", _contribution)]:
            rows = [[bank, *(cell(each["banks"][bank]) for each in scenarios.values())] for bank in shown]
            print_table(f"{title}, by scenario", ["bank", *scenarios], rows)
    _print_banks(f"Means by bank{suffix}", banks, shown, losses if suffix else losses + reports)
    _print_failures(f"Why banks fail{suffix}", banks, shown)
    _print_rankings(document, banks, ranked, suffix)
    _print_settings(scenarios)
    _print_system(document)
    print_caveats(document)


def print_study(document: Document, summary: str) -> None:
    print_heading(document)
    say(summary)
    network = document["network"]
    if network["estimated"]:
        method, links = network["source"].replace("-", " "), counted(network["links"], "link")
        say(f"The interbank network is estimated from each bank's totals, by {method}: {links}")
    if outside := network["rest_of_world"]:
        lends, owes = money([outside["assets"]]), money([outside["liabilities"]])
        say(f"The rest of the world, which never fails, lends the banks {lends} and owes them {owes}")


def say(text: str) -> None:
    console().print(printable(text), soft_wrap=True)


def money(parts: Iterable[float]) -> str:
    return figure(sum(parts), MONEY)


def _money(key: str, part: str | None = None) -> Column:
    return lambda bank: figure(bank[key][part] if part else bank[key], MONEY)


def _report(name: str, kind: str) -> Column:
    return lambda bank: figure(bank[name], NAMED[kind])


def _contribution(bank: Document) -> str:
    return money(bank["contribution"].values())


def _rank(measure: str) -> Column:
    return lambda bank: str(bank["rank"][measure])


def _print_banks(title: str, banks: Document, shown: list[str], columns: list[tuple[str, Column]]) -> None:
    rows = [[bank, *(cell(banks[bank]) for _, cell in columns)] for bank in shown]
    print_table(title, ["bank", *(header for header, _ in columns)], rows)


def _print_failures(title: str, banks: Document, shown: list[str]) -> None:
    def shares(bank: str) -> dict[str, float]:
        return {
            f"{cause}, {when.replace('_', ' ')}": share
            for cause, by_round in banks[bank]["failure"].items()
            for when, share in by_round.items()
        }

    if failing := [bank for bank in shown if any(shares(bank).values())]:
        rows = [[bank, *(figure(share, RATE) for share in shares(bank).values())] for bank in failing]
        print_table(title, ["bank", *shares(failing[0])], rows)


def _print_rankings(document: Document, banks: Document, ranked: list[str], suffix: str) -> None:
    channels = [(channel, _money("contribution", channel)) for channel in document["channels"]]
    columns = [("rank", _rank("contribution")), ("total", _contribution)]
    _print_banks(f"Contribution to expected shortfall{suffix}", banks, ranked, columns + channels)
    in_distress = [("rank", _rank("coes")), ("CoES", _money("coes")), ("CoVaR rank", _rank("covar"))]
    _print_banks(
        f"Loss of the system when a bank is in distress ({RATE.show(document['distress'])}){suffix}",
        banks,
        sorted(banks, key=lambda bank: banks[bank]["rank"]["coes"])[:MOST_BANKS],
        [*in_distress, ("CoVaR", _money("covar")), ("ΔCoVaR", _money("delta_covar"))],
    )
    if len(banks) > 1 and len({bank["covar"] for bank in banks.values()}) == 1:
        say("CoVaR does not tell these banks apart: all of them are in distress in the system's worst draws")


def _print_settings(scenarios: dict[str, Document]) -> None:
    if names := list(dict.fromkeys(name for scenario in scenarios.values() for name in scenario["settings"])):
        rows = [
            [name, *(each["settings_text"].get(name, "") for each in scenarios.values())] for name in names
        ]
        print_table("What each scenario sets", ["setting", *scenarios], rows)


def _print_system(document: Document) -> None:
    def with_error(scenario: Document, key: str) -> list[str]:
        return [figure(scenario[key], MONEY), figure(scenario["standard_error"][key], MONEY)]

    scenarios: dict[str, Document] = document["scenarios"]
    rows = [
        [
            name,
            *(cell for key in ("mean", "var", "es") for cell in with_error(each, key)),
            str(each["worst_draw"]),
        ]
        for name, each in scenarios.items()
    ]
    level = RATE.show(document["confidence"])
    headers = ["scenario", "mean", "±", f"VaR {level}", "±", "expected shortfall", "±", "worst draw"]
    print_table("Loss of the system, ± one Monte Carlo standard error", headers, rows)
    print_early_failures(scenarios)
    first = next(iter(scenarios.values()))["banks"]
    for name in dict.fromkeys(name for bank in first.values() for name in bank["from_rulebook"]):
        taking = [bank for bank, figures in first.items() if name in figures["from_rulebook"]]
        say(f"The rulebook gives {name} for {'every bank' if len(taking) == len(first) else listing(taking)}")


def print_early_failures(scenarios: dict[str, Document]) -> None:
    if rows := [
        [name, listing(each["failing_before_shock"], most=MOST_BANKS)]
        for name, each in scenarios.items()
        if each["failing_before_shock"]
    ]:
        print_table("Banks that fail before any credit loss", ["scenario", "banks"], rows, (0, 1))
