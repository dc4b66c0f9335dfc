"""The charts that only a study has: loss distributions and the interbank network."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from basel_dsl.language.types import MONEY
from basel_dsl.reports.content import printable
from basel_dsl.reports.views import charts
from basel_dsl.reports.views.charts import BLUE, FULL, INK, RED, Spec

MOST_BINS = 64
RADIUS = 230  # of the ring of banks, in pixels


def loss_axis(scenarios: Sequence[dict[str, Any]]) -> tuple[float, float, float]:
    """The start, end and width of bins that all scenarios can share. Their own bins nest in these."""
    histograms = [scenario["histogram"] for scenario in scenarios]
    start = min(h["start"] for h in histograms)
    end = max(h["start"] + h["width"] * len(h["counts"]) for h in histograms)
    width = max(h["width"] for h in histograms)
    while (end - start) / width > MOST_BINS:
        width *= 2
    return math.floor(start / width) * width, math.ceil(end / width) * width, width


def distribution(scenario: dict[str, Any], axis: tuple[float, float, float], draws: int, width: int) -> Spec:
    """On a logarithmic scale, since the tail is what matters. Red bins lie wholly beyond VaR."""
    start, end, step = axis
    histogram, counts = scenario["histogram"], Counter[int]()
    for index, count in enumerate(histogram["counts"]):
        counts[math.floor((histogram["start"] + (index + 0.5) * histogram["width"]) / step)] += count
    rows = [
        {
            "from": at * step,
            "to": (at + 1) * step,
            "draws": n,
            "colour": RED if at * step >= scenario["var"] else BLUE,
        }
        for at, n in counts.items()
        if n
    ]
    ticks = [10**power for power in range(len(str(draws)))]
    scale = {"type": "log", "domain": [0.5, draws], "nice": False}
    x = charts.amounts("from", MONEY, domain=[start, end], nice=False, zero=False)
    x["axis"] |= {"tickCount": width // 100, "grid": False}
    encoding = {
        "x": x,
        "x2": {"field": "to"},
        "y": {
            "field": "draws",
            "type": "quantitative",
            "title": None,
            "scale": scale,
            "axis": {"values": ticks},
        },
        "y2": {"datum": 0.5},
        "color": charts.as_given("colour"),
    }
    line = charts.limit_line("x", scenario["var"])
    label = line | {"mark": {"type": "text", "text": "VaR", "align": "right", "dx": -4, "y": 8}}
    return charts.chart([{"mark": "rect", "encoding": encoding}, line, label], rows, width, 130)


def network(links: Sequence[dict[str, Any]]) -> tuple[Spec, int]:
    """Banks on a ring, the most connected first, and how many links that left room for."""
    sizes = Counter[str]()
    for link in links:
        sizes.update({link["lender"]: link["amount"], link["borrower"]: link["amount"]})
    banks = dict(sizes.most_common(charts.MOST_BARS))
    angles = {bank: 2 * math.pi * at / len(banks) for at, bank in enumerate(banks)}
    edges = [_edge(k, angles) for k in reversed(links) if k["lender"] in banks and k["borrower"] in banks]
    nodes = [_node(bank, size, angles[bank]) for bank, size in banks.items()]

    def place(x: str, y: str) -> Spec:
        return {"x": _hidden(x, FULL / 2), "y": _hidden(y, RADIUS + 100)}

    def by_amount(low: float, high: float) -> Spec:
        return {"field": "amount", "type": "quantitative", "scale": {"range": [low, high]}, "legend": None}

    ends = {"x2": {"field": "x2"}, "y2": {"field": "y2"}}
    turned = {"angle": {"field": "angle", "type": "quantitative", "scale": None}}
    faint = {"opacity": by_amount(0.2, 0.9)}
    layers = [
        _layer(
            edges,
            {"type": "rule", "color": BLUE},
            place("x", "y") | ends | faint | {"size": by_amount(0.4, 5)},
        ),
        _layer(
            edges,
            {"type": "point", "shape": "triangle", "filled": True, "color": BLUE, "size": 60},
            place("tx", "ty") | turned | faint,
        ),
        _layer(
            nodes,
            {"type": "circle", "color": INK, "opacity": 1},
            place("x", "y") | {"size": by_amount(20, 400)},
        ),
        _layer(
            nodes,
            {"type": "text", "limit": 84, "align": {"expr": "datum.align"}},
            place("tx", "ty") | turned | {"text": {"field": "name"}},
        ),
    ]
    spec = charts.chart(layers, [], FULL, 2 * (RADIUS + 100))
    return spec | {"resolve": {"scale": {"size": "independent"}}}, len(edges)


def _layer(rows: list[Spec], mark: Spec, encoding: Spec) -> Spec:
    return {"data": {"values": rows}, "mark": mark, "encoding": encoding}


def _hidden(field: str, reach: float) -> Spec:
    scale = {"domain": [-reach, reach], "nice": False}
    return {"field": field, "type": "quantitative", "axis": None, "scale": scale}


def _node(bank: str, amount: float, angle: float) -> Spec:
    x, y, on_right = math.sin(angle), math.cos(angle), angle < math.pi
    label = {"name": printable(bank), "tx": (RADIUS + 14) * x, "ty": (RADIUS + 14) * y}
    turn = {
        "angle": math.degrees(angle) + (-90 if on_right else 90),
        "align": "left" if on_right else "right",
    }
    return {"x": RADIUS * x, "y": RADIUS * y, "amount": amount, **label, **turn}


def _edge(link: dict[str, Any], angles: dict[str, float]) -> Spec:
    (x, y), (x2, y2) = (
        (RADIUS * math.sin(angles[link[side]]), RADIUS * math.cos(angles[link[side]]))
        for side in ("lender", "borrower")
    )
    arrow = {
        "tx": x + 0.7 * (x2 - x),
        "ty": y + 0.7 * (y2 - y),
        "angle": math.degrees(math.atan2(x2 - x, y2 - y)),
    }
    return {"x": x, "y": y, "x2": x2, "y2": y2, "amount": link["amount"], **arrow}
