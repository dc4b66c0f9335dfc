"""A real scheduler and two worker processes, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import polars as pl
import pytest

import basel_dsl
from basel_dsl.cli.main import main
from basel_dsl.support import cluster as clusters
from basel_dsl.support.cluster import Cluster

distributed = pytest.importorskip("distributed")


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(*arguments):
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ],
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address):
    return dask("worker", address, "--nthreads", "1", "--no-nanny")


@contextmanager
def scheduler():
    address = free_address()
    with (
        dask("scheduler", "--port", address.rpartition(":")[2]) as process,
        distributed.Client(address, timeout=120, set_as_default=False) as client,
    ):
        yield client, process


@pytest.fixture(scope="module")
def client():
    with scheduler() as (client, _), worker(client.scheduler.address):
        client.wait_for_workers(1, timeout=120)
        yield client


@contextmanager
def a_worker_killed_part_way(client, monkeypatch):
    """Starts a second worker, and kills it once an outcome is back and it holds more tasks."""
    outcome, outcomes = Cluster._outcome, []

    def killing(cluster, future):
        outcomes.append(outcome(cluster, future))
        if process.poll() is None and client.processing().get(doomed):
            process.send_signal(signal.SIGKILL)
        return outcomes[-1]

    before = set(client.nthreads())
    with worker(client.scheduler.address) as process, monkeypatch.context() as patch:
        client.wait_for_workers(2, timeout=120)
        (doomed,) = set(client.nthreads()) - before
        patch.setattr(Cluster, "_outcome", killing)
        with basel_dsl.running_on(scheduler=client):
            yield outcomes
        assert process.poll() == -signal.SIGKILL


def test_partitions_add_up_as_in_one_process(client, deposits, monkeypatch):
    rules = basel_dsl.load("levy.basel")
    with a_worker_killed_part_way(client, monkeypatch) as outcomes:
        found = rules.evaluate("deposits.parquet").to_dict()
    assert found == rules.evaluate("deposits.parquet").to_dict()
    assert {bank: each["values"]["levy"] for bank, each in found["banks"].items()} == pytest.approx(deposits)
    assert len(outcomes) > 10
    assert max(len(clusters.pickle.dumps(each)) for each in outcomes) < 4000


@pytest.mark.usefixtures("small_blocks")
def test_draws_add_up_as_in_one_process(client, study, monkeypatch):
    monkeypatch.setattr("basel_dsl.systemic.simulation.run.BLOCKS_IN_TASK", 5)
    with a_worker_killed_part_way(client, monkeypatch):
        found = basel_dsl.stress(study).to_dict()
    assert found == basel_dsl.stress(study).to_dict()


def test_a_fault_found_by_a_worker_names_its_row(client, deposits, capsys):
    table = pl.read_parquet("deposits.parquet").with_row_index("id")
    holder = pl.when(pl.col("id") == 400_000).then(pl.lit("frim")).otherwise("holder")
    table.with_columns(holder=holder).write_parquet("deposits.parquet")
    command = ["eval", "deposits.parquet", "--rules", "levy.basel", "--format", "json"]
    assert main([*command, "--scheduler", client.scheduler.address]) == 2
    fault = json.loads(capsys.readouterr().out)["diagnostics"][0]
    assert (fault["detail"], fault["help"]) == ("row 400,001, column holder", "did you mean firm?")


def test_a_worker_must_have_the_same_code_and_file(client, deposits, monkeypatch):
    rules, address = basel_dsl.load("levy.basel"), client.scheduler.address
    with basel_dsl.running_on(scheduler=address):
        with monkeypatch.context() as patch, pytest.raises(basel_dsl.UsageError, match="version of jax\n"):
            install = tuple({**dict(clusters._install()), "jax": "0.1"}.items())
            patch.setattr(clusters, "_install", lambda: install)
            rules.evaluate("deposits.parquet")
        with monkeypatch.context() as patch, pytest.raises(basel_dsl.DataError, match="this same file"):
            patch.setattr(
                "basel_dsl.evaluation.classification.partitions._FOOTER_BYTES", 10
            )  # as if ours ended otherwise
            rules.evaluate("deposits.parquet")


def test_a_file_that_a_worker_cannot_see_is_not_blamed_on_the_scheduler(client, tmp_path):
    with pytest.raises(basel_dsl.UsageError, match=r"a worker cannot read what it needs.*losses"):
        list(Cluster(client, None).map(os.stat, [tmp_path / "losses"]))


def test_an_interrupt_leaves_no_task_on_the_callers_client(client, monkeypatch, interruptible):
    """The work is larger than what Dask warns of."""
    monkeypatch.setattr(Cluster, "_outcome", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as held:  # its traceback keeps the futures, as a notebook's does
        list(Cluster(client, None).map(bytes(11_000_000).count, range(9)))
    client.nthreads()  # the releases are ahead of this in the client's loop
    assert held.traceback and not client.futures


def test_a_scheduler_without_workers_and_then_one_that_dies(study, monkeypatch):
    with scheduler() as (client, process), basel_dsl.running_on(scheduler=client.scheduler.address):
        with monkeypatch.context() as patch, pytest.raises(basel_dsl.UsageError, match="has no workers"):
            patch.setattr(clusters, "PATIENCE", 0)
            basel_dsl.stress(study)
        client.close()
        os.kill(process.pid, signal.SIGKILL)
        with pytest.raises(basel_dsl.UsageError, match="dropped the work"):
            basel_dsl.stress(study)


@pytest.mark.parametrize("address", [free_address, lambda: "nonsense://127.0.0.1", lambda: ""])
def test_an_unreachable_scheduler_is_a_clear_error(study, capsys, address, monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.2)
    assert main(["stress", study, "--scheduler", address()]) == 2
    assert "check the address" in capsys.readouterr().err
