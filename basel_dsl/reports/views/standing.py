"""How the banks stand against their requirements: the tables and the sentence that lead a report."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from basel_dsl.analysis.documents import Document
from basel_dsl.evaluation.plan import Plan
from basel_dsl.language.types import MONEY, NUMBER, Type
from basel_dsl.reports.content import Cell, Figure, Row, Table, Word
from basel_dsl.reports.wording import Wording
from basel_dsl.support.messages import Message, listing

SIGNS = {">=": "≥", "<=": "≤", ">": ">", "<": "<"}
MOST_COLUMNS = 8


class Measure(NamedTuple):
    """A value that heads a report, with the requirement on it, if one is in force."""

    name: str
    kind: Type
    label: str
    requirement: str | None = None

    def of(self, bank: dict[str, Any]) -> Figure:
        found = bank["requirements"].get(self.requirement)
        if found is None or found["value"] is None:
            return value_of(bank, self.name, self.kind)
        if found["met"] is False:
            return Figure(found["value"], self.kind, "breach", limit=found["limit"])
        return Figure(found["value"], self.kind)

    def limit(self, bank: dict[str, Any]) -> float | None:
        limit: float | None = bank["requirements"].get(self.requirement, {}).get("limit")
        return limit

    def shared_limit(self, banks: dict[str, Any]) -> float | None:
        limits = {self.limit(bank) for bank in banks.values()} - {None}
        return limits.pop() if len(limits) == 1 else None


def value_of(bank: dict[str, Any], name: str, kind: Type) -> Figure:
    reason = bank["reasons"].get(name) or bank["not_computed"].get(name, "")
    return Figure(bank["values"].get(name), kind, note=reason)


def shown_values(plan: Plan) -> list[str]:
    """The values asked for, or else those with labels if any has one: the rest are working steps."""
    notes = {name: value.formula.notes.label for name, value in plan.values.items() if value.formula}
    if plan.named or not any(notes.values()):
        return list(plan.named or plan.values)
    required = {requirement.subject.name for requirement in plan.requirements}
    own = plan.edition.book.source
    return [
        n
        for n, v in plan.values.items()
        if not v.formula or notes[n] or n in required or v.formula.name.span.source.path == own.path
    ]


def measures(plan: Plan, banks: dict[str, Any], say: Wording) -> list[Measure]:
    """What is required, also before its requirement takes effect; failing that, the last values."""
    found = [
        Measure(r.subject.name, r.subject.type, requirement_label(r.name, r.subject.name, say), r.name)
        for r in plan.requirements
        if any(r.name in bank["requirements"] for bank in banks.values())
    ]
    computed = {name for bank in banks.values() for name in bank["values"]}
    others = [*(plan.named or ()), *(r.subject.name for r in plan.edition.book.requirements)]
    others = [name for name in dict.fromkeys(others) if name in computed - {m.name for m in found}]
    if not found and not others:
        others = [name for name in shown_values(plan) if name in computed][-MOST_COLUMNS:]
    return found + [Measure(name, plan.values[name].type, say.label(name)) for name in others]


def requirement_label(name: str, subject: str, say: Wording) -> str:
    return say.label(name) if name == subject else f"{say.label(subject)} ({name})"


def _banks_with(document: Document, met: bool) -> list[str]:
    """The banks that have a requirement with this verdict."""
    banks = document["banks"].items()
    return [name for name, bank in banks if any(r["met"] is met for r in bank["requirements"].values())]


def verdict(met: bool | None, say: Wording) -> Word:
    return {True: Word(say("met"), "met"), False: Word(say("breach"), "breach"), None: Word(say("n/a"))}[met]


def stated(bank: str, name: str, value: str | None, reason: str, say: Wording) -> str:
    """A bank's value in a sentence, or the reason why it has none."""
    if value is None:
        return say(
            "{bank}: {name} has no value, since {reason}", bank=bank, name=name, reason=say.message(reason)
        )
    return say("{bank}: {name} is {value}", bank=bank, name=name, value=value)


def headline(document: Document, plan: Plan, say: Wording) -> Word:
    total, breaching = len(document["banks"]), _banks_with(document, False)
    if len(breaching) == 1:
        return Word(say("{bank} is in breach.", bank=breaching[0]), "breach")
    if breaching:
        counts = {"count": f"{len(breaching):,}", "total": f"{total:,}"}
        return Word(say("{count} of {total} banks are in breach.", **counts), "breach")
    if not plan.requirements:
        return Word(say("No requirement on these values is in force on this date."))
    if not untested(document, plan, say).rows:
        return Word(say("Every requirement on these values is met."), "met")
    if _banks_with(document, True):
        return Word(say("No breach was found, but some requirements could not be tested."))
    return Word(say("No requirement could be tested."))


def breaches(document: Document, shown: list[Measure], say: Wording) -> Table:
    """By requirement, the largest shortfall first."""
    rows = []
    for measure in shown:
        found = [each for each in _tested(document, measure) if each[2]["met"] is False]
        found.sort(key=lambda each: -(each[2]["shortfall"] or 0))
        rows += [Row([name, measure.label, *_against_limit(measure, bank, say)]) for name, bank, _ in found]
        if len(found) > 1 and (total := _total_shortfall(found)).value is not None:
            rows.append(Row([say("Total"), measure.label, "", "", total], "total"))
    headers = say.each("Bank", "Requirement", "Value", "Limit", "Shortfall")
    note = say(
        "A shortfall is the change in the numerator that would meet the limit, in the unit of the data."
    )
    return Table(say("Breaches"), headers, rows, [note])


def tally(document: Document, shown: list[Measure], say: Wording) -> Table:
    """The breaches in brief, for when there are many."""
    rows = []
    for measure in shown:
        if found := [each for each in _tested(document, measure) if each[2]["met"] is False]:
            rows.append(Row([measure.label, Figure(len(found), NUMBER), _total_shortfall(found)]))
    return Table("", say.each("Requirement", "Banks in breach", "Shortfall"), rows)


def _total_shortfall(found: list[tuple[str, dict[str, Any], dict[str, Any]]]) -> Figure:
    amounts = [tested["shortfall"] for _, _, tested in found]
    if len({bank["currency"] for _, bank, _ in found} - {None}) > 1:
        return Figure(None, MONEY, note="the banks report in different currencies")
    return Figure(None if None in amounts else sum(amounts), MONEY)


def requirements(document: Document, shown: list[Measure], say: Wording) -> Table:
    def outcome(tested: Document) -> list[Cell]:
        return [tested["operator"], verdict(tested["met"], say), tested["cite"] or ""]

    rows = [
        Row([name, m.label, *_against_limit(m, bank, say), *outcome(r)])
        for m in shown
        for name, bank, r in _tested(document, m)
    ]
    headers = say.each("Bank", "Requirement", "Value", "Limit", "Shortfall", "Test")
    return Table(say("Requirements"), [*headers, say("Verdict"), say("Citation")], rows)


def untested(document: Document, plan: Plan, say: Wording) -> Table:
    """The requirements with no verdict, so that the absence of a breach is never read as compliance."""
    found = []
    for requirement in plan.requirements:
        subject = requirement.subject
        label = requirement_label(requirement.name, subject.name, say)
        for name, bank in document["banks"].items():
            if bank["requirements"].get(requirement.name, {}).get("met") is None:
                reason = value_of(bank, subject.name, subject.type).note or say("its limit has no value")
                found.append((label, name, reason))
    rows, title = by_reason(found, len(document["banks"]), say), say("Requirements that could not be tested")
    return Table(title, say.each("Requirement", "Banks", "Reason"), rows)


def by_reason(lacking: Iterable[tuple[str, str, str]], banks: int, say: Wording) -> list[Row]:
    """From what each bank lacks and why, a row for each thing and reason, with its banks."""
    affected: dict[tuple[str, str], list[str]] = {}
    for what, bank, reason in lacking:
        affected.setdefault((what, reason), []).append(bank)
    return [
        Row([what, say("all") if len(names) == banks else listing(names, "&"), say.message(reason)])
        for (what, reason), names in affected.items()
    ]


def by_bank(document: Document, shown: list[Measure], say: Wording) -> Table:
    banks = document["banks"]
    rows = [Row([name, *(measure.of(bank) for measure in shown)]) for name, bank in banks.items()]
    limits = [_limit(measure, banks, say) for measure in shown]
    first = [Row([say("Limit"), *limits], "heading")] if any(limits) else []
    return Table("", [say("Bank"), *(measure.label for measure in shown)], first + rows)


def _limit(measure: Measure, banks: dict[str, Any], say: Wording) -> str:
    tested = [r for bank in banks.values() if (r := bank["requirements"].get(measure.requirement))]
    if (limit := measure.shared_limit(banks)) is None:
        return say("by bank") if any(r["limit"] is not None for r in tested) else ""
    return f"{SIGNS[tested[0]['operator']]} {say.text(Figure(limit, measure.kind))}"


def _tested(document: Document, measure: Measure) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    for name, bank in document["banks"].items():
        if measure.requirement in bank["requirements"]:
            yield name, bank, bank["requirements"][measure.requirement]


def _against_limit(measure: Measure, bank: dict[str, Any], say: Wording) -> list[Cell]:
    tested = bank["requirements"][measure.requirement]
    unknown = tested["met"] is False and tested["shortfall"] is None
    note: str = say("the value is not one ratio over a positive amount") if unknown else ""
    note = note or (Message("in {}", bank["currency"]) if bank["currency"] and tested["shortfall"] else "")
    return [
        measure.of(bank),
        Figure(tested["limit"], measure.kind),
        Figure(tested["shortfall"], MONEY, note=note, limit=0.0),
    ]
