"""Draws a view's content in the terminal. Users' text is never read as markup."""

import sys
import textwrap
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from basel_dsl.reports.content import Block, Figure, Fold, Row, Table, Word, printable
from basel_dsl.reports.widths import fit
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.progress import Advance

PIPED_WIDTH = 160
NARROWEST_OUTLINE = 40
QUIET_SECONDS = 0.5  # work that ends sooner shows no progress bar
_STYLES = {"breach": "bold red", "met": "green", "quiet": "dim", "total": "bold", "heading": "bold"}
_STYLES |= {"notice": "yellow", "strong": "bold"}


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

    def cell(row: Row, at: int) -> Text:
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
        filled = (at for at in range(len(table.headers)) if at == 0 or any(row[at] for row in rows))
        kept = [at for at in filled if at != table.label_column]
        figures, rows = table.figure_columns(), [list(map(_inert, table.headers)), *rows]
        words = [place for place, at in enumerate(kept) if at not in figures]
        _print_grid([[row[at] for at in kept] for row in rows], words)
    for note in (*(f"[{number}] {say.message(note)}" for note, number in footnotes.items()), *table.notes):
        print_line(note, "quiet")


def _print_outline(rows: list[list[Text]], depths: list[int]) -> None:
    """Prints each item with its workings below it, since those are too long for a column."""
    out = console()
    for (item, value, workings, source), depth in zip(rows, depths, strict=True):
        head = "  ·  ".join(filter(None, (f"{item} = {value}", source.plain)))
        for is_below, line in ((False, head), *((True, line) for line in workings.plain.splitlines())):
            indent = "  " * (depth + is_below)
            room = max(out.width - len(indent), NARROWEST_OUTLINE)
            for piece in textwrap.wrap(line, room, subsequent_indent="    ", break_on_hyphens=False):
                out.print(Text(indent + piece, "" if is_below else "bold"), soft_wrap=True)


def _print_grid(cells: list[list[Text]], words: Sequence[int]) -> None:
    """Prints rows, the first as headers. Columns are figures, except those in `words`."""
    out = console()
    parts = fit([[cell.plain for cell in column] for column in zip(*cells, strict=True)], words, out.width)
    out.width = sys.maxsize  # or Rich would crop a figure that is wider than the terminal

    def wrapped(cell: Text, width: int) -> Text:
        if cell.cell_len <= width:
            return cell
        lines = cell.wrap(out, width, overflow="fold")
        for line in lines:
            line.rstrip()
        return Text("\n").join(lines)

    for number, widths in enumerate(parts):
        head, *body = ([wrapped(row[at], width) for at, width in widths.items()] for row in cells)
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for at, header in zip(widths, head, strict=True):
            grid.add_column(header, justify="left" if at in words else "right", no_wrap=True)
        for row in body:
            grid.add_row(*row)
        if number:
            out.print()
        out.print(grid)


def _inert(text: str, tone: str = "") -> Text:
    found = Text.assemble((printable(text), _STYLES.get(tone, "")))
    found.expand_tabs()
    return found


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
