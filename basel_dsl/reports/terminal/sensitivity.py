"""`basel sensitivity` in the terminal."""

from __future__ import annotations

from rich.text import Text

from basel_dsl.language.book import Book
from basel_dsl.language.types import RATE, Type
from basel_dsl.reports.content import Document
from basel_dsl.reports.terminal.printing import (
    Cell,
    figure,
    print_caveats,
    print_heading,
    print_note,
    print_table,
    verdict,
)
from basel_dsl.support.messages import listing

_THROUGHOUT = {"always": "breaches throughout,", "never": "is met throughout,", None: "has no breach point"}


def print_derivatives(document: Document, book: Book, top: int) -> None:
    print_heading(document)
    value, kind = document["value"], _type(document, book)
    for bank, found in document["banks"].items():
        if found["value"] is None:
            print_note(f"\n{bank}: {value} has no value, since {found['reason']}")
            continue
        title = f"{bank}: {value} is {figure(found['value'], kind)}"
        factors = [(n, d, book.settings[n].type) for n, d in found["factors"].items() if d]
        rows = [[n, f"{d:+.6g}", _change(d / 100, kind) if own == RATE else ""] for n, d, own in factors]
        print_table(title, ["factor or parameter", "derivative", "for +1 point"], rows[: top or None])
        amounts = _by_amount(found, kind, with_empty_lines=not top)
        print_table(
            f"{bank}: by amount", ["line or input", "amount", "derivative", "for +1%"], amounts[: top or None]
        )
        if top and (more := max(len(rows) - top, 0) + max(len(amounts) - top, 0)):
            print_note(f"{more} more have an effect: --top 0 lists them all")
    by_reason: dict[str, list[str]] = {}
    for name, reason in document["not_differentiated"].items():
        by_reason.setdefault(reason, []).append(name)
    if by_reason:
        rows = [[reason, listing(names, most=6)] for reason, names in by_reason.items()]
        print_table("These have no derivative; --sweep tries them", ["reason", "names"], rows, (0, 1))
    print_caveats(document)


def _by_amount(found: Document, kind: Type, with_empty_lines: bool) -> list[list[str]]:
    """Ranked by the effect of 1% more, since many lines share one derivative."""
    effects = {
        name: slope * found["held"].get(name, 0) / 100 for name, slope in found["amounts"].items() if slope
    }
    return [
        [
            name,
            f"{found['held'].get(name, 0):,.10g}",
            f"{found['amounts'][name]:+.6g}",
            _change(effect + 0.0, kind),
        ]
        for name, effect in sorted(effects.items(), key=lambda pair: -abs(pair[1]))
        if effect or with_empty_lines
    ]


def print_sweep(document: Document, book: Book) -> None:
    print_heading(document)
    sweep, kind = document["sweep"], _type(document, book)

    def cell(found: Document, at: int) -> Cell:
        breached = [found["limits"][name][at] for name, met in found["met"].items() if met[at] is False]
        text = figure(found["values"][at], kind, *breached[:1])
        return Text(f"▼ {text}", "bold red") if breached else text

    headers = ["bank", *(point["text"] + "*" * (not point["allowed"]) for point in sweep["points"])]
    rows = [
        [bank, *(cell(found, at) for at in range(len(headers) - 1))]
        for bank, found in document["banks"].items()
    ]
    print_table(f"{document['value']} as {sweep['name']} moves", headers, rows)
    print_note(f"{_setting(sweep, book)} ▼ is a breach; * would be a deviation.")
    if sweep["reclassified"]:
        print_note("It is fixed when the rules are compiled, so the data was evaluated anew at each value.")
    print_caveats(document)


def print_breach_points(document: Document, book: Book) -> None:
    print_heading(document)
    about, kind = document["breach"], _type(document, book)
    own = book.settings[about["name"]].type
    searched = f"from {own.show(about['from'])} to {own.show(about['to'])}"

    def outcome(point: Document) -> str:
        if point["at"] is None:
            return f"{_THROUGHOUT[point['breaches']]} {searched}"
        at = f"{point['at']:,.4%}" if own == RATE else figure(point["at"], own)
        side = {"above": "below", "below": "above"}[point["breaches"]]
        return f"is met {side} {at}" if point["met"] is False else f"breaches {point['breaches']} {at}"

    def now(point: Document) -> list[Cell]:
        value = figure(point["value"], kind, point["limit"] if point["met"] is False else None)
        return [value, figure(point["limit"], kind), verdict(point["met"])]

    rows: list[list[Cell]] = [
        [
            *(bank, name, *now(point)),
            *(outcome(point), {True: "discretion", False: "deviation", None: ""}[point["allowed"]]),
        ]
        for bank, found in document["banks"].items()
        for name, point in found["requirements"].items()
    ]
    headers = ["bank", "requirement", "now", "limit", "", about["name"], "which is a"]
    print_table("Breach points", headers, rows, (0, 1, 4, 5, 6))
    print_note(_setting(about, book))
    print_caveats(document)


def _type(document: Document, book: Book) -> Type:
    return book.figures[document["value"]].type


def _setting(about: Document, book: Book) -> str:
    current = about["current"]
    shown = book.settings[about["name"]].type.show(current) if isinstance(current, float | bool) else current
    allowed = f"; {about['allowed']} is allowed" if about["allowed"] else ""
    return f"{about['name']} {f'is now {shown}' if shown else 'has no fixed value'}{allowed}."


def _change(change: float, kind: Type) -> str:
    return f"{change * 100:+,.4f} points" if kind == RATE else f"{change:+,.2f}"
