"""Made-up work that is large enough to be cut up: partitions of a Parquet file, and blocks of draws."""

import numpy as np
import polars as pl
import pytest

from basel_dsl.data.formats import frames

RULES = """
record deposits
  id: optional text
  amount: money
  holder: one of retail, firm
  insured: money = 0
table levy over deposits
| line    | when             | up to   | factor |
| insured | holder is retail | insured |     1% |
| other   | otherwise        |         |    10% |
"""
STUDY = """
model: stress/furfine
banks: banks.csv
interbank: interbank.csv
credit: {portfolio: portfolio.csv, draws: 300_000, seed: 1}
"""
RECORDS = 600_000


@pytest.fixture
def deposits(write, monkeypatch):
    """Writes levy.basel and deposits.parquet, and gives the levy by bank."""
    monkeypatch.setattr(frames, "PARTITION_CELLS", 1 << 17)
    random = np.random.default_rng(1)
    bank, retail = random.integers(0, 3, RECORDS), random.random(RECORDS) < 0.5
    amount, insured = random.lognormal(5, 1, (2, RECORDS))
    columns = {"bank": np.array(["A", "B", "C"])[bank], "holder": np.where(retail, "retail", "firm")}
    pl.DataFrame({**columns, "amount": amount, "insured": insured}).write_parquet("deposits.parquet")
    write("levy.basel", RULES)
    levy = np.bincount(bank, 0.1 * amount - 0.09 * retail * np.minimum(amount, insured))
    return dict(zip("ABC", levy, strict=True))


@pytest.fixture
def study(write):
    write("banks.csv", "bank,capital\nA,8\nB,6\nC,5\n")
    write("interbank.csv", "lender,borrower,amount,lgd\nA,B,9,60%\nB,C,7,60%\n")
    write(
        "portfolio.csv",
        "bank,segment,ead,pd,lgd,correlation\n" + "".join(f"{b},s,100,3%,50%,20%\n" for b in "ABC"),
    )
    return write("study.yaml", STUDY)
