"""Times functions against each other."""

import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

REPEATS = 5

Work = Callable[[], ArrayLike | None]


@dataclass(frozen=True)
class Comparison:
    job: str
    peer: str
    ours: float
    theirs: float
    cold: float | None = None  # our first call, which compiles
    unit: str = "s"

    def __str__(self) -> str:
        cold = "" if self.cold is None else f"{self.cold:.3f} s"
        figures = "".join(f"{figure:9.3f} {self.unit:3}" for figure in (self.ours, self.theirs))
        ratios = f"{self.theirs / self.ours:8.2f}{self.ours / self.theirs:11.2f}"
        return f"{self.job:44}{self.peer:30}{cold:>9}{figures}{ratios}"


HEADER = f"{'job':44}{'peer':30}{'cold':>9}{'ours':>9}{'peer':>13}{'peer/ours':>12}{'ours/peer':>11}"


def compare(job: str, ours: Work, peers: dict[str, Work]) -> Iterator[Comparison]:
    """Medians of alternating runs, so that a busy moment counts against all. A peer may give no result."""
    cold, result = timed(ours)
    for name, peer in peers.items():
        if (expected := peer()) is not None:
            np.testing.assert_allclose(result, expected, rtol=1e-9, err_msg=f"{job}: {name} differs")
    rounds = [[timed(work)[0] for work in (ours, *peers.values())] for _ in range(REPEATS)]
    warm, *others = map(statistics.median, zip(*rounds, strict=True))
    return (Comparison(job, name, warm, theirs, cold) for name, theirs in zip(peers, others, strict=True))


def timed(work: Work) -> tuple[float, ArrayLike | None]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result
