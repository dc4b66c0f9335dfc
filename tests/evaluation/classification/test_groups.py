"""Sums by key, on made-up trades. Expected figures are worked out in the tests."""

import numpy as np
import polars as pl
import pytest

import basel_dsl

RULES = """
rulebook "Netting"
record trades
  book: optional text
  party: optional text
  value: optional money
  grade: optional one of good, bad
  live: flag = yes
record parties
  party: text
  weight: rate

group books of trades by book
  where live
  let net = max(sum(value), 0)
  let best = largest(value where value > 0)
  let party = same(party)
  let doubtful = any(grade is known and grade is bad)
group exposures of books, parties by party
  let net = sum(books.net)
  let weight = same(parties.weight)

table netted over books of net
| line     | when      | factor |
| doubtful | doubtful  |   200% |
| sound    | otherwise |   100% |

table weighted over exposures of net
| line | when      | factor |
| all  | otherwise | weight |

sum peaks over books where best is known of best
sum squares over exposures of net ^ 2
let spread = sqrt(squares)
"""
TRADES = """bank,book,party,value,grade,live
A,n1,P,10,good,yes
A,N1 ,P,-4,,yes
A,,P,5,bad,yes
A,,Q,-3,good,yes
A,n2,Q,7,good,yes
A,n2,Q,100,good,no
B,n1,P,-2,good,yes
B,n1,,3,good,yes
"""
PARTIES = "bank,party,weight\nA,P,50%\nA,Q,20%\nB,P,10%\n"


@pytest.fixture
def rules(write):
    return basel_dsl.load(write("netting.basel", RULES))


def faults(rules, data, only):
    with pytest.raises(basel_dsl.DataError) as caught:
        rules.evaluate(data, only=only)
    return caught.value.diagnostics


def test_groups_net_within_a_bank_and_a_key(rules, write):
    data = [write("trades.csv", TRADES), write("parties.csv", PARTIES)]
    banks = rules.evaluate(data).to_dict()["banks"]
    assert banks["A"]["values"] == pytest.approx(
        {
            "netted": 6 + 2 * 5 + 0 + 7,
            "weighted": 0.5 * 11 + 0.2 * 7,
            "peaks": 10 + 5 + 7,
            "squares": 11**2 + 7**2,
            "spread": 170**0.5,
        }
    )
    assert banks["B"]["values"]["weighted"] == pytest.approx(0.1)


def test_a_group_spans_files_and_agrees_with_a_plain_sum(rules):
    random = np.random.default_rng(1)
    book, value = random.integers(0, 40, 600), random.normal(size=600)
    trades = pl.DataFrame({"book": [f"b{each}" for each in book], "value": value})
    result = rules.evaluate({"trades": [trades[:250], trades[250:]]}, only=["netted"])
    assert result.to_polars()["netted"][0] == pytest.approx(np.maximum(np.bincount(book, value), 0).sum())


def test_an_empty_cell_is_blamed_on_its_own_record(rules, write):
    (fault,) = faults(rules, write("trades.csv", TRADES.replace("-4", "")), ["netted"])
    assert (fault.place.line, "value is empty" in fault.message) == (3, True)


def test_records_that_disagree_are_both_named(rules, write):
    data = [write("trades.csv", TRADES.replace("N1 ,P", "n1,Q")), write("parties.csv", PARTIES)]
    (fault,) = faults(rules, data, ["weighted"])
    assert "finds P and Q" in fault.message
    assert (fault.place.line, "trades.csv:2" in fault.notes[0]) == (3, True)


def test_a_key_that_the_other_source_lacks_is_an_error(rules, write):
    data = [write("trades.csv", TRADES), write("parties.csv", PARTIES.replace("B,P", "B,R"))]
    (fault,) = faults(rules, data, ["weighted"])
    assert "no record of parties has this party" in fault.message
    assert fault.place.line == 8


def test_an_absent_source_stops_only_what_needs_it(rules, write):
    bank = rules.evaluate(write("trades.csv", TRADES)).to_dict()["banks"]["A"]
    assert bank["values"]["netted"] == 23
    assert list(bank["not_computed"]) == ["weighted"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max(sum(value), 0)", "value", "value belongs to each record of trades"),
        ("sum(books.net)", "sum(net)", "must work on just one of books and parties"),
        ("max(sum(value), 0)", "sum(grade)", "sum cannot work on grade"),
        ("by party", "by book", "parties has no field book"),
        ("of trades by", "of exposures by", "there is no record exposures"),
        ("sqrt(squares)", "sum(squares)", "works only on the records of a group"),
        ("sqrt(squares)", "squares + netted", "money to the power 2"),
    ],
)
def test_mistakes_in_a_group(write, old, new, message):
    with pytest.raises(basel_dsl.RuleError, match=message):
        basel_dsl.load(write("netting.basel", RULES.replace(old, new)))


def test_records_need_agree_only_where_a_result_or_a_check_rests_on_it(write):
    text = "record trades\n  book: text\n  party: text\n  value: money\ngroup books of trades by book\n"
    text += "  let party = same(party)\n  let net = sum(value)\n{}sum total over books of net"
    trades = pl.DataFrame({"book": ["n", "n"], "party": ["P", "Q"], "value": [1, 2]})
    assert (
        basel_dsl.load(write("unused.basel", text.format(""))).evaluate(trades).to_polars()["total"][0] == 3
    )
    checked = write("checked.basel", text.format('  refuse when party is missing: "no party"\n'))
    with pytest.raises(basel_dsl.DataError, match="finds P and Q"):
        basel_dsl.load(checked).evaluate(trades)
