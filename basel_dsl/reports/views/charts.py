"""Charts, as Vega-Lite specifications.

Names reach Vega only as the items of a list, and the data holds their positions. So no name can be
taken for a field or an expression, and the order given is the order drawn.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

from basel_dsl.language.types import RATE, Type
from basel_dsl.reports.content import printable

Spec = dict[str, Any]
Pixel = tuple[float, float]
THIRD, HALF, FULL = 320, 490, 1020  # widths, in pixels
STEP = 17  # the height of one bar
MOST_BARS = 60  # and lines, and names in a scatter
CROWDED_DOT = 4  # the width of a dot, where there are more than that
INK, QUIET, BLUE, RED = "#1c2733", "#5d6b79", "#4a7fb5", "#c8372d"
PALETTE = ("#2f6399", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#8c6d31", "#d55e00", "#7a68a6", "#b3bcc5")
_TEXT = {"labelColor": INK, "labelFontSize": 11, "titleColor": QUIET, "titleFontWeight": "normal"}
_CONFIG = {
    "font": "Arial, Liberation Sans, PingFang TC, Microsoft JhengHei, Noto Sans CJK TC, sans-serif",
    "view": {"stroke": None},
    "axis": {**_TEXT, "gridColor": "#e6eaee", "domainColor": "#b3bcc5", "tickColor": "#b3bcc5"},
    "legend": {**_TEXT, "orient": "bottom", "title": None, "labelLimit": 300},
    "text": {"fontSize": 11, "color": INK},
    "aria": False,
}


class Bar(NamedTuple):
    name: str
    value: float
    text: str
    breach: bool = False
    limit: float | None = None


class Point(NamedTuple):
    name: str
    x: float
    y: float
    breach: bool


class AxisScale(NamedTuple):
    title: str
    kind: Type
    limit: float | None = None


def chart(layers: list[Spec], rows: list[Spec], width: int, height: int, **names: Sequence[str]) -> Spec:
    return {
        "width": width,
        "height": height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "padding": {"left": 4, "top": 6, "right": 10, "bottom": 4},
        "params": [{"name": key, "value": list(map(printable, texts))} for key, texts in names.items()],
        "data": {"values": rows},
        "layer": layers,
        "config": _CONFIG,
    }


def amounts(field: str, kind: Type, title: str | None = None, **scale: Any) -> Spec:
    axis = {"format": "~%" if kind == RATE else ",~r", "tickCount": 5}
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "axis": axis,
        "scale": scale,
        "stack": None,
    }


def named_rows(limit: int = 150) -> Spec:
    axis = {"labelExpr": "names[datum.value]", "labelLimit": limit, "ticks": False, "labelPadding": 5}
    return {"field": "at", "type": "ordinal", "title": None, "axis": axis}


def coloured(count: int, columns: int = 3) -> Spec:
    scale = {"domain": list(range(count)), "range": list(PALETTE)}
    legend = {"labelExpr": "parts[datum.value]", "columns": columns}
    return {"field": "part", "type": "nominal", "scale": scale, "legend": legend}


def ceiling(values: Sequence[float], limits: Sequence[float | None]) -> float:
    """Where an axis ends, so that one outlier does not flatten the rest."""
    usual = max([median(values), *(limit for limit in limits if limit is not None)])
    return 4 * usual if usual > 0 else math.inf


def bars(items: Sequence[Bar], kind: Type, top: float = math.inf) -> Spec:
    """A bar for each name, with its figure, and a tick at its limit."""
    rows: list[Spec] = [
        {"at": at, "text": bar.text + (" ▸" if bar.value > top else ""), "limit": bar.limit}
        | {"value": min(bar.value, top), "colour": RED if bar.breach else BLUE}
        for at, bar in enumerate(items)
    ]
    ends = [0, *(row[key] for row in rows for key in ("value", "limit") if row[key] is not None)]
    domain = [min(ends), max(ends) + ((max(ends) - min(ends)) or 1) * 0.02]
    y, x = named_rows(), amounts("value", kind, domain=domain)
    layers: list[Spec] = [
        {
            "mark": {"type": "bar", "height": STEP - 5},
            "encoding": {"y": y, "x": x, "color": as_given("colour")},
        },
        {
            "mark": {"type": "tick", "color": INK, "thickness": 1.5, "size": STEP, "opacity": 1},
            "encoding": {"y": y, "x": x | {"field": "limit"}},
        },
        figures_at_right(y),
    ]
    return chart(layers, rows, HALF, STEP * len(rows), names=[bar.name for bar in items])


def stacks(names: Sequence[str], parts: Sequence[str], sizes: Sequence[Sequence[float]], kind: Type) -> Spec:
    """`sizes` is names × parts."""
    rows = [{"at": at, "part": p, "size": size} for at, row in enumerate(sizes) for p, size in enumerate(row)]
    is_whole = kind == RATE and all(size >= 0 for row in sizes for size in row)
    x = amounts("size", kind, None, **({"domain": [0, 1]} if is_whole else {})) | {"stack": "zero"}
    encoding = {"y": named_rows(), "x": x, "color": coloured(len(parts), 2), "order": {"field": "part"}}
    layer = {"mark": {"type": "bar", "height": STEP - 4}, "encoding": encoding}
    return chart([layer], rows, HALF, STEP * len(names), names=names, parts=parts)


def scatter(points: Sequence[Point], across: AxisScale, up: AxisScale) -> Spec:
    """Points beyond an axis are drawn at its end. A name is left out where it would cover something."""
    width, height = FULL, 380
    right = ceiling([point.x for point in points], [across.limit])
    top = ceiling([point.y for point in points], [up.limit])
    points = sorted(
        (p._replace(x=min(p.x, right), y=min(p.y, top)) for p in points), key=lambda p: not p.breach
    )
    xs, ys = _span([p.x for p in points], across.limit), _span([p.y for p in points], up.limit)
    places = [
        ((p.x - xs[0]) / (xs[1] - xs[0]) * width, (p.y - ys[0]) / (ys[1] - ys[0]) * height) for p in points
    ]
    is_crowded = len(points) > MOST_BARS
    if is_crowded:
        points, places = _thinned(points, places)
    named = min(sum(p.breach for p in points), MOST_BARS) if is_crowded else len(points)
    names = [
        {"x": p.x, "y": p.y, "rise": rise, "name": printable(p.name)}
        for p, rise in zip(points, _room_for_names(points[:named], places), strict=False)
        if rise is not None
    ]
    # Breaches are drawn last, so that nothing covers them.
    rows = [{"x": p.x, "y": p.y, "colour": RED if p.breach else BLUE} for p in reversed(points)]
    x = amounts("x", across.kind, across.title, domain=xs, nice=False, zero=False)
    y = amounts("y", up.kind, up.title, domain=ys, nice=False, zero=False)
    dots = {"type": "circle", "size": CROWDED_DOT**2 if is_crowded else 70, "opacity": 0.9}
    layers: list[Spec] = [
        {"mark": dots, "encoding": {"x": x, "y": y, "color": as_given("colour")}},
        {
            "data": {"values": names},
            "mark": {"type": "text", "align": "left", "dx": 7, "dy": {"expr": "-datum.rise"}, "limit": 140},
            "encoding": {"x": x, "y": y, "text": {"field": "name"}},
        },
    ]
    layers += [
        limit_line(axis, scale.limit) for axis, scale in (("x", across), ("y", up)) if scale.limit is not None
    ]
    return chart(layers, rows, width, height)


def figures_at_right(y: Spec) -> Spec:
    mark = {"type": "text", "align": "left", "x": "width", "dx": 4}
    return {"mark": mark, "encoding": {"y": y, "text": {"field": "text"}}}


def limit_line(axis: str, at: float) -> Spec:
    mark = {"type": "rule", "color": INK, "strokeDash": [4, 3]}
    return {"data": {"values": [{}]}, "mark": mark, "encoding": {axis: {"datum": at, "type": "quantitative"}}}


def as_given(field: str) -> Spec:
    return {"field": field, "type": "nominal", "scale": None}


def _span(values: list[float], limit: float | None) -> list[float]:
    values = values if limit is None else [*values, limit]
    margin = (max(values) - min(values)) * 0.08 or abs(values[0]) * 0.1 or 1
    return [min(values) - margin, max(values) + margin]


def _thinned(points: list[Point], places: list[Pixel]) -> tuple[list[Point], list[Pixel]]:
    """One of the dots of a colour that would cover each other, so that the chart's area bounds its size."""
    kept: dict[tuple[float, float, bool], tuple[Point, Pixel]] = {}
    for point, (x, y) in zip(points, places, strict=True):
        kept.setdefault((x // CROWDED_DOT, y // CROWDED_DOT, point.breach), (point, (x, y)))
    return [point for point, _ in kept.values()], [place for _, place in kept.values()]


def _room_for_names(points: Sequence[Point], places: Sequence[Pixel]) -> list[int | None]:
    """How far above its dot each name can stand. None if there is no room. `places` are of all dots."""
    taken = [(x - 4, x + 4, y) for x, y in places]  # the dots themselves
    rises = []
    for point, (x, y) in zip(points, places, strict=False):
        end = x + 12 + min(sum(6.5 if char.isascii() else 12 for char in point.name), 140)
        near = [at for left, right, at in taken if x + 6 < right and left < end]
        rises.append(
            next((rise for rise in (0, 9, -9) if all(abs(y + rise - at) >= 11 for at in near)), None)
        )
        taken += [(x + 6, end, y + rise) for rise in rises[-1:] if rise is not None]
    return rises
