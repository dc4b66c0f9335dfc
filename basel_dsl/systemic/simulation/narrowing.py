"""Sets the bands that hold each quantile: from a sample at first, and from the draws so far later on."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from basel_compiler.iterate import Runs
from basel_compiler.threads import map_in_order
from basel_dsl.support.progress import progress
from basel_dsl.systemic.credit.simulated_losses import SimulatedLosses
from basel_dsl.systemic.measures.summary import Summary
from basel_dsl.systemic.measures.tails import Limits
from basel_dsl.systemic.simulation.job import Job, ScenarioJob

CELLS_KEPT_WHOLE = 1 << 19  # draws × banks; a study with no more than this needs no sample
MOST_SAMPLE_CELLS = 1 << 25
CELLS_IN_FIRST_STAGE = 1 << 26  # draws × banks × scenarios; between stages, workers wait for the slowest


def narrowed(job: Job, confidence: Fraction, distress: Fraction) -> Job:
    """Runs a sample of the draws, to see where each quantile lies."""
    size = min(4 * job.draws ** (2 / 3), MOST_SAMPLE_CELLS / job.banks)  # keeps memory least
    starts = range(0, math.ceil(size), job.block_size)
    if job.draws * job.banks <= CELLS_KEPT_WHOLE or len(starts) >= job.blocks:
        return job
    scenarios, shape = {}, (job.banks + 1, len(starts) * job.block_size)
    with progress("Finding the tails", len(job.scenarios) * shape[1]) as advance:
        for name, scenario in job.scenarios.items():
            sample = np.empty(shape)
            for start, runs in zip(
                starts, map_in_order(partial(_sampled, job, scenario), starts), strict=True
            ):
                part = sample[:, start : start + job.block_size]
                part[0], part[1:] = np.nan_to_num(runs.kept[0][0]), np.nan_to_num(runs.kept[1])
                advance(job.block_size)
            limits = Limits.from_sample(sample[0], sample[1:], confidence, distress)
            scenarios[name] = replace(scenario, limits=limits)
    return replace(job, scenarios=scenarios)


def _sampled(job: Job, scenario: ScenarioJob, start: int) -> Runs:
    return scenario.iteration.run(job.arranged(scenario.losses.sample(start, job.block_size)))


def stages(job: Job) -> list[range]:
    """Ranges of blocks, each as long as all before it. Memory then grows as the square root of the draws.

    Given losses may be sorted, so that the draws so far are no sample. They have one stage.
    """
    if not all(isinstance(scenario.losses, SimulatedLosses) for scenario in job.scenarios.values()):
        return [range(job.blocks)]
    first = CELLS_IN_FIRST_STAGE / (job.block_size * job.banks * len(job.scenarios))
    ends = [1 << power for power in range((job.blocks - 1).bit_length()) if 1 << power >= first]
    return [range(start, stop) for start, stop in pairwise([0, *ends, job.blocks])]


def narrowed_again(job: Job, summary: Summary, distress: Fraction) -> Job:
    """After a stage. Drops from `summary` what the narrower bands no longer need."""
    (tallies,), scenarios = summary.values(), {}
    for name, scenario in job.scenarios.items():
        tally = tallies[name]
        limits = tally.distress.narrower(scenario.limits, distress, tally.moments.count)
        tallies[name] = replace(tally, distress=tally.distress.within(scenario.limits, limits))
        scenarios[name] = replace(scenario, limits=limits)
    return replace(job, scenarios=scenarios)
