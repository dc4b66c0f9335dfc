"""Draws a view's content in the terminal. Users' text is never read as markup."""

import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment, Segments
from rich.style import Style
from rich.text import Text

from basel_dsl.reports.content import Block, Figure, Fold, Row, Table, Word, printable
from basel_dsl.reports.widths import GAP, fit
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.progress import Advance

PIPED_WIDTH = 160
NARROWEST_OUTLINE = 40
QUIET_SECONDS = 0.5  # work that ends sooner shows no progress bar
_STYLES = {"breach": "bold red", "met": "green", "quiet": "dim", "total": "bold", "heading": "bold"}
_STYLES |= {"notice": "yellow", "strong": "bold"}


class _Entry(NamedTuple):
    """A cell as it is printed."""

    text: str
    tone: str = ""


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Passes the error on. Rich would exit with 1, which means that a breach or a fault was found."""
        raise BrokenPipeError


def console(stderr: bool = False) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return _Console(
        stderr=stderr, markup=False, highlight=False, emoji=False, width=None if is_terminal else PIPED_WIDTH
    )


def print_diagnostics(diagnostics: Iterable[Diagnostic], stderr: bool = True) -> None:
    out = console(stderr)
    for diagnostic in diagnostics:
        text = Text(printable(str(diagnostic)))
        text.stylize(
            "bold red" if diagnostic.severity == "error" else "bold yellow", 0, len(diagnostic.severity)
        )
        out.print(text, soft_wrap=True, end="\n\n" if "\n" in text.plain else "\n")


def print_blocks(blocks: Iterable[Block], say: Wording) -> None:
    """Prints all but charts and empty tables. A blank line sets each table and fold apart."""
    is_apart = False
    for block in blocks:
        if isinstance(block, Table) and block.rows:
            _print_table(block, say)
            is_apart = True
        elif isinstance(block, Fold):
            print_line(f"\n{block.title}", "strong")
            print_blocks(block.blocks, say)
            is_apart = True
        elif isinstance(block, Word | str) and (text := say.text(block)):
            print_line("\n" * is_apart + text, block.tone if isinstance(block, Word) else "")
            is_apart = False


def print_line(text: str, tone: str = "") -> None:
    console().print(Text(printable(text), _STYLES.get(tone, "")), soft_wrap=True)


def _print_table(table: Table, say: Wording) -> None:
    footnotes, digits = table.footnotes(), table.money_digits()

    def cell(row: Row, at: int) -> _Entry:
        found = row.cells[at] if at < len(row.cells) else ""
        text, tone = say.text(found, digits), "" if isinstance(found, str) else found.tone
        if isinstance(found, Figure):
            text = "▼ " * (tone == "breach") + text + (f" [{footnotes[found.note]}]" if found.note else "")
        indent = "  " if row.style == "part" and at == table.key_columns - 1 else ""
        return _inert(indent + text, tone or row.style)

    rows = [[cell(row, at) for at in range(len(table.headers))] for row in table.rows]
    print_line(f"\n{table.title}" if table.title else "", "strong")
    if table.is_outline:
        _print_outline(rows, [row.depth for row in table.rows])
    else:
        filled = (at for at in range(len(table.headers)) if at == 0 or any(row[at].text for row in rows))
        kept = [at for at in filled if at != table.label_column]
        figures, rows = table.figure_columns(), [list(map(_inert, table.headers)), *rows]
        words = [place for place, at in enumerate(kept) if at not in figures]
        _print_grid([[row[at] for at in kept] for row in rows], words)
    for note in (*(f"[{number}] {say.message(note)}" for note, number in footnotes.items()), *table.notes):
        print_line(note, "quiet")


def _print_outline(rows: list[list[_Entry]], depths: list[int]) -> None:
    """Prints each item with its workings below it, since those are too long for a column."""
    out = console()
    for (item, value, workings, source), depth in zip(rows, depths, strict=True):
        head = "  ·  ".join(filter(None, (f"{item.text} = {value.text}", source.text)))
        for is_below, line in ((False, head), *((True, line) for line in workings.text.splitlines())):
            indent = "  " * (depth + is_below)
            room = max(out.width - len(indent), NARROWEST_OUTLINE)
            for piece in textwrap.wrap(line, room, subsequent_indent="    ", break_on_hyphens=False):
                out.print(Text(indent + piece, "" if is_below else "bold"), soft_wrap=True)


def _print_grid(cells: list[list[_Entry]], words: Sequence[int]) -> None:
    """Prints rows, the first as headers. Columns are figures, except those in `words`.

    Rich's own tables measure and render each cell several times, which is too slow for thousands of banks.
    """
    out, styles = console(), {tone: Style.parse(style) for tone, style in _STYLES.items()}
    parts = fit([[cell.text for cell in column] for column in zip(*cells, strict=True)], words, out.width)

    def lines(text: str, width: int) -> list[str]:
        if cell_len(text) <= width:
            return text.split("\n")
        return [line.plain.rstrip() for line in Text(text).wrap(out, width, overflow="fold")]

    def segments(
        row: list[list[str]], tones: list[str], widths: dict[int, int], is_head: bool
    ) -> Iterator[Segment]:
        height = max(map(len, row))
        padding = [[""] * (height - len(cell)) for cell in row]
        padded = [blank + cell if is_head else cell + blank for cell, blank in zip(row, padding, strict=True)]
        for line in zip(*padded, strict=True):
            for (at, width), text, tone in zip(widths.items(), line, tones, strict=True):
                spare, gap = " " * (width - cell_len(text)), " " * GAP if at else ""
                yield Segment(gap + (text + spare if at in words else spare + text), styles.get(tone))
            yield Segment.line()

    for number, part in enumerate(parts):
        wrapped = [[lines(row[at].text, width) for at, width in part.items()] for row in cells]
        columns = zip(part, zip(*wrapped, strict=True), strict=True)
        widths = {at: max(cell_len(line) for cell in column for line in cell) for at, column in columns}
        rule = "-" if out.options.ascii_only else "─"
        found = [Segment.line()] if number else []
        found += segments(wrapped[0], ["heading"] * len(part), widths, is_head=True)
        found += [Segment(rule * (sum(widths.values()) + GAP * (len(part) - 1))), Segment.line()]
        for row, texts in zip(cells[1:], wrapped[1:], strict=True):
            found += segments(texts, [row[at].tone for at in part], widths, is_head=False)
        out.print(Segments(found), crop=False)  # a figure that is wider than the terminal stays whole


def _inert(text: str, tone: str = "") -> _Entry:
    return _Entry(printable(text).expandtabs(), tone)


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Advance]:
    from rich.progress import Progress

    out, began = console(stderr=True), time.monotonic()
    bar = Progress(console=out, transient=True, disable=not out.is_terminal)
    task = bar.add_task(printable(title).replace("[", r"\["), total=total)
    with ExitStack() as stack:

        def advance(count: int) -> None:
            bar.advance(task, count)
            if out.is_terminal and not bar.live.is_started and time.monotonic() - began > QUIET_SECONDS:
                stack.enter_context(bar)

        yield advance
