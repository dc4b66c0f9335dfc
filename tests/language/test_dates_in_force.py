"""Factors, parameters, rows and requirements start and end on the days that they say."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest

import basel_dsl
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.in_force import Edition

LEVY = (Path(__file__).parents[1] / "levy.basel").read_text("utf-8")
REPUBLIC = """
extends "levy.basel"
set levy.retail.uninsured = 6%  from 2022-01-01
set levy.retail.uninsured = 4%  from 2021-01-01
set minimum_levy = 50  from 2020-03-01  until 2020-03-31
"""
PROVINCE = 'extends "republic.basel"\nset levy.retail.uninsured = 3%  until 2021-06-30\n'
ROWS = """
record loans
  amount: money

table charge over loans
| line   | when      | factor | from       | until      |
|--------|-----------|--------|------------|------------|
| relief | otherwise |     1% | 2020-03-01 | 2020-12-31 |
| usual  | otherwise |     8% |            |            |
"""
WHOLESALE = pl.DataFrame({"line": ["levy.wholesale"], "amount": [2000]})


@pytest.fixture(autouse=True)
def files(write):
    for name, text in {"levy": LEVY, "republic": REPUBLIC, "province": PROVINCE, "rows": ROWS}.items():
        write(f"{name}.basel", text)


def only_bank(rules, day, data, **options):
    return basel_dsl.load(f"{rules}.basel", date=day).evaluate(data, **options).to_dict()["banks"]["bank"]


@pytest.mark.parametrize(
    ("rules", "name", "day", "value"),
    [
        ("levy", "surcharge", "2014-12-31", None),
        ("levy", "surcharge", "2015-01-01", 0),
        ("levy", "surcharge", "2019-12-31", 0),
        ("levy", "surcharge", "2020-01-01", 0.25),
        ("republic", "minimum_levy", "2020-02-29", 10),
        ("republic", "minimum_levy", "2020-03-01", 50),
        ("republic", "minimum_levy", "2020-03-31", 50),
        ("republic", "minimum_levy", "2020-04-01", 10),
        ("republic", "levy.retail.uninsured", "2020-12-31", 0.02),
        ("republic", "levy.retail.uninsured", "2021-12-31", 0.04),
        ("republic", "levy.retail.uninsured", "2022-01-01", 0.06),
        ("province", "levy.retail.uninsured", "2021-06-30", 0.03),
        ("province", "levy.retail.uninsured", "2021-07-01", 0.04),
    ],
)
def test_the_value_on_a_day(rules, name, day, value):
    assert Edition(load_book(f"{rules}.basel"), date.fromisoformat(day)).settings[name] == value


@pytest.mark.parametrize(("day", "due"), [("2019-12-31", 100), ("2020-01-01", 125)])
def test_a_result_uses_the_value_of_its_day(day, due):
    assert only_bank("levy", day, WHOLESALE)["values"]["due"] == pytest.approx(due)


def test_before_its_first_date_a_parameter_is_not_taken_as_zero():
    assert only_bank("levy", "2014-12-31", WHOLESALE)["values"]["due"] is None
    with pytest.raises(basel_dsl.BaselError, match="surcharge, which has no value on 2014-12-31"):
        only_bank("levy", "2014-12-31", WHOLESALE, only=["due"])


@pytest.mark.parametrize(("day", "applies"), [("2015-12-31", False), ("2016-01-01", True)])
def test_a_value_is_computed_before_its_requirement_applies(day, applies):
    bank = only_bank("levy", day, WHOLESALE)
    assert bank["values"]["retail_share"] == 0
    assert ("retail_share" in bank["requirements"]) is applies


@pytest.mark.parametrize(
    ("day", "line"),
    [("2020-02-29", "usual"), ("2020-03-01", "relief"), ("2020-12-31", "relief"), ("2021-01-01", "usual")],
)
def test_a_row_takes_records_only_while_in_force(day, line):
    assert list(only_bank("rows", day, pl.DataFrame({"amount": [100]}))["lines"]) == [f"charge.{line}"]


def test_a_return_cannot_use_a_line_that_is_not_in_force():
    with pytest.raises(basel_dsl.BaselError, match=r"charge\.relief"):
        only_bank("rows", "2021-01-01", pl.DataFrame({"line": ["charge.relief"], "amount": [100]}))


def test_data_that_holds_dates_needs_a_reporting_date():
    records = pl.DataFrame({"amount": [1], "holder": ["bank"], "maturity": [date(2021, 1, 1)]})
    with pytest.raises(basel_dsl.BaselError, match="date"):
        only_bank("levy", None, records)


def test_the_fingerprint_changes_with_the_rules_in_force_and_not_with_their_wording(write):
    write("reworded.basel", LEVY.replace("§", "Article ").replace("  cite", "     cite") + "# A remark.\n")
    write("changed.basel", LEVY.replace("1 year", "2 years"))

    def fingerprint(rules):
        return basel_dsl.load(f"{rules}.basel", date="2020-03-31").fingerprint

    assert fingerprint("levy") == fingerprint("reworded")
    assert len({fingerprint(rules) for rules in ("levy", "changed", "republic", "province")}) == 4
