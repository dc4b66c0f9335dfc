"""Runs compiled calls on every core and device. JAX releases the GIL while one runs."""

import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from itertools import cycle, islice
from typing import TypeVar

from basel_compiler import devices

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Generator[Outcome, None, None]:
    """Deals `jobs` out among the devices. Outcomes come in order, so sums do not depend on the threads."""
    from basel_compiler.settings import own_settings

    chosen = devices.available()

    def on_own_device(dealt: tuple[Job, devices.Device]) -> Outcome:
        with own_settings(), devices.using([dealt[1]]):
            return work(dealt[0])

    workers = max(cores(), len(chosen)) + 1  # one is always waiting for the interpreter or for XLA
    return _in_threads(on_own_device, zip(jobs, cycle(chosen)), workers, ahead=2 * workers)


def two_at_a_time(work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Generator[Outcome, None, None]:
    """For large jobs with parallel steps of their own, so that the cores have work between those steps."""
    if "jax" not in sys.modules:  # so no caller has chosen a device
        return _in_threads(work, jobs, workers=2, ahead=1)
    chosen = devices.available()

    def on_all_devices(job: Job) -> Outcome:
        with devices.using(chosen):
            return work(job)

    return _in_threads(on_all_devices, jobs, workers=2, ahead=1)


def _in_threads(
    work: Callable[[Job], Outcome], jobs: Iterable[Job], workers: int, ahead: int
) -> Generator[Outcome, None, None]:
    waiting = iter(jobs)
    # The first job runs alone: it compiles for all, and settles how a file writes numbers and dates.
    yield from map(work, islice(waiting, 1))
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[Outcome]] = deque()
        for job in waiting:
            pending.append(pool.submit(copy_context().run, work, job))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
