"""The function that programs call to run a study."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from basel_dsl.support.errors import warn_caller

if TYPE_CHECKING:
    from basel_dsl.systemic.results.stress import StressTest


def stress(
    study: str | os.PathLike[str],
    *,
    rules: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    scenarios: str | Iterable[str] = (),
) -> StressTest:
    """Runs the scenarios of a study file.

    `rules` names one rulebook or several to run under, in place of the study's own.
    `scenarios` names those to run, if not all.
    """
    from basel_dsl.systemic.inputs.study import read_study
    from basel_dsl.systemic.results.stress import run_system
    from basel_dsl.systemic.simulation.system import read_system

    rulebooks = [rules] if isinstance(rules, str | os.PathLike) else list(rules)
    chosen = [scenarios] if isinstance(scenarios, str) else list(map(str, scenarios))
    result = run_system(read_system(read_study(Path(study), rulebooks, chosen)))
    warn_caller(result.warnings)
    return result
