"""Time and peak memory of whole commands at full size, beside the same at a tenth of it."""

import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from basel_dsl.support.shipped import EXAMPLES
from benchmarks import positions
from benchmarks.timing import Comparison

POSITIONS, DRAWS, PIECES = 100_000_000, 10_000_000, 100
# A child counts its parent's memory until it starts, so the command is run from a small process.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(folder: Path, size: float) -> Iterator[Comparison]:
    piece = positions.drawn(int(POSITIONS * size) // PIECES)[0]
    commands = []
    for copies in (PIECES // 10, PIECES):
        pl.concat([piece.lazy()] * copies).sink_parquet(folder / f"{copies}.parquet")
        commands.append(
            ["eval", f"{folder}/{copies}.parquet", "--date", positions.DATE, "--only", "lcr,nsfr"]
        )
    yield from _grown(f"LCR and NSFR, {len(piece) * PIECES:,} positions", *commands)

    shutil.copytree(EXAMPLES / "demo", folder, dirs_exist_ok=True)
    study, draws = (folder / "study.yaml").read_text(encoding="utf-8"), int(DRAWS * size)
    for count in (draws // 10, draws):
        (folder / f"{count}.yaml").write_text(
            re.sub(r"draws: \S+", f"draws: {count}", study), encoding="utf-8"
        )
    commands = [["stress", f"{folder}/{count}.yaml"] for count in (draws // 10, draws)]
    yield from _grown(f"nine scenarios, {draws:,} draws", *commands)


def _grown(job: str, tenth: list[str], whole: list[str]) -> Iterator[Comparison]:
    _cost(tenth)  # compiles
    small, large = _cost(tenth), _cost(whole)
    for ours, theirs, unit in zip(large, small, ("s", "GiB"), strict=True):
        yield Comparison(job, "itself, on a tenth", ours, theirs, unit=unit)


def _cost(arguments: list[str]) -> tuple[float, float]:
    began = time.perf_counter()
    command = [sys.executable, "-c", PEAK, sys.executable, "-m", "basel_dsl", *arguments, "--format", "json"]
    peak = int(subprocess.run(command, check=True, capture_output=True).stdout)
    return time.perf_counter() - began, peak / 2 ** (30 if sys.platform == "darwin" else 20)
