"""Furfine, Eisenberg and Noe, DebtRank, and models that users write."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

import basel_dsl
from basel_dsl.cli.main import main
from tests.systemic import made_up, plain_model
from tests.systemic.made_up import FURFINE, base, column, run

DEBTRANK, CLEARING = (FURFINE.replace("furfine", name) for name in ("debtrank", "eisenberg-noe"))


def test_furfine_is_a_cascade_of_defaults():
    system = made_up.banks()
    system.credit *= 3
    system.write()
    expected = [plain_model.cascade(system.capital, system.lent * system.lgd, c) for c in system.credit]
    scenario = base(FURFINE)
    assert_allclose(column(scenario, "mean_loss", "contagion"), np.mean(expected, axis=0))
    assert_allclose(
        column(scenario, "failure", "capital", "first_round"), (system.credit > system.capital).mean(0)
    )
    assert column(scenario, "failure", "capital", "later").all()


def test_eisenberg_noe_finds_the_clearing_payments():
    system = made_up.banks()
    system.credit = np.minimum(system.credit * 6, system.liabilities / 2)
    system.write()
    expected = [
        plain_model.clearing(system.capital, system.liabilities, system.lent, c) for c in system.credit
    ]
    assert_allclose(column(base(CLEARING), "mean_loss", "contagion"), np.mean(expected, axis=0), rtol=1e-8)


def slow_debtrank():
    """Distress is passed on at 97% a round, and no bank is wiped out."""
    system = made_up.banks(draws=1)
    system.lent *= 0.97 / abs(np.linalg.eigvals(system.lent / system.capital)).max()
    system.credit /= 100
    return system.write()


def test_debtrank_solves_its_linear_system():
    system = slow_debtrank()
    losses = np.linalg.solve(np.eye(6) - system.lent / system.capital, system.credit[0])
    assert (losses < system.capital).all()
    result = run(DEBTRANK)
    scenario = result.to_dict()["scenarios"]["base"]
    assert_allclose(column(scenario, "mean_loss", "contagion"), losses - system.credit[0], rtol=1e-6)
    assert (scenario["unsettled_draws"], scenario["standard_error"]["mean"]) == (0, None)
    rounds = result.replay(1).to_dict()["replay"]["base"]["rounds"]
    assert len(rounds) > 128
    assert rounds[-1]["loss"] == pytest.approx(scenario["mean"], rel=1e-13)


def test_running_out_of_rounds_is_reported(write):
    system = slow_debtrank()
    with pytest.warns(
        basel_dsl.BaselWarning, match=r"not stopped after 2 rounds in scenario base \(1 draw\)"
    ):
        result = basel_dsl.stress(write("study.yaml", f"{DEBTRANK}max_rounds: 2"))
    scenario, passed_on = result.to_dict()["scenarios"]["base"], system.lent / system.capital
    assert scenario["unsettled_draws"] == 1
    assert_allclose(
        column(scenario, "mean_loss", "contagion"), (passed_on + passed_on @ passed_on) @ system.credit[0]
    )
    for other in (result.replay(1), result.fail_each()):
        assert "unsettled" in [warning["code"] for warning in other.to_dict()["warnings"]]


@pytest.mark.parametrize(("study", "loss"), [(FURFINE, 2.0), (CLEARING, 4.0), (DEBTRANK, 4.0)])
def test_what_it_costs_a_lender_when_a_bank_is_made_to_fail(write, study, loss):
    write("banks.csv", "bank,capital,liabilities\n" + "".join(f"{bank},10,90\n" for bank in "ABCDEF"))
    write("interbank.csv", "lender,borrower,amount,lgd\nA,B,3,50%\nA,B,1,50%\n")
    write("losses.csv", "A,B,C,D,E,F\n0,0,0,0,0,0\n")
    table = run(study).fail_each().to_polars()
    assert table["loss_to_others_contagion"].to_list() == [0, loss, 0, 0, 0, 0]
    assert table["rank"].to_list() == [2, 1, 2, 2, 2, 2]


def test_a_model_with_no_failure_and_a_loss_that_all_banks_share(write):
    system = made_up.banks().write()
    write("pool.basel", 'model "Mutual fund"\nchannel levy = total(credit_loss) / 6\nstop when yes\n')
    result = run(FURFINE.replace("stress/furfine", "pool.basel"))
    scenario = result.to_dict()["scenarios"]["base"]
    assert_allclose(column(scenario, "mean_loss", "levy"), system.credit.mean())
    assert scenario["banks"]["B000"]["failure"] == {}
    assert result.replay(2).to_dict()["replay"]["base"]["rounds"][0]["loss"] == pytest.approx(
        system.credit[1].sum()
    )
    with pytest.raises(basel_dsl.UsageError, match="input made_to_fail"):
        result.fail_each()


def test_a_model_that_no_draw_can_change(write):
    system = made_up.banks().write()
    write("flat.basel", 'model "Flat"\ninput capital: money\nchannel levy = 1% * capital\nstop when yes\n')
    scenario = base(FURFINE.replace("stress/furfine", "flat.basel"))
    assert (scenario["var"], scenario["tail_draws"]) == (pytest.approx(system.capital.sum() / 100), 400)


def test_a_failure_with_no_named_cause_is_put_down_to_other(write):
    system = made_up.banks().write()
    write(
        "early.basel", "extends stress/furfine\nreplace let failed = original or credit_loss > capital / 2\n"
    )
    scenario = base(FURFINE.replace("stress/furfine", "early.basel"))
    share = ((system.credit > system.capital / 2) & (system.credit <= system.capital)).mean(axis=0)
    assert_allclose(column(scenario, "failure", "other", "first_round"), share)


def test_a_cause_that_fails_no_bank_is_warned_of_and_never_blamed(write):
    made_up.banks().write()
    write("idle.basel", "extends stress/furfine\nlet fails_on.whim = credit_loss > 0\n")
    result = run(FURFINE.replace("stress/furfine", "idle.basel"))
    assert "fails_on.whim fails no bank" in result.warnings[0].message
    assert list(result.to_dict()["scenarios"]["base"]["banks"]["B000"]["failure"]) == ["capital"]


@pytest.mark.parametrize("name", ["covar", "mean_loss_credit", "failure_capital_later"])
def test_a_report_cannot_take_the_name_of_a_measure(write, name):
    made_up.banks().write()
    write("clash.basel", f"extends stress/furfine\nreport {name} = equity\n")
    with pytest.raises(basel_dsl.RuleError, match=f"already has a figure called {name}"):
        run(FURFINE.replace("stress/furfine", "clash.basel"))


@pytest.mark.parametrize("interbank", ["interbank.csv", "{estimate: maximum-entropy}"])
def test_funding_is_withdrawn_from_borrowers(write, interbank):
    system = made_up.banks().write()
    totals = {"interbank_assets": system.lent.sum(axis=1), "interbank_liabilities": system.lent.sum(axis=0)}
    pl.DataFrame({"bank": system.names, "capital": system.capital, **totals}).write_csv("banks.csv")
    write(
        "hoard.basel",
        'model "Hoard"\ninput capital: money\nchannel calls = owed_to(credit_loss / capital)\nstop when yes',
    )
    result = run(FURFINE.replace("stress/furfine", "hoard.basel").replace("interbank.csv", interbank))
    lent = np.zeros((6, 6))
    for lender, borrower, amount, _ in result.exposures().rows():
        lent[int(lender[1:]), int(borrower[1:])] = amount
    calls = column(result.to_dict()["scenarios"]["base"], "mean_loss", "calls")
    assert_allclose(calls, (system.credit / system.capital).mean(axis=0) @ lent)


def test_the_models_that_the_manual_shows(write):
    page = (Path(__file__).parents[3] / "docs" / "systemic.md").read_text("utf-8")
    models = re.findall(r"```basel\n(.*?)```", page, re.DOTALL)
    names = ["sale.basel", "overlay.basel", "downgrades.basel"]
    assert main(["check", *(write(name, text) for name, text in zip(names, models, strict=True))]) == 0
    system = made_up.banks()
    system.credit *= 3
    system.write()
    banks = {"bank": system.names, "capital": system.capital, "holdings": system.rwa}
    pl.DataFrame(banks).write_csv("banks.csv")
    sales = np.zeros_like(system.credit)
    for _ in system.names:
        sold = (system.credit + sales > system.capital) @ system.rwa / system.rwa.sum()
        sales = np.outer(1 - np.exp(-0.3 * sold), system.rwa)
    scenario = base(FURFINE.replace("stress/furfine", "sale.basel"))
    assert_allclose(column(scenario, "mean_loss", "fire_sale"), sales.mean(axis=0))
