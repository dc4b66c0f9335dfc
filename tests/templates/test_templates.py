"""The template language, on a made-up rulebook."""

from pathlib import Path

import polars as pl
import pytest

import basel_dsl
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.language.overlays.includes import locate
from basel_dsl.proofs import diagnose

EXTENDS = 'rulebook "Mine"\nextends "levy.basel"\n'
BREAKDOWNS = """
template currencies "By currency" over deposits by currency  where sum(amount) > 5% * whole(sum(amount))
| size        | share                     | charge |
|-------------|---------------------------|--------|
| sum(amount) | size / whole(sum(amount)) | levy   |

template terms "By term" over deposits
| row | when      | size                                  | running          | charge | total of |
|-----|-----------|---------------------------------------|------------------|--------|----------|
| 1   | term <= 1 | sum(amount)                           | cumulative(size) | levy   |          |
| 2   | term > 1  | sum(amount)                           | cumulative(size) | levy   |          |
| 3   |           | total                                 |                  | levy   | 1, 2     |
| 4   |           | sum(amount where currency is "U.S.$") |                  |        |          |
"""
DEPOSITS = """bank,amount,holder,currency,term
A,700,retail,TWD,1
A,150,corporate,U.S.$,2
A,100,retail, u.s.$ ,2
A,50,retail,EUR,1
gaps,60,retail,TWD,1
gaps,1,corporate,,
mixed,40,retail,TWD,1
"""
RETURNS = """bank,line,amount,currency
mixed,levy.wholesale,10,
plain,levy.retail,300,
split,levy.retail,300,TWD
split,levy.wholesale,20,EUR
"""


def rows(document, template, bank):
    return document["templates"][template]["banks"][bank]["rows"]


def values(document, template, bank):
    return {row["key"] or row["row"]: row["values"] for row in rows(document, template, bank)}


def mine(write, text):
    return basel_dsl.load(write("mine.basel", EXTENDS + text), date="2020-06-30")


@pytest.fixture
def sliced(levy, write):
    data = basel_dsl.read([write("deposits.csv", DEPOSITS), write("more.csv", RETURNS)], converted=True)
    return mine(write, BREAKDOWNS).evaluate(data).templates().to_dict()


def test_rows_are_formulas_over_lines_and_values(levy):
    document = levy.evaluate("returns.csv").templates().to_dict()
    assert values(document, "summary", "B") == {
        "1": {"base": 100, "charge": 10},
        "2": {"base": 200, "charge": 100},
        "3": {"base": 300, "charge": 110},
        "4": {"charge": pytest.approx(60 / 110)},
    }
    assert rows(document, "summary", "B")[0]["cite"] == "Levy Act §1"


def test_a_total_says_when_its_rows_leave_something_out(levy, write):
    write("returns.csv", "line,amount\nlevy.retail,100\nlevy.special,30\n")
    document = mine(write, "set levy.special = 100%").evaluate("returns.csv").templates().to_dict()
    total = rows(document, "summary", "bank")[2]
    assert total["values"]["charge"] == 40
    assert total["notes"] == {"charge": "this differs by 30.00 from the rows that it totals"}


def test_an_overlay_replaces_a_template_and_a_line_goes_to_its_closest_row(levy, write):
    text = """replace template summary "Ours"  deviation "Circular 3"
| row | lines       | charge | total of |
| a   | levy        | lines  |          |
| b   | levy.retail | lines  |          |
| c   |             | total  | a, -b    |
"""
    document = mine(write, text).evaluate("returns.csv").templates().to_dict()
    assert values(document, "summary", "B") == {
        "a": {"charge": 100},
        "b": {"charge": 10},
        "c": {"charge": 90},
    }
    assert [each["reason"] for each in document["deviations"]] == ["Circular 3"]


def test_a_breakdown_lists_the_keys_above_its_threshold_whatever_their_case(sliced):
    assert values(sliced, "currencies", "A") == {
        "TWD": {"size": 700, "share": 0.7, "charge": 70},
        "U.S.$": {"size": 250, "share": 0.25, "charge": 85},
    }


def test_what_has_no_key_is_shown_however_small(sliced):
    assert [(row["key"], row["values"]["charge"]) for row in rows(sliced, "currencies", "gaps")] == [
        ("TWD", 6),
        (None, 0.5),
    ]
    assert [(row["key"], row["values"]["charge"]) for row in rows(sliced, "currencies", "mixed")] == [
        ("TWD", 4),
        (None, 5),
    ]


def test_a_return_is_broken_down_only_if_it_gives_the_key(sliced):
    assert values(sliced, "currencies", "split")["EUR"] == {"size": None, "share": None, "charge": 10}
    assert sliced["templates"]["currencies"]["banks"]["plain"] == {
        "rows": [],
        "notes": ["the data gives no currency"],
    }


def test_when_narrows_a_row_to_some_records(sliced):
    assert values(sliced, "terms", "A") == {
        "1": {"size": 750, "running": 750, "charge": 75},
        "2": {"size": 250, "running": 1000, "charge": 85},
        "3": {"size": 1000, "charge": 160},
        "4": {"size": 250},
    }


@pytest.mark.parametrize(
    ("bank", "note", "total"),
    [
        ("gaps", "some records lack term", 6.5),
        ("mixed", "this needs deposits, not a return's totals", 9),
        ("plain", "this needs deposits, not a return's totals", 30),
    ],
)
def test_a_cell_that_the_data_cannot_fill_says_why(sliced, bank, note, total):
    first, _, whole, _ = rows(sliced, "terms", bank)
    assert (first["values"]["charge"], first["notes"]["charge"]) == (None, note)
    assert whole["values"]["charge"] == total


def test_sums_of_records_say_that_they_leave_a_return_out(sliced):
    banks = sliced["templates"]["terms"]["banks"]
    assert "leave out the amounts" in banks["mixed"]["notes"][0]
    assert banks["A"]["notes"] == []


def test_only_the_reporting_date_is_sliced(levy, write):
    data = pl.DataFrame(
        {"reporting_date": ["2020-06-30", "2019-06-30"], "amount": [10, 99], "holder": "retail", "term": 1}
    )
    document = mine(write, BREAKDOWNS).evaluate(data).templates("terms").to_dict()
    assert values(document, "terms", "bank")["1"] == {"size": 10, "running": 10, "charge": 1}


def test_a_table_that_was_not_asked_for_is_not_shown_as_0(levy):
    cover = rows(levy.evaluate("returns.csv", only=["levy"]).templates().to_dict(), "summary", "A")[3]
    assert (cover["values"], cover["notes"]) == (
        {"charge": None},
        {"charge": "the values asked for do not include fund"},
    )


def test_a_file_that_changed_after_evaluation_is_refused(levy, write):
    result = levy.evaluate("returns.csv")
    write("returns.csv", "line,amount\n")
    with pytest.raises(basel_dsl.DataError, match="has changed since it was evaluated"):
        result.templates()


def test_templates_change_neither_values_nor_the_fingerprint(levy, write):
    rules = mine(write, BREAKDOWNS)
    result = rules.evaluate("returns.csv")
    result.templates()
    assert rules.fingerprint == levy.fingerprint
    assert result.to_dict()["banks"] == levy.evaluate("returns.csv").to_dict()["banks"]


def test_a_faulty_template_fails_check_but_not_eval(levy, write, basel):
    rules = mine(write, 'template t "T"\n| x |\n| levvy |\n')
    assert rules.evaluate("returns.csv").to_dict()["banks"]["A"]["values"]["cover"] == 1.5
    assert "did you mean levy?" in basel("check mine.basel", status=1)


@pytest.mark.parametrize(
    ("heading", "table", "message"),
    [
        ("", "| label |\n| a |", "no column of figures"),
        ("", "| x | x |\n| 1 | 2 |", "given twice"),
        ("", "| net amount |\n| 1 |", "cannot name a column"),
        ("", "| row | x |\n| 1 | 1 |\n| 1 | 2 |", "there are two rows 1"),
        ("", "| x |\n| total |", "the total of no rows"),
        ("", "| row | x | total of |\n| 1 | total | 1 |", "part of its own total"),
        ("", "| row | x | total of |\n| 1 | total | 9 |", "there is no row 9"),
        (
            "",
            "| row | x | total of |\n| 1 | cover | |\n| 2 | levy | |\n| 3 | total | 1, 2 |",
            "cannot be added",
        ),
        ("", "| lines | x |\n| levy.retale | lines |", "there is no line levy.retale"),
        ("", "| x |\n| lines |", "this row has no `lines`"),
        ("", "| x |\n| notice |", "a cell holds a figure"),
        ("", "| x |\n| sum(amount) |", "which records to add up"),
        ("", "| x |\n| cumulative(y) |", "no cell y to the left"),
        ("", "| x | status |\n| 1 | fine |", "is not a status"),
        ("by currency", "| x |\n| 1 |", "which records it is about"),
        ("over deposit", "| x |\n| 1 |", "there is no record deposit"),
        ("over deposits by amount", "| x |\n| 1 |", "holds text or a category"),
        ("over deposits", "| x |\n| sum(holder) |", "sum cannot work on holder"),
        ("over deposits", "| when | x |\n| term > 1 | due |", "rebate is one figure for the bank"),
        ("where levy", "| x |\n| 1 |", "must be a yes or no"),
    ],
)
def test_faults_are_reported_once_at_their_place(levy, write, heading, table, message):
    (fault,) = diagnose(locate(write("mine.basel", f'{EXTENDS}template t "T" {heading}\n{table}\n')))
    assert message in fault.message
    assert fault.place.file == "mine.basel"
    assert fault.help


def test_the_command_prints_and_refuses(levy, basel, write):
    command = "templates returns.csv --date 2020-06-30 --rules"
    assert "B · 徵費彙總表" in basel(f"{command} levy.basel --language zh-TW")
    assert "did you mean summary?" in basel(f"{command} levy.basel --name sumary", status=2)
    assert "has no templates" in basel(f"{command} basel/nsfr-2010", status=2)
    basel(f"{command} levy.basel --output cells.csv")
    cell = pl.read_csv("cells.csv").filter(bank="B", row=3, column="charge")
    assert cell["value"].to_list() == [110]


def test_the_example_in_the_docs_is_sound(write):
    page = (Path(__file__).parents[2] / "docs/templates.md").read_text(encoding="utf-8")
    (example,) = (block for block in page.split("```") if block.startswith("\nrulebook"))
    assert {"deposits", "lenders"} < check_templates(
        load_book(write("example.basel", example))
    ).by_name.keys()
