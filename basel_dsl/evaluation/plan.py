"""Works out what must be computed to give the values that were asked for."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from basel_compiler.graph import Node
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import variables
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, WEIGHTED, TypedRequirement, Value
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support.errors import Diagnostic, UsageError, refusal, suggest
from basel_dsl.support.messages import Message


@dataclass(frozen=True)
class Plan:
    edition: Edition
    named: tuple[str, ...] | None  # None: whatever the data allows
    values: dict[str, Value]  # those named, then those that they rest on
    requirements: tuple[TypedRequirement, ...]
    tables: frozenset[str]

    @property
    def roots(self) -> list[Node]:
        """What was asked for, without what it merely rests on."""
        asked = list(self.named or self.values)
        tests = [r.met for r in self.requirements if r.subject.name in asked or self.named is None]
        return [*(self.values[name].node for name in asked), *tests]

    def tables_under(self, *nodes: Node) -> list[str]:
        return tables_under(self.edition, nodes)


def make_plan(edition: Edition, only: Iterable[str] | None) -> Plan:
    book = edition.book
    figures = {
        name: value
        for name, value in book.values.items()
        if value.type.is_numeric or value.type.kind == "flag"
    }
    known = figures | book.subtotals
    named = (
        None if only is None else tuple(dict.fromkeys([only] if isinstance(only, str) else map(str, only)))
    )
    if named == ():
        raise refusal("no value is named", "name one, or leave `only` out")
    if unknown := [name for name in named or () if name not in known]:
        raise UsageError(*(_no_value(book, name, list(figures)) for name in unknown))
    values = figures
    if named:
        beneath = book.names_under(named)
        values = {name: known[name] for name in named} | {n: v for n, v in figures.items() if n in beneath}
    requirements = tuple(r for r in edition.requirements if named is None or r.subject.name in values)
    nodes = [*(value.node for value in values.values()), *(requirement.met for requirement in requirements)]
    tables = frozenset(tables_under(edition, nodes))
    return Plan(edition, named, values, requirements, tables | _sums_for_checks(edition, tables))


def _sums_for_checks(edition: Edition, tables: frozenset[str]) -> set[str]:
    """What checks need beyond `tables`, where that is only `sum`s of records that are read anyway."""
    read = {
        record for part in edition.parts if part.table in tables for record in _sources(edition, part.record)
    }
    declared = {table.name.text for table in of_kind(edition.book.files, s.FactorTable) if table.is_sum}
    sums = declared & {part.table for part in edition.parts if _sources(edition, part.record) <= read}
    lacking = (set(tables_under(edition, [check.condition])) - tables for check in edition.book.checks)
    return {table for others in lacking if others <= sums for table in others}


def _sources(edition: Edition, record: str) -> set[str]:
    group = edition.book.groups.get(record)
    return {each for source in group.scopes for each in _sources(edition, source)} if group else {record}


def lines_under(edition: Edition, nodes: Iterable[Node]) -> list[str]:
    resolved = [edition.resolve(node) for node in nodes]
    watched = (name for name in variables(resolved, INPUT) if name in edition.book.lines)
    return list(dict.fromkeys([*variables(resolved, AMOUNT), *variables(resolved, WEIGHTED), *watched]))


def tables_under(edition: Edition, nodes: Iterable[Node]) -> list[str]:
    return list(dict.fromkeys(edition.book.lines[line].table for line in lines_under(edition, nodes)))


def numbers_in_records(edition: Edition, tables: Collection[str]) -> set[str]:
    """The factors and numeric parameters that classifying records into `tables` uses."""
    parts = [part for part in edition.parts if part.table in tables]
    nodes, records = [node for part in parts for node in part.logic.nodes()], {part.record for part in parts}
    for name, group in reversed(edition.book.groups.items()):
        if name in records:
            used = variables(nodes, COLUMN)
            nodes += [*group.membership(), *(each.node for n, each in group.aggregates.items() if n in used)]
            records.update(group.scopes)
    return edition.numbers.keys() & variables(map(edition.resolve, nodes), PARAMETER)


def _no_value(book: Book, name: str, known: list[str]) -> Diagnostic:
    remedy = suggest(
        name, known, Message("`basel rules {}` lists them", book.source.name) if known[20:] else None
    )
    return Diagnostic("unknown-name", Message("{} has no value {}", book.source.name, name), remedy=remedy)
