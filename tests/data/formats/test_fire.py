"""The FIRE data standard: its own examples, and made-up records for what they leave out."""

import datetime
import json
import re

import pytest

import basel_dsl
from basel_dsl.data.mapping import read_mapping
from basel_dsl.data.records import read_records
from basel_dsl.evaluation.classification.sources import open_sources

DAY = datetime.date(2018, 12, 31)
# The examples that leave out something that any calculation needs: the record, and its field.
INCOMPLETE = {
    "bond_future2": "T-Bond Mar21 future, field mtm_dirty",
    **dict.fromkeys(("cds_index", "cds_single_name"), "corp_cds_5y, field mtm_dirty"),
    **dict.fromkeys(
        ("commodity_asian_option", "commodity_option", "equity_option"), "1, field notional_amount"
    ),
    "equity_total_return_swap": "eur_equity_trs:floating_leg, field mtm_dirty",
    **dict.fromkeys(
        (
            "interest_rate_swap",
            "interest_rate_swap_amortising",
            "margined_netting_agreement",
            "unmargined_netting_agreement",
        ),
        "eur_10y_irs_floating, field mtm_dirty",
    ),
    "loan_with_2_customers": "loan_with_2_customers, field asset_liability",
}


@pytest.fixture(scope="module")
def basel():
    return basel_dsl.load("basel/2014", date=DAY)


def rows(data, basel):
    """What the mapping makes of each record, with its amounts in whole units."""
    book, found = basel._edition.book, {}
    for sheet, record, _ in open_sources(data, book):
        read = read_records(sheet, book.records[record], book, set())
        for row, name in enumerate(read.ids):
            cells = {field: column.at(row) for field, column in read.records.columns.items()}
            kinds = {field: book.records[record].fields[field].type for field in cells}
            found[name] = {
                f: kinds[f].show(v) for f, v in cells.items() if v == v and (v >= 0 or kinds[f].is_numeric)
            }
    return found


def test_every_example_is_read_or_says_what_a_record_lacks(shared, basel):
    examples, lacking = sorted((shared / "data/fire").glob("*.json")), {}
    for path in examples:
        try:
            rows(path, basel)
        except basel_dsl.DataError as error:
            (fault,) = error.diagnostics
            lacking[path.stem] = fault.place.detail.partition(" ")[2]
    assert (len(examples), lacking) == (59, INCOMPLETE)


def test_every_type_of_party_rating_and_underlying_has_a_meaning(shared, basel):
    fields, records = json.loads((shared / "data/fire-fields.json").read_text()), basel._edition.book.records
    tables = {table.name: table for table in read_mapping("fire").tables}
    for table, column, values in (
        ("account", "counterparty", fields["entity"]["type"]["enum"]),
        *(
            ("account", "rating", fields["entity"][agency]["enum"])
            for agency in ("snp_lt", "moodys_lt", "fitch_lt")
        ),
        ("derivative", "asset_class", fields["derivative"]["asset_class"]["enum"]),
    ):
        known = {each.casefold() for each in records[tables[table].record].fields[column].type.spellings}
        assert [
            each for each in values if tables[table].codes[column].get(each, each).casefold() not in known
        ] == []


def moved(path):
    """An example's records as a bank of their own, with every date moved so that it reports on DAY."""
    text = path.read_text()
    shift = DAY - datetime.date.fromisoformat(re.search(r'"date": "(.{10})', text)[1])
    data = json.loads(
        re.sub(r"\d{4}-\d\d-\d\d", lambda day: str(datetime.date.fromisoformat(day[0]) + shift), text)
    )["data"]
    return {
        kind: [each | {"reporting_id": path.stem, "date": str(DAY)} for each in some]
        for kind, some in data.items()
    }


# By the paragraphs of BCBS 238 (LCR), 295 (NSFR) and 270 (leverage) that the comments give.
LINES = {
    # ¶75, ¶79: insured, but neither transactional nor established
    "current_account_with_guarantee": {"outflow.retail.less_stable": 300},
    "savings_account_with_30days_notice": {"outflow.retail.less_stable": 300},
    "time_deposit_1year": {"outflow.retail.less_stable": 0, "available_funding": 300},
    "undrawn_committed_loan": {"outflow": 0.05, "required_funding": 0.05},  # ¶131(a); NSFR ¶47
    "encumbered_loan": {"required_funding": 1500 * 0.65},  # NSFR ¶31, ¶41: encumbered for under a year
    "cash_on_hand": {"liquid.level1.cash": 1000},
    "outright_debt_security": {"liquid": 0, "inflow": 100},  # ¶52(b), ¶155: a bank's bond, due in 30 days
    "subordinated_debt": {"available_funding": 10_000},  # NSFR ¶21(a)
    "repo": {"outflow": 0, "unwind.level1": -150 + 140},  # ¶115, Annex 1
    "rev_repo": {"inflow": 0, "liquid": 140, "required_funding": 15},  # ¶145, ¶31; NSFR ¶38
    "fra_6x12": {"exposure.derivatives.replacement_cost": 0},
    "ir_cap_floor": {"exposure.derivatives.replacement_cost": 1.1},  # leverage ¶19: with no netting
    "xccy_swap": {"exposure.derivatives.replacement_cost": 11.4, "exposure.derivatives.add_on": 140 * 0.075},
}


def test_the_lines_that_the_examples_reach(shared, basel, save, run):
    data = {
        "customer": [
            {"id": "C123456", "type": "natural_person"},
            {"id": "dealer", "type": "credit_institution"},
        ]
    }
    for name in LINES:
        for kind, records in moved(shared / f"data/fire/{name}.json").items():
            # The examples name no counterparty for a repo, and no risk weight for the mortgage.
            more = (
                {"customer_id": "dealer"}
                if "repo" in name
                else {"risk_weight_std": 0.35}
                if name == "encumbered_loan"
                else {}
            )
            data.setdefault(kind, []).extend(each | more for each in records)
    only = ["lcr", "nsfr", "exposure.derivatives"]
    banks = run(save("fire.json", json.dumps({"data": data})), only, basel, converted=True)["banks"]
    for name, expected in LINES.items():
        figures = {line: each["amount"] for line, each in banks[name]["lines"].items()} | banks[name][
            "values"
        ]
        assert {line: figures.get(line, 0) for line in expected} == pytest.approx(expected), name


def record(name, **fields):
    return {"id": name, "date": "2018-12-31T00:00:00Z", "currency_code": "EUR", **fields}


def test_batches_in_several_files_and_minor_units(basel, save):
    accounts = [
        record(
            code,
            currency_code=code,
            balance=1000,
            type="savings",
            asset_liability="liability",
            customer_id="c",
            guarantee_amount=500,
        )
        for code in ("JPY", "EUR", "KWD")
    ]
    save("fire/a.json", json.dumps({"name": "December accounts", "data": accounts}))
    save("fire/customers.json", json.dumps({"data": [record("c", type="individual", status="established")]}))
    found = rows("fire", basel)
    assert [(each["amount"], each["insured_amount"]) for each in found.values()] == [
        ("1000", "500"),
        ("10", "5"),
        ("1", "0.5"),
    ]
    assert (found["EUR"]["counterparty"], found["EUR"]["relationship"]) == ("retail", "yes")


def test_a_repo_encumbers_the_holding_and_is_shared_among_its_collateral(basel, save):
    deal = {"sft_type": "repo", "deal_id": "d", "end_date": "2020-06-30", "type": "bond"}
    leg = deal | {"movement": "asset", "asset_liability": "asset", "maturity_date": "2030-01-01"}
    securities = [
        record("held", type="bond", asset_liability="asset", isin_code="X", balance=9000, mtm_dirty=10_000),
        record("cash", **deal, movement="cash", asset_liability="liability", balance=8000),
        record("x", **leg, isin_code="X", mtm_dirty=-7500, hqla_class="i"),
        record("y", **leg, isin_code="Y", mtm_dirty=-5000, hqla_class="iia", currency_code="USD"),
    ]
    found = rows(
        basel_dsl.read(
            save("a.json", json.dumps({"data": {"security": securities}})), rates={"EUR": 1, "USD": 0.5}
        ),
        basel,
    )
    assert (found["held"]["encumbered_amount"], found["held"]["encumbered_until"]) == ("67.5", "2020-06-30")
    assert [
        [found[name][field] for field in ("amount", "collateral", "collateral_value", "maturity")]
        for name in ("cash/x", "cash/y")
    ] == [
        ["60", "level1", "75", "2020-06-30"],
        ["20", "level2a", "25", "2020-06-30"],
    ]


def test_a_reference_that_leads_nowhere_is_named_with_the_fault(shared, refusal):
    rules = basel_dsl.load("basel/lcr-2013", date="2017-06-30")
    message = refusal(shared / "data/fire/current_account.json", rules=rules, only=["outflow"])
    assert "account current_account, field customer.type" in message
    assert "the customer C123456 is not in the data" in message
