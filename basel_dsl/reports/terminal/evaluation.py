"""`basel eval` in the terminal. Breaches come last, so that they stay on the screen."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from basel_dsl.evaluation.plan import Plan
from basel_dsl.language.types import MONEY, RATE
from basel_dsl.reports.terminal.printing import (
    SIDE_BY_SIDE,
    figure,
    print_caveats,
    print_content,
    print_heading,
    print_rest,
    print_table,
    print_word,
)
from basel_dsl.reports.views import basis, standing
from basel_dsl.reports.wording import Wording
from basel_dsl.support.messages import listing

FEW_VALUES = 16  # a longer list is cut to the values that matter most


def print_evaluation(document: dict[str, Any], plan: Plan, with_lines: bool) -> None:
    banks: dict[str, Any] = document["banks"]
    say = Wording()
    print_heading(document)
    for table in basis.reconciliation(document, say):
        print_content(table, say)
    if with_lines:
        _print_lines(banks, plan)
    _print_values(banks, plan)
    _print_reasons(banks, plan)
    print_caveats(document)
    # A column is headed by its name, which is short and is what `--only` takes.
    if required := [
        m._replace(label=m.requirement) for m in standing.measures(plan, banks, say) if m.requirement
    ]:
        print_content(replace(standing.by_bank(document, required, say), title=say("Requirements")), say)
        print_content(standing.breaches(document, required, say), say)
        print_word(standing.headline(document, plan, say))


def _main_values(plan: Plan, names: list[str], with_terms: bool) -> list[str]:
    """Of many values, those asked for or required, and perhaps the two that each of them divides."""
    main = {
        *(plan.named or ()),
        *(r.subject.name for r in plan.edition.book.requirements),
    } & plan.values.keys()
    if with_terms:
        main |= {term for name in main for term in plan.values[name].uses}
    return names if len(names) <= FEW_VALUES or not main else [name for name in names if name in main]


def _print_values(banks: dict[str, Any], plan: Plan) -> None:
    names = [n for n in standing.shown_values(plan) if any(n in bank["values"] for bank in banks.values())]

    def cell(bank: dict[str, Any], name: str) -> str:
        tests = (bank["requirements"].get(r.name) for r in plan.requirements if r.subject.name == name)
        breached = next((test["limit"] for test in tests if test and test["met"] is False), None)
        return figure(bank["values"].get(name), plan.values[name].type, breached)

    if len(banks) <= SIDE_BY_SIDE:
        print_table("Values", ["value", *banks], [[n, *(cell(b, n) for b in banks.values())] for n in names])
        return
    main = _main_values(plan, names, with_terms=True) or names
    print_table(
        "Values", ["bank", *main], [[label, *(cell(b, n) for n in main)] for label, b in banks.items()]
    )
    print_rest(len(names) - len(main), "value", "--only, --output and --format json give them")


def _print_reasons(banks: dict[str, Any], plan: Plan) -> None:
    reasons = {label: bank["not_computed"] | bank["reasons"] for label, bank in banks.items()}
    names = [name for name in standing.shown_values(plan) if any(name in each for each in reasons.values())]
    main, affected = _main_values(plan, names, with_terms=False), dict[tuple[str, str], list[str]]()
    for name in main:
        for label in (label for label in banks if name in reasons[label]):
            affected.setdefault((name, reasons[label][name]), []).append(label)
    rows = [
        [name, "all" if len(labels) == len(banks) else listing(labels, most=4), reason]
        for (name, reason), labels in affected.items()
    ]
    if rows:
        print_table("Not available", ["value", "banks", "reason"], rows, range(3))
    print_rest(len(names) - len(main), "value", "--format json says why they are not available")


def _print_lines(banks: dict[str, Any], plan: Plan) -> None:
    kinds = {"amount": MONEY, "factor": RATE, "weighted": MONEY}
    for label, bank in banks.items():
        rows = [
            [
                name,
                *(figure(line[key], kinds[key]) for key in kinds),
                plan.edition.lines[name].rows[0].notes.cite,
            ]
            for name, line in bank["lines"].items()
        ]
        print_table(f"Lines of {label}", ["line", *kinds, "cite"], rows, (0, 4))
