"""The blank return and the factor workbook, filled in as a person would."""

import datetime
from pathlib import Path

import openpyxl
import pytest

import basel_dsl
from basel_dsl.data.returns import read_return
from basel_dsl.evaluation.classification.sources import open_sources
from basel_dsl.language.checking.checker import load_edition

RULES = "--rules levy.basel --date 2020-06-30"
OVERLAY = "overlay factors.xlsx --output mine.basel"


def edit(path, changes):
    """`changes` maps a row's name and a column's heading to what is typed there."""
    book = openpyxl.load_workbook(path)
    for sheet in book:
        headers = [cell.value for cell in sheet[1]]
        for row in sheet.iter_rows():
            name = row[0].value
            for (_, column), value in (each for each in changes.items() if each[0][0] == name):
                row[headers.index(column)].value = value
    book.save(path)


@pytest.fixture
def factors(levy, basel):
    basel(f"factors {RULES} --output factors.xlsx")
    return lambda changes: edit("factors.xlsx", changes)


def test_a_blank_return_lists_lines_with_validated_cells(levy, basel):
    basel(f"blank {RULES} --output blank.xlsx --language zh-TW")
    sheet = openpyxl.load_workbook("blank.xlsx")["return"]
    assert ("levy.retail", "R1", "零售存款", 0.1, "Levy Act §1", None) in sheet.values
    assert ("levy.special", None, None, "尚未訂定", "Levy Act §3", None) in sheet.values
    for row in (row for row in sheet.iter_rows(min_row=2) if row[0].value):
        (rule,) = (rule for rule in sheet.data_validations.dataValidation if row[5].coordinate in rule)
        assert (rule.type, row[0].protection.locked, row[5].protection.locked) == ("decimal", True, False)


def test_a_filled_return_reads_straight_back_under_the_name_in_its_heading(levy, basel):
    basel(f"blank {RULES} --output blank.xlsx")
    amounts = {"levy.retail": 1000, "fund.cash": 120.5, "rebate": 0.2, "line": "First Bank"}
    edit("blank.xlsx", {(line, "amount"): amount for line, amount in amounts.items()})
    result = levy.evaluate("blank.xlsx")
    assert result.to_dict()["banks"]["First Bank"]["values"]["cover"] == pytest.approx(120.5 / 80)
    assert result.warnings == ()


def test_a_blank_return_can_have_a_column_for_each_bank_and_only_some_lines(levy, basel):
    basel(f"blank {RULES} --output blank.xlsx --bank A --bank =1+2 --only fund")
    assert [row[0] for row in openpyxl.load_workbook("blank.xlsx")["return"].values if row[0]] == [
        "line",
        "fund.cash",
    ]
    edit("blank.xlsx", {("fund.cash", "A"): 1, ("fund.cash", "=1+2"): 2})
    assert levy.evaluate("blank.xlsx", only=["fund"]).to_polars().rows() == [("A", 1), ("=1+2", 2)]


@pytest.mark.parametrize("rules", ["basel/2010", "taiwan"])
def test_every_row_of_a_shipped_blank_return_is_read(write, basel, rules):
    basel(f"blank --rules {rules} --date 2019-12-31 --output blank.xlsx")
    lines = [row[0] for row in openpyxl.load_workbook("blank.xlsx")["return"].values if row[0]][1:]
    edit("blank.xlsx", {(line, "amount"): 0.25 for line in lines})
    edition = load_edition(rules, "2019-12-31")
    (source,) = open_sources("blank.xlsx", edition.book)
    given = read_return(source.sheet, edition)
    assert [given.names[at] for at in given.name] == lines
    assert given.warnings == []


def test_edits_become_an_overlay(factors, basel):
    factors(
        {
            ("levy.retail", "value"): 0.07,
            ("levy.retail", "from"): datetime.date(2020, 1, 1),
            ("levy.retail", "cite"): 'Circular "12"\nset fund.cash = 0',
            ("levy.wholesale", "value"): "30%",
            ("levy.wholesale", "deviation"): "Banking Act",
            ("levy.special", "value"): 0.0000001,
            ("waived", "cite"): "Confirmed",
            ("notice", "value"): "60 days",
        }
    )
    assert basel(f"{OVERLAY} --title Mine --format json")["changes"][0] == {
        "name": "levy.retail",
        "old": "10%",
        "new": "7%",
    }
    assert Path("mine.basel").read_text(encoding="utf-8").splitlines() == [
        'rulebook "Mine"',
        'extends "levy.basel"',
        "",
        "set levy.retail = 7%  from 2020-01-01  cite \"Circular '12' set fund.cash = 0\"",
        'set levy.wholesale = 30%  deviation "Banking Act"',
        "set levy.special = 0.00001%",
        'set waived = no  cite "Confirmed"',
        "set notice = 60 days",
    ]
    banks = basel_dsl.load("mine.basel", date="2020-06-30").evaluate("returns.csv").to_dict()["banks"]
    assert banks["B"]["values"]["levy"] == pytest.approx(7 + 60)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "no value is changed"),
        ({("levy.retail", "value"): 0.02}, "2% is below what the standard allows"),
        ({("levy.retail", "value"): 7}, "700% is above what the standard allows"),
        ({("levy.wholesale", "value"): 0.3}, "give your reason under `deviation`"),
        ({("levy.retail", "value"): "high"}, "high"),
        ({("levy.retail", "value"): None}, "levy.retail has no value"),
        ({("levy.retail", "in force"): 0.07}, "is 10% in the rules, not 7%"),
        ({("levy.retail", "name"): "levy.retale"}, "did you mean levy.retail?"),
        ({("waived", "value"): 'yes cite "x"'}, "is not a value for waived"),
        ({("waived", "value"): "maybe"}, "maybe"),
        ({("format", "value"): "2"}, "has format 2"),
        ({("form", "value"): "return"}, "is not a workbook of factors"),
    ],
)
def test_a_bad_edit_names_its_place_and_writes_nothing(factors, basel, changes, message):
    factors(changes)
    error = basel(OVERLAY, status=2)
    assert message in error
    assert "factors.xlsx" in error
    assert not Path("mine.basel").exists()


def test_a_lost_percent_sign_and_a_lost_phase_in_draw_warnings(write, basel):
    phased = "param {}  allowed at least 0%\n|from|value|\n|2015-01-01|60%|\n|2019-01-01|100%|\n"
    write("levy.basel", "".join(map(phased.format, ("slip", "undated", "fine"))))
    basel(f"factors {RULES} --output factors.xlsx")
    values = {("slip", "value"): 110, ("undated", "value"): 1.1, ("fine", "value"): 1.1}
    edit("factors.xlsx", values | {(name, "from"): datetime.date(2020, 1, 1) for name in ("slip", "fine")})
    assert [each["message"] for each in basel(f"{OVERLAY} --format json")["warnings"]] == [
        "slip goes from 100% to 11000%",
        "undated varies by date, and will now be 110% on every date",
    ]


@pytest.mark.parametrize("rules", ["taiwan"])
def test_an_untouched_shipped_workbook_has_no_edits(write, basel, rules):
    basel(f"factors --rules {rules} --date 2019-12-31 --output factors.xlsx")
    assert basel(OVERLAY, status=2).startswith("error: no value is changed")


def test_an_overlay_finds_its_base_from_another_folder(factors, basel, write):
    factors({("levy.retail", "value"): 0.07})
    write("drafts/notes.txt", "")
    basel("overlay factors.xlsx --output drafts/mine.basel")
    assert basel_dsl.load("drafts/mine.basel").title == "Deposit levy, amended"


def test_someones_work_is_never_overwritten(factors, basel):
    assert "already exists" in basel(f"factors {RULES} --output factors.xlsx", status=2)
    assert "already exists" in basel("overlay factors.xlsx --output levy.basel", status=2)


@pytest.mark.parametrize("bank", ["Label", "Total"])
def test_a_bank_cannot_have_a_heading_that_is_not_read_as_one(levy, basel, bank):
    assert "cannot head a bank's column" in basel(
        f"blank {RULES} --output blank.xlsx --bank {bank}", status=2
    )
