"""Selects the rules in force on one date, and says what the standard then allows."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache

from basel_compiler.graph import ZERO, Node, constant, variable
from basel_compiler.program import DecisionTable
from basel_compiler.rewrite import Substitution, digest, variables, walk
from basel_compiler.scalar import day_number
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import FACTOR, PARAMETER, RECORD_FACTOR, REPORTING_DATE, Entry, Part
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message

Adjustment = Callable[[str, Node], Node]  # of a factor or a numeric parameter, by its name


class Edition:
    """A Book on one date. `resolve` turns any of the Book's graphs into the one for that date.

    Factors, numeric parameters and the date stay variables, whose values are in `arguments`, so that
    changing one compiles nothing. Other parameters, and tests of the date alone, become constants.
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
        self.numbers = {
            name: value
            for name, value in self.settings.items()
            if isinstance(value, float) and book.settings[name].type.is_numeric
        }
        self.arguments = self.numbers | {REPORTING_DATE: day_number(self.day)}
        self._meanings = tuple(
            (name, variable(PARAMETER, name) if name in self.numbers else value)
            for name, value in self.settings.items()
        )
        self.resolve = _shared_resolver(self._meanings, self.day)

    def __reduce__(self) -> tuple[object, ...]:
        # It holds functions, and is quickly made again. Without a date it keeps the day that it took.
        return Edition, (self.book, self.day, self.overrides), {"has_date": self.has_date}

    def changed(self, overrides: Mapping[str, float] | None = None, book: Book | None = None) -> "Edition":
        """The same date, with further overrides or another Book."""
        day = self.day if self.has_date else None
        return Edition(book or self.book, day, {**self.overrides, **(overrides or {})})

    def resolver(self, adjust: Adjustment) -> Substitution:
        """Like `resolve`, with each factor and numeric parameter passed through `adjust`."""
        return _resolver(self._meanings, self.day, adjust)

    def table(self, part: Part) -> DecisionTable:
        return part.logic.rewritten(self.resolve)

    @cached_property
    def with_figures(self) -> Substitution:
        """Puts the figures in force into a resolved graph."""
        return Substitution(
            lambda node: constant(self.arguments[node.attr[1]]) if node.attr[0] == PARAMETER else None
        )

    @cached_property
    def thresholds(self) -> frozenset[str]:
        """The numbers that records are only tested against, or grouped by. They have no derivative."""
        book, rows = self.book, [row.logic for part in self.parts for row in part.rows]
        figures = [
            *(value.node for value in book.values.values()),
            *(part.amount for part in self.parts),
            *filter(None, (node for row in rows for node in (row.up_to, row.weight))),
            *(aggregate.node for group in book.groups.values() for aggregate in group.aggregates.values()),
        ]
        grouping = [node for group in book.groups.values() for node in group.membership()]
        smooth = _smooth_parameters(map(self.resolve, figures)) - self._numbers_under(grouping)
        return frozenset(self.record_numbers - smooth)

    @cached_property
    def record_numbers(self) -> frozenset[str]:
        """The factors and numeric parameters that the formulas for records use."""
        return self._numbers_under(self.per_record())

    def _numbers_under(self, nodes: Iterable[Node]) -> frozenset[str]:
        return frozenset(self.numbers.keys() & variables(map(self.resolve, nodes), PARAMETER))

    def is_unset(self, name: str) -> bool:
        return name in self.settings and self.settings[name] is None

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that can change a result, and not with layout, labels or citations."""
        book = self.book
        values = dict(sorted(book.values.items()))
        nodes = [value.node for value in values.values()] + [r.met for r in self.requirements]
        nodes += [check.condition for check in book.checks] + self.per_record()
        if model := book.model:
            nodes += [*model.channels.values(), *model.stresses.values(), *(s.initial for s in model.state)]
        nodes = list(map(self.resolve, nodes))
        described = (
            digest(nodes),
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
            sorted(self.numbers.items()),
            REPORTING_DATE in variables(nodes, PARAMETER) and self.day,
            [*book.vocabulary, *filter(self.is_unset, self.settings), *(model.stresses if model else ())],
        )
        return hashlib.sha256(repr(described).encode()).hexdigest()

    def per_record(self) -> list[Node]:
        book = self.book
        records = [*book.records.values(), *(group.record for group in book.groups.values())]
        return [
            *(node for part in self.parts for node in part.logic.nodes()),
            *(check.condition for record in records for check in record.checks),
            *(node for group in book.groups.values() for node in group.nodes()),
        ]


_Meanings = tuple[tuple[str, float | Node | None], ...]


def _resolver(meanings: _Meanings, day: date, adjust: Adjustment) -> Substitution:
    known, today = dict(meanings), variable(PARAMETER, REPORTING_DATE)

    def replacement(node: Node) -> Node | None:
        space, name = node.attr
        if space == REPORTING_DATE:
            return today
        if space not in (FACTOR, RECORD_FACTOR, PARAMETER):
            return None
        value = known.get(name)
        if isinstance(value, Node):
            return adjust(name, value if value is variable(PARAMETER, name) else substitution(value))
        if space == PARAMETER:
            return constant(value, node.kind)
        return adjust(name, ZERO)  # never used: an amount on a line with no factor is refused

    substitution = Substitution(replacement, {today: constant(day_number(day))})
    return substitution


@lru_cache(maxsize=16)  # editions that differ only in their figures have the same graphs
def _shared_resolver(meanings: _Meanings, day: date) -> Substitution:
    return _resolver(meanings, day, lambda name, factor: factor)


def _smooth_parameters(roots: Iterable[Node]) -> set[str]:
    """Those that reach `roots` other than through a test or a rounding."""
    roots = list(roots)
    steps = {node for node in walk(roots) if node.kind != "number" or node.op in ("floor", "add_months")}
    return set(variables((node for node in walk(roots, steps) if not node.args), PARAMETER))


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
