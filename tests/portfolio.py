"""Two made-up banks with a little of every kind of credit risk, and a third that gives only a return."""

import io

import polars as pl

DAY = "2019-12-31"
_TABLES = {
    "positions": """\
bank,product,counterparty,amount,maturity,start_date,rating,sovereign_rating,domestic,collateral_kind,\
collateral_rating,collateral_maturity,collateral_value,guaranteed_amount,guarantor,guarantor_rating,netting_set,commits_to
A,loan,corporate,1000,2023-06-30,,A,,,,,,,,,,,
A,loan,corporate,700,2023-06-30,,,BB,,,,,,,,,,
A,loan,retail,400,2022-06-30,,,,,main_index_equity,,,200,,,,,
A,loan,retail,100,2022-06-30,,,,,other_equity,,,500,,,,,
A,loan,corporate,600,2021-06-30,,BBB,,,sovereign_debt,AA,2030-01-01,300,250,bank,A,,
A,bond,sovereign,900,2026-06-30,,AA,,yes,,,,,,,,,
A,revocable_facility,corporate,800,,,A,,,cash,,,0,,,,,
A,credit_facility,corporate,500,2022-06-30,2019-06-30,BBB,,,cash,,,100,,,,,
A,reverse_repo,bank,300,2020-01-15,,A,,,main_index_equity,,,290,,,,N,
A,repo,bank,200,2020-01-15,,A,,,other_debt,A,2023-01-01,210,,,,N,
B,mortgage,retail,3000,2042-12-31,,,,,,,,,,,,,
B,loan,corporate,250,2023-06-30,,A,,,,,,,,,,,
B,credit_facility,corporate,900,2022-06-30,2019-06-30,A,,,,,,,,,,,trade_letter
B,revocable_facility,retail,1200,,,,,,,,,,,,,,
""",
    "irb_exposures": """\
bank,exposure_class,ead,undrawn,pd,lgd,sales_million_eur,effective_maturity
A,corporate,500,100,1%,,20,3
B,mortgage,800,,0.01%,20%,,
B,corporate,300,,2%,40%,,7
""",
    "derivatives": """\
bank,counterparty_id,netting_set,asset_class,notional,market_value,maturity
A,Dealer,M,interest_rate,8000,140,2026-06-30
A,Dealer,M,interest_rate,5000,-90,2020-06-30
B,Exporter,,fx,1200,25,2020-06-30
""",
    "collateral": "bank,netting_set,kind,market_value\nA,M,gold,40\n",
    "counterparties": """\
bank,counterparty_id,counterparty,rating,pd
A,Dealer,bank,A,
B,Exporter,corporate,BBB,1%
""",
}
_RETURN = """\
bank,line,amount
C,capital.cet1.common_shares,90
C,risk.credit_standardised,1000
A,capital.cet1.common_shares,250
B,capital.cet1.common_shares,160
"""


def table(text):
    return pl.read_csv(io.StringIO(text), infer_schema=False)


DATA = [table(_RETURN), {record: table(text) for record, text in _TABLES.items()}]
