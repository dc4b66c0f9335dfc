"""A stress reaches every use of its factor: it gives what `set` gives, for each bank and draw."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import basel_dsl
from tests import portfolio
from tests.portfolio import DAY, table
from tests.systemic.made_up import column, run

pytestmark = pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")

# Each draw's "loss" is the figure to which the bank's factor is stressed.
FIGURES = {"A": [0.9, 0.15, 0.5], "B": [0.3, 0.8, 0.05]}
MODEL = """\
model "Probe"
stress {name} = {formula}
channel credit = credit_loss
stop when yes
report found = rulebook.{value}
"""
MISMATCHED = """\
bank,product,counterparty,amount,maturity,inflow_relief
A,reserves,,1000,,
A,deposit,corporate,1000,2020-01-02,
A,loan,bank,600,2020-01-25,exempt
A,loan,corporate,400,2020-01-28,exempt
B,reserves,,700,,
B,deposit,corporate,2000,2020-01-20,
B,loan,corporate,900,2020-01-10,exempt
B,loan,corporate,800,2020-01-30,
"""


def study(rules, data, name, value, formula="credit_loss * 100% / unit"):
    for record, records in data.items():
        records.write_csv(f"{record}.csv")
    Path("model.basel").write_text(
        MODEL.format(name=name, value=value, formula=formula) + "param unit: money = 1\n"
    )
    pl.DataFrame(FIGURES).write_csv("losses.csv")
    files = ", ".join(f"{record}.csv" for record in data)
    return (
        f"model: model.basel\nrules: {rules}\ndate: {DAY}\ndata: [{files}]\ncredit: {{losses: losses.csv}}\n"
    )


def reported(result):
    return column(result.to_dict()["scenarios"]["base"], "found")


def when_set(rules, data, value, changes):
    found = basel_dsl.load(rules, DAY, set=changes).evaluate(data, only=[value])
    return found.to_polars().sort("bank")[value].to_numpy()


def assert_as_set(rules, data, name, value):
    by_draw = [
        [when_set(rules, data, value, {name: figure})[at] for figure in figures]
        for at, figures in enumerate(FIGURES.values())
    ]
    assert np.ptp(by_draw, axis=1).any()
    assert_allclose(reported(run(study(rules, data, name, value))), np.mean(by_draw, axis=1), rtol=1e-12)


def test_the_us_add_on():
    """A pays 1000 r on day 2, and receives 800 later. At 90% the add-on is 900 - 100, beside 900 - 675."""
    data, name = {"positions": table(MISMATCHED).drop("inflow_relief")}, "outflow.wholesale.non_financial"
    assert_as_set("us", data, name, "lcr")
    assert reported(run(study("us", data, name, "lcr", "90%")))[0] == pytest.approx(1000 / (800 + 225))


def test_the_relieved_inflows_of_the_eu():
    positions = table(MISMATCHED.replace("corporate,1000", "corporate,3000"))
    assert_as_set("eu", {"positions": positions}, "inflow.non_financial", "lcr")


@pytest.mark.parametrize(
    "name",
    [
        "corporate_weight.a",
        "conversion_factor.commitment_long",
        "haircut.main_index_equity",  # in a loan's cover, and in a netting set
        "add_on_factor.interest_rate.up_to_1y",  # through netting sets and counterparties
        "senior_lgd",
    ],
)
def test_a_figure_of_credit_risk(name):
    assert_as_set("basel/2014", portfolio.DATA[1], name, "rwa")


def test_a_whole_grid_and_a_line_whose_factor_varies_by_record():
    data = {"positions": portfolio.DATA[1]["positions"].filter(pl.col("netting_set").is_null())}
    doubled = {"corporate_weight.a": "100%", "corporate_weight.bbb_to_bb": "200%"}
    wanted = when_set("basel/2014", data, "standardised", doubled)
    found = reported(run(study("basel/2014", data, "corporate_weight", "standardised", "2 * factor")))
    assert_allclose(found, wanted, rtol=1e-12)

    whole, own = (
        when_set("basel/2014", data, value, {}) for value in ("standardised", "standardised.retail")
    )
    found = reported(run(study("basel/2014", data, "standardised.retail", "standardised", "3 * factor")))
    assert own.any()
    assert_allclose(found, whole + 2 * own, rtol=1e-12)


def test_a_replay_and_a_scenario_agree_with_the_run():
    data, name = portfolio.DATA[1], "haircut.main_index_equity"
    text = study("basel/2014", data, name, "rwa") + "scenarios: {base: {corporate_weight.a: 70%}}\n"
    with Path("model.basel").open("a") as model:
        model.write('let seen = rulebook.rwa  label "RWA"\nchannel other = seen\n')
    wanted = when_set("basel/2014", data, "rwa", {name: 0.15, "corporate_weight.a": 0.7})[0]
    replay = run(text).replay(2).to_polars().filter(bank="A")
    assert replay["seen"][-1] == pytest.approx(wanted, rel=1e-12)


def test_a_stress_cannot_move_records_between_groups(write):
    text = """\
record loans
  amount: money
  fund: text
param large = 50%
group funds of loans by fund where amount > large * unit
  let size = sum(amount)
param unit: money = 1
sum held over funds of size
"""
    data = {"loans": table("bank,fund,amount\nA,F,1\nB,G,2\n")}
    with pytest.raises(basel_dsl.BaselError, match="which records are gathered into funds"):
        run(study(write("funds.basel", text), data, "large", "held"))
