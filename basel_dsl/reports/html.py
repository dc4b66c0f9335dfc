"""Draws a page as one HTML file that runs no script and loads nothing."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

from basel_dsl.reports.content import Block, Cell, Chart, Figure, Fold, Page, Row, Table, Word, printable
from basel_dsl.reports.views.base import View
from basel_dsl.reports.views.basis import warning_table
from basel_dsl.reports.wording import Wording

# Even if some text escaped us, the browser would run nothing and fetch nothing.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
LONG_WORD = 32  # a hash or a path, which may be broken anywhere


def render_page(page: Page, say: Wording) -> str:
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["table"] = lambda table: Markup(render_table(table, say))
    environment.filters["svg"] = lambda chart: Markup(_svg(chart))
    environment.filters["runs"] = _runs
    return printable(environment.get_template("page.html").render(page=page, say=say, policy=POLICY))


def render_table(table: Table, say: Wording) -> str:
    """A table as HTML. It needs no extra, so that a notebook can show it."""
    figures, footnotes, digits = table.figure_columns(), table.footnotes(), table.money_digits()

    def cell(row: Row, at: int, content: Cell) -> str:
        text = say.text(content, digits)
        classes = [
            "figure" if at in figures else "label" if at == table.key_columns - 1 else "",
            content.tone if isinstance(content, Figure | Word) else "",
            "absent" if isinstance(content, Figure) and content.value is None else "",
            "long" if any(len(word) > LONG_WORD for word in text.split()) else "",
        ]
        note = content.note if isinstance(content, Figure) else ""
        span = len(table.headers) - at if at == len(row.cells) - 1 else 1
        attributes = _attributes({"class": " ".join(filter(None, classes)), "title": say.message(note)})
        mark = f"<sup>{footnotes[note]}</sup>" if note else ""
        return f"<td{attributes}{f' colspan={span}' if span > 1 else ''}>{escape(text)}{mark}</td>"

    def line(row: Row) -> str:
        cells = "".join(cell(row, at, content) for at, content in enumerate(row.cells))
        return f"<tr{_attributes({'class': row.style})}>{cells}</tr>"

    head = "".join(
        f"<th{_attributes({'class': 'figure' if at in figures else ''})}>{escape(header)}</th>"
        for at, header in enumerate(table.headers)
    )
    body = "\n".join(map(line, table.rows))
    caption = f"<caption>{escape(table.title)}</caption>" if table.title else ""
    notes = [f"<sup>{number}</sup> {escape(say.message(note))}" for note, number in footnotes.items()]
    below = "".join(f'<p class="note">{note}</p>' for note in [*notes, *map(escape, table.notes)])
    grid = f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return printable(f'<div class="table">{grid}{below}</div>')


def render_for_notebook(view: View[Any]) -> str:
    def drawn(block: Block) -> str:
        if isinstance(block, Table):
            return render_table(block, view.say) if block.rows else ""
        if isinstance(block, Fold):
            return drawn(Word(block.title, "strong")) + "".join(map(drawn, block.blocks))
        word = block if isinstance(block, Word) else Word(block if isinstance(block, str) else "")
        return f'<p class="{word.tone}">{escape(printable(word.text))}</p>' if word.text else ""

    style = (
        "<style>.basel td,.basel th,.basel caption{text-align:left}.basel .figure{text-align:right}"
        ".basel caption,.basel .breach,.basel .total,.basel .strong{font-weight:bold}"
        ".basel .breach{color:#d1242f}.basel .quiet{white-space:pre-line}</style>"
    )
    body = "".join(map(drawn, [*view.summary(), warning_table(view.result.warnings, view.say)]))
    # These classes keep Jupyter's MathJax from reading a name with two $ in it as mathematics.
    return f'<div class="basel tex2jax_ignore mathjax_ignore">{style}{body}</div>'


def _attributes(values: dict[str, str]) -> str:
    return "".join(f' {name}="{escape(value)}"' for name, value in values.items() if value)


def _svg(chart: Chart) -> str:
    import vl_convert

    return vl_convert.vegalite_to_svg(chart.spec, allowed_base_urls=[])


def _runs(blocks: Sequence[Block]) -> Iterator[tuple[str, list[Block]]]:
    """Neighbours of one kind, so that charts can stand side by side."""
    shown = (block for block in blocks if not isinstance(block, Table) or block.rows)
    kinds: dict[type, str] = {Table: "table", Chart: "chart", Fold: "fold", Word: "word", str: "text"}
    return (
        (kinds[kind], list(run))
        for kind, run in groupby(shown, lambda block: str if isinstance(block, str) else type(block))
    )
