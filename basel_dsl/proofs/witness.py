"""Finds a plain record that falls through a table or reaches a row, and confirms it without the solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date

from basel_compiler.graph import YES, Node, constant
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import Substitution, variables
from basel_compiler.scalar import calendar_day, day_number
from basel_dsl.language.definitions import REPORTING_DATE
from basel_dsl.language.types import DATE, MONEY, RATE, TEXT, Type
from basel_dsl.proofs.problem import ROUNDING, Problem
from basel_dsl.proofs.smt import SORTS, all_of, between, literal, negated
from basel_dsl.proofs.solver import Solver
from basel_dsl.proofs.terms import Term

PLAIN_DAY = date(2019, 12, 31)

Refinement = Callable[[Problem, Solver, list[str]], list[str]]  # narrows the facts that a record must fit


@dataclass(frozen=True)
class Witness:
    problem: Problem
    day: date
    values: dict[Node, float | None]  # of the record's cells, and of the parameters

    def with_value(self, unknown: Node, value: float) -> Witness:
        return replace(self, values=self.values | {unknown: value})

    def amount(self) -> float:
        return float(self._fold()(self.problem.part.amount).attr)

    def left_over(self) -> float:
        return self.shares().get(len(self.problem.part.rows), 0.0)

    def shares(self) -> dict[int, float]:
        """What each row takes, by position, until the record is refused. What is left comes last."""
        fold, part = self._fold(), self.problem.part
        shares: dict[int, float] = {}
        left = amount = fold(part.amount).attr
        if not amount or fold(part.scope) is not YES or YES in map(fold, self.problem.refusals):
            return shares
        for index, row in enumerate(part.rows):
            holds = row.syntax.notes.in_force(self.day) and fold(row.logic.when).attr
            limit = fold(row.logic.up_to).attr if row.logic.up_to else left
            if holds is None or (holds and limit is None):
                return shares
            if holds:
                shares[index] = sorted((0.0, limit, left))[1]
                left -= shares[index]
        return shares | {len(part.rows): left if abs(left) > abs(amount) * ROUNDING else 0.0}

    def _fold(self) -> Substitution:
        day = day_number(self.day)
        return Substitution(
            lambda node: constant(day if node.attr[0] == REPORTING_DATE else self.values[node], node.kind)
        )


def falling_through(problem: Problem, solver: Solver) -> Witness | None:
    """None if what the solver finds does not in truth fall through."""
    candidates = _candidates(problem, solver, problem.gap, _plainest)
    return next((witness for witness in candidates if witness.left_over()), None)


def is_reached(problem: Problem, solver: Solver, row: int) -> bool:
    """Whether a record is found of which the row in truth takes some."""
    question = problem.fates[row].takes
    styles = (lambda problem, solver, facts: facts, _plainest)
    return any(w.shares().get(row) for style in styles for w in _candidates(problem, solver, question, style))


def _candidates(problem: Problem, solver: Solver, question: str, refine: Refinement) -> Iterator[Witness]:
    """Records to try, first those that need no function which the solver cannot follow."""
    unneeded = all_of(*(negated(problem.term(node).known) for node in problem.term.unfollowed))
    for facts in [[question, unneeded], [question]] if problem.term.unfollowed else [[question]]:
        if witness := _solve(problem, solver, facts, refine):
            yield witness


def _solve(problem: Problem, solver: Solver, facts: list[str], refine: Refinement) -> Witness | None:
    def example(wanted: dict[str, str]) -> dict[str, float] | None:
        return solver.example(refine(problem, solver, facts), wanted) if solver.possible(*facts) else None

    if shifts := problem.term.shifts:
        if not (rough := example({name: "Int" for shift in shifts for name in (shift.start, shift.months)})):
            return None
        facts = [*facts, *(shift.exactly_near(rough[shift.start], rough[shift.months]) for shift in shifts)]
    wanted = {problem.day: "Real"}
    for node, term in problem.unknowns.items():
        wanted |= {term.value: SORTS[node.kind], term.known: "Bool"}
    if not (found := example(wanted)):
        return None
    values = {node: found[t.value] if found[t.known] else None for node, t in problem.unknowns.items()}
    return Witness(problem, calendar_day(found[problem.day]), values)


def holds_on_every_day(witness: Witness, solver: Solver) -> bool:
    problem = witness.problem
    if not (problem.names_the_day or problem.turning_days):
        return True
    cells = [
        negated(term.known) if value is None else _has(term, literal(value, node.kind))
        for node, term in problem.unknowns.items()
        if node.attr[0] == COLUMN
        for value in [witness.values[node]]
    ]
    return solver.possible(all_of(*cells), problem.as_in_force, negated(problem.falls_through)) is False


def _plainest(problem: Problem, solver: Solver, facts: list[str]) -> list[str]:
    """`facts`, and as many wishes for empty cells and round figures as they leave room for."""
    granted = list(facts)
    for wishes in _wishes(problem):
        if wish := next((wish for wish in wishes if solver.possible(*granted, wish)), None):
            granted.append(wish)
    return granted


def _wishes(problem: Problem) -> Iterator[list[str]]:
    """Lists of alternatives, the best first."""
    shared_out = variables([problem.part.amount], COLUMN)
    cells = {node.attr[1]: term for node, term in problem.unknowns.items() if node.attr[0] == COLUMN}
    fields = [field for name, field in problem.record.fields.items() if name in cells]
    yield [f"(> {problem.amount.value} 0.0)"]
    yield from ([negated(cells[field.name].known)] for field in reversed(fields) if not field.required)
    days = [*problem.turning_days, PLAIN_DAY]
    yield [f"(= {problem.day} {literal(day_number(day))})" for day in days] + [_near(problem.day, days)]
    for field in sorted(fields, key=lambda field: field.name not in shared_out):
        term = cells[field.name]
        yield [negated(term.known), *_plain_values(problem, field.type, term.value)]


def _plain_values(problem: Problem, kind: Type, value: str) -> list[str]:
    if kind == DATE:
        return [f"(= {value} (+ {problem.day} {literal(days)}))" for days in (0, 30, 365)] + [
            between(f"(- {value} {problem.day})", -years * 366, years * 366) for years in (1, 5, 50)
        ]
    if kind.storage == "flag":
        return [negated(value)]
    if kind.storage == "code":
        codes = [len(problem.book.vocabulary)] if kind == TEXT else range(len(kind.options))
        return [f"(= {value} {code})" for code in codes]
    figures = (100, 0, 50, 10, 1, 1000) if kind == MONEY else (0, 1, 0.5) if kind == RATE else (0, 1)
    steps = (0.1, 0.01, 0.0001) if kind == RATE else (100, 10, 1, 0.5, 0.01)
    rounded = [f"(is_int (/ {value} {literal(step)}))" for step in steps]
    return [
        *(f"(= {value} {literal(figure)})" for figure in figures),
        *(all_of(f"(> {value} 0.0)", wish) for wish in rounded),
        *rounded,
    ]


def _near(day: str, days: list[date]) -> str:
    return between(day, day_number(min(days)) - 366, day_number(max(days)) + 366)


def _has(term: Term, value: str) -> str:
    return all_of(term.known, f"(= {term.value} {value})")
