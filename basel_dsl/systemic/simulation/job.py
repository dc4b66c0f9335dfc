"""A study's draws as work that can be cut up: any range of blocks, anywhere, gives a summary."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basel_compiler.graph import apply
from basel_compiler.iterate import Block, Iteration, Runs, arrange
from basel_compiler.program import Loop
from basel_compiler.rounds import OUT_OF_ROUNDS, UNKNOWN
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.systemic.binding import model_of
from basel_dsl.systemic.credit.simulated_losses import RUN
from basel_dsl.systemic.measures.distress import Distress
from basel_dsl.systemic.measures.histogram import Histogram
from basel_dsl.systemic.measures.summary import BlockRange, DrawStatistics, Moments, Summary, Worst, merge
from basel_dsl.systemic.measures.tails import Limits, SystemTail
from basel_dsl.systemic.simulation.failure import fates
from basel_dsl.systemic.simulation.system import Losses, System

CREDIT_LOSS = "credit_loss"
MOST_IN_BLOCK = 1 << 14  # draws
CELLS_IN_BLOCK = 1 << 19  # draws × banks; fewer draws keep a large system's blocks small and quick
LARGEST_LOSS = 1e140  # its square must be a number too


class UnknownLoss(Exception):
    """The arguments are the scenario, and the first draw, from 0, in which the model has no value."""


@dataclass(frozen=True)
class ScenarioJob:
    """The loop sums the channels, the reports and the fates; it keeps the losses of system, bank, channel."""

    iteration: Iteration
    losses: Losses
    causes: tuple[str, ...]
    limits: Limits


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It can be pickled, and holds no rule file and no open table."""

    scenarios: dict[str, ScenarioJob]
    banks: int
    draws: int
    block_size: int

    @property
    def blocks(self) -> int:
        return -(-self.draws // self.block_size)

    def draws_in(self, blocks: range) -> int:
        return min(blocks.stop * self.block_size, self.draws) - blocks.start * self.block_size

    def arranged(self, credit_losses: Floats) -> Block:
        return arrange({CREDIT_LOSS: credit_losses}, self.block_size)


def make_job(system: System) -> Job:
    """A study's job. Its limits are open, so that it would keep every draw; `narrowing` sets them."""
    banks, scenarios = len(system.banks.names), {}
    for name, losses in system.losses.items():
        bound = system.bind(name)
        followed = fates(bound)
        reports = (bound(report.node) for report in model_of(bound.book).reports.values())
        summed = (*bound.channels, *reports, *followed.indicators)
        kept = (apply("across", bound.loss, attr="sum"), bound.loss, *bound.channels)
        iteration = system.prepare(name, followed.follow(Loop(bound.state, bound.stop, summed, kept)))
        scenarios[name] = ScenarioJob(iteration, losses, followed.causes, Limits.open(banks))
    return Job(scenarios, banks, system.draws, block_size(system))


def block_size(system: System) -> int:
    """A power of two. It rests on the study alone, since the last digits of sums rest on it."""
    cells = max(len(system.banks.names), *(losses.work // 8 for losses in system.losses.values()))
    return min(max(1 << (CELLS_IN_BLOCK // cells + 1).bit_length() - 1, RUN), MOST_IN_BLOCK)


def summarise(job: Job, blocks: range) -> Summary:
    """Runs every scenario on these blocks, in this thread."""
    summary: Summary = {}
    with own_settings():
        for number in blocks:
            runs = run_block(job, number)
            tallies = {name: _tally(job, name, each, number * job.block_size) for name, each in runs}
            merge(summary, {BlockRange(number, 1): tallies})
    return summary


def run_block(job: Job, number: int) -> Iterator[tuple[str, Runs]]:
    """Scenarios with the same credit losses share one drawing of them."""
    start, drawn = number * job.block_size, {}
    for name, scenario in job.scenarios.items():
        if scenario.losses not in drawn:
            drawn[scenario.losses] = job.arranged(scenario.losses.block(start, job.block_size))
        runs = scenario.iteration.run(drawn[scenario.losses])
        if (unknown := is_unknown(runs)).any():
            raise UnknownLoss(name, start + int(runs.order[unknown].min()))
        yield name, runs


def is_unknown(runs: Runs) -> NDArray[np.bool_]:
    """By draw, for a loop that keeps the system's loss first."""
    found: NDArray[np.bool_] = (runs.status == UNKNOWN) | ~(np.abs(runs.kept[0][0]) < LARGEST_LOSS)
    return found


def _tally(job: Job, name: str, runs: Runs, start: int) -> DrawStatistics:
    (system, *_), by_bank, *channels = runs.kept
    limits, worst = job.scenarios[name].limits, system.max()
    return DrawStatistics(
        Moments.of(system),
        Histogram.of(system),
        Worst(float(worst), start + int(runs.order[system == worst].min())),
        int(np.count_nonzero(runs.status == OUT_OF_ROUNDS)),
        runs.summed,
        SystemTail.of(system, channels, job.banks, limits),
        Distress.of(system, np.broadcast_to(by_bank, (job.banks, len(system))), limits),
    )
