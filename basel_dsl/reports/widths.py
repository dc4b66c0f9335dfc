"""Fits a table to the terminal. Words wrap, a figure is never cut, and what is left continues below."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len

GAP = 3  # between two columns
NARROWEST = 12  # words are wrapped to no less
LONG_HEADER = 24  # above figures, a longer one may be wrapped


class WidthRange(NamedTuple):
    """How narrow a column may be, and how wide it would like to be."""

    least: int
    most: int


def fit(columns: Sequence[Sequence[str]], words: Collection[int], room: int) -> Iterator[dict[int, int]]:
    """From each column's header and cells, the widths by column of each part. All repeat the first column."""
    spans = [_span(column, at in words) for at, column in enumerate(columns)]
    if 0 in words:  # names stay whole, unless they would crowd out the rest
        left = room - GAP - max((span.least for span in spans[1:]), default=0)
        share = room // (3 if len(words) > 1 else 2)
        spans[0] = WidthRange(min(spans[0].most, max(min(share, left), NARROWEST)), spans[0].most)
    part = {0: spans[0].least}
    for at, span in enumerate(spans[1:], 1):
        if len(part) > 1 and _width(part) + GAP + span.least > room:
            yield _widened(part, spans, room)
            part = {0: spans[0].least}
        part[at] = span.least
    yield _widened(part, spans, room)


def _span(column: Sequence[str], is_words: bool) -> WidthRange:
    most = max(cell_len(line) for cell in column for line in cell.split("\n"))
    if is_words:
        return WidthRange(min(most, NARROWEST), most)
    return WidthRange(max([min(most, LONG_HEADER), *map(cell_len, column[1:])]), most)


def _width(part: dict[int, int]) -> int:
    return sum(part.values()) + GAP * (len(part) - 1)


def _widened(part: dict[int, int], spans: Sequence[WidthRange], room: int) -> dict[int, int]:
    """Spare room goes to the names first, and then always to the narrowest column that wraps."""
    for _ in range(room - _width(part)):
        if wanting := [at for at in part if part[at] < spans[at].most]:
            part[min(wanting, key=lambda at: (at > 0, part[at]))] += 1
    return part
