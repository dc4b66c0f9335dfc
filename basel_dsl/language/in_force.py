"""Selects the rules in force on one date, and says what the standard then allows."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property

from basel_compiler.graph import ZERO, Node, constant, variable
from basel_compiler.program import DecisionTable
from basel_compiler.rewrite import Substitution, digest, variables
from basel_compiler.scalar import day_number
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import FACTOR, PARAMETER, RECORD_FACTOR, REPORTING_DATE, Entry, Part
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message


class Edition:
    """A Book on one date. `resolve` turns any of the Book's graphs into the one for that date.

    Factors and numeric parameters stay variables, listed in `arguments`, so that changing one
    compiles nothing. Flags, dates, and whatever decides a record's line, become constants.
    """

    def __init__(self, book: Book, day: date | None, overrides: Mapping[str, float] | None = None) -> None:
        self.book, self.day, self.has_date = book, day or date.today(), day is not None
        self.lines = {
            name: line
            for name, line in book.lines.items()
            if any(row.notes.in_force(self.day) for row in line.rows)
        }
        self.entries = {
            name: setting.on(self.day)
            for name, setting in book.settings.items()
            if name in self.lines or name not in book.lines
        }
        self.overrides = dict(overrides or {})
        self.settings = {
            name: entry.value if entry else None for name, entry in self.entries.items()
        } | self.overrides
        self.parts = tuple(
            replace(part, rows=tuple(row for row in part.rows if row.syntax.notes.in_force(self.day)))
            for part in book.parts
        )
        self.requirements = tuple(r for r in book.requirements if r.syntax.notes.in_force(self.day))
        decisive = variables(self._per_record(), PARAMETER)
        self.record_factors = set(variables(self._per_record(), RECORD_FACTOR))
        self.arguments = {
            name: value
            for name, value in self.settings.items()
            if isinstance(value, float) and book.settings[name].type.is_numeric and name not in decisive
        }
        self.resolve = self.resolver(lambda line, factor: factor)

    def __reduce__(self) -> tuple[object, ...]:
        # It holds functions, and is quickly made again. Without a date it keeps the day that it took.
        return Edition, (self.book, self.day, self.overrides), {"has_date": self.has_date}

    def resolver(self, adjust: Callable[[str, Node], Node]) -> Substitution:
        """Like `resolve`, with each line's factor passed through `adjust`."""

        def replacement(node: Node) -> Node | None:
            space, name = node.attr
            if space == REPORTING_DATE:
                return constant(day_number(self.day))
            if space == RECORD_FACTOR:
                factor = self.settings.get(name)
                return constant(factor if isinstance(factor, float) else 0)  # an unset line takes nothing
            if space not in (FACTOR, PARAMETER):
                return None
            value = self.settings.get(name)
            if isinstance(value, Node):
                found = substitution(value)
            elif name in self.arguments:
                found = variable(PARAMETER, name)
            elif space == FACTOR and value is None:
                found = ZERO  # never used: an amount on such a line is refused
            else:
                found = constant(value, node.kind)
            return adjust(name, found) if space == FACTOR else found

        substitution = Substitution(replacement)
        return substitution

    def table(self, part: Part) -> DecisionTable:
        return _table(part).rewritten(self.resolve)

    def is_unset(self, name: str) -> bool:
        return name in self.settings and self.settings[name] is None

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that can change a result, and not with layout, labels or citations."""
        book = self.book
        values = dict(sorted(book.values.items()))
        nodes = [value.node for value in values.values()] + [r.met for r in self.requirements]
        nodes += [check.condition for check in book.checks] + self._per_record()
        if model := book.model:
            nodes += [*model.channels.values(), *model.stresses.values(), *(s.initial for s in model.state)]
        described = (
            digest(map(self.resolve, nodes)),
            [
                *values,
                *(r.name for r in self.requirements),
                *(row.line for p in self.parts for row in p.rows),
            ],
            [
                (f.name, f.type, f.required)
                for record in book.records.values()
                for f in record.fields.values()
            ],
            [(*g.keys, *((a.how, a.source) for a in g.aggregates.values())) for g in book.groups.values()],
            sorted(self.arguments.items()),
            [*book.vocabulary, *filter(self.is_unset, self.settings), *(model.stresses if model else ())],
        )
        return hashlib.sha256(repr(described).encode()).hexdigest()

    def _per_record(self) -> list[Node]:
        book = self.book
        records = [*book.records.values(), *(group.record for group in book.groups.values())]
        return [
            *(node for part in self.parts for node in _table(part).nodes()),
            *(check.condition for record in records for check in record.checks),
            *(node for group in book.groups.values() for node in group.nodes()),
        ]


def _table(part: Part) -> DecisionTable:
    return DecisionTable(part.scope, part.amount, tuple(row.logic for row in part.rows))


def standard_of(edition: Edition, name: str) -> Entry:
    """The entry that gives a setting's range: the standard's, or an overlay's that narrows it."""
    setting = edition.book.settings[name]
    narrowed = (
        each for each in reversed(setting.changes) if each.allowed and each.notes.in_force(edition.day)
    )
    return next(narrowed, None) or setting.standard_on(edition.day) or setting.standard[0]


def is_allowed(edition: Edition, name: str, value: float) -> bool:
    """Whether the standard permits it, so that setting it would need no deviation."""
    standard = standard_of(edition, name)
    return standard.permits(value) or (standard.value is None and not standard.allowed)


def parse_date(day: str | date | None) -> date | None:
    """A date from ISO text, or from anything that prints so, as the dates of pandas and NumPy do."""
    if day is None:
        return None
    try:
        return date.fromisoformat(re.sub(r"[T ][0-9]{2}:.*", "", str(day)))
    except ValueError:
        remedy = "write year-month-day, as in 2019-12-31"
        raise refusal(Message("{} is not a date", day), remedy) from None
