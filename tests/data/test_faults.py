import csv
import gzip
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import basel_dsl
from basel_dsl.data.records import read_records
from basel_dsl.data.returns import read_return
from basel_dsl.evaluation.classification.sources import open_sources

FAULTY = """id,kind,amount,due
P1,lone,1,
P2,loan,x,2020-01-31

P3,lone,=1+1,soon
P4,loan,1,234,
P5,loan,,
P6,loan,5,
"""


def test_one_run_reports_every_fault_grouped_and_counted(save, refusal):
    message = refusal([save("items.csv", FAULTY), save("return.csv", "line,amount\ncharge.sooon,1\n")])
    assert message.startswith("""error: `lone` in kind is not one of its values
  items.csv:2:4 (column kind)
  2 | P1,lone,1,
    |    ^^^^
  2 rows are like this
  help: did you mean loan?
""")
    for part in (
        "`x` in amount",
        "items.csv:5:14 (column due)",
        "more cells than the header's 4",
        "amount is empty",
        "charge.soon?",
    ):
        assert part in message


def test_the_faulty_rows_are_written_as_they_were(save, refusal):
    assert "(5) are in bad.csv" in refusal(save("items.csv", FAULTY), faulty_rows="bad.csv")
    rows = list(csv.DictReader(Path("bad.csv").read_text("utf-8-sig").splitlines()))
    assert sorted((row["fault_row"], row["id"]) for row in rows) == [
        ("2", "P1"),
        ("3", "P2"),
        ("5", "P3"),
        ("6", "P4"),
        ("7", "P5"),
    ]
    third = next(row for row in rows if row["id"] == "P3")
    assert third["amount"] == "'=1+1"
    assert third["fault"].count(";") == 2
    assert "is one of the inputs" in refusal("items.csv", faulty_rows="items.csv")


def test_many_different_faults_are_counted_not_listed(save, refusal):
    message = refusal(save("items.csv", "kind,amount\n" + "".join(f"loan,x{n}\n" for n in range(500))))
    assert message.count("error:") == 11
    assert "490 rows are like this" in message


def test_faults_of_cells_do_not_hide_those_of_records(save, refusal):
    save(
        "rules.basel",
        "record items\n  amount: money\n  size: optional number\ntable t over items\n"
        "| line | when | factor |\n| a | size > 1 | 1% |\n| b | otherwise | 2% |\n",
    )
    message = refusal(save("items.csv", "amount,size\nx,1\n1,2\n1,\n"), rules=basel_dsl.load("rules.basel"))
    assert "`x` in amount" in message
    assert "size is empty" in message
    assert "items.csv:4" in message
    assert "has no column size" in refusal(
        save("items.csv", "amount\nx\n1\n"), rules=basel_dsl.load("rules.basel")
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("id,kind,amount\nP1,loan,1\nP2,loan,1\nP1,loan,1\n", "the id `P1` is used more than once"),
        ("bank,kind,amount\nFirst Bank,loan,1\nFIRST BANK,loan,1\n", "are taken for two banks"),
        ("kind,amount,secured_\nloan,1,yes\n", "the column secured_ is not read"),
        ("kind,amount\nloan,1\nloan,1\nTotal,5\n", "not the sum of the rows above"),
        ("kind,amount,cover\nloan,1,-\n", "a dash in cover is read as 0"),
        ("kind,amount,due\nloan,1,\nloan,12", "the last row has fewer cells"),
        ("loan,5\nkind,amount\nloan,1\n", "above the header will not be read"),
        ("In EUR thousands\nkind,amount\nloan,1\n", "amounts are read as they stand"),
        ("kind,amount\nloan,1\n\nSource: the ledger\n", "taken for notes"),
        ("kind,amount\nloan,1\nother,1\n", "no table takes 1 record"),
    ],
)
def test_warnings(text, said, save, warned):
    (message,) = warned(save("items.csv", text))
    assert said in message


def test_ids_are_compared_within_a_bank_and_across_files(save, warned):
    save("a.csv", "bank,id,kind,amount\nA,1,loan,1\nB,1,loan,1\nB,,loan,1\nB,,loan,1\n")
    assert warned("a.csv") == []
    assert warned(["a.csv", save("b.csv", "bank,id,kind,amount\nB,1,loan,2\n")]) == [
        "the id `1` is used more than once"
    ]


def test_a_copy_of_a_file_is_noticed(save, warned, refusal):
    files = [save(name, "bank,line,amount\nA,0010,1\n") for name in ("a.csv", "a (1).csv")]
    assert warned(files) == ["a (1).csv is a copy of a.csv, and both are counted"]
    assert "given twice" in refusal(["a.csv", "./a.csv"])


def test_two_returns_that_name_no_bank(save, warned, refusal):
    plain = [save(f"{n}.csv", f"line,amount\n0010,{n}\n") for n in (1, 2)]
    assert warned(plain) == ["1.csv and 2.csv name no bank, and both give charge.soon; they are added"]
    assert "name no bank" in refusal(
        [save(f"{n}.csv", f"line,label,amount\n0010,Soon,{n}\n") for n in (1, 2)]
    )


def test_the_shipped_rules_warn_of_signs_and_past_maturities(save, warned):
    text = "product,counterparty,amount,maturity\ndeposit,retail,-5,\ndeposit,retail,9,2019-01-31\n"
    said = " ".join(
        warned(
            save("positions.csv", text),
            rules=basel_dsl.load("basel/lcr-2013", date="2019-12-31"),
            only=["outflow"],
        )
    )
    assert "amount is negative" in said
    assert "maturity is before the reporting date" in said


def test_every_record_is_accounted_for(save, run):
    result = run(
        save("items.csv", "kind,amount\nloan,100\nother,20\nother,3\ncovered_bond,4000\nTotal,4123\n"),
        only=["charge"],
    )
    assert result["reconciliation"] == [
        {
            "name": "items.csv",
            "record": "items",
            "column": "amount",
            "read": {"records": 4, "amount": 4123},
            "classified": {"records": 2, "amount": 4100},
            "out_of_scope": {"records": 2, "amount": 23},
            "first_out_of_scope": "items.csv:3",
            "left_out": {"totals row": 1},
        }
    ]
    assert sum(line["amount"] for line in result["banks"]["bank"]["lines"].values()) == 4100


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.csv", "", "is empty"),
        ("a.csv", "kind,amount\n", "there are no rows"),
        ("a.csv", 'kind,amount\nloan,"1\nloan,2\n', "a.csv:2"),
        ("a.csv", "quarter,line,amount\nQ1,0010,1\nQ2,0010,2\n", "several periods"),
        ("a.csv", "kind,amount,Amount\nloan,1,2\n", "more than one column amount"),
        ("a.csv", "kind,amount\nloan,1,234\nloan,2,500\n", "more cells than"),
        ("a.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.csv"),
        ("a.csv.gz", gzip.compress(b"kind,amount\n" + b"loan,1\n" * 999, mtime=0)[:-9], "cannot be read"),
        ("a.parquet", b"PAR1 and no more", "cannot be read"),
        ("a.xlsx", b"PK\x03\x04 and no more", "cannot be read"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        ("a.json", '[{"kind": "loan",\n "amount": }]', "a.json:2:12"),
        ("a.json", '[{"kind": "loan", "amount": 1, "amount": 2}]', "`amount` twice"),
        ("a.json", "[1, 2]", "does not hold records"),
        ("a.json", "[" * 100_000, "nest too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_files_that_cannot_be_read(name, content, said, save, refusal):
    assert said in refusal(save(name, content))


def test_a_name_that_no_file_can_have(refusal):
    assert "cannot be a file's name" in refusal("a\0b")


PIECES = [
    *(
        "kind",
        "amount",
        "line",
        "due",
        "id",
        "bank",
        "currency",
        "reporting_date",
        "loan",
        "0010",
        "Total",
        "1",
        "1.234",
        "2,5",
    ),
    *(
        ",",
        ",",
        ";",
        "\t",
        "\n",
        "\n",
        "\r",
        '"',
        " ",
        "-",
        "é",
        "\0",
        "\ufeff",
        "[",
        "]",
        "{",
        "}",
        ":",
        '"data"',
        "1/2/2020",
    ),
]


@settings(max_examples=150)
@given(
    st.sampled_from(["", "kind,amount\n", "line;A\n", '[{"kind":']),
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text(),
)
def test_any_text_gives_rows_or_a_basel_error(rules, tmp_path_factory, start, text):
    path, edition = tmp_path_factory.getbasetemp() / "any.csv", rules._edition
    path.write_bytes((start + text).encode())
    try:
        for sheet, record, _ in open_sources(path, edition.book):
            found = (
                read_records(sheet, edition.book.records[record], edition.book, set()).records
                if record
                else read_return(sheet, edition).amount
            )
            assert len(found) <= len(start + text)
    except basel_dsl.BaselError as error:
        assert error.diagnostics
