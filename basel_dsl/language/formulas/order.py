"""Orders the definitions so that each comes after those it rests on, and reports circles."""

from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter

from basel_dsl.language.formulas.names import (
    AGGREGATES,
    DEFAULT,
    GLOBAL,
    LINE,
    START,
    STRESS,
    Definition,
    Key,
    Names,
)
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.support.messages import Message


def order(names: Names, log: Log) -> list[Key]:
    needs = dict(_needs(names))
    while True:
        try:
            return [key for key in TopologicalSorter(needs).static_order() if key in needs]
        except CycleError as error:
            circle: list[Key] = error.args[1][::-1]
            path = " → ".join(key.name for key in circle)
            remedy = "break the circle"
            if names.is_model:
                remedy = "break the circle, or use previous(…) for the last round"
            message = Message("{} is defined in terms of itself", circle[0].name)
            log.error("cycle", message, needs[circle[0]].pop(circle[1]), remedy, path)


def _needs(names: Names) -> Iterator[tuple[Key, dict[Key, Span]]]:
    def within(expressions: Iterable[s.Expression | None], record: str | None = None) -> dict[Key, Span]:
        return {key: span for e in expressions if e for key, span in _references(e, names, record, ())}

    for name, definition in names.globals.items():
        if isinstance(definition, s.Function):
            hidden = tuple(parameter.text for parameter in definition.parameters)
            yield Key(GLOBAL, name), dict(_references(definition.expression, names, None, hidden))
            continue
        yield Key(GLOBAL, name), within(_expressions(definition))
        if definition.notes.initial:
            yield Key(START, name), within([definition.notes.initial])
    for record, members in names.members.items():
        for name, member in members.items():
            if isinstance(member, s.Formula) and member.keyword == "key":
                sources = names.groupings[record].sources
                yield Key(record, name), {Key(source.text, name): member.name.span for source in sources}
            else:
                yield Key(record, name), within(_expressions(member), record)
    for line, rows in names.rows.items():
        table, row = rows[0]
        needs = within([row.factor, table.amount if table.is_sum else None], names.record_of(line))
        yield Key(LINE, line), needs | {Key(DEFAULT, line): row.line.span}
    for line, default in names.defaults.items():
        yield Key(DEFAULT, line), within([default.expression])
    for line, stress in names.stresses.items():
        yield Key(STRESS, line), within([stress.expression])


def _expressions(definition: Definition) -> list[s.Expression | None]:
    if isinstance(definition, s.Parameter):
        return [period.value for period in definition.periods]
    return [definition.default if isinstance(definition, s.Field) else definition.expression]


def _references(
    root: s.Expression, names: Names, record: str | None, hidden: tuple[str, ...]
) -> Iterator[tuple[Key, Span]]:
    stack, opened = [root], set[int]()
    while stack:
        match stack.pop():
            case s.Name(span, text) if text not in hidden:
                yield from ((key, span) for key in names.resolve(text, record, span))
            case s.Call(_, s.Name(_, "previous"), (s.Name(span, text),)):
                yield Key(START, text), span
            case s.Call(_, s.Name(_, "given")):
                pass
            case s.Call(_, s.Name(_, "amount"), (s.Name(span, text),)):
                # A line's amount does not rest on its factor.
                yield from ((Key(DEFAULT, line), span) for line in names.lines_under.get(text, ()))
            case s.Call(_, s.Name(_, "contribution"), (s.Name(span, text),)):
                for table in (each for each in names.parts_over(text, record) if id(each) not in opened):
                    opened.add(id(table))
                    yield from ((Key(LINE, f"{table.name.text}.{row.line.text}"), span) for row in table.rows)
                    cells = (cell for row in table.rows for cell in (row.when, row.up_to))
                    stack.extend(filter(None, (table.scope, table.amount or s.Name(span, "amount"), *cells)))
            case s.Call(_, function, (argument,)) if (
                function.text in AGGREGATES and record in names.groupings
            ):
                yield from _references(argument, names, names.source_of(record or "", argument), hidden)
            case s.Call(_, function, arguments):
                if isinstance(names.globals.get(function.text), s.Function):
                    yield Key(GLOBAL, function.text), function.span
                stack.extend(arguments)
            case other:
                stack.extend(s.children(other))
