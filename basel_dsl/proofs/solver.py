"""Asks Z3 whether any record fits a question about a table."""

import threading
from collections.abc import Iterable
from typing import Any

import z3  # type: ignore[import-untyped]

from basel_dsl.proofs.smt import Script

# Work is counted in the solver's own steps, so that every machine gives the same answer.
MOST_STEPS = 3_000_000
MOST_MILLISECONDS = 20_000  # for the few parts of Z3 that count no steps

_thread = threading.local()  # Z3's contexts are slow to make, and cannot be shared between threads


class Solver:
    def __init__(self, script: Script) -> None:
        if not hasattr(_thread, "context"):
            _thread.context = z3.Context()
        self._z3 = z3.SimpleSolver(ctx=_thread.context)
        self._z3.set(rlimit=MOST_STEPS, timeout=MOST_MILLISECONDS, ctrl_c=False)
        self._z3.from_string(str(script))
        self._questions = script.questions
        self._names: dict[tuple[str, str], Any] = {}

    def possible(self, *facts: str) -> bool | None:
        """Whether some record fits all of `facts`. None where the solver gives up."""
        answer = self._z3.check(*(self._name(fact, "Bool") for fact in facts))
        return None if answer == z3.unknown else bool(answer == z3.sat)

    def example(self, facts: Iterable[str], wanted: dict[str, str]) -> dict[str, float] | None:
        """The value of each formula of `wanted`, which gives its sort, for a record that fits `facts`."""
        names = {formula: self._name(formula, sort) for formula, sort in wanted.items()}
        if not self.possible(*facts):
            return None
        model = self._z3.model()
        return {formula: _number(model.eval(name, model_completion=True)) for formula, name in names.items()}

    def _name(self, formula: str, sort: str) -> Any:
        if formula in self._questions:
            return z3.Bool(formula, _thread.context)
        if (formula, sort) not in self._names:
            name = f"{sort}{len(self._names)}"
            self._z3.from_string(f"(declare-const {name} {sort}) (assert (= {name} {formula}))")
            self._names[formula, sort] = getattr(z3, sort)(name, _thread.context)
        return self._names[formula, sort]


def _number(value: Any) -> float:
    if z3.is_bool(value):
        return float(z3.is_true(value))
    if z3.is_int_value(value):
        return float(value.as_long())
    return float((value.approx(20) if z3.is_algebraic_value(value) else value).as_fraction())
