"""What values, parameters, lines and templates are called, in English and Traditional Chinese."""

from collections.abc import Iterable, Iterator

from basel_dsl.language.definitions import Label
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message


def labels(context: Context, files: list[s.File]) -> dict[str, Label]:
    """By whole name. A template is `template.<name>`, and its columns lie beneath. The last label counts."""
    names, found = context.names, dict[str, Label]()
    templates = {f"template.{template.name.text}" for template in of_kind(files, s.Template)}
    known = dict.fromkeys([*names.globals, *names.lines_under, *sorted(templates)])

    def add(name: str, notes: s.Notes) -> None:
        before = found.get(name, Label())
        found[name] = Label(notes.label or before.english, notes.label_zh or before.chinese)

    for name, notes in _own_notes(context):
        add(name, notes)
    for name, row in labelled(of_kind(files, s.Labels)):
        # Columns are not checked, since an overlay may have replaced their template.
        if name in known or name.rpartition(".")[0] in templates:
            add(name, row.notes)
        # A file of labels alone is checked as part of the rulebook that uses it.
        elif known and not names.is_broken(name) and not names.is_broken(row.line.text):
            remedy = suggest(name, known, "remove the label")
            message = Message("there is no line or value {}", name)
            context.log.error("unknown-name", message, row.line.span, remedy)
    return {name: label for name, label in found.items() if any(label)}


def labelled(tables: Iterable[s.Labels]) -> Iterator[tuple[str, s.TableRow]]:
    for table in tables:
        prefix = f"{table.table.text}." if table.table else ""
        yield from ((prefix + row.line.text, row) for row in table.rows)


def _own_notes(context: Context) -> Iterator[tuple[str, s.Notes]]:
    names = context.names
    yield from ((name, definition.notes) for name, definition in names.globals.items())
    yield from ((name, table.notes) for name, tables in names.tables.items() for table in tables)
    yield from ((line, row.notes) for line, rows in names.rows.items() for _, row in rows)
