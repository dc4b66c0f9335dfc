"""Lays a rule file out: tables aligned, spare white space gone. It changes nothing else."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rich.cells import cell_len

from basel_dsl.language.parsing.layout import RULER, without_comments

_FIGURE = re.compile(r"-?[0-9][0-9_.,/e]* ?%?|unset")
_ALWAYS_TEXT = ("row", "id", "code", "cite", "label", "label zh")


class _SplitLine(NamedTuple):
    cells: list[str]
    comment: str


def formatted(text: str) -> str:
    lines = [_tidy(line) for line in text.split("\n")]
    for rows in reversed(list(_tables(lines))):
        _align(lines, rows)
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n") + "\n" * bool(text.strip())


def _tidy(line: str) -> str:
    content = line.lstrip()
    return (" " * len(line[: len(line) - len(content)].expandtabs(4)) + content).rstrip()


def _tables(lines: list[str]) -> Iterator[list[int]]:
    """The line numbers of each table. Comments and empty lines may stand between its rows."""
    rows: list[int] = []
    for number, line in enumerate([*lines, "end"]):
        first = line.lstrip()[:1]
        if first == "|":
            rows.append(number)
        elif rows and first not in ("", "#", "＃"):
            yield rows
            rows = []


def _align(lines: list[str], numbers: list[int]) -> None:
    rows = {number: _split(lines[number]) for number in numbers if not RULER.fullmatch(lines[number])}
    if len({len(row.cells) for row in rows.values()}) != 1:
        return  # `check` says what is wrong with it
    top, header = next(iter(rows.items()))
    indent = lines[top][: lines[top].index("|")]
    widths = [max(1, *(cell_len(row.cells[at]) for row in rows.values())) for at in range(len(header.cells))]
    ruler = indent + "|" + "".join("-" * (width + 2) + "|" for width in widths)
    for number in numbers:
        if row := rows.get(number):
            cells = map(_padded, row.cells, header.cells, widths)
            lines[number] = f"{indent}| {' | '.join(cells)} |  {row.comment}".rstrip()
        else:
            lines[number] = ruler
    if top + 1 not in numbers or top + 1 in rows:
        lines.insert(top + 1, ruler)


def _split(line: str) -> _SplitLine:
    cells = [cell.strip() for cell in line.split("|")[1:]]
    is_closed = len(cells) > 1 and not without_comments(cells[-1]).strip()
    return _SplitLine(cells[:-1], cells[-1]) if is_closed else _SplitLine(cells, "")


def _padded(cell: str, title: str, width: int) -> str:
    space = " " * (width - cell_len(cell))
    return space + cell if _FIGURE.fullmatch(cell) and title.lower() not in _ALWAYS_TEXT else cell + space
