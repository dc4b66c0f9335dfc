"""States what a table does to any record on any date, as questions for the solver."""

from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from basel_compiler.graph import Node, constant
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import Substitution
from basel_compiler.scalar import day_number
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import (
    PARAMETER,
    RECORD_FACTOR,
    REPORTING_DATE,
    Entry,
    Part,
    PartRow,
    Setting,
)
from basel_dsl.language.types import DATE, TEXT, Type
from basel_dsl.proofs import groups
from basel_dsl.proofs.days import is_withdrawn, turning_days
from basel_dsl.proofs.smt import SORTS, TRUE, Script, all_of, any_of, between, implies, literal, negated
from basel_dsl.proofs.terms import Term, Translation

ROUNDING = 1e-13  # a smaller share of a record counts as none, as it does when records are classified


class Fate(NamedTuple):
    """What a record can have to do with one row."""

    matches: str  # the row is in force and its condition holds, whatever the rows above do
    has_room: str  # under its `up to`
    takes: str  # some of the record
    stops: str  # the record is refused here, because the row rests on an empty cell


class Problem:
    """The unknowns are a record's cells, the reporting date and the parameters.

    Only records that the rules accept are considered: each required cell is filled, and no `refuse`
    holds. A parameter may have any allowed value, so that a row which a discretion switches off is
    not dead; `gap` holds the parameters to the values in force.
    """

    def __init__(self, book: Book, part: Part) -> None:
        fix = Substitution(lambda node: _fixed_value(book, node))
        part = _rewritten(
            replace(part, rows=tuple(r for r in part.rows if not is_withdrawn(r.syntax.notes))), fix
        )
        self.book, self.part, self.record = book, part, book.record_type(part.record)
        self.script = Script()
        self.term = Translation(self.script, self._variable)
        self.unknowns: dict[Node, Term] = {}
        self.day = self._declare(DATE)
        self.turning_days = turning_days(row.syntax.notes for row in part.rows)
        self.names_the_day = False
        self._values_in_force: list[str] = []
        self.refusals = [fix(c.condition) for c in self.record.checks if c.syntax.keyword == "refuse"]
        for condition in self.refusals:
            self.script.require(negated(self.term(condition).holds))
        self.amount = self.term(part.amount)
        self.enters = self._flag(self.term(part.scope).holds, self.amount.known)
        self._passes, self._left = self.enters, self._on_its_side(self.amount)
        self._unmatched = self.enters
        self.fates = [self._meet(row) for row in part.rows]
        crumb = f"(* {literal(ROUNDING)} {self._on_its_side(self.amount)})"
        self.falls_through = self._flag(self._passes, f"(> {self._left} {crumb})")
        # Before its first row starts, a table does not exist yet.
        begins = min((row.syntax.notes.start or date.min for row in part.rows), default=date.min)
        self.as_in_force = self._flag(self._during(begins, None), *self._values_in_force)
        self.gap = self.script.question(all_of(self.as_in_force, self.falls_through))

    def _meet(self, row: PartRow) -> Fate:
        """Moves the record past one row."""
        when = self.term(row.logic.when)
        in_force = self._during(row.syntax.notes.start, row.syntax.notes.until)
        matches, undecided = self._flag(in_force, when.holds), all_of(in_force, negated(when.known))
        arrives = self._flag(self._passes, f"(> {self._left} 0.0)")
        if row.logic.up_to is None:
            # A record of no amount has nothing to give, yet a row written for it is no mistake.
            has_room, takes, ends = TRUE, all_of(matches, any_of(arrives, self._unmatched)), matches
        else:
            limit = self.term(row.logic.up_to)
            room = self._on_its_side(limit)
            has_room = self._flag(matches, limit.known, f"(> {room} 0.0)")
            self._left = self.script.define("Real", f"(- {self._left} (ite {has_room} {room} 0.0))")
            undecided = any_of(undecided, all_of(matches, negated(limit.known)))
            takes, ends = all_of(arrives, has_room), undecided
        self._passes = self._flag(self._passes, negated(undecided), negated(ends))
        self._unmatched = self._flag(self._unmatched, negated(undecided), negated(matches))
        return Fate(matches, has_room, self.script.question(takes), self._flag(arrives, undecided))

    def _on_its_side(self, term: Term) -> str:
        """Mirrors a negative amount, which is shared out as a positive one is."""
        return self.script.define("Real", f"(ite (< {self.amount.value} 0.0) (- {term.value}) {term.value})")

    def _variable(self, node: Node) -> Term:
        space, name = node.attr
        if space == REPORTING_DATE:
            self.names_the_day = True
            return Term(self.day)
        if space == COLUMN:
            field = self.record.fields[name]
            term = Term(self._declare(field.type), TRUE if field.required else self.script.declare("Bool"))
            if (group := self.book.groups.get(self.record.name)) and name in group.aggregates:
                self.script.require(groups.sign(group.aggregates[name], term.value))
        else:
            assert space in (PARAMETER, RECORD_FACTOR), "a record's formulas rest on nothing else"
            term = self._parameter(self.book.settings[name])
        self.unknowns[node] = term
        return term

    def _declare(self, kind: Type) -> str:
        if kind == DATE:
            day = self.script.declare("Int")
            self.script.require(between(day, day_number(date.min), day_number(date.max), "code"))
            return self.script.define("Real", f"(to_real {day})")
        name = self.script.declare(SORTS[kind.storage])
        if kind.storage == "code":
            # Texts that the rules never mention share the code after the last.
            highest = len(self.book.vocabulary) if kind == TEXT else len(kind.options) - 1
            self.script.require(between(name, 0, highest, "code"))
        return name

    def _parameter(self, setting: Setting) -> Term:
        term = Term(self._declare(setting.type), self.script.declare("Bool"))
        days = turning_days(entry.notes for entry in (*setting.standard, *setting.changes))
        self.turning_days = sorted({*self.turning_days, *days})
        ends = [day - timedelta(1) for day in days]
        for start, until in zip([date.min, *days], [*ends, date.max], strict=True):
            entry, standard = setting.on(start), setting.standard_on(start)
            allowed = all_of(term.known, _allowed(term, setting.type, standard))
            if entry and isinstance(entry.value, float):
                in_force = all_of(term.known, _equals(term, setting.type, entry.value))
            else:
                in_force = any_of(negated(term.known), allowed) if entry else negated(term.known)
            self.script.require(implies(self._during(start, until), any_of(in_force, allowed)))
            self._values_in_force.append(implies(self._during(start, until), in_force))
        return term

    def _during(self, start: date | None, until: date | None) -> str:
        low = day_number(start) if start and start > date.min else float("-inf")
        return between(self.day, low, day_number(until) if until and until < date.max else float("inf"))

    def _flag(self, *facts: str) -> str:
        return self.script.define("Bool", all_of(*facts))


def _fixed_value(book: Book, variable: Node) -> Node | None:
    """The value of a parameter that no date and no discretion changes."""
    space, name = variable.attr
    if space != PARAMETER:
        return None
    first, *others = (*book.settings[name].standard, *book.settings[name].changes)
    if others or first.allowed or turning_days([first.notes]) or not isinstance(first.value, float):
        return None
    return constant(first.value, variable.kind)


def _rewritten(part: Part, rewrite: Substitution) -> Part:
    table = part.logic.rewritten(rewrite)
    rows = tuple(replace(row, logic=logic) for row, logic in zip(part.rows, table.rows, strict=True))
    return replace(part, scope=table.scope, amount=table.amount, rows=rows)


def _equals(term: Term, kind: Type, value: float) -> str:
    return f"(= {term.value} {literal(value, kind.storage)})"


def _allowed(term: Term, kind: Type, standard: Entry | None) -> str:
    if standard is None or standard.allowed is None:
        return _equals(term, kind, standard.value) if standard and isinstance(standard.value, float) else TRUE
    if standard.allowed.options or kind.storage == "flag":
        options = standard.allowed.options or {value for value in (0, 1) if value in standard.allowed}
        return any_of(*(_equals(term, kind, option) for option in sorted(options)))
    return between(term.value, standard.allowed.low, standard.allowed.high, kind.storage)
