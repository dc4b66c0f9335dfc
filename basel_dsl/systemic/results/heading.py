"""What every result of a study says about where it came from."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl

from basel_dsl.evaluation import provenance
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import FLAG, RATE, Type
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.version import JSON_FORMAT, __version__
from basel_dsl.systemic.binding import model_of
from basel_dsl.systemic.inputs.scenarios import Scenario
from basel_dsl.systemic.simulation.system import System

MOST_LINKS_LISTED = 500


def heading(system: System, warnings: Iterable[Diagnostic]) -> dict[str, Any]:
    study = system.study
    model, rules = Edition(study.model, study.day), Edition(study.rules, study.day)
    editions = {scenario.rules.book: scenario.rules for scenario in study.scenarios.values()}
    deviations = [
        found for edition in (*editions.values(), model) for found in provenance.deviations(edition)
    ]
    unchecked = [dict(rule) for funding in system.funding.values() for rule in funding.unchecked]
    return {
        "format": JSON_FORMAT,
        "version": __version__,
        "model": provenance.identity(model),
        "rulebook": provenance.identity(rules),
        "date": rules.day.isoformat(),
        "inputs": [{"name": str(study.path), "sha256": study.sha256}, *provenance.inputs(system.sheets)],
        "deviations": _distinct(deviations),
        "unchecked": _distinct(unchecked),
        "warnings": [warning.to_dict() for warning in warnings],
        "channels": list(model_of(study.model).channels),
        "credit": _credit(system),
        "network": _network(system),
    }


def scenario_heading(scenario: Scenario) -> dict[str, Any]:
    settings: dict[str, float | str] = {}
    texts = {}
    for edition in (scenario.model, scenario.rules):
        for name, value in edition.overrides.items():
            kind = edition.book.settings[name].type
            key = (
                name
                if edition is scenario.model or name not in scenario.model.settings
                else f"rulebook.{name}"
            )
            settings[key], texts[key] = value if kind.is_numeric else kind.show(value), kind.show(value)
    for shock in scenario.shocks:
        settings[shock.name], texts[shock.name] = shock.value, f"{shock.value:g}"
    rules = Edition(scenario.rules.book, scenario.rules.day) if scenario.rules.overrides else scenario.rules
    return {"rulebook": provenance.identity(rules), "settings": settings, "settings_text": texts}


def exposures(system: System, most: int | None = None) -> pl.DataFrame:
    """Largest first."""
    links, names = system.network.exposures.largest(most), pl.Series(system.banks.names)
    return pl.DataFrame(
        {
            "lender": names.gather(links.lenders),
            "borrower": names.gather(links.borrowers),
            "amount": links.amounts,
            "lgd": links.lgd,
        }
    )


def ranks(values: np.typing.NDArray[np.float64]) -> list[int]:
    """1 for the largest. Equal values share a rank."""
    return [int(rank) + 1 for rank in np.searchsorted(np.sort(-values), -values)]


def type_name(kind: Type) -> str:
    """The type of a figure's mean, as JSON names it. That of a flag is a rate."""
    return "rate" if kind in (FLAG, RATE) else "money" if kind.power else "number"


def _credit(system: System) -> dict[str, Any]:
    if system.portfolio is None:
        return {"source": "losses", "seed": None, "segments": {}}
    return {
        "source": "portfolio",
        "seed": system.portfolio.losses.seed,
        "segments": system.portfolio.segments(),
    }


def _network(system: System) -> dict[str, Any]:
    network, outside = system.network, system.network.rest_of_world
    return {
        "source": network.source,
        "estimated": network.estimated,
        "links": network.exposures.count(),
        "total": network.total(len(system.banks.names)),
        "rest_of_world": outside and {"assets": outside[0], "liabilities": outside[1]},
        "largest": exposures(system, MOST_LINKS_LISTED).drop("lgd").to_dicts(),
    }


def _distinct(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({repr(entry): entry for entry in entries}.values())
