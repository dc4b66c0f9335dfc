"""Draws a page as one HTML file that runs no script and loads nothing."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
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
LONG_TABLE = 150  # one of more rows scrolls by itself, so that what follows it can be found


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
    """A table as HTML. It needs no extra, so that a notebook can show it. It is not yet `printable`."""
    figures, footnotes, digits = table.figure_columns(), table.footnotes(), table.money_digits()

    places = [
        "figure" if at in figures else "label" if at == table.key_columns - 1 else ""
        for at in range(len(table.headers))
    ]

    def cell(at: int, content: Cell, span: str) -> str:
        if not isinstance(content, Figure):
            text, tone = (content, "") if isinstance(content, str) else (content.text, content.tone)
            return _words(text, places[at], tone, span)
        text, note = escape(say.text(content, digits)), content.note
        opening = "<td" + _classes(places[at], content.tone, "absent" if content.value is None else "")
        if not note:
            return f"{opening}{span}>{text}</td>"
        return f'{opening} title="{escape(say.message(note))}"{span}>{text}<sup>{footnotes[note]}</sup></td>'

    def line(row: Row) -> str:
        last, rest = len(row.cells) - 1, len(places) - len(row.cells)
        span = f" colspan={rest + 1}" if rest > 0 else ""
        cells = "".join([cell(at, each, span if at == last else "") for at, each in enumerate(row.cells)])
        return f"<tr{_classes(row.style)}>{cells}</tr>"

    head = "".join(
        f"<th{_classes('figure' if at in figures else '')}>{escape(header)}</th>"
        for at, header in enumerate(table.headers)
    )
    body = "\n".join(map(line, table.rows))
    caption = f"<caption>{escape(table.title)}</caption>" if table.title else ""
    notes = [f"<sup>{number}</sup> {escape(say.message(note))}" for note, number in footnotes.items()]
    below = "".join(f'<p class="note">{note}</p>' for note in [*notes, *map(escape, table.notes)])
    grid = f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    if len(table.rows) > LONG_TABLE:
        hint = escape(say("The table scrolls through {count} rows.", count=f"{len(table.rows):,}"))
        grid = f'<div class="scrolling" tabindex="0">{grid}</div><p class="note scrolls">{hint}</p>'
    return f'<div class="table">{grid}{below}</div>'


def render_for_notebook(view: View[Any]) -> str:
    def drawn(block: Block) -> str:
        if isinstance(block, Table):
            return render_table(block, view.say) if block.rows else ""
        if isinstance(block, Fold):
            return drawn(Word(block.title, "strong")) + "".join(map(drawn, block.blocks))
        word = block if isinstance(block, Word) else Word(block if isinstance(block, str) else "")
        return f'<p class="{word.tone}">{escape(word.text)}</p>' if word.text else ""

    style = (
        "<style>.basel td,.basel th,.basel caption{text-align:left}.basel .figure{text-align:right}"
        ".basel caption,.basel .breach,.basel .total,.basel .strong{font-weight:bold}"
        ".basel .breach{color:#d1242f}.basel .quiet{white-space:pre-line}"
        ".basel .scrolling{max-height:40em;overflow:auto}</style>"
    )
    body = "".join(map(drawn, [*view.summary(), warning_table(view.result.warnings, view.say)]))
    # These classes keep Jupyter's MathJax from reading a name with two $ in it as mathematics.
    return f'<div class="basel tex2jax_ignore mathjax_ignore">{style}{printable(body)}</div>'


@cache
def _classes(*names: str) -> str:
    return f' class="{" ".join(filter(None, names))}"' if any(names) else ""


@lru_cache(maxsize=4096)  # labels and citations come again for every bank
def _words(text: str, place: str, tone: str, span: str) -> str:
    is_long = any(len(word) > LONG_WORD for word in text.split())
    return f"<td{_classes(place, tone, 'long' if is_long else '')}{span}>{escape(text)}</td>"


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
