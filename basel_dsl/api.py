"""The functions that programs call. JAX and Polars are imported only once there is data to work on."""

from __future__ import annotations

import datetime
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basel_dsl.analysis.authoring.compiled import save
from basel_dsl.analysis.authoring.intermediate_forms import show_form
from basel_dsl.analysis.sensitivity import trials
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays import includes
from basel_dsl.support import shipped
from basel_dsl.support.errors import Diagnostic, Place, refusal, warn_caller
from basel_dsl.support.messages import Message

if TYPE_CHECKING:
    from basel_dsl.analysis.diff.compare import Diff
    from basel_dsl.analysis.explain.explanation import Explanation
    from basel_dsl.analysis.sensitivity.derivatives import Sensitivity
    from basel_dsl.analysis.sensitivity.sweeps import BreachPoints, Sweep
    from basel_dsl.evaluation.evaluator import Evaluator
    from basel_dsl.evaluation.history import EvaluationSeries
    from basel_dsl.evaluation.result import Evaluation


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

    def evaluate(self, data: Any, only: Iterable[str] | None = None) -> Evaluation:
        """Values and requirements by bank.

        `data` is a path, a Polars, pandas or Arrow table, a list of those, or `{record: table}`.
        Without `only`, whatever the data allows is computed.
        """
        from basel_dsl.evaluation.evaluate import evaluate

        result = evaluate(make_plan(self._edition, only), data)
        warn_caller(result.warnings)
        return result

    def history(
        self,
        data: Any,
        *,
        dates: Iterable[str | datetime.date] | None = None,
        only: Iterable[str] | None = None,
        indicators: Any = None,
    ) -> EvaluationSeries:
        """Evaluates several reporting dates, each under the rules then in force.

        Without `dates`, they are those in the data's `reporting_date` column. `indicators` is a file or a
        table of market indicators, to be shown beside the ratios.
        """
        from basel_dsl.evaluation.history import history

        days = None if dates is None else parse_dates(dates)
        result = history(self._edition.book, data, days, only, indicators)
        warn_caller(result.warnings)
        return result

    def compile(self, only: Iterable[str] | None = None) -> Evaluator:
        """The formulas as a pure JAX function. Use it inside `with jax.enable_x64(True):`."""
        from basel_dsl.evaluation.evaluator import Evaluator

        return Evaluator(make_plan(self._edition, only))

    def diff(
        self, new: Rulebook, data: Any = None, *, only: Iterable[str] | None = None, each: bool = False
    ) -> Diff:
        """What `new` changes, by meaning. With data, what each change does to each bank.

        The data is of this rulebook's date on both sides. Where many changes move records between
        lines they are measured table by table, unless `each` is set.
        """
        from basel_dsl.analysis.diff.compare import diff

        if not isinstance(new, Rulebook):
            remedy = "pass what basel_dsl.load returns"
            raise refusal(Message("{} is not a rulebook", repr(new)), remedy)
        result = diff(self._edition, new._edition, data, only, each)
        warn_caller(result.warnings)
        return result

    def explain(
        self,
        data: Any,
        value: str | None = None,
        *,
        bank: str | int | None = None,
        record: str | int | None = None,
        top: int = 5,
    ) -> Explanation:
        """From a value through its formulas to lines, paragraphs and each table's `top` largest records.

        With `record` (an id, or "row 12"), the lines that take that record, and why the rows above did not.
        """
        from basel_dsl.analysis.explain.explanation import explain

        bank, record = (None if each is None else str(each) for each in (bank, record))
        result = explain(self._edition, data, value, bank, record, top)
        warn_caller(result.warnings)
        return result

    def sensitivity(self, data: Any, value: str) -> Sensitivity:
        """The derivatives of a value by every factor, parameter and amount, ranked for each bank."""
        from basel_dsl.analysis.sensitivity.derivatives import sensitivity

        result = sensitivity(self._edition, data, value)
        warn_caller(result.warnings)
        return result

    def sweep(
        self,
        data: Any,
        value: str,
        name: str,
        *,
        over: str | Iterable[Any] | None = None,
        steps: int | None = None,
    ) -> Sweep:
        """A value as the factor or parameter `name` moves.

        `over` is a list of values, or a range such as "3%..10%". Without it, what is allowed is tried.
        """
        from basel_dsl.analysis.sensitivity.sweeps import sweep

        result = sweep(self._edition, data, value, name, trials.points(self._edition, name, over, steps))
        warn_caller(result.warnings)
        return result

    def breach_points(
        self, data: Any, value: str, name: str, *, over: str | tuple[float, float] | None = None
    ) -> BreachPoints:
        """By bank, the nearest value of `name` at which a requirement on `value` changes its verdict."""
        from basel_dsl.analysis.sensitivity.sweeps import breach_points

        between = None if over is None else trials.interval(self._edition, name, over)
        result = breach_points(self._edition, data, value, name, between)
        warn_caller(result.warnings)
        return result

    def to_dict(self, *, only: Iterable[str] | None = None) -> dict[str, Any]:
        """What `basel rules --format json` prints: every rule in force, with the file that set it."""
        from basel_dsl.analysis.authoring.listing import describe

        return describe(self._edition, only)

    def save(self, path: str | os.PathLike[str]) -> str:
        """Writes the rules, for all dates, as one file that `load` opens. Returns that file's fingerprint."""
        return save(self._edition.book, Path(path))

    def show(self, form: str, *, only: Iterable[str] | None = None) -> str:
        """An intermediate form as text: source, syntax, typed, resolved, lookups, jaxpr or hlo."""
        return show_form(make_plan(self._edition, only), form)

    def __repr__(self) -> str:
        return f"<Rulebook {self.title!r} on {self.date}>"


def load(
    rules: str | os.PathLike[str] = shipped.DEFAULT_RULEBOOK, date: str | datetime.date | None = None
) -> Rulebook:
    """Reads and checks a shipped rulebook or a rule file.

    Without `date`, today's rules are used, and data that holds dates is refused.
    """
    return Rulebook(load_edition(rules, date))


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


def load_edition(rules: str | os.PathLike[str], date: str | datetime.date | None) -> Edition:
    if not isinstance(rules, str | os.PathLike):
        remedy = 'name a rulebook or a rule file, as in load("basel/2014", date="2019-12-31")'
        raise refusal(Message("{} is not a rulebook", rules), remedy)
    day = parse_date(date)
    book = load_book(rules)
    if book.model:
        message = Message("{} is a contagion model, not a rulebook", book.source.name)
        raise refusal(message, "name it as the `model` of a study")
    return Edition(book, day)


def parse_dates(dates: Iterable[str | datetime.date]) -> list[datetime.date]:
    return list(filter(None, map(parse_date, [dates] if isinstance(dates, str | datetime.date) else dates)))


def parse_date(date: str | datetime.date | None) -> datetime.date | None:
    """Going through text takes in the dates and times of pandas and NumPy too."""
    if date is None:
        return None
    try:
        return datetime.date.fromisoformat(re.sub(r"[T ][0-9]{2}:.*", "", str(date)))
    except ValueError:
        remedy = "write year-month-day, as in 2019-12-31"
        raise refusal(Message("{} is not a date", date), remedy) from None
