"""`basel diff` in the terminal."""

from __future__ import annotations

from collections import Counter

from rich.text import Text

from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import FLAG, NUMBER, RATE, Type
from basel_dsl.reports.content import Document
from basel_dsl.reports.terminal.printing import (
    SIDE_BY_SIDE,
    Cell,
    figure,
    print_caveats,
    print_note,
    print_table,
)
from basel_dsl.support.messages import counted, listing

LONGEST = 240  # characters of a rule that a cell shows; JSON has them all
_STYLES = {"deviation": "bold red", "discretion": "green"}


def print_comparison(document: Document, old: Edition, new: Edition) -> None:
    for side in ("old", "new"):
        about = document[side]
        identity = "  ".join((about["title"], about["name"], about["fingerprint"][:12]))
        print_note(f"{side.capitalize()}: {identity}  on {about['date']}")
    _print_changes(document["changes"])
    if not document["banks"]:
        return
    if document["old"]["date"] != document["new"]["date"]:
        print_note(f"On both sides the data is taken as of {document['date']}.")
    types = {name: value.type for name, value in new.book.figures.items()}
    for name in document["values"]:
        _print_effects(document, name, types[name])
    _print_joint(document["joint"])
    _print_breaches(
        document["breaches"], {r.name: r.subject.type for r in (*old.requirements, *new.requirements)}
    )
    print_caveats(document | {"deviations": []})


def _print_changes(changes: Document) -> None:
    shown = {name: change for name, change in changes.items() if change["relevant"]}
    rows: list[list[Cell]] = [
        [
            *(name, _short(change["old_text"]), _short(change["new_text"])),
            *(Text(change["status"], _STYLES.get(change["status"], "")), change["direction"] or ""),
            "; ".join(filter(None, (change["reason"], change["cite"], change["unchecked"] and "unchecked"))),
        ]
        for name, change in shown.items()
        if change["status"] != "addition"
    ]
    if rows:
        counts = Counter(change["status"] for change in shown.values() if change["status"] != "addition")
        title = (
            f"{counted(len(rows), 'change')} ({', '.join(f'{status}: {n}' for status, n in counts.items())})"
        )
        print_table(title, ["rule", "old", "new", "status", "direction", "grounds"], rows, range(6))
    if added := [name for name, change in shown.items() if change["status"] == "addition"]:
        print_note(f"\nNewly defined, with no effect of their own: {listing(added, most=30)}")
    if others := [name for name in changes if name not in shown]:
        print_note(f"\nChanged too, but with no bearing on these values: {listing(others)}")
    if not changes:
        print_note("\nThe two mean the same on the dates compared; --date chooses another.")


def _print_effects(document: Document, name: str, kind: Type) -> None:
    banks, total = {bank: found[name] for bank, found in document["banks"].items()}, document["total"][name]
    causes = {
        cause: {bank: each["impact"][bank][name] for bank in banks}
        for cause, each in (document["changes"] | document["joint"]).items()
        if each["impact"] and any(effects[name] for effects in each["impact"].values())
    }
    if not causes and not any(
        found["change"] != 0 and found["old"] != found["new"] for found in banks.values()
    ):
        print_note(f"\n{name} does not change for any bank.")
        return
    if any(found["interaction"] for found in banks.values()):
        causes["interaction"] = {bank: found["interaction"] for bank, found in banks.items()}
    known = [bank for bank, found in banks.items() if found["change"] is not None]
    divisor = max(len(known), 1) if total["measure"] == "mean" else 1
    steps = {
        "old": [figure(each["old"], kind) for each in (*banks.values(), total | _mean_flag(kind))],
        **{
            f"  {cause}": [
                _signed(each, kind) for each in (*by.values(), sum(by[b] or 0 for b in known) / divisor)
            ]
            for cause, by in causes.items()
        },
        "change": [_signed(each["change"], kind) for each in (*banks.values(), total)],
        "new": [figure(each["new"], kind) for each in (*banks.values(), total | _mean_flag(kind))],
    }
    labels = [*banks, *([total["measure"]] if len(banks) > 1 and total["change"] is not None else [])]
    title = f"Effect on {name}" + (", in percentage points" if kind == RATE else "")
    if len(banks) <= SIDE_BY_SIDE or len(steps) > len(labels):
        print_table(title, ["", *labels], [[step, *cells[: len(labels)]] for step, cells in steps.items()])
    else:
        rows = [[label, *(cells[at] for cells in steps.values())] for at, label in enumerate(labels)]
        print_table(title, ["bank", *(step.strip() for step in steps)], rows)
    if total["reason"]:
        print_note(f"There is no total, since {total['reason']}.")


def _print_joint(joint: Document) -> None:
    rows = [
        [name + ("" if unit["impact"] else " (part of the interaction)"), listing(unit["changes"], most=6)]
        for name, unit in joint.items()
        if not unit["impact"] or any(any(effects.values()) for effects in unit["impact"].values())
    ]
    if rows:
        print_table("Measured together; --each tries them one by one", ["name", "changes"], rows, (0, 1))


def _mean_flag(kind: Type) -> Document:
    """The mean of a yes or no is neither."""
    return {"old": None, "new": None} if kind == FLAG else {}


def _print_breaches(breaches: Document, types: dict[str, Type]) -> None:
    for key, title in (("new", "Newly in breach"), ("cleared", "No longer in breach")):
        if rows := [_breach(each, types[each["requirement"]], key == "new") for each in breaches[key]]:
            print_table(title, ["bank", "requirement", "old", "old limit", "new", "new limit"], rows, (0, 1))
    if not breaches["new"]:
        print_note("\nNo bank is newly in breach.")


def _breach(breach: Document, kind: Type, is_new: bool) -> list[str]:
    cells = [breach["bank"], breach["requirement"]]
    for side in ("old", "new"):
        limit = breach[f"{side}_limit"]
        cells += [
            figure(breach[side], kind, limit if is_new == (side == "new") else None),
            figure(limit, kind),
        ]
    return cells


def _signed(change: float | None, kind: Type) -> str:
    if change is None:
        return "n/a"
    text = (
        f"{abs(change) * 100:,.2f}" if kind == RATE else figure(abs(change), NUMBER if kind == FLAG else kind)
    )
    return ("+" if change > 0 else "-") + text if change else "0"


def _short(text: str | None) -> str:
    if text is None:
        return "—"
    return text if len(text) <= LONGEST else f"{text[: LONGEST // 2]} … {text[-LONGEST // 2 :]}"
