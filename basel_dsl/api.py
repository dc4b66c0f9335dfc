"""What programs call, and the handles on results that they get back.

JAX and Polars are imported only once there is data to work on.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from basel_dsl.analysis.authoring.compiled import save
from basel_dsl.analysis.authoring.intermediate_forms import show_form
from basel_dsl.analysis.sensitivity import trials
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking.checker import load_book, load_edition
from basel_dsl.language.in_force import Edition, parse_date
from basel_dsl.language.overlays import includes
from basel_dsl.support import shipped
from basel_dsl.support.errors import Diagnostic, Place, refusal, warn_caller
from basel_dsl.support.messages import Message, as_plain_data

if TYPE_CHECKING:
    import polars as pl

    from basel_dsl.evaluation.evaluator import Evaluator
    from basel_dsl.evaluation.history import EvaluationSeries
    from basel_dsl.evaluation.result import Evaluation
    from basel_dsl.reports.views.base import PlainResult, View
    from basel_dsl.systemic.results.stress import StressTest

R = TypeVar("R", bound="PlainResult")


class Handle(Generic[R]):
    """A result as programs get it: its figures, with the ways to write and to show them."""

    def __init__(self, result: R, view: type[View[R]]) -> None:
        self._result, self._view = result, view

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._result.warnings

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--format json`."""
        return cast(dict[str, Any], as_plain_data(self._result.to_dict()))

    def to_polars(self) -> pl.DataFrame:
        """The figures as one table. `to_dict` gives the reason for a null."""
        return self._result.to_polars()

    def write(
        self, path: str | os.PathLike[str], *, language: str = "en", banks: str | Iterable[str] = ()
    ) -> None:
        """Writes a .json, .csv, .xlsx or .html file, whole or not at all. `language` is en or zh-TW.

        A report on many banks has detail for a few, and `banks` names those that are wanted.
        """
        from basel_dsl.reports.files import write

        write(
            view_of(self, language), Path(path), [banks] if isinstance(banks, str) else list(map(str, banks))
        )

    def _repr_html_(self) -> str:
        from basel_dsl.reports.html import render_for_notebook

        return render_for_notebook(view_of(self))

    def __repr__(self) -> str:
        view = view_of(self)
        return f"{view.title()}, {view.subtitle()}\n{self.to_polars()}"


def view_of(handle: Handle[R], language: str = "en", **options: Any) -> View[R]:
    """The view that a front end draws. `options` are those of that kind of view."""
    return handle._view(handle._result, language, **options)


class Result(Handle["Evaluation"]):
    def __init__(self, result: Evaluation) -> None:
        from basel_dsl.reports.views.evaluation import EvaluationView

        super().__init__(result, EvaluationView)

    def templates(self, names: Iterable[str] | None = None) -> Handle[Any]:
        """The rulebook's disclosure templates and monitoring tools, or those named, filled in for each bank.

        Those that need single records read the data again.
        """
        from basel_dsl.reports.views.templates import TemplateView
        from basel_dsl.templates.result import FilledTemplates

        return Handle(FilledTemplates(self._result, names), TemplateView)


class History(Handle["EvaluationSeries"]):
    _result: EvaluationSeries

    @cached_property
    def results(self) -> dict[datetime.date, Result]:
        return {day: Result(result) for day, result in self._result.results.items()}


class StressResult(Handle["StressTest"]):
    _result: StressTest

    def exposures(self) -> pl.DataFrame:
        """The interbank network as it was read or estimated: lender, borrower, amount and lgd."""
        from basel_dsl.systemic.results.heading import exposures

        return exposures(self._result.system)

    def replay(self, draw: int, *, scenario: str | None = None) -> Handle[Any]:
        """One draw, round by round. Draws count from 1; draw 0 has no credit loss."""
        from basel_dsl.reports.views.replay import ReplayView
        from basel_dsl.systemic.results.replay import replay

        system = self._result.system
        return Handle(replay(system, draw, system.study.chosen(scenario)), ReplayView)

    def fail_each(self, *, scenario: str | None = None) -> Handle[Any]:
        """What the failure of each bank alone does to the others, with no credit loss."""
        from basel_dsl.reports.views.replay import KnockoutView
        from basel_dsl.systemic.results.knockouts import fail_each

        system = self._result.system
        return Handle(fail_each(system, system.study.chosen(scenario)), KnockoutView)

    def save_draws(self, path: str | os.PathLike[str]) -> None:
        """Writes every bank's losses in every draw and scenario to a Parquet file."""
        from basel_dsl.systemic.results.saving import save_draws

        save_draws(self._result.system, Path(path))


class Rulebook:
    """The rules in force on one date. `load` makes one."""

    def __init__(self, edition: Edition) -> None:
        self._edition = edition

    @property
    def title(self) -> str:
        return self._edition.book.title

    @property
    def date(self) -> datetime.date:
        return self._edition.day

    @property
    def fingerprint(self) -> str:
        """A hash of the resolved rules. Layout, comments, labels and citations do not change it."""
        return self._edition.fingerprint

    def evaluate(self, data: Any, only: Iterable[str] | None = None) -> Result:
        """Values and requirements by bank.

        `data` is a path, a Polars, pandas or Arrow table, a list of those, or `{record: table}`.
        Without `only`, whatever the data allows is computed.
        """
        from basel_dsl.evaluation.evaluate import evaluate

        result = evaluate(make_plan(self._edition, only), data)
        warn_caller(result.warnings)
        return Result(result)

    def history(
        self,
        data: Any,
        *,
        dates: Iterable[str | datetime.date] | None = None,
        only: Iterable[str] | None = None,
        indicators: Any = None,
    ) -> History:
        """Evaluates several reporting dates, each under the rules then in force.

        Without `dates`, they are those in the data's `reporting_date` column. `indicators` is a file or a
        table of market indicators, to be shown beside the ratios.
        """
        from basel_dsl.evaluation.history import history
        from basel_dsl.reports.views.history import HistoryView

        dates = [dates] if isinstance(dates, str | datetime.date) else dates
        days = None if dates is None else list(filter(None, map(parse_date, dates)))
        result = history(self._edition.book, data, days, only, indicators)
        warn_caller(result.warnings)
        return History(result, HistoryView)

    def compile(self, only: Iterable[str] | None = None) -> Evaluator:
        """The formulas as a pure JAX function. Use it inside `with jax.enable_x64(True):`."""
        from basel_dsl.evaluation.evaluator import Evaluator

        return Evaluator(make_plan(self._edition, only))

    def diff(
        self, new: Rulebook, data: Any = None, *, only: Iterable[str] | None = None, each: bool = False
    ) -> Handle[Any]:
        """What `new` changes, by meaning. With data, what each change does to each bank.

        The data is of this rulebook's date on both sides. Where many changes move records between
        lines they are measured table by table, unless `each` is set.
        """
        from basel_dsl.analysis.diff.compare import diff
        from basel_dsl.reports.views.diff import DiffView

        if not isinstance(new, Rulebook):
            remedy = "pass what basel_dsl.load returns"
            raise refusal(Message("{} is not a rulebook", repr(new)), remedy)
        result = diff(self._edition, new._edition, data, only, each)
        warn_caller(result.warnings)
        return Handle(result, DiffView)

    def explain(
        self,
        data: Any,
        value: str | None = None,
        *,
        bank: str | int | None = None,
        record: str | int | None = None,
        top: int = 5,
    ) -> Handle[Any]:
        """From a value through its formulas to lines, paragraphs and each table's `top` largest records.

        With `record` (an id, or "row 12"), the lines that take that record, and why the rows above did not.
        """
        from basel_dsl.analysis.explain.explanation import explain
        from basel_dsl.reports.views.workings import ExplanationView

        bank, record = (None if each is None else str(each) for each in (bank, record))
        result = explain(self._edition, data, value, bank, record, top)
        warn_caller(result.warnings)
        return Handle(result, ExplanationView)

    def sensitivity(self, data: Any, value: str) -> Handle[Any]:
        """The derivatives of a value by every factor, parameter and amount, ranked for each bank."""
        from basel_dsl.analysis.sensitivity.derivatives import sensitivity
        from basel_dsl.reports.views.sensitivity import SensitivityView

        result = sensitivity(self._edition, data, value)
        warn_caller(result.warnings)
        return Handle(result, SensitivityView)

    def sweep(
        self,
        data: Any,
        value: str,
        name: str,
        *,
        over: str | Iterable[Any] | None = None,
        steps: int | None = None,
    ) -> Handle[Any]:
        """A value as the factor or parameter `name` moves.

        `over` is a list of values, or a range such as "3%..10%". Without it, what is allowed is tried.
        """
        from basel_dsl.analysis.sensitivity.sweeps import sweep
        from basel_dsl.reports.views.sensitivity import SweepView

        result = sweep(self._edition, data, value, name, trials.points(self._edition, name, over, steps))
        warn_caller(result.warnings)
        return Handle(result, SweepView)

    def breach_points(
        self, data: Any, value: str, name: str, *, over: str | tuple[float, float] | None = None
    ) -> Handle[Any]:
        """By bank, the nearest value of `name` at which a requirement on `value` changes its verdict."""
        from basel_dsl.analysis.sensitivity.sweeps import breach_points
        from basel_dsl.reports.views.sensitivity import BreachView

        between = None if over is None else trials.interval(self._edition, name, over)
        result = breach_points(self._edition, data, value, name, between)
        warn_caller(result.warnings)
        return Handle(result, BreachView)

    def to_dict(self, *, only: Iterable[str] | None = None) -> dict[str, Any]:
        """What `basel rules --format json` prints: every rule in force, with the file that set it."""
        from basel_dsl.analysis.authoring.listing import describe

        return cast(dict[str, Any], as_plain_data(describe(self._edition, only)))

    def save(self, path: str | os.PathLike[str]) -> str:
        """Writes the rules, for all dates, as one file that `load` opens. Returns that file's fingerprint."""
        return save(self._edition.book, Path(path))

    def show(self, form: str, *, only: Iterable[str] | None = None) -> str:
        """An intermediate form as text: source, syntax, typed, resolved, lookups, jaxpr or hlo."""
        return show_form(make_plan(self._edition, only), form)

    def __repr__(self) -> str:
        return f"<Rulebook {self.title!r} on {self.date}>"


def load(
    rules: str | os.PathLike[str] = shipped.DEFAULT_RULEBOOK,
    date: str | datetime.date | None = None,
    set: Mapping[str, Any] | None = None,
) -> Rulebook:
    """Reads and checks a shipped rulebook or a rule file.

    Without `date`, today's rules are used, and data that holds dates is refused.
    `set` gives factors and parameters by name, as an overlay would: {"retail_weight": "100%"}, or 1.0.
    """
    return Rulebook(load_edition(rules, date, set))


def stress(
    study: str | os.PathLike[str],
    *,
    rules: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    scenarios: str | Iterable[str] = (),
    set: Mapping[str, Any] | None = None,
) -> StressResult:
    """Runs the scenarios of a study file.

    `rules` names one rulebook or several to run under, in place of the study's own.
    `scenarios` names those to run, if not all. `set` is as for `load`, and a scenario outranks it.
    """
    from basel_dsl.reports.views.stress import StressView
    from basel_dsl.systemic.inputs.study import read_study
    from basel_dsl.systemic.results.stress import run_system
    from basel_dsl.systemic.simulation.system import read_system

    rulebooks = [rules] if isinstance(rules, str | os.PathLike) else list(rules)
    chosen = [scenarios] if isinstance(scenarios, str) else list(map(str, scenarios))
    result = run_system(read_system(read_study(Path(study), rulebooks, chosen, set)))
    warn_caller(result.warnings)
    return StressResult(result, StressView)


def rulebooks() -> dict[str, str]:
    """The title of each shipped rule file, by the name that `load`, `use` and `extends` take."""
    from basel_dsl.analysis.authoring.listing import shipped_titles

    return shipped_titles()


def init(
    folder: str | os.PathLike[str], *, rules: str | os.PathLike[str] = shipped.DEFAULT_RULEBOOK
) -> list[Path]:
    """Starts a variant of `rules`: an overlay that lists every discretion, and sample data."""
    from basel_dsl.analysis.authoring.starter import start_variant

    return start_variant(Path(folder), load_edition(rules, None))


def check(rules: str | os.PathLike[str]) -> list[Diagnostic]:
    """The errors and warnings that `basel check` prints. They are returned, not raised."""
    from basel_dsl.proofs import diagnose

    return list(diagnose(includes.locate(rules)))


@dataclass(frozen=True)
class ExampleOutcome:
    title: str
    place: Place
    passed: bool
    failures: tuple[Diagnostic, ...]


def run_examples(rules: str | os.PathLike[str]) -> list[ExampleOutcome]:
    """Runs the worked examples that `basel test` runs."""
    from basel_dsl.evaluation.examples import books_to_test, run_example

    outcomes = (run_example(book, each) for book in books_to_test(load_book(rules)) for each in book.examples)
    return [ExampleOutcome(e.title, e.span.place, not failures, failures) for e, failures in outcomes]
