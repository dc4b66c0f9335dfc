"""No state of the cache changes a result. Each run is a process, as users' runs are."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from basel_dsl.support import cache

BASE = """
record deposits
  amount: money
table levy over deposits
| line  | when         | factor | allowed    |
| large | amount > 100 |    10% | 0% .. 100% |
| small | otherwise    |     1% |            |
"""
# Keeps even the quickest work, and says how many kernels were compiled rather than loaded.
RUN = """
import json, jax.monitoring, basel_dsl, basel_dsl.support.cache
basel_dsl.support.cache.WORTH_KEEPING = 0
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
with basel_dsl.running_on(device="cpu"):
    levy = basel_dsl.load("overlay.basel").evaluate("deposits.csv").to_polars()["levy"][0]
print(json.dumps([round(levy, 9), sum("backend_compile" in name for name in events)]))
"""


def run(folder="cache"):
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-c", RUN], env=environment | {"BASEL_CACHE": folder}, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return tuple(json.loads(done.stdout))


@pytest.fixture
def files(write):
    write("base.basel", BASE)
    write("overlay.basel", 'extends "base.basel"\n')
    write("deposits.csv", "amount\n50\n200\n")


def test_results_survive_every_state_of_the_cache(files, write):
    with ThreadPoolExecutor(2) as pool:
        at_once = list(pool.map(run, ["cache"] * 2))
    assert [levy for levy, _ in at_once] == [20.5, 20.5]
    assert max(compiled for _, compiled in at_once) > 0
    assert run() == (20.5, 0)

    write("base.basel", BASE.replace("10%", "30%"))  # of the same size, beneath an unchanged overlay
    assert run() == (60.5, 0)
    write("base.basel", BASE.replace("> 100", "> 900"))
    assert run()[0] == 2.5

    entries = sorted(Path("cache").iterdir())
    for number, entry in enumerate(entries):
        content = entry.read_bytes()
        flipped = content[:-40] + bytes([content[-40] ^ 1]) + content[-39:]
        entry.write_bytes([content[:50], flipped, entries[0].read_bytes()][number % 3])
    levy, compiled = run()
    assert (levy, compiled > 0) == (2.5, True)


def test_a_cache_that_cannot_be_written_is_passed_over(write, monkeypatch):
    monkeypatch.setenv("BASEL_CACHE", f"{write('a file', '')}/cache")
    cache.write("key", 1)
    assert cache.cached("key", lambda: 2) == 2


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="this system has no file modes")
def test_a_folder_that_others_can_write_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setenv("BASEL_CACHE", str(tmp_path))
    cache.write("key", 1)
    assert cache.read("key") == 1
    tmp_path.chmod(0o777)
    assert cache.read("key") is None


def test_the_cache_keeps_to_its_size(tmp_path, monkeypatch):
    monkeypatch.setenv("BASEL_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 10_000)
    for number in range(30):
        cache.write(number, bytes(1000))
    assert 0 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 10_000
