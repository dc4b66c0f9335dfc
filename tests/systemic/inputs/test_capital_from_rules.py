"""What `banks` leaves out comes from the rulebook."""

import pytest

import basel_dsl
from tests.systemic.made_up import base, column, run

STUDY = """
model: minimum.basel
date: 2019-12-31
data: returns.csv
banks: banks.csv
credit: {losses: losses.csv}
"""


@pytest.fixture(autouse=True)
def files(write):
    write(
        "minimum.basel",
        "extends stress/furfine\ninput rwa: money\nreplace let fails_on.capital = equity / rwa < 8%",
    )
    write("losses.csv", "A,B\n20,20\n45,45\n")
    write(
        "returns.csv",
        "bank,line,amount\nB,capital.cet1.common_shares,100\nB,deduction.goodwill,10\nB,risk.market,800\n"
        "A,capital.cet1.common_shares,100\nA,capital.tier2.instruments,20\nA,risk.market,900\n",
    )


def test_an_absent_column_or_an_empty_cell(write):
    write("banks.csv", "bank,capital\nA,\nB,130\n")
    scenario = base(STUDY)
    assert column(scenario, "inputs").tolist() == [{"capital": 120, "rwa": 900}, {"capital": 130, "rwa": 800}]
    assert [bank["from_rulebook"] for bank in scenario["banks"].values()] == [["capital", "rwa"], ["rwa"]]
    assert column(scenario, "failure_probability").tolist() == [0, 0]


def test_with_no_table_of_banks_they_are_those_of_the_data():
    scenario = base(STUDY.replace("banks: banks.csv\n", ""))
    assert column(scenario, "inputs", "capital").tolist() == [120, 90]
    assert column(scenario, "failure_probability").tolist() == [0, 0.5]


def test_a_bank_with_no_data_is_not_given_a_capital_of_zero(write):
    write("banks.csv", "bank,capital,rwa\nA,,1\nB,,1\nC,,1\n")
    write("losses.csv", "A,B,C\n0,0,0\n")
    with pytest.raises(basel_dsl.DataError, match=r"capital is not given for C.*\n  banks.csv:4"):
        run(STUDY)


def test_a_bank_with_no_liquidity_data_cannot_escape_failing_on_it(write):
    write("banks.csv", "bank,capital,rwa\nA,1,1\nB,1,1\n")
    write("returns.csv", "bank,line,amount\nA,outflow.retail.stable,5\nA,asf.capital,1\nB,asf.capital,1\n")
    with pytest.raises(basel_dsl.DataError, match="needs lcr, but there is no data for that for B"):
        run(STUDY.replace("minimum.basel", "stress/chung-2013"))
