"""A study's tables go through the same reading as any data."""

from pathlib import Path

import polars as pl
import pytest

import basel_dsl
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.simulation.system import read_system

STUDY = "model: stress/furfine\nrules: small.basel\ndate: 2020-12-31\n"


def read(write, tables):
    return read_system(read_study(Path(write("study.yaml", STUDY + tables))))


def test_workbooks_code_pages_units_dates_and_banks_named_by_number(write):
    pl.DataFrame({"Bank": ["004", "臺銀"], "Capital": [400, 500]}).write_excel("all.xlsx", worksheet="banks")
    Path("loans.csv").write_bytes(
        "reporting_date;lender;borrower;amount\n2020-12-31;臺銀;004;1,5\n2019-12-31;臺銀;004;9,5\n".encode(
            "big5"
        )
    )
    write("losses.csv", "臺銀,004\n1,2\n1,2\n2,4\n")
    write("thousands.yaml", "format: 1\nunit: 1000\n")
    system = read(
        write,
        "banks: {file: all.xlsx, sheet: banks}\ninterbank: {file: loans.csv, encoding: big5, lgd: 50%}\n"
        "credit: {losses: {file: losses.csv, mapping: thousands.yaml}}\n",
    )
    assert system.banks.names == ["004", "臺銀"]
    assert system.network.exposures.matrix(2, after_lgd=True).tolist() == [[0, 0], [0.75, 0]]
    assert system.losses["base"].block(0, 9).tolist() == [[2000, 1000], [2000, 1000], [4000, 2000]]
    assert not system.warnings


def test_a_header_of_numbers_alone(write):
    write("banks.csv", "bank,capital\n10,1\n9,2\n")
    write("matrix.csv", ",9,10\n9,0,3\n10,4,0\n")
    write("losses.csv", "9,10\n5,6\n")
    system = read(write, "banks: banks.csv\ninterbank: matrix.csv\ncredit: {losses: losses.csv}\n")
    assert system.losses["base"].block(0, 9).tolist() == [[6, 5]]
    assert system.network.exposures.matrix(2, after_lgd=False).tolist() == [[0, 4], [3, 0]]


def test_banks_in_different_currencies_are_not_added_up(write):
    write("losses.csv", "A,B\n5,6\n")
    write("banks.csv", "bank,capital,currency\nA,1,EUR\nB,2,USD\n")
    with pytest.raises(basel_dsl.DataError, match="EUR and USD cannot be added"):
        read(write, "banks: banks.csv\ncredit: {losses: losses.csv}\n")
    write("rates.csv", "currency,rate\nEUR,1\nUSD,0.5\n")
    system = read(write, "banks: {file: banks.csv, rates: rates.csv}\ncredit: {losses: losses.csv}\n")
    assert system.funding["base"].inputs["capital"].tolist() == [1, 1]

    write("small.basel", "table capital\n| line | factor |\n| shares | 100% |\nlet total_capital = capital\n")
    write("returns.csv", "bank,line,amount,currency\nA,capital.shares,1,EUR\nB,capital.shares,2,USD\n")
    with pytest.raises(basel_dsl.DataError, match="EUR and USD cannot be added"):
        read(write, "data: returns.csv\ncredit: {losses: losses.csv}\n")
