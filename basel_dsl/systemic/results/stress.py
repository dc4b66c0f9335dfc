"""The outcome of a study."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from basel_compiler.settings import own_settings
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message, counted, listing
from basel_dsl.systemic.binding import model_of
from basel_dsl.systemic.measures import bands
from basel_dsl.systemic.measures.summary import Measures
from basel_dsl.systemic.results.heading import heading, ranks, scenario_heading, type_name
from basel_dsl.systemic.simulation.failure import WHEN
from basel_dsl.systemic.simulation.job import Job, make_job
from basel_dsl.systemic.simulation.run import Spread, measure, on_machines
from basel_dsl.systemic.simulation.system import System

THIN_TAIL = 20  # draws
_NO_MEAN = "it has no value in some draws, as when a ratio is over zero"


class StressTest:
    """Each scenario's risk measures, for the system and by bank."""

    def __init__(self, system: System, job: Job, measures: dict[str, Measures]) -> None:
        self.system, self._job, self._measures = system, job, measures
        self._model = model_of(system.study.model)
        self._failing = {name: self._failing_before_shock(name) for name in measures}
        self.warnings = (*system.warnings, *self._own_warnings(), *self._absent_means())

    def to_dict(self) -> dict[str, Any]:
        """What `basel stress --format json` prints."""
        study = self.system.study
        return {
            **heading(self.system, self.warnings),
            "draws": self._job.draws,
            "confidence": float(study.confidence),
            "distress": float(study.distress),
            "reports": {
                name: {"label": (r.formula and r.formula.notes.label) or name, "type": type_name(r.type)}
                for name, r in self._model.reports.items()
            },
            "scenarios": {name: self._scenario(name) for name in self._measures},
        }

    def to_polars(self) -> pl.DataFrame:
        """A row for each scenario and bank."""
        rows = [
            {
                "scenario": name,
                "bank": bank,
                **_flat(figures),
                "fails_before_shock": bank in self._failing[name],
            }
            for name in self._measures
            for bank, figures in self._banks(name).items()
        ]
        return pl.DataFrame(rows, infer_schema_length=None).cast({pl.Null: pl.Float64})

    def _scenario(self, name: str) -> dict[str, Any]:
        found = self._measures[name]
        tail = found.shortfall
        errors: dict[str, float | None] = {
            "mean": found.mean_error,
            "var": tail.var_error,
            "es": tail.es_error,
        }
        if bands.depth(self.system.study.confidence, self._job.draws) < 2:  # one draw shows no spread
            errors |= {"var": None, "es": None}
        return {
            **scenario_heading(self.system.study.scenarios[name]),
            "mean": found.mean,
            "var": tail.var,
            "es": tail.es,
            "standard_error": errors if self._job.draws > 1 else dict.fromkeys(errors),
            "tail_draws": tail.draws,
            "worst_draw": found.worst_draw + 1,
            "unsettled_draws": found.unsettled,
            "histogram": found.histogram.to_dict(),
            "failing_before_shock": list(self._failing[name]),
            "banks": self._banks(name),
        }

    def _banks(self, name: str) -> dict[str, dict[str, Any]]:
        found, funding, channels = self._measures[name], self.system.funding[name], self._model.channels
        coes, covar, draws = found.conditional
        contributions = found.shortfall.contributions
        ranked = {
            "contribution": ranks(contributions.sum(axis=0)),
            "coes": ranks(coes),
            "covar": ranks(covar),
        }
        derived = {figure: set(banks) for figure, banks in funding.derived.items()}
        return {
            bank: {
                **self._means(found.means[:, at].tolist(), self._job.scenarios[name].causes),
                "contribution": dict(zip(channels, contributions[:, at].tolist(), strict=True)),
                "coes": float(coes[at]),
                "covar": float(covar[at]),
                "delta_covar": float(covar[at]) - found.shortfall.var,
                "distress_draws": int(draws[at]),
                "rank": {measure: places[at] for measure, places in ranked.items()},
                "inputs": {
                    n: float(values[at]) for n, values in funding.inputs.items() if not np.isnan(values[at])
                },
                "from_rulebook": [figure for figure, banks in derived.items() if bank in banks],
            }
            for bank, at in self.system.banks.position.items()
        }

    def _means(self, means: list[float], causes: tuple[str, ...]) -> dict[str, Any]:
        each = iter(means)
        losses = {channel: next(each) for channel in self._model.channels}
        reports = {name: next(each) for name in self._model.reports}
        undefined = [name for name, mean in reports.items() if not math.isfinite(mean)]
        return {
            **reports,
            **dict.fromkeys(undefined),
            "reasons": dict.fromkeys(undefined, _NO_MEAN),
            "mean_loss": losses,
            "failure": {cause: {when: next(each) for when in WHEN} for cause in causes},
        }

    def _failing_before_shock(self, name: str) -> list[str]:
        """The banks that fail when no bank has any credit loss."""
        with own_settings():
            runs = self._job.scenarios[name].iteration.run(self._job.arranged(np.zeros((1, self._job.banks))))
        fates = runs.summed[len(self._model.channels) + len(self._model.reports) :]
        return self.system.banks.where(fates.sum(axis=0) > 0)

    def _own_warnings(self) -> list[Diagnostic]:
        study, found = self.system.study, []
        if unsettled := {name: each.unsettled for name, each in self._measures.items() if each.unsettled}:
            found.append(self.system.unsettled([f"{n} ({counted(c, 'draw')})" for n, c in unsettled.items()]))
        tail = bands.depth(study.confidence, self._job.draws)
        fewest = min(int(each.conditional.draws.min()) for each in self._measures.values())
        thin = {
            Message("VaR and expected shortfall rest on the worst {}", counted(tail, "draw")): tail,
            Message("CoES rests on {} of distress", counted(fewest, "draw")): fewest,
            Message(
                "CoVaR rests on the worst {} of {} of distress",
                bands.depth(study.confidence, fewest),
                counted(fewest, "draw"),
            ): bands.depth(study.confidence, fewest),
        }
        if thinnest := [message for message, count in thin.items() if count < THIN_TAIL]:
            remedy = "use more draws, or a lower `confidence` or `distress`"
            found.append(make_warning("thin-tail", thinnest[0], remedy=remedy, asides=tuple(thinnest[1:])))
        return found

    def _absent_means(self) -> Iterator[Diagnostic]:
        """Warns of reports with no mean, which a model that tests `is known` would pass over unseen."""
        for row, report in enumerate(self._model.reports, len(self._model.channels)):
            means = np.array([each.means[row] for each in self._measures.values()])
            if banks := self.system.banks.where(~np.isfinite(means).all(axis=0)):
                message = Message("{} is null for {}: {}", report, listing(banks), _NO_MEAN)
                yield make_warning("value", message, remedy="replay a draw to see why")


def _flat(figures: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in figures.items():
        if name in ("reasons", "from_rulebook") and not prefix:
            continue
        if isinstance(value, dict):
            found |= _flat(value, "" if name == "inputs" else f"{prefix}{name}_")
        else:
            found[prefix + name] = value
    return found


def run_system(system: System, spread: Spread = on_machines) -> StressTest:
    job = make_job(system)
    return StressTest(system, job, measure(system, job, spread))
