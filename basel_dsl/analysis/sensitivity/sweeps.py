"""One value as one factor or parameter moves, and the point at which each bank would breach."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from basel_compiler.engines import engine_for
from basel_compiler.formulas import run_formulas
from basel_compiler.graph import Node
from basel_dsl.analysis.documents import Analysis, Document, number, verdict
from basel_dsl.analysis.sensitivity import trials
from basel_dsl.data.columns.cells import Floats
from basel_dsl.evaluation.evaluate import evaluate
from basel_dsl.evaluation.plan import Plan, make_plan, numbers_in_records
from basel_dsl.evaluation.recounting.formulas import MOVING, MovingFormulas, moved
from basel_dsl.evaluation.recounting.recount import Recount, Recounted
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.evaluation.values import by_space, compute
from basel_dsl.language.definitions import PARAMETER, TypedRequirement
from basel_dsl.language.in_force import Edition, is_allowed
from basel_dsl.support.cache import KERNELS
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.progress import progress

GRID = 201  # points at which a requirement is tested, before the nearest crossing is narrowed down
HALVINGS = 50


class Sweep(Analysis):
    """Each bank's value and verdicts at each setting tried."""

    def to_polars(self) -> pl.DataFrame:
        """A row for each bank and each value tried."""
        document, sweep = self._document, self._document["sweep"]
        rows = [
            {
                "bank": bank,
                "setting": point["setting"],
                "allowed": point["allowed"],
                "value": found["values"][at],
            }
            | {f"{name}_met": met[at] for name, met in found["met"].items()}
            for bank, found in document["banks"].items()
            for at, point in enumerate(sweep["points"])
        ]
        return pl.DataFrame(rows, infer_schema_length=None)


class BreachPoints(Analysis):
    """The setting at which each bank's verdict changes."""

    def to_polars(self) -> pl.DataFrame:
        """A row for each bank and requirement."""
        rows = [
            (bank, name, point["met"], point["at"], point["breaches"], point["allowed"])
            for bank, found in self._document["banks"].items()
            for name, point in found["requirements"].items()
        ]
        schema = {"bank": pl.String, "requirement": pl.String, "met": pl.Boolean, "at": pl.Float64}
        return pl.DataFrame(rows, schema | {"breaches": pl.String, "allowed": pl.Boolean}, orient="row")


def sweep(edition: Edition, data: Any, value: str, name: str, points: Sequence[float]) -> Sweep:
    trials.check_setting(edition, value, name)
    evaluation = evaluate(make_plan(_with_a_figure(edition, name, points[0]), [value]), data)
    requirements = _requirements(evaluation.plan, value)
    nodes = [evaluation.plan.values[value].node, *(node for r in requirements for node in (r.met, r.limit))]
    first, found = evaluation.plan.edition, []
    reclassified = name not in first.numbers or name in numbers_in_records(first, evaluation.plan.tables)
    with progress(f"Sweeping {name}", len(points)) as advance:
        for point in points:
            trial = first.changed({name: point})
            again = evaluate(make_plan(trial, [value]), evaluation.ledger) if reclassified else evaluation
            arrays = compute(trial, nodes, again.batch)
            found.append([arrays[node] for node in nodes])
            advance(1)
    values, *tests = np.stack(found, axis=2)  # each is banks × points
    figure = number if nodes[0].kind == "number" else verdict
    banks = {
        bank: {
            "values": [figure(each) for each in values[at]],
            "limits": {r.name: list(map(number, tests[2 * n + 1][at])) for n, r in enumerate(requirements)},
            "met": {r.name: list(map(verdict, tests[2 * n][at])) for n, r in enumerate(requirements)},
        }
        for at, bank in enumerate(evaluation.batch.banks)
    }
    tried = [trials.describe(edition, name, point) for point in points]
    about = {"name": name, **trials.in_force(edition, name), "points": tried, "reclassified": reclassified}
    return Sweep(
        edition,
        _heading(edition, evaluation) | {"value": value, "sweep": about, "banks": banks},
        evaluation.warnings,
    )


def breach_points(
    edition: Edition, data: Any, value: str, name: str, between: tuple[float, float] | None
) -> BreachPoints:
    trials.check_setting(edition, value, name)
    plan = make_plan(_with_a_figure(edition, name, between[0] if between else 0.0), [value])
    _check_solvable(plan, value, name)
    low, high = between or trials.search_range(edition, name)
    formulas = MovingFormulas(plan.edition, plan.tables, moved([name]))
    recount = Recount(formulas, has_terms=True) if formulas.parts else None
    evaluation, current = evaluate(plan, data, recount), edition.settings[name]
    recounted = recount.finish(evaluation.ledger, evaluation.batch.banks) if recount else Recounted()
    banks: Document = {bank: {"requirements": {}} for bank in evaluation.batch.banks}
    for requirement in _requirements(plan, value):
        run = _evaluator(evaluation, recounted, name, formulas.resolve(requirement.met))
        start = current if isinstance(current, float) else low
        crossings, sides = _crossings(run, low, high, start)
        for (bank, found), at, side in zip(evaluation.banks.items(), crossings, sides, strict=True):
            now = found["requirements"][requirement.name] if isinstance(current, float) else {}
            banks[bank]["requirements"][requirement.name] = {
                **{key: now.get(key) for key in ("value", "limit", "met")},
                "at": number(at),
                "breaches": side or None,
                "allowed": None if np.isnan(at) else is_allowed(edition, name, float(at)),
            }
    about = {"name": name, **trials.in_force(edition, name), "from": low, "to": high}
    document = _heading(edition, evaluation) | {"value": value, "breach": about, "banks": banks}
    return BreachPoints(edition, document, evaluation.warnings)


def _crossings(
    run: Callable[[Any], Floats], low: float, high: float, start: float
) -> tuple[Floats, list[str]]:
    """By bank, the change of verdict nearest to `start` or NaN, and where in the range it breaches."""
    grid = np.union1d(np.linspace(low, high, GRID), np.clip(start, low, high))
    met = np.concatenate([run(point) for point in grid])  # points × banks
    crosses = np.abs(np.diff(met, axis=0)) == 1
    distance = np.maximum(grid[:-1] - start, start - grid[1:])
    nearest = np.where(crosses, distance[:, None], np.inf).argmin(axis=0)
    left, right, met_left = grid[nearest], grid[nearest + 1], np.take_along_axis(met, nearest[None], 0)[0]
    for _ in range(HALVINGS):
        middle = (left + right) / 2
        is_like_left = run(middle)[0] == met_left
        left, right = np.where(is_like_left, middle, left), np.where(is_like_left, right, middle)
    at, has_point = np.where(met_left == 1, left, right), crosses.any(axis=0)
    # Verdicts forgive rounding, which would leave 7.5% as 0.075000000000015.
    rounded = np.array([float(f"{each:.12g}") for each in at])
    at = np.where(run(rounded)[0] == 1, rounded, at)
    is_met, is_breached = (met == 1).any(axis=0), (met == 0).any(axis=0)
    cases = [has_point & (met_left == 1), has_point, is_breached & ~is_met, is_met & ~is_breached]
    return np.where(has_point, at, np.nan), np.select(
        cases, ["above", "below", "always", "never"], ""
    ).tolist()


def _evaluator(
    evaluation: Evaluation, recounted: Recounted, name: str, root: Node
) -> Callable[[Any], Floats]:
    """From the setting's value, or one for each bank, to a row of the root's value by bank."""
    roots, banks = (recounted.within(root),), len(evaluation.batch.banks)
    given = {
        PARAMETER: evaluation.plan.edition.arguments,
        **by_space(evaluation.batch),
        **recounted.arguments,
    }
    engine = engine_for(max(banks, recounted.kept * GRID))

    def run(point: Any) -> Floats:
        tried = {**given, MOVING: {name: np.full(banks, point, np.float64)}}
        return run_formulas(roots, banks, tried, KERNELS, engine)

    return run


def _with_a_figure(edition: Edition, name: str, figure: float) -> Edition:
    """Gives a figure to a factor that is unset or a formula, so that it can be varied."""
    if isinstance(edition.settings[name], float):
        return edition
    return edition.changed({name: figure})


def _heading(edition: Edition, evaluation: Evaluation) -> Document:
    heading = evaluation.heading()
    return heading | {"rulebook": heading["rulebook"] | {"fingerprint": edition.fingerprint}}


def _requirements(plan: Plan, value: str) -> list[TypedRequirement]:
    return [requirement for requirement in plan.requirements if requirement.subject.name == value]


def _check_solvable(plan: Plan, value: str, name: str) -> None:
    edition = plan.edition
    if not _requirements(plan, value):
        limited = list(dict.fromkeys(requirement.subject.name for requirement in edition.requirements))
        message = Message("{} has no requirement on {}, so it cannot be breached", value, edition.day)
        remedy = (
            Message("name {}", listing(limited, "or"))
            if limited
            else "give a date on which a requirement applies"
        )
        raise refusal(message, remedy)
    if name not in edition.numbers:
        message = Message("{} is {}, and cannot be solved for", name, edition.book.settings[name].type)
        raise refusal(message, "sweep it instead")
