"""Lines with a `default`, grids, and checks on a bank's own figures."""

import polars as pl
import pytest

import basel_dsl

RULES = """
rulebook "Components"
record loans
  amount: money
  kind: one of house, firm
  years: optional number

function weight(kind, years)  cite "§1"
| when          | years <= 1 | otherwise | status    |
| kind is house |        10% |       30% |           |
| kind is firm  |        50% |           | unchecked |

table credit over loans
| line | when      | factor              |
| all  | otherwise | weight(kind, years) |

table risk
| line   | factor |
| credit |   100% |
| market |   100% |
default risk.credit = credit

let rwa = risk
let band
| when       | value |
| rwa < 100  |     1 |
| rwa < 1000 |     2 |
warn when risk.market > 500: "market risk is large"
let has_market = given(risk.market)
let has_loans = given(credit)
refuse when risk.market < 0: "market risk is negative"
"""
LOANS = pl.DataFrame(
    {"bank": list("AAB"), "amount": [100, 200, 400], "kind": ["house", "firm", "house"], "years": [5, 1, 1]}
)


def a_return(*rows):
    return pl.DataFrame(rows, ["bank", "line", "amount"], orient="row")


@pytest.fixture
def rules(write):
    return basel_dsl.load(write("components.basel", RULES))


def test_a_line_replaces_only_its_own_component_and_says_so(rules):
    result = rules.evaluate([LOANS, a_return(("A", "risk.market", 7), ("B", "risk.credit", 9))])
    assert result.to_polars()["rwa"].to_list() == pytest.approx([30 + 100 + 7, 9])
    assert result.to_polars()["band"].to_list() == [2, 1]
    assert [w.message for w in result.warnings] == [
        "risk.credit is taken from the return for B, not worked out from records"
    ]
    assert result.to_dict()["unchecked"] == [{"name": "weight", "cite": "§1"}]


def test_a_replaced_component_needs_no_columns(rules):
    given = a_return(("A", "risk.credit", 1), ("B", "risk.credit", 2))
    bank = rules.evaluate([LOANS.drop("years"), given], only=["rwa"]).to_dict()["banks"]["A"]
    assert (bank["values"]["rwa"], list(bank["not_computed"])) == (1, ["credit"])
    with pytest.raises(basel_dsl.DataError, match="no column years"):
        rules.evaluate([LOANS.drop("years"), given[:1]], only=["rwa"])


def test_an_empty_cell_of_a_grid_is_never_zero(rules):
    with pytest.raises(basel_dsl.DataError, match="no case applies"):
        rules.evaluate(LOANS.with_columns(years=9))
    bank = rules.evaluate(a_return(("A", "risk.credit", 5000))).to_dict()["banks"]["A"]
    assert (bank["values"]["band"], bank["reasons"]["band"]) == (None, "no case of its formula applies")


def test_given_tells_a_zero_from_nothing(rules):
    table = rules.evaluate(
        [LOANS, a_return(("A", "risk.market", 0))], only=["has_market", "has_loans"]
    ).to_polars()
    assert table.rows() == [("A", True, True), ("B", False, True)]


def test_checks_on_a_banks_figures(rules):
    with pytest.warns(basel_dsl.BaselWarning, match=r"(?s)market risk is large.*for B"):
        rules.evaluate(a_return(("A", "risk.market", 1), ("B", "risk.market", 501)))
    with pytest.raises(basel_dsl.DataError, match="market risk is negative"):
        rules.evaluate(a_return(("A", "risk.market", -1)))


def test_missing_gives_its_own_reason_and_not_that_of_an_unset_parameter_beneath(write):
    text = """
rulebook "Reasons"
input size: money
param extra: rate = unset  allowed 0% .. 1%
let base = if size > 100 then extra * size else size
let share = if base = 0 then missing("there is nothing to share") else 1 / base
"""
    rules = basel_dsl.load(write("reasons.basel", text))
    bank = rules.evaluate(a_return(("A", "size", 0)), only=["share"]).to_dict()["banks"]["A"]
    assert "there is nothing to share" in bank["reasons"]["share"]
    with pytest.raises(basel_dsl.DataError, match="share rests on extra"):
        rules.evaluate(a_return(("A", "size", 200)), only=["share"])
