import pytest

import basel_dsl

LEVY = """
record deposits
  amount: money
  holder: one of retail, firm, bank
  insured: money = 0
  rate: optional rate
  size: optional number
  marked: flag = no

table levy over deposits
| line           | when                         | up to   | factor | from       |
|----------------|------------------------------|---------|--------|------------|
| retail.insured | holder is retail             | insured |     1% |            |
| retail.new     | holder is retail             |      10 |    50% | 2020-01-01 |
| retail.other   | holder is retail             |         |     2% |            |
| large          | holder is firm and size > 50 |         |   rate |            |
| other          | otherwise                    |         |    10% |            |
"""
DEPOSITS = """holder,amount,insured,rate,size,marked
retail,100,60,,,yes
retail,1000,0,,,no
retail,-50,0,,,yes
firm,200,0,7%,80,yes
bank,300,0,,,yes
"""


@pytest.mark.parametrize(
    ("day", "retail"), [("2019-12-31", 0.6 + 0.8 - 1), ("2020-01-01", 0.6 + 5 + 0.6 - 1)]
)
def test_it_is_what_the_table_takes_of_each_record(write, day, retail):
    sums = """
sum marked_retail over deposits where marked of contribution(levy.retail)
sum marked_levy over deposits where marked of contribution(levy)
sum whole over deposits of contribution(levy)
"""
    rules = basel_dsl.load(write("levy.basel", LEVY + sums), date=day)
    values = rules.evaluate(write("deposits.csv", DEPOSITS)).to_dict()["banks"]["bank"]["values"]
    assert values["marked_retail"] == pytest.approx(retail)
    assert values["marked_levy"] == pytest.approx(retail + 14 + 30)
    assert values["whole"] == pytest.approx(values["levy"])


def test_it_follows_an_overlay(write):
    write("levy.basel", LEVY + "sum part over deposits where holder is bank of contribution(levy)")
    overlay = write("overlay.basel", 'extends "levy.basel"\nset levy.other = 20%  deviation "Why not"')
    result = basel_dsl.load(overlay, date="2020-01-01").evaluate(write("deposits.csv", DEPOSITS))
    assert result.to_dict()["banks"]["bank"]["values"]["part"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEVY + "let wrong = contribution(levy)", "belongs in the formula of a record"),
        (LEVY.replace("size > 50", "contribution(levy.other) > 0"), "in the table that it rests on"),
        (
            LEVY.replace("size > 50", "own > 0") + "extend record deposits\n  let own = contribution(levy)",
            "in terms of itself",
        ),
        (
            LEVY.replace("    10% ", " chosen ")
            + "input chosen: rate\nsum part over deposits of contribution(levy)",
            "worked out for a bank",
        ),
    ],
)
def test_misuse_is_refused(write, text, message):
    with pytest.raises(basel_dsl.BaselError, match=message):
        basel_dsl.load(write("levy.basel", text), date="2020-01-01")
