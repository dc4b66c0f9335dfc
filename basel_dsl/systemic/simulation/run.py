"""The driver: runs any model, over any rulebook, for each scenario of a study."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from basel_compiler.threads import map_in_order
from basel_dsl.support import machines
from basel_dsl.support.progress import progress
from basel_dsl.systemic.measures.summary import Measures, Summary, merge, whole
from basel_dsl.systemic.simulation.job import Job, UnknownLoss, summarise
from basel_dsl.systemic.simulation.nan_tracing import in_draw
from basel_dsl.systemic.simulation.narrowing import narrowed, narrowed_again, stages
from basel_dsl.systemic.simulation.system import System

BLOCKS_IN_TASK = 32  # of one scenario

# Gives `summarise(job, blocks)` for ranges that hold each of some blocks once, in any order.
Spread = Callable[[Job, range], Iterable[tuple[range, Summary]]]


def on_machines(job: Job, blocks: range) -> Iterable[tuple[range, Summary]]:
    """Here a block at a time, so that an interrupt waits for little. A cluster's tasks must be longer."""
    cluster, work = machines.cluster.get(), partial(summarise, job)
    step = max(BLOCKS_IN_TASK // len(job.scenarios), 1) if cluster else 1
    ranges = [blocks[start : start + step] for start in range(0, len(blocks), step)]
    return zip(ranges, cluster.map(work, ranges) if cluster else map_in_order(work, ranges), strict=True)


def measure(system: System, job: Job, spread: Spread) -> dict[str, Measures]:
    confidence, distress = system.study.confidence, system.study.distress
    found: dict[str, Measures] = {}
    waiting = narrowed(job, confidence, distress)
    in_stages = stages(job)
    while waiting.scenarios:
        try:
            waiting, summary = _run(waiting, in_stages, distress, spread)
        except UnknownLoss as cause:
            raise in_draw(system, cause.args[0], cause.args[1] + 1) from None
        measures, waiting = finish(waiting, summary, confidence, distress)
        found |= measures
        in_stages = [range(job.blocks)]  # a band that has missed stays open
    return {name: found[name] for name in job.scenarios}


def _run(job: Job, in_stages: list[range], distress: Fraction, spread: Spread) -> tuple[Job, Summary]:
    """The job as its bands were in the end, and the summary of all its draws."""
    summary: Summary = {}
    with progress("Running the scenarios", job.draws) as advance:
        for stage in in_stages:
            job = narrowed_again(job, summary, distress) if summary else job
            for blocks, part in spread(job, stage):
                merge(summary, part)
                advance(job.draws_in(blocks))
    return job, summary


class Finished(NamedTuple):
    measures: dict[str, Measures]
    again: (
        Job  # the scenarios in which a quantile was not in its band, with that band open; nearly always none
    )


def finish(job: Job, summary: Summary, confidence: Fraction, distress: Fraction) -> Finished:
    measures, again = {}, {}
    for name, scenario in job.scenarios.items():
        tally, limits, count = whole(summary, job.blocks, name), scenario.limits, job.draws
        shortfall = tally.tail.measure(limits, confidence, count)
        conditional = tally.distress.measure(limits, confidence, distress, count)
        if (missed := np.isnan(conditional.covar)).any() or shortfall is None:
            again[name] = replace(scenario, limits=limits.opened(shortfall is None, missed))
            continue
        measures[name] = Measures(
            tally.moments.mean,
            math.sqrt(tally.moments.squares / count / max(count - 1, 1)),
            shortfall,
            conditional,
            tally.histogram,
            tally.worst.draw,
            tally.unsettled,
            tally.sums / count,
        )
    return Finished(measures, replace(job, scenarios=again))
