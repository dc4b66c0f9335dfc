"""What pandas really gives, with and without pyarrow."""

import io
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

# 30 March is the last day that is soon, so the first loan is charged 10% and the second 50%.
DUE = pd.to_datetime(pd.Series(["2020-03-30 23:00", "2020-03-31 01:00"]))
WEST, EAST = timezone(timedelta(hours=-5)), timezone(timedelta(hours=5, minutes=30))
CHARGES = {"bank": pytest.approx(10 + 500)}


def loans(**columns):
    return pd.DataFrame({"kind": "loan", "amount": [100.0, 1000.0], "due": DUE} | columns)


def objects(*cells):
    return pd.Series(cells, dtype=object)


@pytest.fixture(params=["pyarrow", "no pyarrow"])
def either_way(request, monkeypatch):
    if request.param == "no pyarrow":
        monkeypatch.setattr("polars._utils.construction.series._PYARROW_AVAILABLE", False)


COLUMNS = {
    "a zone": {"due": DUE.dt.tz_localize("Asia/Taipei")},
    "an offset": {"due": DUE.dt.tz_localize(EAST)},
    "two zones": {
        "due": objects(datetime(2020, 3, 30, 23, tzinfo=WEST), datetime(2020, 3, 31, 1, tzinfo=EAST))
    },
    "periods": {"due": DUE.dt.to_period("D")},
    "sparse": {"amount": pd.arrays.SparseArray([100.0, 1000.0])},
    "decimals": {"amount": objects(Decimal("100.000"), "1000,0")},
    "long ids": {"id": [10**30, 10**30 + 1]},
    "all missing": {"weight": pd.NA, "secured": None, "cover": np.nan},
}


@pytest.mark.parametrize("name", COLUMNS)
def test_types_of_column(name, either_way, charges):
    assert charges(loans(**COLUMNS[name])) == CHARGES


@pytest.mark.parametrize(
    ("columns", "says"),
    [
        ({"amount": objects(100.0, True)}, "`True` in amount is not a number"),
        ({"weight": np.float16(0.35)}, "16-bit floats"),
        ({"bank": ["7", "nan"]}, "bank is empty"),
        ({"bank": [2.0**53, 2.0**53 + 1]}, "may have lost digits"),
        ({"bank": np.array([2**24, 2**24 + 1], np.float32)}, "may have lost digits"),
    ],
)
def test_cells_that_conversion_would_change(columns, says, either_way, refusal):
    assert says in refusal(loans(**columns))


def test_nan_is_not_a_bank(refusal):
    assert "bank is empty" in refusal(pl.from_pandas(loans()).with_columns(bank=pl.Series([7.0, np.nan])))


def test_a_header_is_not_a_pattern(save, refusal):
    assert "faulty rows (2)" in refusal(loans(amount="x", **{"^a.*$": 1}), faulty_rows="faults.csv")


def test_an_arrow_extension_type_is_refused(refusal):
    assert "convert the column" in refusal(pa.Table.from_pandas(loans(**COLUMNS["periods"])))


@pytest.mark.parametrize("drop", [True, False])
def test_banks_in_the_index(drop, charges):
    table = loans(bank=[7.0, 8.0], id=[1, 2]).set_index(["bank", "id"], drop=drop)
    assert charges(table) == pytest.approx({"7": 10, "8": 500})


def test_an_index_with_no_name_that_may_hold_banks(warned):
    for table in (loans().set_axis(["A", "B"]), pd.concat({7: loans(), 8: loans()})):
        assert ["index of the table has no name" in each for each in warned(table)] == [True]
    assert warned(loans().iloc[[1, 0]]) == warned(loans(bank="A").set_axis(["x", "y"])) == []


def test_row_numbers_are_not_a_bank_of_a_return(charges):
    wide = pd.DataFrame({"line": ["charge.soon", "charge.rest"], "A": [100, 1000]})
    for table in (wide.reset_index(), pd.read_csv(io.StringIO(wide.to_csv()))):
        assert charges(table) == pytest.approx({"A": 510})


def test_a_return_as_a_series(charges):
    assert (
        charges(pd.Series({"charge.soon": 100, "charge.rest": 1000}, name="amount").rename_axis("line"))
        == CHARGES
    )


@pytest.mark.parametrize("orient", ["list", "records"])
def test_cells_in_place_of_a_table_draw_one_error(orient, refusal):
    said = refusal(loans().to_dict(orient))
    assert (said.count("error:"), "make a DataFrame" in said) == (1, True)
