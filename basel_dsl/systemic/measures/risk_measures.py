"""The last step: from the summary of all the draws to each scenario's risk measures."""

from __future__ import annotations

from dataclasses import dataclass

from basel_dsl.data.columns.cells import Floats
from basel_dsl.systemic.measures.distress import Conditional
from basel_dsl.systemic.measures.histogram import Histogram
from basel_dsl.systemic.measures.tails import Shortfall


@dataclass(frozen=True)
class Measures:
    mean: float
    mean_error: float
    shortfall: Shortfall
    conditional: Conditional
    histogram: Histogram
    worst_draw: int  # from 0
    unsettled: int
    means: Floats  # the loop's summed results × banks
