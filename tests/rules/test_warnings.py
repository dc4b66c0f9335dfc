"""Data that would give too good a ratio draws a warning."""

import polars as pl
import pytest

import basel_dsl
from basel_dsl.language.checking.checker import load_book
from tests.rules import jurisdictions as j

# What is said, and the positions that draw it.
DOUBTFUL = {
    "until guarantee_start": "loan corporate 5y guaranteed_amount=50 guarantor=bank guarantee_maturity=9m",
    "until pledge_start": "loan corporate 5y collateral_kind=cash collateral_value=50 pledge_maturity=9m",
    "highest weight in its pool": "liquidity_facility funding_vehicle off_balance=securitisation_liquidity",
    "below that of past-due": "loan retail defaulted risk_weight=75%",
    "shares of financial firms": "equity bank",
    "none is encumbered": "repo bank collateral=level1 collateral_value=100; bond sovereign risk_weight=0%",
    "counts as perpetual": "debt_issued -",
    "is a placement": "cash bank",
}
STILL_BASELS = ("deductions follow Basel", "RWA follows Basel", "exposure follows Basel")


def test_doubtful_data_draws_a_warning_each():
    rows = j.positions({"A": "; ".join(DOUBTFUL.values()), "B": "equity bank deducted"})
    capital = {"capital.cet1.common_shares": 2000, "exposure.on_balance": 1}
    lines = j.returns({"A": capital, "B": capital | {"holding.minor.cet1": 100, "gross_income.year1": 10}})
    said = j.warnings_of(j.evaluate("taiwan", [rows, lines], ["cet1_ratio", "leverage_ratio", "liquid"]))
    expected = [*DOUBTFUL, "must be weighted", "lacks a year", *STILL_BASELS]
    assert [each for each in expected if each not in said] == []


@pytest.mark.parametrize("rules", ["eu", "us"])
def test_the_other_jurisdictions_say_too_what_is_still_basels(rules):
    said = " ".join(check.syntax.message for check in load_book(rules).checks)
    assert [each for each in STILL_BASELS if each not in said] == []


def test_a_wholly_encumbered_asset_needs_its_date():
    with pytest.raises(basel_dsl.DataError, match="needs encumbered_until"):
        j.evaluate("basel/lcr-2013", j.positions({"A": "cash - encumbered_amount=100"}), ["liquid"])


def test_leverage_needs_no_counterparties():
    trade = {"counterparty_id": "X", "asset_class": "fx", "notional": 1000, "market_value": 25}
    data = {
        "derivatives": pl.DataFrame([trade | {"maturity": j.TERMS["9m"]}]),
        "return": j.returns({"bank": {"capital.tier2.general_provisions": 5}}),
    }
    values = j.evaluate("basel/2014", data, ["leverage_exposure"])["banks"]["bank"]["values"]
    assert values["leverage_exposure"] == pytest.approx(25 + 0.01 * 1000)
