"""Run with `make bench`, or `python -m benchmarks [JOB…] [--size SHARE]`."""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

from basel_compiler.threads import cores
from benchmarks import classify, growth, loop, positions, waiting
from benchmarks.timing import HEADER

JOBS = {"waiting": waiting, "classify": classify, "positions": positions, "loop": loop, "growth": growth}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; by default all")
parser.add_argument("--size", type=float, default=1.0, help="the share of each job's records or draws to use")
options = parser.parse_args()
if unknown := set(options.jobs) - set(JOBS):
    parser.error(f"there is no job {unknown.pop()}")

libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "polars", "duckdb", "numba"))
print(f"{platform.machine()}, {cores()} cores, Python {platform.python_version()}, {libraries}\n\n{HEADER}")
for name in options.jobs or JOBS:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BASEL_CACHE"] = f"{folder}/cache"  # empty, so that a cold run compiles
        for comparison in JOBS[name].run(Path(folder), options.size):
            print(comparison, flush=True)
