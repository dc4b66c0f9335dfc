"""`basel stress` and `basel demo`, as a user calls them."""

import io
import json
import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from basel_dsl.cli.main import main
from basel_dsl.reports import terminal
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.results import saving
from basel_dsl.systemic.simulation import run as driver
from examples import eba2016
from tests.systemic import made_up
from tests.systemic.made_up import FURFINE, column


@pytest.fixture
def basel(capsys):
    def basel(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "json" in arguments else out + err

    return basel


@pytest.fixture
def study(write):
    system = made_up.banks(draws=50_000)
    system.credit *= 3
    system.write()
    return write("study.yaml", f"{FURFINE}scenarios: {{first: {{}}, second: {{}}}}")


def test_the_demo_gives_the_papers_tables_and_their_pattern(basel):
    shown = basel("demo", "--output", "demo.json")
    for title in ("LCR threshold", "VaR 99.9%", "Mean LCR", "Mean NSFR"):
        assert title in shown
    assert "warning" not in shown
    found = json.loads(Path("demo.json").read_text("utf-8"))
    assert found["credit"]["source"] == "portfolio"
    by_scenario = list(found["scenarios"].values())
    means = np.reshape([scenario["mean"] for scenario in by_scenario], (3, 3))
    assert (np.diff(means, axis=0) > 0).all() and (np.diff(means, axis=1) > 0).all()
    for ratio in ("mean_lcr", "mean_nsfr"):
        assert (column(by_scenario[6], ratio) < column(by_scenario[0], ratio)).mean() > 0.5


def test_the_demo_is_copied_whole_and_never_over_a_file(basel):
    basel("demo", "--copy", "copy")
    assert len(read_study(Path("copy/study.yaml")).scenarios) == 9
    assert "already holds" in basel("demo", "--copy", "copy", status=2)


def test_a_study_of_the_eba_banks(shared, basel):
    source = shared / "data" / "eba2016" / "banks.csv"
    eba2016.write_study(source, Path("eba"), "adv")
    assert "network is estimated" in basel("stress", "eba/study.yaml", "--output", "eba.json")
    scenario = json.loads(Path("eba.json").read_text("utf-8"))["scenarios"]["base"]
    banks = pl.read_csv(source, infer_schema_length=None)
    # The rates are applied to the exposures of 2015, so the EBA's own total is met only roughly.
    impairments = -banks["adv_impairments_3y"].sum()
    assert column(scenario, "mean_loss", "credit").sum() == pytest.approx(impairments, rel=0.1)
    assert len(scenario["banks"]) == 51 and column(scenario, "mean_loss", "contagion").all()


def test_each_way_to_run_a_study(basel, study):
    found = basel(
        "stress", study, "--scenario", "second", "--save-draws", "draws.parquet", "--format", "json"
    )
    ((name, scenario),) = found["scenarios"].items()
    losses = pl.read_parquet("draws.parquet").group_by("draw").agg(pl.sum("loss")).sort("loss")
    assert (name, losses["draw"][-1]) == ("second", scenario["worst_draw"])
    shown = basel("stress", study, "--replay", scenario["worst_draw"], "--output", "rounds.csv")
    assert f"Banks failed: 6. Loss: {losses['loss'][-1]:,.2f}" in shown
    assert set(pl.read_csv("rounds.csv")["fails_on"]) == {"capital", None}
    assert "Brings down" in basel("stress", study, "--fail-each")
    assert "Why banks fail" in basel("stress", study, "--output", "banks-out.csv")
    assert pl.read_csv("banks-out.csv").select("scenario", "rank_coes", "failure_capital_later").height == 12


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["--replay", "50001"], "from 1 to 50,000"),
        (["--scenario", "frist"], "did you mean first?"),
        (["--rules", "stress/furfine"], "not a rulebook"),
        (["--save-draws", "draws.csv"], "end it in .parquet"),
    ],
)
def test_bad_arguments(basel, study, arguments, says):
    assert says in basel("stress", study, *arguments, status=2)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends itself a signal")
@pytest.mark.usefixtures("interruptible", "small_blocks")
@pytest.mark.parametrize(("module", "function"), [(driver, "summarise"), (saving, "run_block")])
def test_an_interrupt_leaves_no_file_and_no_thread(basel, study, monkeypatch, module, function):
    work, calls = getattr(module, function), iter(range(100))

    def interrupted(*arguments):
        if next(calls) == 10:
            os.kill(os.getpid(), signal.SIGINT)
        return work(*arguments)

    monkeypatch.setattr(module, function, interrupted)
    before, threads = set(os.listdir()), threading.active_count()
    shown = basel("stress", study, "--output", "out.json", "--save-draws", "draws.parquet", status=130)
    assert (shown, set(os.listdir()), threading.active_count()) == ("interrupted\n", before, threads)


def test_progress_shows_the_time_remaining(study, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "QUIET_SECONDS", -1)
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["stress", study, "--format", "json"]) == 0
    assert all(text in sys.stderr.getvalue() for text in ("Running the scenarios", "100%", "0:00:00"))
