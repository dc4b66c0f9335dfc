"""What Python programs do with rulebooks and results, and the slips that they make."""

import io
import pickle
from datetime import date

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

import basel_dsl

RULES = """
record trades
  book: optional text
  amount: money
group books of trades by book
  let net = sum(amount)
sum exposure over books of max(net, 0)
table fee over trades
| line | when      | factor |
|------|-----------|--------|
| all  | otherwise |    10% |
input staff: number = 1
warn when staff > 5: "that is a lot of staff"
"""


@pytest.fixture(scope="module")
def rules(tmp_path_factory):
    path = tmp_path_factory.mktemp("rules") / "books.basel"
    path.write_text(RULES + "let per_head = fee / staff\n", encoding="utf-8")
    return basel_dsl.load(path, date="2019-12-31")


def trades(book=("a", "a")):
    return pd.DataFrame({"bank": 7, "book": book, "amount": [100.0, -75.0]})


def exposure(result):
    return result.to_polars()["exposure"][0]


@pytest.mark.parametrize("empty", [None, "nan", "None"])
def test_records_with_no_key_are_not_netted(rules, empty):
    assert exposure(rules.evaluate(trades([empty] * 2))) == 100


def test_a_key_that_pandas_wrote_as_a_float(rules):
    assert exposure(rules.evaluate(io.StringIO("book,amount\n3,100\n3.0,-75\n3.00,1\n"))) == 25 + 1


def test_rulebooks_and_results_can_be_pickled(rules):
    result = rules.evaluate(trades())
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert exposure(pickle.loads(pickle.dumps(rules)).evaluate(trades())) == 25


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_a_result_does_not_see_later_changes_to_its_table(rules, kind):
    table = kind(trades())
    result = rules.evaluate(table)
    (table if isinstance(table, pl.DataFrame) else table.loc)[0, "amount"] = 0.0
    assert result._result.ledger.sources[0].sheet.read(["amount"])["amount"][0] == 100


def test_a_warning_on_a_banks_figures_does_not_quote_the_rules(rules):
    with pytest.warns(basel_dsl.BaselWarning) as caught:
        rules.evaluate([trades(), pd.DataFrame({"bank": [7], "line": "staff", "amount": 9})])
    message, banks, place = str(caught[0].message).split("\n  ")
    assert (message, banks) == ("that is a lot of staff", "this is so for 7")
    assert place.endswith("books.basel, line 13")


def test_a_bank_may_be_named_by_its_number(rules):
    assert list(rules.explain(trades(), "fee", bank=7).to_dict()["banks"]) == ["7"]


@pytest.mark.parametrize(
    "day", [pd.Timestamp("2019-12-31"), np.datetime64("2019-12-31", "ns"), "2019-12-31 00:00:00"]
)
def test_dates(day):
    assert basel_dsl.load("basel/lcr-2013", day).date == date(2019, 12, 31)


@pytest.mark.parametrize(
    "call",
    [
        lambda rules: basel_dsl.load(date=pd.NaT),
        lambda rules: basel_dsl.load(date(2019, 12, 31)),
        lambda rules: basel_dsl.read("a.csv", converted="no"),
        lambda rules: basel_dsl.read("a.csv", sheet=0),
        lambda rules: basel_dsl.read("a.csv", mapping={"a": "b"}),
        lambda rules: rules.evaluate(trades(), only=[None]),
    ],
)
def test_an_argument_of_the_wrong_kind(rules, call):
    with pytest.raises(basel_dsl.UsageError):
        call(rules)


@pytest.mark.parametrize("value", [np.array([0.1]), "10%", None])
def test_a_parameter_is_one_number(rules, value):
    """An array as long as the list of banks would give each bank one point of a sweep."""
    with jax.enable_x64(True):
        evaluator = rules.compile()
        with pytest.raises(basel_dsl.UsageError, match="one number"):
            evaluator({"fee.all": value}, evaluator.prepare(trades()))


def test_a_long_list_of_values_is_not_printed():
    with pytest.raises(basel_dsl.UsageError, match="`basel rules basel/2014` lists them"):
        basel_dsl.load().evaluate("a.csv", only="xyz")
