"""What each release offered and stored must keep working. Add a folder for a release; never edit one.

`python -m tests.test_release` prints today's public surface, for the next release's surface.txt.
"""

import argparse
import inspect
import json
import shutil
from pathlib import Path

import pytest

import basel_dsl
from basel_dsl.api import Result, StressResult
from basel_dsl.cli.main import _parser, main
from basel_dsl.evaluation.evaluator import Evaluator
from basel_dsl.language.checking.checker import load_book
from basel_dsl.support import shipped

RELEASES = sorted((Path(__file__).parent / "releases").iterdir())
RULEBOOKS = ("basel/2010", "basel/2014", "eu", "us", "taiwan")
MAY_CHANGE = ("version", "fingerprint", "message", "help", "notes", "date")


def calls(name, function):
    yield name
    for at, each in enumerate(
        inspect.signature(function).parameters.values() if inspect.isfunction(function) else ()
    ):
        place = "by name" if each.kind is each.KEYWORD_ONLY else f"at {at}"
        yield f"{name}: {each.name}, {place}" + ", required" * (each.default is each.empty)


def python_names():
    for name in basel_dsl.__all__:
        yield from calls(f"basel_dsl.{name}", getattr(basel_dsl, name))
    for kind in (basel_dsl.Rulebook, Result, StressResult, Evaluator):
        for name in (name for name in dir(kind) if not name.startswith("_")):
            yield from calls(f"{kind.__name__}.{name}", getattr(kind, name))


def flags():
    (commands,) = (
        each.choices for each in _parser()._actions if isinstance(each, argparse._SubParsersAction)
    )
    for command, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield from (f"basel {command} {flag} {choice}".strip() for choice in action.choices or [""])


def rule_names():
    """What users' data and overlays name. Each rulebook lists only what the default one lacks."""

    def names(book):
        fields = [f"{record.name}.{name}" for record in book.records.values() for name in record.fields]
        return dict.fromkeys([*book.lines, *book.inputs, *book.settings, *book.values, *fields])

    yield from (f"rules {name}" for name in shipped.rule_files())
    base = names(load_book(shipped.DEFAULT_RULEBOOK))
    for rulebook in RULEBOOKS:
        own = names(load_book(rulebook))
        yield from (f"{rulebook} {n}" for n in own if n not in base or rulebook == shipped.DEFAULT_RULEBOOK)


def surface():
    return [*python_names(), *flags(), *rule_names()]


def assert_holds(found, stored, path="the result"):
    """`found` may have more keys, and newer wording."""
    if isinstance(stored, dict):
        for key in (key for key in stored if key not in MAY_CHANGE):
            assert_holds(found[key], stored[key], f"{path}.{key}")
    elif isinstance(stored, list):
        for one, other in zip(found, stored, strict=True):
            assert_holds(one, other, path)
    else:
        assert found == (pytest.approx(stored) if isinstance(stored, float) else stored), path


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))


def stored(name):
    return json.loads(Path(name).read_text("utf-8"))


def test_no_name_or_flag_is_gone_and_no_argument_has_become_required(release):
    then, now = set(Path("surface.txt").read_text("utf-8").splitlines()), set(surface())
    assert {line for line in then - now if line.removesuffix(", required") not in now} == set()
    assert {
        line for line in now - then if line.endswith("required") and line.partition(":")[0] in then
    } == set()


@pytest.mark.parametrize("rules", ["variant.basel", "variant.json"])
def test_rule_files_and_compiled_rulebooks_give_the_stored_result(release, rules):
    found = basel_dsl.load(rules, "2020-06-30").evaluate("deposits.csv").to_dict()
    assert_holds(found["banks"], stored("eval.json")["banks"])
    assert found["banks"]["A"]["values"]["due"] == pytest.approx(100 * 0.02 + 300 * 0.04 + 300 * 0.06 + 7 + 1)


def test_a_result_keeps_its_keys(release):
    assert (
        main(
            [
                "eval",
                "deposits.csv",
                "--rules",
                "variant.basel",
                "--date",
                "2020-06-30",
                "--output",
                "new.json",
            ]
        )
        == 0
    )
    assert_holds(stored("new.json"), stored("eval.json"))


@pytest.mark.parametrize("rules", ["republic.basel", "republic.json"])
def test_an_overlay_on_the_shipped_rules(release, rules):
    result = basel_dsl.load(rules, "2019-12-31").evaluate("return.csv", only=["lcr"])
    assert result.to_polars()["lcr"][0] == pytest.approx(300 / (1000 * 0.2))


def test_a_study_gives_the_stored_result(release):
    found = basel_dsl.stress("study.yaml").to_dict()
    assert_holds(found, stored("stress.json"))
    assert found["scenarios"]["base"]["mean"] == pytest.approx((2 + (8 + 4) + 0 + (14 + 4)) / 4)


if __name__ == "__main__":
    print(*surface(), sep="\n")
