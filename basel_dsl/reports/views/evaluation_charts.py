"""The charts of `basel eval`."""

from collections import Counter
from itertools import islice
from typing import Any

from basel_dsl.language.book import Book
from basel_dsl.language.types import RATE
from basel_dsl.reports.content import Chart
from basel_dsl.reports.views import charts
from basel_dsl.reports.views.detail import worst_first
from basel_dsl.reports.views.standing import Measure
from basel_dsl.reports.wording import Wording

# A choice of what to draw, where the rulebook has these names. No figure depends on it.
PAIRED = ("lcr", "nsfr")
TAKEN_APART = ("liquid", "outflow")


def ratio_charts(banks: dict[str, Any], shown: list[Measure], say: Wording) -> list[Chart]:
    drawn = [_against_limit(banks, measure, say) for measure in shown if measure.kind.is_numeric]
    by_name = {measure.name: measure for measure in reversed(shown)}
    if by_name.keys() >= set(PAIRED):
        pair = [by_name[name] for name in PAIRED]
        drawn.insert(max(map(shown.index, pair)) + 1, _one_against_other(banks, pair[0], pair[1], say))
    return list(filter(None, drawn))


def composition_charts(banks: dict[str, Any], book: Book, say: Wording) -> list[Chart]:
    tables = list(dict.fromkeys(line.table for line in book.lines.values()))
    chosen = [table for table in TAKEN_APART if table in tables] or tables[: len(TAKEN_APART)]
    if len(banks) > charts.MOST_BARS:
        banks = {name: banks[name] for name in (*worst_first(banks), *banks)}
    return list(filter(None, (_composition(banks, table, say) for table in chosen)))


def _against_limit(banks: dict[str, Any], measure: Measure, say: Wording) -> Chart | None:
    bars = [
        charts.Bar(name, figure.value, say.text(figure), figure.tone == "breach", measure.limit(bank))
        for name, bank in banks.items()
        if (figure := measure.of(bank)).value is not None
    ]
    if not bars:
        return None
    # Under an upper limit the highest are the worst, and must not be the ones left out.
    is_capped = any(
        b["requirements"].get(measure.requirement, {}).get("operator") in ("<", "<=") for b in banks.values()
    )
    bars.sort(key=lambda bar: (not bar.breach, -bar.value if is_capped else bar.value))
    drawn = bars[: charts.MOST_BARS]
    top = charts.ceiling([bar.value for bar in drawn], [bar.limit for bar in drawn])
    notes = [
        say("The black line is the limit.") if any(bar.limit is not None for bar in drawn) else "",
        say("▸ marks a bar that is cut short.") if any(bar.value > top for bar in drawn) else "",
        left_out(len(drawn), len(banks), say),
    ]
    return Chart(measure.label, charts.bars(drawn, measure.kind, top), " ".join(filter(None, notes)))


def _one_against_other(banks: dict[str, Any], across: Measure, up: Measure, say: Wording) -> Chart | None:
    points = [
        charts.Point(name, x.value, y.value, "breach" in (x.tone, y.tone))
        for name, bank in banks.items()
        if (x := across.of(bank)).value is not None and (y := up.of(bank)).value is not None
    ]
    if len(points) < 2:
        return None
    scales = (charts.AxisScale(m.label, m.kind, m.shared_limit(banks)) for m in (across, up))
    note = say("Dashed lines are limits, and red is a breach of either. Outliers are drawn at the edge.")
    if len(points) > charts.MOST_BARS:
        note += " " + say("Only some banks in breach are named.")
    title = say("{first} against {second}", first=across.label, second=up.label)
    return Chart(title, charts.scatter(points, *scales), f"{note} {left_out(len(points), len(banks), say)}")


def _composition(banks: dict[str, Any], table: str, say: Wording) -> Chart | None:
    every = ((name, found) for name, bank in banks.items() if (found := _shares(bank["lines"], table)))
    if not (shares := dict(islice(every, charts.MOST_BARS))):
        return None
    overall = Counter[str]()
    for found in shares.values():
        overall.update(found)
    room = len(charts.PALETTE) - (len(overall) > len(charts.PALETTE))
    named = [part for part, _ in overall.most_common(room)]
    rest = overall.keys() - named
    sizes = [
        [
            *(found.get(part, 0) for part in named),
            *([sum(found.get(part, 0) for part in rest)] if rest else []),
        ]
        for found in shares.values()
    ]
    parts = [*map(say.label, named), *([say("All the rest")] if rest else [])]
    note = f"{say('Shares of the weighted total.')} {left_out(len(shares), len(banks), say)}"
    return Chart(say.label(table), charts.stacks(list(shares), parts, sizes, RATE), note)


def _shares(lines: dict[str, Any], table: str) -> dict[str, float]:
    """The shares of a table's weighted total, by the first word of its lines."""
    weighted: dict[str, float] = {}
    for name, line in lines.items():
        if name.startswith(f"{table}.") and line["weighted"]:
            part = ".".join(name.split(".")[:2])
            weighted[part] = weighted.get(part, 0) + line["weighted"]
    total = sum(weighted.values())
    return {part: amount / total for part, amount in weighted.items()} if total > 0 else {}


def left_out(drawn: int, total: int, say: Wording) -> str:
    counts = {"count": f"{drawn:,}", "total": f"{total:,}"}
    return say("{count} of {total} banks are drawn.", **counts) if drawn < total else ""
