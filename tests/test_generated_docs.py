"""The reference pages come from the rules and the commands. Run this module to write them."""

import argparse
from datetime import date
from pathlib import Path

import pytest

from basel_dsl.analysis.inspection.captions import family_of
from basel_dsl.cli.main import _parser
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.in_force import Edition, standard_of

DOCS = Path(__file__).parents[1] / "docs"
BASE, OTHERS, DAY = "basel/2014", ("basel/2010", "eu", "us", "taiwan"), date(2025, 12, 31)
MARK = "<!-- Written by `python -m tests.test_generated_docs`. Edit what it is made from, not this page. -->"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def sections(rows_by_title, header, level="##"):
    """Those of the default rulebook, then for each other one only the rows that it adds."""
    base = rows_by_title(load_book(BASE))
    text = [f"{level} {title}\n\n{table(header, rows)}" for title, rows in base.items() if rows]
    for name in OTHERS:
        added = [
            [f"{title}: {row[0]}" if header[0] == "column" else row[0], *row[1:]]
            for title, rows in rows_by_title(load_book(name)).items()
            for row in rows
            if row[:2] not in [known[:2] for known in base.get(title, ())]
        ]
        text += [f"{level} Added or changed by `{name}`\n\n{table(header, added)}"] * bool(added)
    return "\n".join(text)


def field_row(field):
    written = field.syntax
    options = ", ".join(f"`{option[0]}`" for option in field.type.options if field.type.kind == "enum")
    empty = (
        f"`{written.default.span.text}`" if written.default else "required" if field.required else "optional"
    )
    return [f"`{field.name}`", options or written.type.span.text, empty, written.notes.label]


def columns():
    def rows(book):
        records = {f"`{n}`": list(map(field_row, r.fields.values())) for n, r in book.records.items()}
        return records | {"Inputs": list(map(field_row, book.inputs.values()))}

    return f"""# Data columns

The records of `{BASE}`. A file or sheet holds the records that its name says, or else `positions`; any may
have a `bank` column. Inputs are not columns: a return gives each like a line. [Positions](positions.md) and
[reading data](data.md) say more.

{sections(rows, ["column", "holds", "if empty", "meaning"])}"""


def lines():
    def rows(book):
        edition, found = Edition(book, DAY), {}
        for name, line in edition.lines.items():
            if not book.context.names.tables[line.table][0].is_sum:
                entry = edition.entries.get(name)
                is_fixed = entry and (entry.value is None or isinstance(entry.value, float))
                row = [f"`{name}`", entry.span.text if is_fixed else "formula" if entry else "by record"]
                cite = (entry or line.rows[0]).notes.cite
                found.setdefault(f"`{line.table}`", []).append(
                    [*row, ", ".join(line.codes), cite, line.label]
                )
        return found

    return f"""# Lines and parameters

The [lines](#lines) of tables come first, then the [parameters](#parameters), with the figures of grids.

## Lines

The lines of `{BASE}`, with their factors on {DAY}. A return may give any whose factor is not `by record`.
`basel rules NAME --date DATE` prints any rulebook's own lines, with their ranges and conditions.

{sections(rows, ["line", "factor", "code", "source", "meaning"], "###")}
{parameters()}"""


def parameters():
    def rows(book):
        edition, found = Edition(book, DAY), {"Outside grids": []}
        for name in (name for name in book.settings if name not in book.lines):
            entry, standard, grid = edition.entries[name], standard_of(edition, name), family_of(book, name)
            value = entry.span.text if entry and entry.value is not None else "unset"
            allowed = standard.allowed.text if standard.allowed else "any" if standard.value is None else ""
            cite = (entry and entry.notes.cite) or standard.notes.cite
            found.setdefault(f"`{grid}`" if grid else "Outside grids", []).append(
                [f"`{name}`", value, allowed, cite, book.settings[name].label]
            )
        return dict(sorted(found.items(), key=lambda each: each[0] == "Outside grids"))

    return f"""## Parameters

The figures of the grids of `{BASE}`, then its other parameters, with their values on {DAY}. An
[overlay](overlays.md#set) can `set` any of them. A value outside what is allowed needs a deviation.

{sections(rows, ["name", "value", "allowed", "source", "meaning"], "###")}"""


def commands():
    def rows(actions):
        return [
            [f"`{' '.join([*action.option_strings, *shown(action)])}`", (action.help or "") % vars(action)]
            for action in actions
            if action.dest != "help"
        ]

    def shown(action):
        if action.nargs == 0:
            return []
        value = "|".join(action.choices) if action.choices else action.metavar or action.dest.upper()
        return [value + "…" * (action.nargs in ("+", "*"))]

    (parsers,) = (
        action.choices for action in _parser()._actions if isinstance(action, argparse._SubParsersAction)
    )
    text, shared = [], {}
    for name, parser in parsers.items():
        positional, optional, *groups = parser._action_groups
        shared |= {group.title: rows(group._group_actions) for group in groups}
        links = " and ".join(f"[{group.title}](#{group.title.replace(' ', '-')})" for group in groups)
        own = table(["argument", "meaning"], rows([*positional._group_actions, *optional._group_actions]))
        also = f"\nAlso the options for {links}.\n" * bool(groups)
        text.append(
            f"## `basel {name}`\n\n{parser.description[0].upper()}{parser.description[1:]}.\n\n{own}{also}"
        )
    text += [
        f"## {title.capitalize()}\n\n{table(['option', 'meaning'], found)}" for title, found in shared.items()
    ]
    return """# Commands

With `--format json`, standard output holds one JSON document and nothing else; progress and warnings go to
standard error. Every document has `"format": 1`, and gives rates as fractions.

| exit status | meaning |
| --- | --- |
| 0 | the command did its job |
| 1 | `check`, `test`, `fmt --check` or `--fail-on-breach` found something wrong |
| 2 | bad arguments, rules or data; nothing was written |
| 130 | interrupted; nothing was left half written |
| 141 | standard output was closed early, as by `head` |

""" + "\n".join(text)


PAGES = [columns, lines, commands]


def page(make):
    return f"{MARK}\n\n{make()}"


@pytest.mark.parametrize("make", PAGES)
def test_the_page_is_up_to_date(make):
    is_current = (DOCS / f"{make.__name__}.md").read_text(encoding="utf-8") == page(make)
    assert is_current, "run: python -m tests.test_generated_docs"


if __name__ == "__main__":
    for make in PAGES:
        (DOCS / f"{make.__name__}.md").write_text(page(make), encoding="utf-8")
