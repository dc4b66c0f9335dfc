"""The manual's table of public names is what the objects offer."""

import re
from pathlib import Path

import pytest

import basel_dsl
from basel_dsl.api import ExampleOutcome, History, Result, StressResult
from basel_dsl.evaluation.evaluator import Evaluator
from basel_dsl.support.errors import Diagnostic

PAGE = (Path(__file__).parents[1] / "docs/python.md").read_text("utf-8").partition("## Public names")[2]


def listed(*owners):
    rows = (line.split(" | ") for line in PAGE.splitlines() if line.startswith("| "))
    return {name for row in rows if row[0][2:] in owners for name in re.findall(r"`(\w+)`", row[1])}


def test_the_package():
    assert listed("`basel_dsl`") == set(basel_dsl.__all__)


@pytest.mark.parametrize(
    ("kind", "owners"),
    [
        (basel_dsl.Rulebook, ["a rulebook"]),
        (Result, ["every result", "the result of evaluate"]),
        (History, ["every result", "the result of history"]),
        (StressResult, ["every result", "the result of stress"]),
        (Evaluator, ["an evaluator"]),
        (ExampleOutcome, ["an example's outcome"]),
        (Diagnostic, ["a diagnostic"]),
    ],
)
def test_what_it_returns(kind, owners):
    fields = (name for base in kind.__mro__ for name in getattr(base, "__annotations__", ()))
    offered = {name for name in (*dir(kind), *fields) if not name.startswith("_")}
    assert listed(*owners) == offered - {
        "cause",
        "remedy",
        "asides",
    }  # a diagnostic's messages, with their ids
