"""Expected figures are worked out by hand from the levy in conftest.py."""

import json
import warnings
from pathlib import Path

import polars as pl
import pytest

import basel_dsl
from tests import portfolio

DAY = "2019-12-31"
NETTING = """\
record trades
  id: text
  netting_set: optional text
  value: money

group sets of trades by netting_set
  let net = max(sum(value), 0)

table exposure over sets of net
| line  | when      | factor                          | cite |
|-------|-----------|---------------------------------|------|
| small | net < 100 | 50%                             | §1   |
| large | otherwise | if net > 1000 then 2 else 100%  | §2   |

table risk
| line   | factor |
|--------|--------|
| credit |   100% |

default risk.credit = 2 * exposure
function floored(x) = max(x, floor_amount)
param floor_amount: money = 1000
let total = floored(risk)
"""


@pytest.fixture
def rules(levy):
    return basel_dsl.load(levy, DAY)


@pytest.fixture
def netting(write):
    write("trades.csv", "id,netting_set,value\nt1,N,500\nt2,N,-200\nt3,,40\n")
    return basel_dsl.load(write("netting.basel", NETTING))


def test_from_a_value_to_lines_and_paragraphs(rules):
    steps = rules.explain("deposits.csv", "due").to_dict()["banks"]["A"]["steps"]
    assert list(steps) == ["due", "levy", "surcharge", "minimum_levy"]
    assert (steps["due"]["worked"], steps["due"]["cite"]) == ("max(240.00 * (1 + 0%), 10)", "§7")
    lines = {
        name: (line["amount"], line["factor"], line["weighted"], line["cite"])
        for name, line in steps["levy"]["lines"].items()
    }
    assert lines == {
        "levy.retail.insured": (60_000, 0.001, 60, "§1"),
        "levy.long_term": (50_000, 0, 0, "§2"),
        "levy.retail.uninsured": (40_000, 0.002, 80, "§3"),
        "levy.wholesale": (20_000, 0.005, 100, "§4"),
    }


def test_it_says_which_floor_bound(rules):
    banks = rules.explain("deposits.csv", "due").to_dict()["banks"]
    (bound,) = banks["B"]["bound"]
    assert (bound["step"], bound["binds"]) == ("due", ["minimum_levy"])
    assert bound["text"] == "minimum_levy (10) is above levy * (1 + surcharge) (7.00)"
    assert not banks["A"]["bound"]


def test_it_names_the_caps_of_the_lcr():
    """Level 2 is held to 40% of the stock, and inflows to 75% of outflows."""
    amounts = {
        "liquid.level1.cash": 60,
        "liquid.level2a.corporate": 100,
        "outflow.wholesale.other": 100,
        "inflow.financial": 90,
    }
    data = pl.DataFrame({"line": list(amounts), "amount": list(amounts.values())})
    found = basel_dsl.load("basel/lcr-2013", DAY).explain(data, "lcr").to_dict()["banks"]["bank"]
    assert {choice["step"]: choice["binds"] for choice in found["bound"]} == {
        "level2_excess": ["level2_cap"],
        "net_outflow": ["inflow_cap"],
    }
    assert found["steps"]["lcr"]["worked"] == "100.00 / 25.00"


def test_the_largest_records_are_ranked_by_weight(rules):
    step = rules.explain("deposits.csv", "due", bank="A", top=2).to_dict()["banks"]["A"]["steps"]["levy"]
    assert [(each["id"], each["row"], each["line"], each["weighted"]) for each in step["largest"]] == [
        ("a3", 4, "levy.wholesale", 100),
        ("a1", 2, "levy.retail.uninsured", 80),
    ]


def test_the_largest_record_is_found_among_many(rules):
    index = pl.int_range(40_000, eager=True)
    amounts = (index * 7919 % 40_000).cast(pl.Float64)
    data = pl.DataFrame({"id": index.cast(pl.String), "amount": amounts}).with_columns(holder=pl.lit("bank"))
    step = rules.explain(data, "levy", top=3).to_dict()["banks"]["bank"]["steps"]["levy"]
    assert [each["amount"] for each in step["largest"]] == [39_999, 39_998, 39_997]
    assert [amounts[int(each["id"])] for each in step["largest"]] == [39_999, 39_998, 39_997]


def test_one_record_and_why_the_rows_above_did_not_take_it(rules):
    (record,) = rules.explain("deposits.csv", record="a3").to_dict()["banks"]["A"]["records"]
    rows = record["tables"][0]["rows"]
    assert [row["reason"] for row in rows] == [
        "needs holder is retail, but holder is bank",
        "needs locked, but maturity is 2020-03-31 and reporting_date is 2019-12-31",
        "needs large, but amount is 20,000.00 and large_deposit is 1,000,000.00",
        "needs holder is retail, but holder is bank",
        None,
    ]
    assert (rows[-1]["line"], rows[-1]["factor"], rows[-1]["weighted"]) == ("levy.wholesale", 0.005, 100)


def test_a_record_that_two_rows_share(rules):
    def rows(name, bank):
        return rules.explain("deposits.csv", record=name).to_dict()["banks"][bank]["records"][0]["tables"][0][
            "rows"
        ]

    assert [row["amount"] for row in rows("deposits.csv row 2", "A")] == [60_000, None, None, 40_000]
    assert rows("b1", "B")[0]["reason"] == "it takes at most insured_amount, which is 0.00"


def test_a_record_reaches_its_line_through_a_group(netting):
    trade, group = netting.explain("trades.csv", record="t2").to_dict()["banks"]["bank"]["records"]
    assert (trade["id"], group["record"], group["id"], group["members"]) == ("t2", "sets", "N", 2)
    small, large = group["tables"][0]["rows"]
    assert small["reason"] == "needs net < 100, but net is 300.00"
    assert (large["amount"], large["factor"], large["weighted"]) == (300, 1, 300)


def test_functions_and_defaults_are_followed(netting, write):
    found = netting.explain("trades.csv", "total").to_dict()["banks"]["bank"]
    assert found["bound"][0]["text"] == "floor_amount (1,000.00) is above risk (640.00)"
    assert found["steps"]["risk"]["lines"]["risk.credit"]["formulas"]["default"]["worked"] == "2 * 320.00"
    assert [(each["id"], each["weighted"]) for each in found["steps"]["exposure"]["largest"]] == [
        ("N", 300),
        (None, 20),
    ]
    given = netting.explain(write("return.csv", "line,amount\nrisk.credit,5000\n"), "total").to_dict()
    assert list(given["banks"]["bank"]["steps"]) == ["total", "risk", "floor_amount"]


def test_a_ratio_over_zero_says_why(rules, write):
    found = rules.explain(write("r.csv", "line,amount\nlevy.long_term,5\n"), "retail_share").to_dict()[
        "banks"
    ]["bank"]
    assert (found["value"], found["reason"]) == (None, "levy is zero")


def test_the_terminal_and_json_agree(levy, basel, rules):
    command = f"explain deposits.csv --rules levy.basel --date {DAY}"
    text = " ".join(basel(f"{command} --value due --bank B").split())
    assert "Bound by minimum_levy, in due" in text
    assert "levy.wholesale 1,000.00 0.5% 5.00 §4" in text
    route = " ".join(basel(f"{command} --record a3 --output a3.csv").split())
    assert "✓ levy.wholesale 20,000 0.5% 100" in route
    assert (
        json.loads(basel(f"{command} --value due --format json"))
        == rules.explain("deposits.csv", "due").to_dict()
    )


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("", "nothing is named"),
        ("--value dew", "no value dew"),
        ("--value due --bank C", "use one of: A, B"),
        ("--record zz", "no record zz"),
        ("--record a1 --bank B", "no record a1"),
        ("--record 'row 1'", "no record row 1"),
    ],
)
def test_bad_arguments(levy, basel, arguments, says):
    assert says in basel(f"explain deposits.csv --rules levy.basel --date {DAY} {arguments}", status=2)


def test_a_page_shows_the_workings(levy, basel):
    basel("explain deposits.csv --rules levy.basel --date 2019-12-31 --value due --output due.html")
    page = Path("due.html").read_text("utf-8")
    assert "How it is worked out: due" in page and "= max(240.00 * (1 + 0%), 10)" in page


def test_a_record_names_the_cells_that_it_reaches():
    """Row 8 is a long commitment to a BBB firm, part covered by cash. Row 9 is in a netting set."""
    rules = basel_dsl.load("basel/2014", portfolio.DAY, set={"conversion_factor.commitment_long": "75%"})

    def factors(row):
        with warnings.catch_warnings(action="ignore"):
            found = rules.explain(portfolio.DATA[1], "rwa", record=f"the table positions row {row}").to_dict()
        return found["banks"]["A"]["records"][0]["factors"]

    used = factors(8)
    assert {name: each["value"] for name, each in used.items() if "weight" in name or "conv" in name} == {
        "conversion_factor.commitment_long": 0.75,
        "corporate_weight.bbb_to_bb": 1.0,
    }
    assert used["corporate_weight.bbb_to_bb"]["cite"] == "Basel II ¶66"
    assert factors(9)["haircut.main_index_equity"]["text"] == "15%"


def test_the_largest_records_show_their_cells(write, basel):
    write(
        "loans.csv",
        "id,product,counterparty,rating,amount\nL1,loan,corporate,A,100\nL2,loan,corporate,B,100\n",
    )
    rows = basel("explain loans.csv --value standardised").splitlines()
    assert [row.split()[-2:] for row in rows if row.startswith(("L1", "L2"))] == [
        ["corporate_weight.below_bb", "150%"],
        ["corporate_weight.a", "50%"],
    ]
