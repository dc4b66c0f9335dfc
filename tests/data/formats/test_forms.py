"""The same made-up records, saved in many ways, give one result."""

import datetime
import gzip
import io
import json
import sys
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pytest

HEADER = ["bank", "id", "kind", "amount", "due", "weight", "secured"]
ROWS = [
    ["A", "P1", "loan", 1234567.5, datetime.date(2020, 3, 30), 0.35, False],
    ["A", "P2", "covered_bond", 2000.25, datetime.date(2020, 4, 1), 2.0, True],
    ["A", "P3", "loan", -128.0, None, None, None],
]
EXPECTED = {"charge": 123456.75 + 400.05 - 64, "weighted": 432098.625 + 4000.5}
CLEAN = """bank,id,kind,amount,due,weight,secured
A,P1,loan,1234567.5,2020-03-30,35%,no
A,P2,covered_bond,2000.25,2020-04-01,200%,yes
A,P3,loan,-128,,,
"""
GERMAN = """Positionen zum 31.12.2019\r
\r
Bank;ID;Kind;Amount;Due;Weight;Secured\r
A;P1;LOAN ;1.234.567,50 €;30.03.2020;0,35;nein\r
;;;;;;\r
A;P2;Covered Bond;2.000,25 €;01.04.2020;200 %;ja\r
A;P3;loan;128,00- €;;;\r
;Summe;;1.236.439,75 €;;;\r
"""
TAIWANESE = """ｂａｎｋ,id,kind,amount,due,weight,secured
Ａ,P1,ｌｏａｎ,"NT$1,234,567.5",109/03/30,３５％,否
A,P2,covered-bond,２０００．２５,民國109年4月1日,200%,是
A,P3,loan,(128),－,－,
合計,,,"1,236,439.75",,,
"""
RECORDS = [
    dict(zip(HEADER, row, strict=True)) | {"weight": weight}
    for row, weight in zip(ROWS, [0.35, "200%", None], strict=True)
]
FILES = {
    "clean.csv": CLEAN,
    "mark.csv": CLEAN.encode("utf-8-sig"),
    "utf16.txt": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16-unmarked.csv": CLEAN.encode("utf-16-be"),
    "mac.csv": CLEAN.replace("\n", "\r"),
    "bars.csv": CLEAN.replace(",", "|").rstrip("\n"),
    "declared.csv": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted.csv": "".join(",".join(f'"{c}"' for c in line.split(",")) + "\n" for line in CLEAN.splitlines()),
    "spaced.csv": CLEAN.replace(",", " , ").replace(" loan ", ' "loan" '),
    "short-rows.csv": CLEAN.replace(",,,", ""),
    "spare-separator.csv": CLEAN.replace(",", ";").replace("\n", ";\n").replace(";\n", "\n", 1),
    "nulls.csv": CLEAN.replace(",,,", ",NULL,N/A,\\N"),
    "two-headers.csv": CLEAN.replace("A,P3", ",".join(HEADER) + "\nA,P3"),
    "unlabelled-total.csv": CLEAN + ",,,1236439.75,,,\n",
    "filled-total.csv": CLEAN + "A,Total,loan,1236439.75,,,\n",
    "subtotals.csv": CLEAN.replace("A,P3", "A,Subtotal,,1236567.75,,,\nA,P3")
    + "Total assets,,,1236439.75,,,\n",
    "american.csv": CLEAN.replace("2020-03-30", "3/30/2020").replace("2020-04-01", "4/1/2020 12:00 AM"),
    "serials.csv": CLEAN.replace("2020-03-30", "43920").replace("2020-04-01", "43922"),
    "german.csv": GERMAN.encode("cp1252"),
    "taiwanese.csv": TAIWANESE.encode("big5"),
    "packed.csv.gz": gzip.compress(CLEAN.encode()),
    "list.json": json.dumps(RECORDS, default=str),
    "named.json": json.dumps({"items": RECORDS}, default=str),
    "lines.jsonl": "\r\n".join(json.dumps(record, default=str) for record in RECORDS),
}
TABLE = pl.DataFrame(ROWS, HEADER, orient="row").with_columns(weight=pl.Series(["35%", "200%", None]))


def assert_expected(result):
    assert list(result["banks"]) == ["A"]
    assert {name: result["banks"]["A"]["values"][name] for name in EXPECTED} == pytest.approx(
        EXPECTED, rel=1e-12
    )
    assert result["warnings"] == []
    assert result["reconciliation"][0]["read"] == {"records": 3, "amount": pytest.approx(1236439.75)}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("name", FILES)
def test_text_files(name, save, run):
    assert_expected(run(save(name, FILES[name])))


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.lazy(),
        TABLE.to_arrow(),
        TABLE.to_pandas().set_index("bank"),
        TABLE.cast({"kind": pl.Categorical, "due": pl.Datetime, "amount": pl.Decimal(12, 2)}),
        pd.read_csv(io.StringIO(CLEAN)),
    ],
    ids=["polars", "lazy", "arrow", "pandas", "other types", "pandas text"],
)
def test_tables_in_memory(table, run):
    assert_expected(run(table))


def test_a_float_among_texts_keeps_its_point(charges):
    assert charges(pd.DataFrame({"kind": "loan", "amount": [1.234, "1,5"]})) == {"bank": pytest.approx(1.367)}


def test_parquet_and_open_files(save, run):
    content = io.BytesIO()
    TABLE.write_parquet(content)
    assert_expected(run(save("items.parquet", content.getvalue())))
    assert_expected(run(save("items.parquet.gz", gzip.compress(content.getvalue()))))
    assert_expected(run(io.StringIO(CLEAN)))


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(FILES["german.csv"]))))
    assert_expected(run("-"))


def test_a_folder_with_partitions(save, run):
    header, *rows = (line.partition(",")[2] + "\n" for line in CLEAN.splitlines())
    save("data/bank=A/part-0.csv", header + rows[0])
    save("data/bank=A/part-1.csv", header + rows[1] + rows[2])
    save("data/old/items.csv", CLEAN)
    save("data/~$items.xlsx", "a lock file")
    result = run("data")
    assert result["banks"]["A"]["values"]["charge"] == pytest.approx(EXPECTED["charge"])
    assert [each["message"] for each in result["warnings"]] == ["in data, nothing is read from old"]


@pytest.mark.parametrize("options", [{}, {"decimal": "comma"}])
def test_a_workbook_with_a_title_and_formats(options, save, run):
    book = workbook(
        Sheet1=[
            ["Positions"],
            [],
            *([None, *row] for row in (HEADER, *ROWS, ["Total", None, None, 1236439.75])),
        ]
    )
    book["Sheet1"]["G5"].number_format = "0%"
    assert_expected(run(save("book.xlsx", saved(book)), **options))


def test_a_workbook_has_a_sheet_for_each_record(save, run):
    items = [["kind", "amount"], ["loan", 10]]
    book = workbook(
        Notes=[["Read me"]], Items=items, Guarantees=[["guarantor", "sum_insured"], ["X", 7]], Old=items
    )
    book["Old"].sheet_state = "hidden"
    result = run(save("book.xlsx", saved(book)))
    assert (result["banks"]["bank"]["values"]["charge"], result["banks"]["bank"]["values"]["insured"]) == (
        5,
        7,
    )
    assert [
        "hidden sheet Old" in (said := " ".join(w["message"] for w in result["warnings"])),
        "Notes" in said,
    ] == [True] * 2
    assert [each["name"] for each in result["inputs"]] == ["book.xlsx"]
    assert "insured" not in run("book.xlsx", sheet="old")["banks"]["bank"]["values"]


@pytest.mark.parametrize(("cell", "said"), [("#N/A", "`#N/A` in due"), ("=A1+30", "never calculated")])
def test_a_cell_that_excel_could_not_work_out_is_not_empty(cell, said, save, refusal):
    book = workbook(Items=[["kind", "amount", "due"], ["loan", 1, None], ["loan", 2, cell]])
    message = refusal(save("book.xlsx", saved(book)))
    assert said in message
    assert "book.xlsx (sheet Items, row 3, column due)" in message


def test_text_in_a_workbook_may_have_points_for_thousands(save, charges, refusal):
    rows = [["kind", "amount", "cover"], ["loan", "1.000", None], ["loan", 1.234, None]]
    assert "`1.000` in amount could hold decimals or thousands" in refusal(
        save("items.xlsx", saved(workbook(A=rows)))
    )
    rows[1][2] = "2,5"
    assert charges(save("items.xlsx", saved(workbook(Notes=[["Read me"]], A=rows)))) == {"bank": 500.617}


def test_accents_stored_apart_name_the_same_bank(save, charges):
    assert charges(save("items.csv", "bank,kind,amount\nCrédit,loan,2\nCre\u0301dit,loan,2\n")) == {
        "Crédit": 2
    }


def test_a_workbook_keeps_every_digit(save, run):
    book = workbook(Items=[["kind", "amount", "weight"], ["loan", 1e12, 1.234567e-10]])
    assert run(save("book.xlsx", saved(book)))["banks"]["bank"]["values"]["weighted"] == pytest.approx(
        123.4567
    )


def test_limits_on_a_workbook(save, refusal, monkeypatch):
    book = workbook(Items=[["kind", "amount"], ["loan", 1]])
    book["Items"]["XFD1048576"] = "stray"
    assert "reaches to cell XFD1048576" in refusal(save("book.xlsx", saved(book)))
    monkeypatch.setattr("basel_dsl.data.formats.workbooks.MOST_UNPACKED_BYTES", 1 << 20)
    with zipfile.ZipFile("book.xlsx", "a", zipfile.ZIP_DEFLATED) as package:
        package.writestr("xl/media/padding", bytes(2 << 20))
    assert "unpacks to more than 1 MiB" in refusal("book.xlsx")


@pytest.mark.parametrize(
    ("bank", "encoding"),
    [
        *((name, "big5") for name in ("範例銀行", "臺灣土地銀行", "甲銀行", "示範商業銀行")),
        *((name, "gbk") for name in ("示范银行", "客借根贾", "中国示例商业银行", "範例銀行")),
        *(
            (name, "cp1252")
            for name in ("Müllerstraße", "Ärztebank", "Crédit Général", "Poupança São João", "L’Épargne")
        ),
    ],
)
def test_code_pages_are_told_apart(bank, encoding, save, charges):
    assert charges(save("items.csv", f"bank,kind,amount\n{bank},loan,2\n", encoding)) == {bank: 1}


def test_an_encoding_that_cannot_be_told_is_asked_for(save, refusal, charges):
    save("items.csv", "bank,kind,amount\nA,loan,2\nБанк Пример,loan,2\n", "cp1251")
    assert "items.csv:3" in (message := refusal("items.csv"))
    assert "--encoding" in message
    assert charges("items.csv", encoding="cp1251") == {"A": 1, "Банк Пример": 1}


@pytest.mark.parametrize(
    "text",
    [
        "bank,line,amount\nA,charge.soon,100\nA,Charge.Rest ,10\nB,charge.rest,4\n",
        "bank,line,amount\nA,0010,100\nA,30,10\nB,0030,4\nB,0020,-\n",
        "Return for 2019\nline,label,factor,A,B,Total\ncharge.soon,Due soon,10%,100,,100\n"
        "0030,The rest,50%,10,4,14\nTotal,,,110,4,114\n",
        "bank,line,label,amount\nA,charge.soon,Soon,100\nA,charge.secured,Secured,\nA,0030,Rest,10\n"
        "B,0030,Rest,4\n",
    ],
    ids=["names", "codes", "a column for each bank", "a form"],
)
def test_returns(text, save, charges, warned):
    assert charges(save("return.csv", text)) == {"A": 15, "B": 2}
    assert warned("return.csv") == []


def test_a_fault_in_a_return_by_bank_points_at_its_cell(save, refusal):
    assert "return.csv:3:15 (column B)" in refusal(
        save("return.csv", "line,A,B\n0010,1,2\ncharge.rest,1,x\n")
    )
    assert "rename amout to amount" in refusal(save("return.csv", "line,amout\n0010,1\n"))


def test_a_name_with_total_in_it_is_no_total(save, charges):
    text = "bank,id,kind,amount\nTotal Bank,Total,loan,2\nTotal,P2,loan,4\nSumitomo,Sum,loan,8\n"
    assert charges(save("items.csv", text)) == {"Total Bank": 1, "Total": 2, "Sumitomo": 4}


def test_rows_of_other_reporting_dates_are_left_out(save, run, refusal):
    result = run(save("items.csv", "reporting_date,kind,amount\n2019-09-30,loan,100\n2019-12-31,loan,2\n"))
    assert result["banks"]["bank"]["values"]["charge"] == 1
    assert result["reconciliation"][0]["left_out"] == {"of another reporting date": 1}
    assert "give --date as 2019-09-30" in refusal(
        save("items.csv", "reporting_date,kind,amount\n2019-09-30,loan,1\n")
    )


def test_a_files_name_says_which_records_it_holds(save, run, refusal):
    text = "guarantor,sum_insured\nX,7\n"
    assert run(save("Guarantees (2019).csv", text))["banks"]["bank"]["values"]["insured"] == 7
    assert "call the file or sheet guarantees" in refusal(save("extract.csv", text))
