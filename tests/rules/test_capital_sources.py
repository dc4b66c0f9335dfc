"""Capital from several sources counts once, and no ratio rests silently on data that is lacking."""

import io
import re
from pathlib import Path

import polars as pl
import pytest

import basel_dsl
from basel_dsl.support import shipped

pytestmark = pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")

DAY = "2019-12-31"
SOUND = {"capital.cet1.common_shares": 100, "risk.credit_standardised": 1000, "risk.market": 0}
SOUND |= {"risk.operational": 0}
LIQUIDITY = """bank,product,counterparty,amount,maturity,risk_weight
with equity,cash,,100,,
with equity,loan,corporate,900,2025-06-30,100%
with equity,deposit,retail,910,,
with equity,common_shares,,90,,
without,cash,,100,,
without,loan,corporate,900,2025-06-30,100%
without,deposit,retail,910,,
"""


def table(text):
    return pl.read_csv(io.StringIO(text), infer_schema=False)


def a_return(lines):
    return pl.DataFrame({"line": list(lines), "amount": [float(amount) for amount in lines.values()]})


def checks(result):
    return [warning.message for warning in result.warnings if warning.code == "check"]


def values(result, bank="bank"):
    return result.to_dict()["banks"][bank]["values"]


@pytest.fixture(scope="module")
def rules():
    return basel_dsl.load("basel/2014", date=DAY)


def test_liquidity_data_gives_liquidity_ratios_and_no_silent_capital_ratio(rules):
    result = rules.evaluate(table(LIQUIDITY))

    without = result.to_dict()["banks"]["without"]
    assert without["values"]["lcr"] == pytest.approx(100 / 91)
    assert without["values"]["nsfr"] == pytest.approx(0.9 * 910 / (0.85 * 900))
    for ratio in ("cet1_ratio", "total_capital_ratio", "leverage_ratio", "earnings_retention"):
        assert without["values"][ratio] is None
    assert without["reasons"]["cet1_ratio"] == "the data holds no CET1"
    assert values(result, "with equity")["cet1_ratio"] == pytest.approx(0.1)
    for lack in ("no regulatory adjustments", "no market risk", "no operational risk"):
        assert any(lack in message for message in checks(result))


def test_capital_says_nothing_when_only_liquidity_is_asked_for(rules):
    assert checks(rules.evaluate(table(LIQUIDITY), only=["lcr"])) == []


@pytest.mark.parametrize(
    ("left_out", "said"),
    [
        (None, []),
        ("risk.market", ["RWA holds no market risk"]),
        ("risk.operational", ["RWA holds no operational risk"]),
        ("risk.credit_standardised", ["RWA holds no credit risk"]),
    ],
)
def test_a_risk_that_is_left_out_draws_a_warning_and_one_given_as_zero_does_not(rules, left_out, said):
    lines = {line: amount for line, amount in (SOUND | {"risk.other": 1}).items() if line != left_out}
    result = rules.evaluate(a_return(lines), only=["cet1_ratio"])
    assert [message.partition(";")[0] for message in checks(result)] == said


def test_shares_in_both_a_return_and_positions_count_once_and_the_result_says_so(rules):
    positions = table("product,amount\ncommon_shares,90\nretained_earnings,7\n")
    result = rules.evaluate([positions, a_return(SOUND)], only=["cet1"])
    assert values(result)["cet1"] == 107
    assert any("capital.cet1.common_shares is taken from the return" in w.message for w in result.warnings)


@pytest.mark.parametrize(
    ("records", "said"),
    [
        ({"positions": "product,amount,maturity\nat1_instrument,5,2049-12-31"}, "has a maturity"),
        ({"positions": "product,amount,deducted\nother_asset,5,yes"}, "no line deducts them"),
        ({"irb_exposures": "exposure_class,ead,pd\ncorporate,100,1%"}, "gives no provisions"),
        (
            {"positions": "product,amount\nat1_instrument,5", "instruments": "tier,amount\nat1,3"},
            "lists less of a tier",
        ),
    ],
)
def test_records_that_capital_cannot_use_draw_a_warning(rules, records, said):
    data = {record: table(text) for record, text in records.items()} | {"return": a_return(SOUND)}
    (message,) = checks(rules.evaluate(data, only=["cet1_ratio"]))
    assert said in message


def test_old_instruments_without_their_base_are_refused(rules):
    with pytest.raises(basel_dsl.DataError, match=r"needs the legacy\.base line"):
        rules.evaluate(a_return(SOUND | {"legacy.instruments.at1": 10}), only=["cet1_ratio"])


@pytest.mark.parametrize("line", ["deduction.goodwill", "holding.own.cet1", "threshold.mortgage_servicing"])
def test_a_deduction_with_a_minus_sign_is_refused(rules, line):
    with pytest.raises(basel_dsl.DataError, match="without its minus sign"):
        rules.evaluate(a_return(SOUND | {line: -10}), only=["cet1_ratio"])


@pytest.mark.parametrize("line", ["deduction.other", "risk.market", "capital.at1.instruments"])
def test_other_unlikely_signs_draw_a_warning(rules, line):
    (message,) = checks(rules.evaluate(a_return(SOUND | {line: -10}), only=["cet1_ratio"]))
    assert "negative" in message


def in_2016(write, overlay):
    rules = basel_dsl.load(write("national.basel", overlay), date="2016-12-31")
    return rules.evaluate(a_return(SOUND | {"deduction.goodwill": 10}), only=["cet1"])


def test_the_transition_warns_until_national_rules_are_set(write):
    unset = in_2016(write, "extends basel/capital-2011\n")
    assert values(unset)["cet1"] == pytest.approx(94)
    assert "follows national rules" in checks(unset)[0]

    national = in_2016(write, "extends basel/capital-2011\nset remainder_from_cet1 = 100%\n")
    assert (values(national)["cet1"], checks(national)) == (pytest.approx(90), [])


def test_national_rules_cannot_deduct_more_than_the_remainder(write):
    with pytest.raises(basel_dsl.DataError, match="more than 100%"):
        in_2016(
            write, "extends basel/capital-2011\nset remainder_from_cet1 = 60%\nset remainder_from_at1 = 60%\n"
        )


def test_the_manuals_fully_loaded_overlay(write):
    manual = (Path(__file__).parents[2] / "docs/capital.md").read_text(encoding="utf-8")
    result = in_2016(write, re.search(r'rulebook "Fully loaded"[^`]*', manual).group())
    assert (values(result)["cet1"], checks(result)) == (90, [])


def test_the_shipped_example(rules):
    files = sorted((shipped.EXAMPLES / "capital").glob("*.csv"))
    result = rules.evaluate(files, only=["cet1_ratio", "leverage_ratio", "maximum_distribution"])

    # The minority's 25% of 7% of 3,500 counts, and the insurer is deducted above 10% of CET1.
    before_thresholds = 5000 + 0.25 * 0.07 * 3500 - 250
    assert values(result, "Harbour")["cet1"] == pytest.approx(1.1 * before_thresholds - 600)
    summit = values(result, "Summit")
    assert summit["cet1_ratio"] == pytest.approx(1440 / 18000)
    assert summit["leverage_ratio"] == pytest.approx(1590 / (36000 + 2000 + 250 - 120))
    assert summit["maximum_distribution"] == pytest.approx(0.6 * 180)
