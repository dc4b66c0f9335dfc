"""The shipped templates, on a made-up bank whose figures are worked out by hand, and on published tables."""

import csv
import io

import polars as pl
import pytest
from pytest import approx

import basel_dsl
from basel_compiler.rewrite import variables
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.language.definitions import AMOUNT

POSITIONS = """\
product,counterparty,amount,maturity,currency,counterparty_id,insured_amount,relationship,rating,risk_weight,\
market_value,encumbered_until,encumbered_amount,repaid_30d,repaid_6m,repaid_1y
common_shares,,100,,TWD,,,,,,,,,,,
deposit,retail,600,,TWD,,400,yes,,,,,,,,
deposit,corporate,200,2020-01-10,USD,C1,,,,,,,,,,
borrowing,bank,90,2021-06-30,USD,C2,,,,,,,,,,
borrowing,bank,10,2020-09-30,EUR,C3,,,,,,,,,,
cash,,50,,TWD,,,,,,,,,,,
bond,sovereign,150,2029-06-30,TWD,,,,,0%,160,2020-03-31,30,,,
bond,corporate,100,2022-06-30,USD,,,,AA,20%,,,,,,
mortgage,retail,500,2040-06-30,TWD,,,,,35%,,,,4,10,20
loan,corporate,200,2020-01-20,USD,,,,,100%,,,,,,
credit_facility,corporate,100,2022-12-31,TWD,,,,,100%,,,,,,
"""
RETURNS = """bank,line,amount
bank,published_assets,1005
bank,published_derivative_assets,0
bank,published_financing_assets,0
bank,deduction.goodwill,5
lines,asf.capital,100
lines,asf.long_term,50
lines,rsf.other,120
lines,capital.cet1.common_shares,100
lines,capital.at1.instruments,3
lines,holding.own.at1,8
lines,holding.own.tier2,2
lines,holding.significant.cet1,30
lines,risk.credit_standardised,1000
"""


def evaluate(data):
    with pytest.warns(basel_dsl.BaselWarning):  # these banks give no market or operational risk
        return basel_dsl.load("basel/2014", date="2019-12-31").evaluate(data)


@pytest.fixture(scope="module")
def result():
    data = basel_dsl.read([io.BytesIO(text.encode()) for text in (POSITIONS, RETURNS)], converted=True)
    return evaluate(data)


@pytest.fixture(scope="module")
def filled(result):
    return result.templates().to_dict()["templates"]


def column(filled, template, name, bank="bank"):
    rows = filled[template]["banks"][bank]["rows"]
    return {row["row"] or row["key"]: row["values"][name] for row in rows if name in row["values"]}


def nonzero(figures):
    return {row: figure for row, figure in figures.items() if figure != 0}


@pytest.mark.parametrize(
    ("template", "name", "totals"),
    [
        (
            "liq1",
            "weighted",
            {"16": "outflow", "20": "inflow", "21": "hqla", "22": "net_outflow", "23": "lcr"},
        ),
        ("liq2", "weighted", {"14": "available_funding", "33": "required_funding", "34": "nsfr"}),
        ("cc1", "amount", {"29": "cet1", "44": "at1", "45": "tier1", "59": "total_capital", "60": "rwa"}),
        ("leverage", "amount", {"20": "tier1", "21": "leverage_exposure", "22": "leverage_ratio"}),
        ("leverage_reconciliation", "amount", {"8": "leverage_exposure"}),
    ],
)
def test_totals_equal_the_evaluated_values_and_their_rows(result, filled, template, name, totals):
    values, figures = result.to_dict()["banks"]["bank"]["values"], column(filled, template, name)
    assert {row: figures[row] for row in totals} == approx({row: values[v] for row, v in totals.items()})
    notes = [
        n
        for bank in filled[template]["banks"].values()
        for row in bank["rows"]
        for n in row["notes"].values()
    ]
    assert not [note for note in notes if "differs" in note]


@pytest.mark.parametrize("rules", ["basel/2010", "basel/2014"])
def test_every_weighted_flow_has_a_row_in_liq1(rules):
    book = load_book(rules)
    rows = [row for row in check_templates(book).by_name["liq1"].rows if row.cells and not row.totals]
    shown = variables([row.cells["weighted"].node for row in rows if int(row.name) < 20], AMOUNT)
    flows = [name for name in book.lines if name.startswith(("outflow.", "inflow."))]
    assert [name for name in flows if name not in shown and book.settings[name].standard[0].value != 0] == []


def test_liq1(filled):
    assert nonzero(column(filled, "liq1", "unweighted")) == approx(
        {"2": 600, "3": 400, "4": 200, "5": 200, "7": 200, "10": 100, "13": 100, "18": 204, "20": 204}
    )
    stock = 50 + 160 * 120 / 150 + 85
    assert nonzero(column(filled, "liq1", "weighted")) == approx(
        {"1": stock, "2": 40, "3": 20, "4": 20, "5": 80, "7": 80, "10": 10, "13": 10, "16": 130}
        | {"18": 102, "20": 102, "21": stock, "22": 130 / 4, "23": stock / 32.5}
    )


def test_liq2_spreads_instalments_over_the_bands(filled):
    rows = {row["row"]: list(row["values"].values()) for row in filled["liq2"]["banks"]["bank"]["rows"]}
    assert rows["2"] == approx([100, 0, 0, 0, 100])
    assert rows["5"] == approx([400, 0, 0, 0, 380])
    assert rows["6"] == approx([200, 0, 0, 0, 180])
    assert rows["9"] == approx([0, 200, 10, 90, 100 + 5 + 90])
    assert rows["15"] == approx([7.5 + 15])
    assert rows["20"] == approx([0, 200, 0, 0, 100])
    assert rows["21"] == approx([0, 0, 0, 0, 0])
    assert rows["22"] == rows["23"] == approx([0, 10, 10, 480, 10 + 312])
    assert rows["32"] == approx([100, 5])


def test_liq2_from_a_return_has_totals_and_says_what_it_lacks(filled):
    rows = {row["row"]: row for row in filled["liq2"]["banks"]["lines"]["rows"]}
    assert [rows[row]["values"]["weighted"] for row in ("2", "9", "14", "34")] == [100, None, 150, 1.25]
    assert rows["2"]["values"]["later"] is None
    assert rows["2"]["notes"]["later"] == "this needs positions, not a return's totals"


def test_a_template_without_data_is_not_filled_with_zeros(filled):
    for template in ("liq1", "maturity_ladder", "leverage", "unencumbered_assets"):
        assert filled[template]["banks"]["lines"]["rows"] == []
        assert filled[template]["banks"]["lines"]["notes"]


def test_cc1_follows_deductions_up_the_tiers(filled):
    # Tier 2 passes on 2, and AT1 then 7. That leaves 93, of which 10% may be held.
    expected = {
        "19": 30 - 9.3,
        "27": 7,
        "28": 27.7,
        "29": 72.3,
        "42": 2,
        "42a": -7,
        "43": 3,
        "44": 0,
        "57": 0,
    }
    figures = column(filled, "cc1", "amount", "lines")
    assert {row: figures[row] for row in expected} == approx(expected)


def test_leverage_reconciliation(filled):
    assert nonzero(column(filled, "leverage_reconciliation", "amount")) == approx(
        {"1": 1005, "6": 50, "7": -5 - 5, "8": 1045}
    )


def test_lcr_by_significant_currency(filled):
    assert column(filled, "lcr_by_currency", "share") == approx({"TWD": 600 / 900, "USD": 290 / 900})
    # Level 2 assets count for nothing in a currency that has no Level 1.
    assert column(filled, "lcr_by_currency", "ratio") == approx({"TWD": 178 / (50 - 2), "USD": 0})


def test_maturity_ladder(filled):
    inflows = {"1": 50, "4": 204, "7": 6, "9": 10, "11": 100, "13": 630, "14": 1000}
    assert nonzero(column(filled, "maturity_ladder", "inflows")) == inflows
    outflows = {"1": 600, "3": 200, "8": 10, "10": 90, "14": 900, "15": 100}
    assert nonzero(column(filled, "maturity_ladder", "outflows")) == outflows
    gaps = [-550, -550, -750, -546, -546, -546, -540, -550, -540, -630, -530, -530, 100]
    assert list(column(filled, "maturity_ladder", "cumulative_gap").values()) == gaps


def test_concentration_of_funding(filled):
    # C3 gives exactly 1% of the balance sheet, which is not more than 1%.
    assert column(filled, "funding_by_counterparty", "amount") == {"C1": 200, "C2": 90, None: 600}
    assert column(filled, "funding_by_product", "share") == approx({"deposit": 8 / 9, "borrowing": 1 / 9})
    assert column(filled, "funding_by_currency", "net_assets") == {"TWD": 100, "USD": 10}


def test_unencumbered_assets(filled):
    rows = filled["unencumbered_assets"]["banks"]["bank"]["rows"]
    assert nonzero({(row["key"], row["row"]): row["values"]["market_value"] for row in rows}) == approx(
        {("TWD", "1"): 50, ("TWD", "2"): 128, ("TWD", "9"): 178, ("USD", "3"): 100, ("USD", "9"): 100}
    )


def published(shared, name, column):
    with (shared / "data/pillar3" / name).open(encoding="utf-8") as file:
        cells = {row["row"]: row[column].replace(",", "") for row in csv.DictReader(file)}
    return {
        row: float(cell.replace("(", "-").rstrip(")")) for row, cell in cells.items() if cell[-1] not in "-#%"
    }


@pytest.fixture(scope="module")
def real(shared):
    """From UOB's and DBS's Pillar 3 reports for December 2025. Only what goes into the totals is given."""
    dbs = published(shared, "dbs-leverage.csv", "2025-12-31")
    lines = {"on_balance": "1", "financing.gross": "14", "financing.counterparty": "16"}
    lines |= {
        "derivatives.replacement_cost": "8",
        "derivatives.add_on": "9",
        "derivatives.written_credit": "11",
    }
    amounts = {f"exposure.{line}": dbs[row] for line, row in lines.items()}
    amounts |= {"deduction.goodwill": -dbs["6"], "capital.cet1.common_shares": dbs["23"] - dbs["6"]}
    # The report gives no split by conversion factor. This one, into 10% and 100%, has its two totals.
    cancellable = -dbs["20"] / 0.9
    amounts["exposure.off_balance.cancellable"] = cancellable
    amounts["exposure.off_balance.credit_substitute"] = dbs["19"] - cancellable
    given = pl.DataFrame({"bank": "DBS", "line": list(amounts), "amount": list(amounts.values())})
    result = evaluate([shared / "cases/real-capital/returns.csv", given])
    return result.templates(["cc1", "leverage"]).to_dict()["templates"]


def test_table_2_gives_dbss_published_rows(shared, real):
    ours, theirs = (
        column(real, "leverage", "amount", "DBS"),
        published(shared, "dbs-leverage.csv", "2025-12-31"),
    )
    rows = {"2": "6", "3": "7", "11": "13", "16": "18", "17": "19", "18": "20", "19": "22", "21": "24"}
    assert {row: ours[row] for row in rows} == approx({row: theirs[n] for row, n in rows.items()})
    assert round(ours["22"], 3) == 0.062


def test_cc1_gives_uobs_published_rows(shared, real):
    ours = column(real, "cc1", "amount", "UOB")
    theirs = published(shared, "uob-capital.csv", "amount")
    # Singapore numbers its rows differently.
    rows = {
        "6": "5",
        "8": "7",
        "28": "31",
        "29": "32",
        "45": "46",
        "50": "49",
        "58": "58",
        "59": "59",
        "77": "77",
    }
    assert {row: ours[row] for row in rows} == approx({row: theirs[n] for row, n in rows.items()}, abs=2)
