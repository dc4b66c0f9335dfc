"""Says which definitions a value rests on, down to the fields of records."""

from collections.abc import Iterable, Iterator

from basel_dsl.language.book import Book
from basel_dsl.language.formulas.names import DEFAULT, GLOBAL, LINE, Key, Names
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s

# Further scopes of a Key. A table's stands for its rows' conditions, and a record's for its grouping.
TABLE, RECORD, SCALE, REQUIREMENT, CHECK = ":table", ":record", ":scale", ":requirement", ":check"


def dependencies_of(book: Book, start: Iterable[Key]) -> set[Key]:
    found: set[Key] = set()
    waiting = list(start)
    while waiting:
        if (key := waiting.pop()) not in found:
            found.add(key)
            waiting.extend(_needs(book.context.names, key))
    return found


def under_values(edition: Edition, values: Iterable[str], with_requirements: bool = False) -> set[Key]:
    names, asked = edition.book.context.names, list(values)
    start = [key for value in asked for key in names.resolve(value, None)]
    for requirement in edition.requirements if with_requirements else ():
        if requirement.subject.name in asked:
            start += [Key(REQUIREMENT, requirement.name), *named_in(names, requirement.syntax.test, None)]
    return dependencies_of(edition.book, start)


def settings_under(edition: Edition, values: Iterable[str], with_requirements: bool = False) -> list[str]:
    found = under_values(edition, values, with_requirements)
    return [name for name in edition.settings if Key(GLOBAL, name) in found or Key(LINE, name) in found]


def named_in(names: Names, expression: s.Expression | None, record: str | None) -> Iterator[Key]:
    if expression is None:
        return
    if isinstance(expression, s.Name):
        yield from names.resolve(expression.text, record, expression.span)
    elif isinstance(expression, s.Call):
        yield from names.resolve(expression.function.text, None)
    # Within an aggregate, names are those of the group's sources.
    sources = [source.text for source in names.groupings[record].sources] if record in names.groupings else []
    for part in s.children(expression):
        for scope in (record, *(sources if isinstance(expression, s.Call) else ())):
            yield from named_in(names, part, scope)


def _needs(names: Names, key: Key) -> Iterator[Key]:
    scope, name = key
    if scope == LINE:
        table, row = names.rows[name][0]
        yield from (Key(TABLE, table.name.text), *([Key(DEFAULT, name)] if name in names.defaults else []))
        yield from named_in(names, row.factor, names.record_of(name))
    elif scope == TABLE:
        for part in names.tables[name]:
            yield from _of_part(names, part, part.record.text) if part.record else ()
    elif scope == RECORD and (grouping := names.groupings.get(name)):
        for source in (each.text for each in grouping.sources):
            yield from (Key(RECORD, source), *(Key(source, field.text) for field in grouping.keys))
            yield from named_in(names, grouping.scope, source)
    elif scope in (GLOBAL, DEFAULT) or scope in names.members:
        home = {GLOBAL: names.globals, DEFAULT: names.defaults}.get(scope) or names.members[scope]
        definition, record = home[name], scope if scope in names.members else None  # type: ignore[index]
        if isinstance(definition, s.Field):
            yield from (Key(SCALE, definition.type.span.text), *named_in(names, definition.default, record))
        elif not isinstance(definition, s.Parameter):
            yield from named_in(names, definition.expression, record)


def _of_part(names: Names, part: s.FactorTable, record: str) -> Iterator[Key]:
    yield Key(RECORD, record)
    cells = (cell for row in part.rows for cell in (row.when, row.up_to))
    for expression in (part.scope, part.amount or s.Name(part.name.span, "amount"), *cells):
        yield from named_in(names, expression, record)
