"""Overlays on a made-up levy. Expected figures are worked out in the tests."""

import polars as pl
import pytest

import basel_dsl
from basel_dsl.cli.main import main
from basel_dsl.language.checking.checker import load_book

BASE = """
rulebook "Levy"
record deposits
  amount: money
  holder: one of retail, firm
  insured: money = 0
  let large = amount > 500

table levy over deposits
| line           | when             | up to   | factor | allowed   |
| retail.insured | holder is retail | insured |     1% | 1% .. 5%  |
| retail.other   | holder is retail |         |    10% | 5% .. 30% |
| firm           | large            |         |    50% |           |
| firm           | otherwise        |         |        |           |

param floor = 0  allowed 0 .. 10
let due = max(levy, floor)
require due <= 1000
"""
ONLINE = "extend record deposits\n  online: flag = no\n"
DEPOSITS = pl.DataFrame(
    {
        "amount": [100, 200, 1000, 40],
        "holder": ["retail", "retail", "firm", "firm"],
        "insured": [100, 50, 0, 0],
        "online": [False, True, False, False],
    }
)
DUE = 1 + 0.5 + 15 + 500 + 20
WHY = 'deviation "Act 7"'


@pytest.fixture
def load(write):
    write("levy.basel", BASE)

    def load(*overlays, date="2020-06-30"):
        path = write("overlay0.basel", f'extends "levy.basel"\n{ONLINE}')
        for number, text in enumerate(overlays, 1):
            path = write(f"overlay{number}.basel", f'extends "{path}"\n{text}\n')
        return basel_dsl.load(path, date=date)

    return load


def amend(*rows, heading=WHY, columns="change | line | when | factor"):
    return "\n".join([f"amend table levy {heading}", f"| {columns} |", *(f"| {row} |" for row in rows)])


@pytest.mark.parametrize(
    ("overlay", "change", "deviations"),
    [
        (amend("add before firm | small | amount < 50 | 0%"), -20, ["levy.small"]),
        (amend("add after retail.insured | web | online | 20%"), 15, ["levy.web"]),
        (amend("add before retail.insured | firm | online |"), 100 - 15.5, ["levy.firm"]),
        (amend("split retail.other | retail.web | online | 20%", heading=""), 15, []),
        (amend("split retail.insured | retail.web | online | 3%", heading=""), 1, []),
        (amend("split firm | mini | amount < 50 | 75%"), 10, ["levy.mini"]),
        (amend("replace | firm | | 25%"), -260, ["levy.firm"]),
        (amend("replace | firm | | if large then original else 0%"), -20, ["levy.firm"]),
        (amend("replace | retail.other | | 20%", heading=""), 15, []),
        (amend("replace | retail.insured | original and not online |"), 4.5, ["levy.retail.insured"]),
        (amend("withdraw | retail.insured | |"), 13.5, ["levy.retail.insured"]),
        (amend("withdraw | retail.insured | |", heading=f"{WHY} from 2021-01-01"), 0, []),
        (amend("withdraw | retail.insured | |", heading=f"{WHY} until 2020-01-01"), 0, []),
        (f"amend table levy where original and not large {WHY}", -500, ["levy"]),
        (f"replace let due = original + 5 {WHY}", 5, ["due"]),
        (f"replace let due = original + 5 {WHY} from 2021-01-01", 0, []),
        (f"replace let floor = 2 * levy {WHY}", DUE, ["floor"]),
        (
            f"table levy also over deposits {WHY}\n| line | when | factor |\n| x | otherwise | 1% |",
            13.4,
            ["levy"],
        ),
    ],
)
def test_an_edit_changes_the_result_and_is_listed(load, overlay, change, deviations):
    result = load(overlay).evaluate(DEPOSITS).to_dict()
    assert result["banks"]["bank"]["values"]["due"] == pytest.approx(DUE + change)
    assert [(each["name"], each["reason"]) for each in result["deviations"]] == [
        (name, "Act 7") for name in deviations
    ]


def test_new_values_and_a_records_own_formulas(load):
    overlay = f"""extend record deposits
  add to holder: charity  {WHY}
  replace let large = original and holder is not charity  {WHY}
{amend("add after firm row 1 | charity | holder is charity | 2%")}"""
    result = load(overlay).evaluate(pl.DataFrame({"amount": [1000], "holder": ["charity"]})).to_dict()
    assert result["banks"]["bank"]["values"]["due"] == 20
    assert [each["name"] for each in result["deviations"]] == [
        "deposits.holder",
        "deposits.large",
        "levy.charity",
    ]


def test_requirements_are_replaced_and_withdrawn(load):
    def requirements(*overlays, **date):
        return load(*overlays, **date).evaluate(DEPOSITS).to_dict()["banks"]["bank"]["requirements"]

    assert requirements(f"replace require due <= 10 {WHY}")["due"]["met"] is False
    withdrawal = f"withdraw require due from 2021-01-01 {WHY}"
    assert list(requirements(withdrawal)) == ["due"]
    assert requirements(withdrawal, date="2021-01-01") == {}


def test_a_replaced_factor_outlives_an_earlier_set(load):
    rules = load("set levy.retail.other = 30%", amend("replace | retail.other | | 40%"))
    assert rules.evaluate(DEPOSITS).to_polars()["due"][0] == pytest.approx(DUE + 45)


def test_a_withdrawn_line_is_refused_in_a_return(load):
    rules = load(amend("withdraw | retail.insured | |"))
    with pytest.raises(basel_dsl.DataError, match="not in force"):
        rules.evaluate(pl.DataFrame({"line": ["levy.retail.insured"], "amount": [1]}))


@pytest.mark.parametrize(
    ("overlays", "code"),
    [
        ([amend("add before firm | small | amount < 50 | 0%", heading="")], "deviation"),
        ([amend("withdraw | firm | |", heading="")], "deviation"),
        ([amend("replace | retail.other | online |", heading="")], "deviation"),
        ([amend("split retail.other | elsewhere | online | 20%", heading="")], "deviation"),
        (["replace let due = 0"], "deviation"),
        (["withdraw require due"], "deviation"),
        (["extend record deposits\n  add to holder: charity"], "deviation"),
        (["table levy also\n| line | factor |\n| x | 1% |"], "deviation"),
        ([amend("split retail.other | retail.web | online | 2%", heading="")], "out-of-range"),
        ([amend("replace | firm | | 25%", heading="")], "out-of-range"),
        (["set levy.retail.other = 20% allowed 15% .. 30%", "set levy.retail.other = 10%"], "out-of-range"),
        (["set levy.retail.other = 20% allowed 0% .. 30%", "set levy.retail.other = 1%"], "out-of-range"),
        ([amend("replace | firm | online |")], "syntax"),
        ([amend("delete | firm | |")], "syntax"),
        ([amend("withdraw | frim | |")], "unknown-name"),
        ([f"replace let dew = 0 {WHY}"], "unknown-name"),
        (["let more = original"], "unknown-name"),
    ],
)
def test_a_mistaken_edit_draws_one_message(load, overlays, code):
    with pytest.raises(basel_dsl.RuleError) as caught:
        load(*overlays)
    assert [each.code for each in caught.value.diagnostics] == [code]


def test_what_a_file_uses_lies_above_what_it_extends_whichever_comes_first(write):
    write("levy.basel", BASE)
    write("union.basel", 'extends "levy.basel"\nset floor = 3')
    write("mine.basel", "set floor = 7")
    path = write("top.basel", 'use "mine.basel"\nextends "union.basel"\nlet shown = floor')
    assert load_book(path).settings["floor"].changes[-1].value == 7


def test_a_function_of_a_bare_number_is_a_bare_number(load):
    rules = load("let above = due > exp(6) and due < exp(7)")  # 403 and 1,097
    assert rules.evaluate(DEPOSITS).to_dict()["banks"]["bank"]["values"]["above"]


def test_a_failed_example_shows_what_a_rate_without_its_percent_sign_means(write, capsys):
    assert main(["test", write("a.basel", 'param cover = 140%\nexample "Cover"\n  expect cover = 140')]) == 1
    assert "140 is 14000%" in capsys.readouterr().out
