"""Each figure of a named grid is a parameter, and overlays that replace a grid keep their meaning."""

from datetime import date

import pytest

import basel_dsl
from basel_dsl.analysis.diff.changes import list_changes
from basel_dsl.analysis.diff.pairing import Pairing
from basel_dsl.analysis.inspection.snapshot import Snapshot
from basel_dsl.evaluation.examples import run_example
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays import includes
from basel_dsl.language.parsing import layout
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Log
from basel_dsl.support import shipped

BASE = """
source "Act"
function margin(secured, years)  cite "§1"  allowed at least value  label "Margin"
| name    | when       | short: years <= 1 | long: otherwise | allowed  | from       | until      | cite |
| secured | secured    |                1% |              2% |          |            |            |      |
| secured |            |                3% |              4% |          | 2020-01-01 |            | §2   |
| relief  | years > 10 |                   |               0 | 0% .. 1% | 2018-01-01 | 2018-12-31 |      |
| other   | otherwise  | years * 1%        |             -8% |          |            |            |      |
"""
# By Basel II ¶53, ¶66 and ¶83, these take 20% of 100, 50% of 1,000, and 50% of 10,000 at 100%.
CREDIT = """
  given positions
  | product         | counterparty | rating | amount |
  | bond            | sovereign    | A      |    100 |
  | loan            | corporate    | A      |   1000 |
  | credit_facility | corporate    |        |  10000 |
"""
STANDARD = "extends basel/credit-standardised\n"
OLD_GRID = '\n| when | value |\n| grade >= "A-" | 30% |\n| otherwise | {} |'
CONVERSION = "extend record positions\n  replace let own_conversion"
WHY = '  deviation "Act"'


def holds(write, text, *steps):
    book = load_book(write("own.basel", "\n".join([text, *(f'example "It"\n  {step}' for step in steps)])))
    assert [str(fault) for example in book.examples for fault in run_example(book, example).failures] == []
    return book


def test_a_cell_takes_the_notes_of_its_row_or_else_of_the_heading(write):
    book = load_book(write("base.basel", BASE))
    cells = ["secured.short", "secured.long", "relief.long", "other.long"]
    assert list(book.settings) == [f"margin.{cell}" for cell in cells]
    described = [
        (entry.value, entry.allowed.text, entry.notes.cite)
        for name in ("margin.secured.long", "margin.relief.long")
        for entry in book.settings[name].standard
    ]
    assert described == [
        (0.02, "at least 2%", "Act §1"),
        (0.04, "at least 4%", "Act §2"),
        (0, "0% .. 1%", "Act §1"),
    ]
    assert book.settings["margin.secured.long"].label == "Margin: secured, long"
    assert {setting.type.kind for setting in book.settings.values()} == {"rate"}


def test_an_unchecked_row_leaves_the_figures_of_the_others_checked():
    settings = load_book("basel/credit-standardised").settings
    assert settings["conversion_factor.securitisation_liquidity"].standard[0].notes.unchecked
    assert not settings["conversion_factor.commitment_long"].standard[0].notes.unchecked


def test_rows_and_figures_have_their_dates(write):
    holds(
        write,
        BASE,
        "on 2017-12-31\n  expect margin(yes, 1) = 1% and margin(no, 20) = -8% and margin(no, 0.5) = 0.5%",
        "on 2018-12-31\n  expect margin(yes, 2) = 2% and margin(no, 20) = 0%",
        "on 2020-01-01\n  expect margin(yes, 2) = 4% and margin(no, 20) = -8%",
        "on 2020-01-01\n  set margin.secured.long = 9%\n  expect margin(yes, 2) = 9% and margin(yes, 1) = 3%",
    )


def test_a_figure_may_be_left_to_the_supervisor(write):
    write("base.basel", "let fee\n| name | when | value |\n| all | otherwise | unset |")
    assert Edition(load_book("base.basel"), None).is_unset("fee.all")
    holds(write, 'extends "base.basel"\nset fee.all = 2%', "expect fee = 2%")


@pytest.mark.parametrize(
    ("overlay", "rwa"),
    [
        ("", "20 + 500 + 5000"),
        ("set sovereign_weight.a = 30%\nset conversion_factor.commitment_long = 60%", "30 + 500 + 6000"),
        (f"replace param corporate_weight.a = 40%{WHY}", "20 + 400 + 5000"),
        (f"replace function sovereign_weight(grade) = 7%{WHY}", "7 + 500 + 5000"),
        (f"replace function sovereign_weight(grade) = 2 * original{WHY}", "40 + 500 + 5000"),
        (f"replace function sovereign_weight(grade){WHY}{OLD_GRID.format('original')}", "30 + 500 + 5000"),
        (f"replace function sovereign_weight(grade){WHY}{OLD_GRID.format('1%')}", "30 + 500 + 5000"),
        (f"replace function sovereign_weight(grade) = 7%  from 2020-01-01{WHY}", "20 + 500 + 5000"),
        (f"replace function sovereign_weight(grade) = 7%  until 2020-01-01{WHY}", "7 + 500 + 5000"),
        (f"{CONVERSION} = 10%{WHY}", "20 + 500 + 1000"),
        (f"{CONVERSION} = original + 10%{WHY}", "20 + 500 + 6000"),
        (f"{CONVERSION} = 10%  from 2020-01-01{WHY}", "20 + 500 + 5000"),
        (f"{CONVERSION} = original{WHY}\nset conversion_factor.commitment_long = 70%", "20 + 500 + 7000"),
    ],
)
def test_an_overlay_on_a_shipped_grid(write, overlay, rwa):
    holds(write, STANDARD + overlay, f"on 2019-12-31{CREDIT}  expect standardised = {rwa}")


@pytest.mark.parametrize(
    ("own", "shipped_cell"),
    [
        ("param sovereign_weight.a = 1%", "sovereign_weight.a__shipped"),
        ("let bank_weight.aa = 1", "bank_weight.aa__shipped.long_term"),
        ("param bank_weight.aa.long_term = 1%", "bank_weight.aa__shipped.short_term"),
        ("param conversion_factor = 1%", "conversion_factor__shipped.commitment_long"),
        (
            "table conversion_factor\n| line | factor |\n| commitment_long | 1% |",
            "conversion_factor__shipped.cancellable",
        ),
        ("extend record positions\n  conversion_factor: rate = 1%", "conversion_factor.commitment_long"),
        ("extend record positions\n  default_days: number = -1", "default_days"),
        ("input default_days: number = -1", "default_days__shipped"),
    ],
)
def test_a_users_name_wins_over_a_cells(write, own, shipped_cell):
    book = holds(write, STANDARD + own, f"on 2019-12-31{CREDIT}  expect standardised = 20 + 500 + 5000")
    assert {shipped_cell, "bank_weight.unrated.long_term"} <= book.settings.keys()
    assert "own_conversion" in book.context.names.members["positions"]


def test_a_replaced_grid_takes_with_it_what_was_said_of_its_cells(write):
    write(
        "first.basel",
        f"{STANDARD}set sovereign_weight.a = 90%\nset sovereign_weight.aa = 90%\n"
        "tie sovereign_weight.aa, retail_weight\nlabels\n| line | label |\n| sovereign_weight.aa | Best |",
    )
    new = f"replace function sovereign_weight(grade){WHY}\n| name | when | value |\n| a | otherwise | 5% |"
    book = holds(write, f'extends "first.basel"\n{new}', f"on 2019-12-31{CREDIT}  expect standardised = 5505")
    assert [name for name in book.settings if name.startswith("sovereign_weight.")] == ["sovereign_weight.a"]
    assert not book.warnings


def test_a_users_own_parameter_outlives_the_grid_that_it_is_named_after(write):
    write(
        "first.basel",
        f"{STANDARD}param sovereign_weight.a = 1%  allowed 0% .. 9%\nset sovereign_weight.a = 2%",
    )
    text = f'extends "first.basel"\nreplace function sovereign_weight(grade) = 7%{WHY}'
    assert Edition(load_book(write("own.basel", text)), None).settings["sovereign_weight.a"] == 0.02


def test_a_fixed_value_may_call_a_function_whose_figures_nothing_changes(write):
    text = f"{STANDARD}let scale = haircut_scale(40)\nparam p = export_score_weight(2)\nparam q = scale\n"
    text += "param r: money = 600 * export_score_weight(3)\nset retail_weight = 4 * export_score_weight(2)\n"
    settings = Edition(load_book(write("own.basel", text)), date(2020, 1, 1)).settings
    assert [settings[name] for name in ("p", "q", "r", "retail_weight")] == pytest.approx([0.2, 2, 300, 0.8])
    for more in ("set export_score_weight.score_2 = 30%", "param t = export_score_weight.score_2"):
        with pytest.raises(basel_dsl.RuleError, match="must be a fixed value"):
            load_book(write("own.basel", text + more))


@pytest.mark.parametrize(
    ("overlay", "changed"),
    [
        ("set corporate_weight.a = 60%", ("corporate_weight.a", "parameter")),
        (f"replace function corporate_weight(grade) = 7%{WHY}", ("corporate_weight", "function")),
    ],
)
def test_a_diff_lists_one_change(write, overlay, changed):
    books = (
        load_book("basel/credit-weights"),
        load_book(write("own.basel", f"extends basel/credit-weights\n{overlay}")),
    )
    pairing = Pairing(*(Snapshot(Edition(book, None)) for book in books))
    assert [(change.name, change.kind) for change in list_changes(pairing)] == [changed]


def test_no_shipped_grid_holds_a_figure_without_a_name():
    unnamed = set()
    for name in shipped.rule_files():
        statements = layout.split(includes.locate(name), Log())
        for passage in (each for statement in statements for each in (statement, *statement.body)):
            if passage.rows and passage.rows[0][0].text == "when":
                cells = (Fragments(Log()).parse(cell, "cell") for row in passage.rows[1:] for cell in row[1:])
                unnamed |= (
                    {passage.span.text.split()[1].rstrip(":")} if any(map(s.is_figure, cells)) else set()
                )
    assert unnamed == {"capital_category"}  # whose numbers are codes
