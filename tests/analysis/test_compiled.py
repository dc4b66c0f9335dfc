import json
import shutil
from pathlib import Path

import pytest

import basel_dsl
from basel_dsl.analysis.authoring.intermediate_forms import FORMS
from basel_dsl.support import shipped

RETURN = "line,amount\nlevy.retail.uninsured,100000\nlevy.wholesale,10000\n"
RELEASED = Path(__file__).with_name("format-1.json")


def due(rules):
    return (
        basel_dsl.load(rules, "2019-12-31").evaluate("return.csv").to_dict()["banks"]["bank"]["values"]["due"]
    )


@pytest.fixture
def frozen(levy, write, basel):
    write("return.csv", RETURN)
    write("drafts/mine.basel", 'rulebook "Mine"\nextends "../levy.basel"\nset levy.retail.uninsured = 1%\n')
    basel("compile drafts/mine.basel --output frozen.json")
    return "frozen.json"


def test_it_needs_no_other_file(frozen):
    before = basel_dsl.load("drafts/mine.basel", "2019-12-31").fingerprint
    shutil.rmtree("drafts")
    Path("levy.basel").unlink()
    assert due(frozen) == pytest.approx(1000 + 50)
    assert basel_dsl.load(frozen, "2019-12-31").fingerprint == before


def test_a_change_to_the_shipped_rules_does_not_reach_it(levy, write, monkeypatch, tmp_path):
    write("return.csv", RETURN)
    standard = write("shipped/basel/levy.basel", Path(levy).read_text("utf-8"))
    monkeypatch.setattr(shipped, "rule_files", lambda: {"basel/levy": tmp_path / standard})
    basel_dsl.load(write("mine.basel", "extends basel/levy\n")).save("frozen.json")
    write(standard, Path(levy).read_text("utf-8").replace("0.5%", "0.9%"))
    assert (due("mine.basel"), due("frozen.json")) == pytest.approx((290, 250))


def test_an_overlay_extends_it_and_compiles_in_turn(frozen, write):
    write("more.basel", 'extends "frozen.json"\nset minimum_levy = 2000  deviation "Act"\n')
    basel_dsl.load("more.basel").save("twice.basel")
    Path(frozen).unlink()
    assert due("twice.basel") == 2000


def test_two_files_of_one_name_stay_apart(write):
    write("a/part.basel", "param a = 1\n"), write("b/part.basel", "param b = 2\n")
    write("part.basel", 'use "a/part.basel"\nuse "b/part.basel"\nlet c = a + b\n')
    basel_dsl.load("part.basel").save("all.json")
    assert basel_dsl.load("all.json").fingerprint == basel_dsl.load("part.basel").fingerprint


def test_the_file_is_the_same_wherever_it_is_compiled(frozen, monkeypatch):
    first = Path(frozen).read_bytes()
    monkeypatch.chdir("drafts")
    assert basel_dsl.load(Path("mine.basel").resolve()).save("again.json") == json.loads(first)["fingerprint"]
    assert Path("again.json").read_bytes() == first


def test_a_file_of_format_1_still_opens(write):
    """The file beside this test is never to be written again."""
    write("return.csv", "line,amount\nlevy.wholesale,10000\n")
    assert due(RELEASED) == pytest.approx(50)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("= 1%", "= 0.9%", "does not match its fingerprint"),
        ('"title": "Mine"', '"title": "Yours"', "does not match its fingerprint"),
        ('"format": 1', '"format": 2', "has format 2"),
        ("compiled rulebook", "result", "not a compiled rulebook"),
        ("]\n}", "", "neither a rule file nor a whole compiled rulebook"),
    ],
)
def test_an_altered_file_is_refused(frozen, write, old, new, says):
    write(frozen, Path(frozen).read_text("utf-8").replace(old, new))
    with pytest.raises(basel_dsl.RuleError, match=says):
        basel_dsl.load(frozen)


def test_it_replaces_a_compiled_file_and_nothing_else(frozen, basel):
    basel("compile levy.basel --output frozen.json")
    assert due(frozen) == pytest.approx(250)
    assert "not a compiled rulebook" in basel("compile levy.basel --output levy.basel", status=2)
    assert due("levy.basel") == pytest.approx(250)


def test_show_prints_each_form(levy, basel):
    forms = json.loads(basel("compile levy.basel --show --date 2019-12-31 --format json"))["forms"]
    marks = {
        "source": "let due = max(",
        "syntax": "function: Name max",
        "typed": "factor[levy.wholesale]",
        "resolved": "argument levy.wholesale = 0.005",
        "lookups": "levy.retail.insured",
        "jaxpr": "f64[1] = max",
        "hlo": "stablehlo.maximum",
    }
    assert list(forms) == list(FORMS)
    assert [form for form, mark in marks.items() if mark not in forms[form]] == []
    assert basel("compile levy.basel --show typed") == basel_dsl.load(levy).show("typed")


def test_it_says_when_there_is_nothing_to_do(levy, basel):
    assert "--output" in basel("compile levy.basel", status=2)
    assert "every date" in basel("compile levy.basel --output x.json --date 2019-12-31", status=2)


def test_a_study_takes_compiled_rules_and_a_compiled_model(write, basel):
    """A loses 15 of its capital of 10, and its default costs B all of the 6 that it lent."""
    basel("compile basel/level2b-2013 --output rules.json")
    basel("compile stress/furfine --output model.json")
    write("banks.csv", "bank,capital,rwa\nA,10,100\nB,5,100\n")
    write("interbank.csv", "lender,borrower,amount,lgd\nB,A,6,100%\n")
    write("losses.csv", "A,B\n15,0\n")
    study = "date: 2019-12-31\nbanks: banks.csv\ninterbank: interbank.csv\ncredit:\n  losses: losses.csv\n"
    document = basel_dsl.stress(
        write("study.yaml", f"model: model.json\nrules: rules.json\n{study}")
    ).to_dict()
    assert document["rulebook"]["name"].startswith("rules.json")
    assert [bank["failure_probability"] for bank in document["scenarios"]["base"]["banks"].values()] == [1, 1]
