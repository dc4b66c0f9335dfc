"""A table that is read in batches gives what it gives whole."""

import numpy as np
import polars as pl
import pytest

import basel_dsl
from basel_dsl.evaluation.classification.sources import open_sources

COUNT = 200
TABLE = pl.DataFrame(
    {
        "bank": ["A"] * 150 + ["B"] * 50,
        "id": [f"P{n}" for n in range(COUNT)],
        "kind": "loan",
        "amount": np.arange(COUNT) * 2.0,
    }
)
CHARGES = {"A": sum(range(150)), "B": sum(range(150, COUNT))}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr("basel_dsl.data.files.BLOCK_BYTES", 700)
    monkeypatch.setattr("basel_dsl.data.formats.frames.SMALL", 10)
    monkeypatch.setattr("basel_dsl.data.formats.frames.PARTITION_CELLS", 256)
    monkeypatch.setattr("basel_dsl.data.columns.duplicates._IN_MEMORY", 64)


@pytest.fixture(params=["csv", "parquet"])
def stored(request, save):
    def stored(table):
        getattr(table, f"write_{request.param}")(name := f"items.{request.param}")
        return name

    return stored


def changed(column, cells):
    return TABLE.with_columns(TABLE[column].cast(pl.String).scatter(list(cells), list(cells.values())))


def test_sums_and_a_closing_total(stored, run, rules):
    total = pl.DataFrame({"bank": "Total", "amount": TABLE["amount"].sum()})
    result = run(name := stored(pl.concat([TABLE, total], how="diagonal")))
    assert len(list(open_sources(name, rules._edition.book)[0].sheet.batches())) > 3
    assert {bank: found["values"]["charge"] for bank, found in result["banks"].items()} == CHARGES
    assert result["reconciliation"][0]["read"] == {"records": COUNT, "amount": 2 * sum(CHARGES.values())}
    assert result["reconciliation"][0]["left_out"] == {"totals row": 1}


def test_faults_are_merged_and_keep_their_places(stored, refusal):
    message = refusal(name := stored(changed("kind", {100: "lone", 199: "lone"})), faulty_rows="bad.csv")
    assert message.count("error:") == 1
    assert "2 rows are like this" in message
    assert ("items.csv:102:" if name.endswith("csv") else "row 101,") in message
    assert pl.read_csv("bad.csv")["id"].to_list() == ["P100", "P199"]


def test_an_id_is_found_again_in_a_later_batch(stored, warned):
    assert warned(stored(changed("id", {149: "P0"}))) == ["the id `P0` is used more than once"]


def test_the_last_date_can_settle_the_first(stored, charges):
    table = TABLE.with_columns(due=pl.Series(["01/12/2020", *[None] * (COUNT - 2), "12/31/2020"]), amount=10)
    assert charges(stored(table))["A"] == 1 + 149 * 5  # 12 January is soon; 1 December would not be


def test_the_last_number_can_settle_the_first(save, charges):
    assert charges(save("items.csv", "kind;amount\n" + "loan;1.000\n" * 200 + "loan;0,5\n")) == {
        "bank": 100_000.25
    }


def test_quoted_lines_and_late_accents_cross_batches(save, charges, refusal):
    text = (
        "bank,id,kind,amount\r\n"
        + "".join(f'A,"P\r\n{n}",loan,2\r\n' for n in range(COUNT))
        + "Müller,Q,loan,2\r\n"
    )
    assert charges(save("items.csv", text, "cp1252")) == {"A": COUNT, "Müller": 1}
    assert f"items.csv:{2 * COUNT + 3}:" in refusal(save("items.csv", text + "A,R,lone,2\r\n", "utf-16"))


def test_a_mapping_applies_to_every_batch(stored, save, charges):
    mapping = save("m.yaml", "format: 1\nunit: thousands\ncolumns: {amount: BAL}\nskip: {bank: B}\n")
    assert charges(stored(TABLE.rename({"amount": "BAL"})), mapping=mapping) == {"A": 1000 * CHARGES["A"]}


def test_a_group_gathers_records_from_every_batch(stored, save, run):
    text = (
        "record items\n  kind: text\n  amount: money\ngroup kinds of items by kind\n"
        "  let size = sum(amount)\nsum squares over kinds of size * size\n"
    )
    result = run(stored(TABLE), rules=basel_dsl.load(save("rules.basel", text)))
    assert {bank: found["values"]["squares"] for bank, found in result["banks"].items()} == {
        bank: (2 * each) ** 2 for bank, each in CHARGES.items()
    }
