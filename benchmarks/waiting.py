"""What a person waits for, on the demo's 825 positions and every value of basel/2014.

The peer is a "start": a process that only imports Polars and JAX and adds two numbers.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from itertools import count
from pathlib import Path

import basel_dsl
from basel_dsl.support.shipped import EXAMPLES
from benchmarks.timing import Comparison, compare

POSITIONS, DAY = EXAMPLES / "demo" / "positions.csv", date(2019, 12, 31)
BARE = "import polars, jax.numpy; jax.numpy.add(1, 2).block_until_ready()"
SET = "set corporate_weight.a = {}%\n"
AMENDED = """\
extend record positions
  online: flag = no
amend table outflow
| change                   | line                      | when   | factor |
| split retail.less_stable | retail.less_stable.online | online |    15% |
"""


def python(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)


def run(folder: Path, size: float) -> Iterator[Comparison]:
    basel, numbers = partial(python, "-m", "basel_dsl"), count(51)
    evaluate = partial(basel, "eval", POSITIONS, "--date", DAY)

    def first_ever(command: partial[None]) -> None:
        command(BASEL_CACHE=tempfile.mkdtemp(dir=folder))

    def after_an_edit(rest: str) -> None:
        overlay = folder / "overlay.basel"
        overlay.write_text(f"extends basel/2014\n{SET.format(next(numbers))}{rest}", encoding="utf-8")
        evaluate("--rules", overlay)

    def in_this_process() -> None:
        rules = basel_dsl.load("basel/2014", DAY, set={"corporate_weight.a": next(numbers) / 100})
        with warnings.catch_warnings(action="ignore", category=basel_dsl.BaselWarning):
            rules.evaluate(POSITIONS).to_polars()

    jobs = {
        "eval, first run ever": partial(first_ever, evaluate),
        "eval, again": evaluate,
        "after an edit to a risk weight": partial(after_an_edit, ""),
        "the same, in an overlay that amends a table": partial(after_an_edit, AMENDED),
        "on another date": lambda: basel("eval", POSITIONS, "--date", DAY - timedelta(next(numbers))),
        "with an HTML report": partial(evaluate, "--output", folder / "report.html"),
        "test basel/2014, first run": partial(first_ever, partial(basel, "test", "basel/2014")),
        "check basel/2014, again": partial(basel, "check", "basel/2014"),
        "in a running process, edit and evaluate": in_this_process,
    }
    for job, work in jobs.items():
        yield from compare(job, work, {"a start": partial(python, "-c", BARE)})
