"""What all commands share."""

import argparse
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from basel_dsl.cli.main import _parser, main
from basel_dsl.support.extras import EXTRAS

(COMMANDS,) = (each.choices for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_has_a_help_text(name):
    assert [action.dest for action in COMMANDS[name]._actions if not action.help] == []
    assert COMMANDS[name].format_help().startswith(f"usage: basel {name}")  # a stray % would raise


def test_the_advice_names_the_libraries_that_each_extra_installs():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    for extra, libraries in EXTRAS.items():
        assert list(libraries.values()) == project["optional-dependencies"][extra]


@pytest.mark.parametrize(
    ("words", "module", "advice"),
    [
        ("lsp", "pygls", '"pygls>=2.0"'),
        ("eval absent.csv --scheduler unused", "distributed", '"dask[distributed]>=2025.1"'),
        ("eval absent.csv --output page.html", "vl_convert", '"jinja2>=3.1" "vl-convert-python>=1.7"'),
    ],
)
def test_a_missing_extra_is_reported_before_any_work(words, module, advice, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(words.split()) == 2
    assert f"help: run: pip install {advice}\n" in capsys.readouterr().err


def test_an_unknown_flag_points_to_the_help_of_its_command(capsys):
    assert main(["explain", "a.csv", "--values", "lcr"]) == 2
    message = capsys.readouterr().err
    assert "did you mean --value?" in message and "`basel explain --help`" in message


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as an invalid argument")
def test_a_closed_pipe_is_silent_and_is_not_taken_for_a_finding():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "basel_dsl", "rules"], stdout=pipe, stderr=subprocess.PIPE
        )
    assert (done.returncode, done.stderr) == (141, b"")
