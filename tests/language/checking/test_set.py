"""Figures that a caller sets, and overlays of figures alone."""

import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import basel_dsl
from basel_dsl.cli.main import main
from basel_dsl.language.checking import checker
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays import includes
from tests.portfolio import DATA, DAY

pytestmark = pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")

RULES = """\
record loans
  amount: money
  rating: number
  due: optional date
function weight(grade)  cite "§1"  allowed at least value
| name | when      | value |
|------|-----------|-------|
| good | grade < 3 |   20% |
| poor | otherwise |  100% |
param grace: duration = 30 days
param relief = no
table rwa over loans
| line   | when                                          | factor         |
| soon   | due is known and due < reporting_date + grace |            10% |
| others | otherwise                                     | weight(rating) |
let charge = rwa * (if relief then 4% else 8%)
"""
LOANS = "amount,rating,due\n100,1,\n1000,5,\n10000,1,2020-02-15\n"
EVAL = ["eval", "loans.csv", "--rules", "rules.basel", "--date", DAY, "--format", "json"]


@pytest.fixture(autouse=True)
def files(write):
    write("rules.basel", RULES)
    write("loans.csv", LOANS)


def charge(rules):
    return rules.evaluate("loans.csv").to_polars()["charge"][0]


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ({}, 0.08 * (20 + 1000 + 2000)),
        ({"weight.good": 0.5}, 0.08 * (50 + 1000 + 5000)),
        ({"weight.good": "50%", "rwa.soon": np.float64(0)}, 0.08 * (50 + 1000 + 5000)),
        ({"grace": "60 days", "relief": True}, 0.04 * (20 + 1000 + 1000)),
    ],
)
def test_from_python(values, wanted):
    assert charge(basel_dsl.load("rules.basel", DAY, set=values)) == pytest.approx(wanted)


def test_a_value_outside_its_range_is_a_deviation(capsys):
    assert main([*EVAL, "--set", "weight.poor=50%", "--set", "weight.good = 30%"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["banks"]["bank"]["values"]["rwa"] == pytest.approx(30 + 500 + 3000)
    assert found["rulebook"]["set"] == {"weight.poor": "50%", "weight.good": "30%"}
    assert [(each["name"], each["value"], each["standard"]) for each in found["deviations"]] == [
        ("weight.poor", "50%", "100%")
    ]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["weight.god=1%"], "did you mean weight.good?"),
        (["weight=1%"], "name one of weight.good or weight.poor"),
        (["charge=1"], "no factor or parameter charge to set"),
        (["weight.good=50"], "1 | set weight.good = 50\n"),
        (["weight.good"], "takes a name and its value"),
        (["weight.good="], "weight.good"),
        (["weight.good=30%", "weight.good=40%"], "twice"),
        (["relief=3%"], "relief"),
        (["weight.good=30%\nlet x = 1"], "is a rate, and cannot be"),
    ],
)
def test_a_slip_on_the_command_line(capsys, given, words):
    assert main([*EVAL, *(part for each in given for part in ("--set", each))]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("value", [50, None, float("nan"), True, [0.5], date(2020, 1, 1)])
def test_what_is_no_rate(value):
    with pytest.raises(basel_dsl.BaselError, match=r"weight\.good|rate"):
        basel_dsl.load("rules.basel", DAY, set={"weight.good": value})


def test_what_is_written_keeps_the_values():
    given = ["--set", "weight.good=50%", "--set", "weight.poor=90%"]
    wanted = 0.08 * (50 + 900 + 5000)
    assert main(["compile", "rules.basel", *given, "--output", "kept.baselc"]) == 0
    assert charge(basel_dsl.load("kept.baselc", DAY)) == pytest.approx(wanted)
    assert main(["init", "started", "--rules", "rules.basel", *given]) == 0
    assert charge(basel_dsl.load("started/variant.basel", DAY)) == pytest.approx(wanted)
    assert main(["factors", "--rules", "rules.basel", *given, "--output", "factors.xlsx"]) == 0
    cells = {cell for sheet in openpyxl.load_workbook("factors.xlsx") for row in sheet.values for cell in row}
    assert {"weight.good", 0.5, 0.9} <= cells


def test_diff_compares_with_the_values_set(capsys):
    line = ["diff", "rules.basel", "--set", "weight.good=50%", "--data", "loans.csv", "--date", DAY]
    assert main([*line, "--format", "json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["changes"]) == ["weight.good"]


def test_a_study_sets_the_model_first_and_then_the_rulebook(write):
    write("model.basel", 'model "M"\nparam relief = 1\nchannel c = relief * rulebook.charge\nstop when yes\n')
    write("losses.csv", "bank\n0\n")
    study = f"model: model.basel\nrules: rules.basel\ndate: {DAY}\ndata: loans.csv\n"
    study += "credit: {losses: losses.csv}"
    values = {"relief": 3, "rulebook.relief": True, "weight.poor": "200%"}
    found = basel_dsl.stress(write("study.yaml", study), set=values).to_dict()["scenarios"]["base"]
    assert found["mean"] == pytest.approx(3 * 0.04 * (20 + 2000 + 2000))


@pytest.mark.parametrize(
    "statements",
    [
        "set corporate_weight.a = 60%\nset outflow.retail.stable = 7%",
        'set retail_weight = 50%  deviation "Act"  from 2019-01-01',
        "set bank_option = 1\nset use_stated_weights = no",
    ],
)
def test_an_overlay_of_figures_is_not_checked_again_and_means_the_same(write, monkeypatch, statements):
    source = includes.locate(write("variant.basel", f"extends basel/2014\n{statements}\n"))
    whole, day = checker._checked(source, None), date.fromisoformat(DAY)
    basel_dsl.load("basel/2014")
    monkeypatch.setattr(checker, "_checked", lambda *_: pytest.fail("the standard was checked again"))
    assert Edition(checker.check(source), day).fingerprint == Edition(whole, day).fingerprint
    assert Edition(whole, day).fingerprint != basel_dsl.load("basel/2014", DAY).fingerprint


def test_another_figure_or_date_compiles_nothing(compilations):
    def rwa(day, values):
        return (
            basel_dsl.load("basel/2014", day, set=values).evaluate(DATA, only=["rwa"]).to_polars()["rwa"][1]
        )

    first = rwa(DAY, {})
    compilations.clear()
    values = (
        "corporate_weight.a",
        "conversion_factor.commitment_long",
        "haircut.main_index_equity",
        "senior_lgd",
    )
    assert all(rwa(DAY, {name: "99%"}) > first for name in values)
    assert rwa("2019-05-31", {}) > first
    assert compilations == []


def test_code_compiled_under_other_flags_is_not_reused():
    program = f"""\
import basel_dsl, basel_dsl.support.cache, jax.monitoring
basel_dsl.support.cache.WORTH_KEEPING = 0
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: print(name))
with basel_dsl.running_on(device="cpu"):
    basel_dsl.load("rules.basel", "{DAY}").evaluate("loans.csv")"""

    def compiles(flags):
        environment = os.environ | {"BASEL_CACHE": str(Path("cache").resolve()), "XLA_FLAGS": flags}
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, check=True
        )
        return b"backend_compile" in done.stdout

    assert [compiles(flags) for flags in ("--xla_cpu_enable_fast_math=true", "", "")] == [True, True, False]
