"""What all terminal output shares. Users' text is never read as markup."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from basel_dsl.language.types import Type
from basel_dsl.reports import content
from basel_dsl.reports.content import Figure, Word, printable
from basel_dsl.reports.terminal import layout
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.messages import counted
from basel_dsl.support.progress import Advance
from basel_dsl.support.shipped import rule_files

Cell = str | Text
PIPED_WIDTH = 160
FEW_CAVEATS = 12
SIDE_BY_SIDE = 6  # up to this many banks, each gets a column
QUIET_SECONDS = 0.5  # work that ends sooner shows no progress bar
_STYLES = {"breach": "bold red", "met": "green", "quiet": "dim", "total": "bold", "heading": "bold"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with 1, which means that a breach or a fault was found."""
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


def print_note(text: str, style: str = "") -> None:
    console().print(Text(printable(text), style), soft_wrap=True)


def figure(value: float | None, kind: Type, breached: float | None = None) -> str:
    """With a limit that it has `breached`, a figure gets as many digits as tell the two apart."""
    return Wording().text(Figure(value, kind, limit=breached))


def verdict(met: bool | None) -> Text:
    if met is None:
        return Text("n/a")
    return Text("met", _STYLES["met"]) if met else Text("BREACH", _STYLES["breach"])


def print_table(
    title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]], words: Sequence[int] = (0,)
) -> None:
    """Columns are figures, except those in `words`."""
    out, cells = console(), [list(map(_inert, row)) for row in (headers, *rows)]
    parts = layout.fit(
        [[cell.plain for cell in column] for column in zip(*cells, strict=True)], words, out.width
    )
    out.width = sys.maxsize  # or Rich would crop a figure that is wider than the terminal

    def wrapped(cell: Text, width: int) -> Text:
        if cell.cell_len <= width:
            return cell
        lines = cell.wrap(out, width, overflow="fold")
        for line in lines:
            line.rstrip()
        return Text("\n").join(lines)

    print_note(f"\n{title}", "bold")
    for number, widths in enumerate(parts):
        head, *body = ([wrapped(row[at], width) for at, width in widths.items()] for row in cells)
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for at, header in zip(widths, head, strict=True):
            table.add_column(header, justify="left" if at in words else "right", no_wrap=True)
        for row in body:
            table.add_row(*row)
        if number:
            out.print()
        out.print(table)


def print_content(table: content.Table, say: Wording) -> None:
    """Prints a report's table, if it has rows, with its footnotes."""
    footnotes, figures, digits = table.footnotes(), table.figure_columns(), table.money_digits()

    def cell(row: content.Row, at: int) -> Text:
        found = row.cells[at] if at < len(row.cells) else ""
        text, tone = say.text(found, digits), "" if isinstance(found, str) else found.tone
        if isinstance(found, Figure):
            text = (
                ("▼ " if tone == "breach" else "")
                + text
                + (f" [{footnotes[found.note]}]" if found.note else "")
            )
        indent = "  " if row.style == "part" and at == table.key_columns - 1 else ""
        return Text(indent + text, _STYLES.get(tone or row.style, ""))

    columns = range(len(table.headers))
    if table.rows:
        rows = [[cell(row, at) for at in columns] for row in table.rows]
        print_table(table.title, table.headers, rows, [at for at in columns if at not in figures])
        for note in (
            *(f"[{number}] {say.message(note)}" for note, number in footnotes.items()),
            *table.notes,
        ):
            print_note(note, _STYLES["quiet"])


def print_word(word: Word) -> None:
    print_note(f"\n{word.text}", _STYLES.get(word.tone, ""))


def _inert(cell: Cell) -> Text:
    text = Text.assemble((printable(str(cell)), "" if isinstance(cell, str) else cell.style))
    text.expand_tabs()
    return text


def print_heading(document: dict[str, Any]) -> None:
    for part in (document[key] for key in ("model", "rulebook") if key in document):
        console().print(
            Text.assemble(
                (printable(part["title"]), "bold"), printable(f"  {part['name']}  {part['fingerprint'][:12]}")
            ),
            soft_wrap=True,
        )
    console().print(f"Rules in force on {document['date']}")


def print_caveats(document: dict[str, Any]) -> None:
    """A jurisdiction has scores of deviations, so only the first are shown. A user's own always are."""
    deviations, unchecked, standard = document["deviations"], document.get("unchecked", []), rule_files()
    own = [d for d in deviations if d["file"] not in standard]
    shown = own + [d for d in deviations if d["file"] in standard][: max(FEW_CAVEATS - len(own), 0)]
    if shown:
        rows = [
            [d["name"], d["value"], d["standard"] or "", d["reason"], f"{d['file']}:{d['line']}"]
            for d in shown
        ]
        print_table(
            "Deviations from the standard", ["name", "value", "standard", "reason", "set in"], rows, range(5)
        )
        print_rest(len(deviations) - len(shown), "deviation")
    if unchecked:
        rows = [[rule["name"], rule["cite"]] for rule in unchecked[:FEW_CAVEATS]]
        print_table("Rests on rules not checked against the legal text", ["name", "cite"], rows, (0, 1))
        print_rest(len(unchecked) - len(rows), "unchecked rule")


def print_rest(count: int, noun: str, remedy: str = "--output and --format json list all") -> None:
    if count:
        print_note(f"{counted(count, f'more {noun}')}: {remedy}.", _STYLES["quiet"])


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
