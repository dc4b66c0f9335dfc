"""Numbers and dates as people write them."""

import datetime
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from basel_dsl.data.columns.cells import Cells
from basel_dsl.data.options import Options
from basel_dsl.data.sheet import Origin, Sheet


def read(how, texts, separator=",", other=None, **options):
    """The values, or else the messages."""
    frame = pl.DataFrame({"x": texts, "y": other or texts}, {"x": pl.String, "y": pl.String})
    cells = Cells(Sheet("t", ["x", "y"], frame, Origin(Options(**options), separator=separator)))
    values = getattr(cells, how)(frame["x"], "x", False)
    if cells.faults:
        return "\n".join(map(str, cells.faults))
    values = [None if math.isnan(value) else value for value in values]
    epoch = datetime.date(1970, 1, 1)
    return [v if v is None or how != "dates" else str(epoch + datetime.timedelta(v)) for v in values]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            (text, 1234567.5)
            for text in ("1,234,567.5", "1.234.567,5", "1 234 567,5", "1\u202f234\u202f567,5", "1'234'567.5")
        ),
        *(
            (text, 1234567.5)
            for text in (
                "12,34,567.5",
                "１，２３４，５６７．５",
                "1.2345675E+06",
                '="1234567.5"',
                "'1234567.5",
            )
        ),
        *(
            (text, -128)
            for text in ("(128)", "( 128 )", "−128", "128-", "-$128", "$-128", "$(128)", "($128)", "(128 €)")
        ),
        *((text, 128) for text in ("+128", "USD 128", "128 EUR", "NT$128", "128元", " 128\u00a0", "128.")),
        *((text, 0) for text in ("-", "–", "—", "$ -", "--")),
        *((text, None) for text in ("", " ", "NULL", "n/a", "\\N")),
    ],
)
def test_numbers(text, value):
    assert read("numbers", [text]) == [value]


@pytest.mark.parametrize(
    "text",
    [
        "NaN",
        "inf",
        "1e999",
        "#N/A",
        "128¹",
        "½",
        "1,23,4",
        "1.2.3",
        "12 34",
        "5k",
        "5 MIO",
        "(-5)",
        "--5",
        "-5-",
        "5%",
        "$",
        "()",
        "0x10",
        "1_000",
        "٣",
        "0,123,456",
    ],
)
def test_what_is_not_a_number(text):
    assert "in x is not a" in read("numbers", [text])


def test_a_column_decides_its_decimal_mark():
    assert read("numbers", ["1.234", "5,5"], ";") == [1234, 5.5]
    assert read("numbers", ["1.234", "5.5"], ";") == [1.234, 5.5]
    assert read("numbers", ["1.234"], ";", other=["5,5"]) == [1234]
    assert read("numbers", ["1,234"], ",") == [1234]
    assert read("numbers", ["1.234"], ";", decimal="comma") == [1234]
    assert "does not fit a decimal comma" in read("numbers", ["1,5", "2,5", "3.5"], ";")


@pytest.mark.parametrize(
    ("text", "separator"), [("1.234", ";"), ("1,234", ";"), ("1.234", "\t"), ("1,234", None)]
)
def test_a_mark_that_nothing_decides_is_asked_for(text, separator):
    assert "--decimal point or comma" in read("numbers", [text, "900"], separator)


def test_huge_figures_that_cancel_are_still_refused():
    assert "is not a number" in read("numbers", ["9" * 200, "-" + "9" * 200])


def test_rates():
    assert read("rates", ["35%", "0.35", "7.1 %", "(2%)", "1250%", "1.5", "-"]) == [
        0.35,
        0.35,
        0.071,
        -0.02,
        12.5,
        1.5,
        None,
    ]
    assert "`35` in x has no % sign" in read("rates", ["35"])
    assert "`37,5` in x has no % sign" in read("rates", ["37,5"], ";")


def test_single_precision_keeps_its_decimal_meaning():
    frame = pl.DataFrame({"x": pl.Series([0.2], dtype=pl.Float32)})
    assert Cells(Sheet("t", ["x"], frame)).rates(frame["x"], "x", True).tolist() == [0.2]


def test_amounts_with_different_signs_are_refused():
    assert "EUR and GBP cannot be added" in read("numbers", ["€5", "£5"])


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2020-03-30",
            "2020/3/30",
            "2020.03.30",
            "20200330",
            "2020_03_30T00:00:00",
            "2020-03-30T23:59:59+08:00",
        ),
        *(
            "30/03/2020",
            "30.3.2020",
            "3/30/2020",
            "3/30/20",
            "30-Mar-20",
            "30 March 2020",
            "Mar 30, 2020",
            "30MAR2020:00:00:00",
        ),
        *(
            "43920",
            "43920.5",
            "109/03/30",
            "109.3.30",
            "1090330",
            "民國109年3月30日",
            "109年03月30日",
            "2020年3月30日",
            "２０２０／３／３０",
        ),
    ],
)
def test_dates(text):
    assert read("dates", [text, "-"]) == ["2020-03-30", None]


@pytest.mark.parametrize(
    "text",
    [
        "2020-02-30",
        "31/31/2020",
        "30",
        "365",
        "2020",
        "2020-03",
        "0000-00-00",
        "1900-01-01",
        "12/31/99",
        "30032020",
        "Ma 3 2020",
        "T00:00",
        "01May12:30:00",
        "#N/A",
    ],
)
def test_what_is_not_a_date(text):
    assert "in x is not a date" in read("dates", [text])


def test_a_column_decides_the_order_of_its_dates():
    assert read("dates", ["01/02/2020", "13/02/2020"]) == ["2020-02-01", "2020-02-13"]
    assert read("dates", ["01/02/2020", "02/13/2020"]) == ["2020-01-02", "2020-02-13"]
    assert read("dates", ["99/12/31", "100/01/31"]) == ["2010-12-31", "2011-01-31"]
    assert read("dates", ["01/01/2020"]) == ["2020-01-01"]
    assert read("dates", ["01/02/2020"], date_order="month-first") == ["2020-01-02"]
    assert "could be day-first or month-first" in read("dates", ["01/02/2020", "2020-03-30"])
    assert "could be day-first or year-first" in read("dates", ["30.03.20"])
    assert "not in the order" in read("dates", ["13/02/2020", "14/02/2020", "02/15/2020"])
    assert "not in the order" in read("dates", ["13/02/2020", "02/15/2020"])


@settings(max_examples=60)
@given(
    st.lists(st.integers(-(10**14), 10**14), min_size=1, max_size=5),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.booleans(),
)
def test_any_amount_in_any_style_reads_back(cents, marks, brackets):
    texts = [
        f"{abs(each) // 100:,}.{abs(each) % 100:02}".translate(str.maketrans(",.", marks)) for each in cents
    ]
    texts = [
        text if each >= 0 else f"({text})" if brackets else f"-{text}"
        for text, each in zip(texts, cents, strict=True)
    ]
    assert read("numbers", texts, ";") == [each / 100 for each in cents]


@settings(max_examples=60)
@given(
    st.lists(st.dates(datetime.date(2000, 1, 1), datetime.date(2069, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%d %b %Y", "%Y%m%d"]),
)
def test_dates_read_back_or_are_refused_but_are_never_misread(days, style):
    found = read("dates", [day.strftime(style) for day in days])
    assert found == [str(day) for day in days] or "--date-order" in found


@settings(max_examples=100)
@given(
    st.lists(st.text("0123456789.,-+()% eE$€/:T'１年月日民國\u2060", max_size=12), min_size=1, max_size=3),
    st.sampled_from(["numbers", "rates", "dates"]),
)
def test_any_cells_give_values_or_faults(texts, how):
    found = read(how, texts, ";")
    assert isinstance(found, str) or how == "dates" or np.isfinite([v for v in found if v is not None]).all()
    assert isinstance(found, str) or len(found) == len(texts)
