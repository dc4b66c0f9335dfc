"""Finds where a rule file mentions names, and says which space of names each belongs to.

A name's id is its space and its text: `lcr`, `outflow.retail`, `record:positions`, `positions:amount`,
`positions:product=loan`, `scale:rating`, `require:lcr`, `template.liq1`, `default:risk.cva`, `stress:inflow`.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from basel_dsl.language.formulas.names import AGGREGATES, Names
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Log, Span

HOST = "rulebook."  # where a model finds the names of the rulebook that it runs on
_SPACES = {"default": "default:", "stress": "stress:", "channel": "loss."}
# The attributes of the syntax that hold expressions, or parts that do.
_HOLDERS = (
    *("expression", "default", "condition", "test", "scope", "amount", "when", "up_to", "factor", "value"),
    *("notes", "initial", "allowed", "low", "high", "options", "periods", "rows"),
)


class Mention(NamedTuple):
    name: s.Name
    space: str = ""
    declares: bool = False

    @property
    def id(self) -> str:
        return self.space + self.name.text


def outside_formulas(statement: object, record: str = "") -> Iterator[Mention]:
    """What a statement declares, and what it changes or attaches to. `record` is the space of a member."""
    match statement:
        case s.Record(name, is_extension, members, grouping):
            yield Mention(name, "record:", not is_extension)
            yield from (Mention(source, "record:") for source in (grouping.sources if grouping else ()))
            yield from (Mention(key, f"{name.text}:", True) for key in (grouping.keys if grouping else ()))
            yield from (each for member in members for each in outside_formulas(member, f"{name.text}:"))
        case s.Field(name, s.TypeName(options=options)) | s.MoreOptions(name, options):
            yield Mention(name, record, isinstance(statement, s.Field))
            yield from (Mention(option, f"{record}{name.text}=", True) for option in options)
        case s.Scale(name, grades):
            yield Mention(name, "scale:", True)
            yield from (Mention(each, f"{name.text}=", True) for grade in grades for each in grade)
        case s.FactorTable(name, is_further, over):
            yield from (Mention(name, "", not is_further), *([Mention(over, "record:")] if over else ()))
            # A row with no factor feeds a line that another has declared.
            yield from (Mention(row.line, f"{name.text}.", bool(row.factor)) for row in statement.rows)
        case s.TableEdit(heading, edits):
            yield from (each._replace(declares=False) for each in outside_formulas(heading))
            for edit in edits:
                is_new = bool(edit.row.factor) and edit.action not in ("replace", "withdraw")
                yield Mention(edit.row.line, f"{heading.name.text}.", is_new)
                targets = [word for word in _words(edit.span) if word.text == edit.target]
                yield from (Mention(target, f"{heading.name.text}.") for target in targets[-1:])
        case s.Replacement(_, definition):
            yield from (m._replace(declares="=" in m.space) for m in outside_formulas(definition, record))
        case s.Requirement() if subject := s.requirement_name(statement):
            yield Mention(subject, "require:", True)
        case s.Withdrawal(name):
            yield Mention(name, "require:")
        case s.Template(name, _, over, key):
            yield from (Mention(name, "template.", True), *([Mention(over, "record:")] if over else ()))
            yield from [Mention(key, f"{over.text}:")] if over and key else ()
        case s.Labels(table, rows):
            yield from [Mention(table)] if table else ()
            yield from (Mention(row.line, f"{table.text}." if table else "") for row in rows)
        case s.Formula(keyword, name):
            yield Mention(name, _SPACES.get(keyword, record), True)
            if keyword in ("default", "stress"):
                yield Mention(name, HOST if keyword == "stress" else "")
        case s.Parameter(name) | s.Function(name) | s.Set(name):
            yield Mention(name, "", not isinstance(statement, s.Set))
        case s.Tie(_, tied):
            yield from map(Mention, tied)
    if isinstance(statement, s.Formula | s.Function | s.Replacement):
        yield from (Mention(figure.name, "", True) for figure in s.figures_in(statement))
    if isinstance(kind := getattr(statement, "type", None), s.TypeName) and not kind.options:
        yield Mention(s.Name(kind.span, kind.span.text), "scale:")


def in_formulas(statement: object, names: Names) -> Iterator[Mention]:
    """The names, other than categories, in the formulas of a statement that is already amended."""
    match statement:
        case s.Record(name, _, members, grouping):
            yield from _within(members, names, name.text)
            for source in grouping.sources if grouping else ():
                yield from _within(grouping, names, source.text)
        case s.FactorTable(record=over):
            yield from _within(statement, names, over.text if over else None)
        case s.Function(parameters=parameters):
            yield from _within(statement, names, None, [parameter.text for parameter in parameters])
        case s.Template():
            yield from _in_template(statement, names)
        case _:
            yield from _within(statement, names, None)


def _in_template(template: s.Template, names: Names) -> Iterator[Mention]:
    over, parse = template.record.text if template.record else None, Fragments(Log()).parse
    yield from _within(template.scope, names, None, summed=over)
    for row in template.cells[1:]:
        left: list[str] = []  # a cell can name the figures to its left
        for column, cell in zip((header.text.lower() for header in template.cells[0]), row, strict=True):
            if column == "lines":
                yield from map(Mention, _words(cell))
            elif column == "when" and cell.text:
                yield from _within(parse(cell, "cell"), names, over)
            elif column not in s.DESCRIBING_COLUMNS and cell.text not in ("", "total"):
                yield from _within(parse(cell, "cell"), names, None, [*left, "lines"], over)
                left.append(column)


def _within(
    part: Any, names: Names, record: str | None, local: Collection[str] = (), summed: str | None = None
) -> Iterator[Mention]:
    """`local` names hide others, and `summed` is the record that a template's `sum` runs over."""
    inner: Iterable[Any] = ()
    match part:
        case s.Name(span, text) if text not in local:
            keys = names.resolve(text, record, span)
            if keys and keys[0].scope == record:
                start = span.start + len(text) - len(keys[0].name)  # after any `record.` in front
                yield Mention(s.Name(Span(span.source, start, span.end), keys[0].name), f"{record}:")
                yield from [Mention(part, "record:")] if start > span.start else ()
            elif keys or text.startswith(HOST):
                yield Mention(part)
        case s.Call(_, s.Name(_, "amount" | "given" | "factor" | "contribution"), (s.Name() as line,)):
            yield from [Mention(line, HOST if names.is_model else "")] if line.text not in local else ()
        case s.Call(_, function, inner):
            if isinstance(names.globals.get(function.text), s.Function):
                yield Mention(function)
            elif function.text in AGGREGATES and record in names.groupings:
                record = names.source_of(record, part)
            elif function.text in ("sum", "whole") and summed:
                record, local = summed if function.text == "sum" else None, ()
        case s.Operation() | s.Membership() | s.Name() | s.Literal():
            inner = s.children(part)
        case _ if part:
            inner = part if isinstance(part, tuple) else [getattr(part, each, None) for each in _HOLDERS]
    yield from (each for item in inner for each in _within(item, names, record, local, summed))


def _words(span: Span) -> list[s.Name]:
    found = re.compile(r"[\w.]+").finditer(span.source.text, span.start, span.end)
    return [s.Name(Span(span.source, *word.span()), word[0]) for word in found]
