"""Chung's model, as a rule file on the compiled rulebook, against the same model in plain NumPy."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from tests.systemic import made_up
from tests.systemic.made_up import CHUNG, base, column, run
from tests.systemic.plain_model import CHANNELS, Chung, measures

NINE = {
    f"{3 * row + at + 1}": (ceilings, thresholds)
    for row, ceilings in enumerate([(0.1, 0.15, 1), (0.2, 0.25, 1), (0.3, 0.35, 1)])
    for at, thresholds in enumerate([(0.8, 0.8), (1, 1), (1, 1.2)])
}


def assert_agrees(scenario, system, model):
    draws = [model.draw(system, credit) for credit in system.credit]
    parts = np.array([draw["parts"] for draw in draws])
    expected = measures(parts, 9500, 8000)
    for name in ("mean", "var", "es", "tail_draws"):
        assert scenario[name] == pytest.approx(expected[name], rel=1e-11)
    for at, channel in enumerate(CHANNELS):
        assert_allclose(column(scenario, "mean_loss", channel), parts[:, at].mean(axis=0), atol=1e-9)
        assert_allclose(column(scenario, "contribution", channel), expected["contribution"][at], atol=1e-9)
    for name in ("coes", "covar", "distress_draws"):
        assert_allclose(column(scenario, name), expected[name], rtol=1e-11)
    assert_allclose(column(scenario, "delta_covar"), expected["covar"] - expected["var"], atol=1e-9)
    for name, key in {"failure_probability": "failed", "mean_lcr": "lcr", "mean_nsfr": "nsfr"}.items():
        assert_allclose(column(scenario, name), np.mean([draw[key] for draw in draws], axis=0), rtol=1e-11)
    assert scenario["worst_draw"] == parts.sum(axis=(1, 2)).argmax() + 1
    assert failures(scenario, len(draws)) == Counter(
        (system.names[bank], cause, "first_round" if number == 1 else "later")
        for draw in draws
        for bank, (cause, number) in draw["first"].items()
    )
    anyway = model.draw(system, np.zeros(len(system.names)))["failed"]
    assert scenario["failing_before_shock"] == np.array(system.names)[anyway].tolist()


def failures(scenario, draws):
    return +Counter(
        {
            (bank, cause, when): round(share * draws)
            for bank, figures in scenario["banks"].items()
            for cause, by_round in figures["failure"].items()
            for when, share in by_round.items()
        }
    )


def test_the_nine_scenarios():
    system = made_up.banks().write()
    written = "".join(
        f"  {name}: {{stable_ceiling: {c[0]}, less_stable_ceiling: {c[1]}, wholesale_ceiling: {c[2]},"
        f" nsfr_threshold: {t[0]}, lcr_threshold: {t[1]}}}\n"
        for name, (c, t) in NINE.items()
    )
    scenarios = run(f"{CHUNG}scenarios:\n{written}").to_dict()["scenarios"]
    for name, (ceilings, (nsfr, lcr)) in NINE.items():
        assert_agrees(
            scenarios[name], system, Chung(ceilings=ceilings, nsfr_threshold=nsfr, lcr_threshold=lcr)
        )
    # The system is one that tries every branch.
    assert {key[1:] for each in scenarios.values() for key in failures(each, 400)} == {
        (cause, when) for cause in ("capital", "liquidity") for when in ("first_round", "later")
    }
    assert column(scenarios["9"], "mean_loss", "liquidity").any()
    assert scenarios["9"]["failing_before_shock"] and not scenarios["1"]["failing_before_shock"]


def test_the_options_that_the_paper_lacks():
    system = made_up.banks().write()
    study = f"{CHUNG}scenarios:\n  base: {{cap_funding_factors: yes, until_settled: yes}}"
    assert_agrees(base(study), system, Chung(cap_funding_factors=True, until_settled=True))


def test_a_factor_set_in_an_overlay_or_a_scenario_moves_the_losses(write):
    system = made_up.banks().write()
    write("strict.basel", "extends basel/2010\nset outflow.retail.stable = 12%\n")
    compared = run(CHUNG.replace("basel/2010", "[basel/2010, strict.basel]")).to_dict()["scenarios"]
    assert_agrees(compared["basel/2010"], system, Chung())
    assert_agrees(compared["strict.basel"], system, Chung(floors=(0.12, 0.10, 0.75)))
    assert compared["strict.basel"]["mean"] > compared["basel/2010"]["mean"]
    assert compared["strict.basel"]["rulebook"] != compared["basel/2010"]["rulebook"]
    assert (
        base(f"{CHUNG}scenarios:\n  base: {{outflow.retail.stable: 12%}}")["es"]
        == compared["strict.basel"]["es"]
    )
    chosen = run(
        f"{CHUNG}scenarios: {{a: {{}}, b: {{}}}}", rules=["basel/2010", "strict.basel"], scenarios="b"
    )
    assert {name: each["es"] for name, each in chosen.to_dict()["scenarios"].items()} == {
        f"b ({name})": each["es"] for name, each in compared.items()
    }


def test_lines_that_a_jurisdiction_splits_off_or_adds_are_stressed_too(write):
    system = made_up.banks().write()
    write(
        "split.basel",
        'extends basel/2010\namend table outflow  deviation "Made up"\n'
        "| change                        | line                        | when       | factor |\n"
        "| split retail.stable           | retail.online               | amount > 9 |     5% |\n"
        "| split wholesale.non_financial | wholesale.non_financial.big | amount > 9 |    75% |\n"
        "| add                           | retail.foreign              |            |    10% |\n"
        "| add                           | retail.exempt               |            |     0% |\n",
    )
    moved = {
        "outflow.retail.stable": "outflow.retail.online",
        "outflow.wholesale.non_financial": "outflow.wholesale.non_financial.big",
        "outflow.retail.less_stable": "outflow.retail.foreign",
    }
    pl.read_csv("returns.csv").with_columns(pl.col("line").replace(moved)).write_csv("returns.csv")
    with open("returns.csv", "a") as returns:
        returns.write("B000,outflow.retail.exempt,500\nB001,outflow.retail.term,500\n")
    assert_agrees(base(CHUNG.replace("basel/2010", "split.basel")), system, Chung())


def test_an_overlay_fails_banks_on_their_leverage_ratio(write):
    system = made_up.banks().write()
    exposure = 1.25 * (system.capital + system.liabilities)
    pl.read_csv("banks.csv").with_columns(leverage_exposure=exposure).write_csv("banks.csv")
    write(
        "leverage.basel",
        "extends stress/chung-2013\ninput leverage_exposure: money\n"
        "let fails_on.leverage = (capital - previous(loss)) / leverage_exposure < 3%\n"
        "replace let failed = original or fails_on.leverage\n",
    )
    scenario = base(CHUNG.replace("stress/chung-2013", "leverage.basel"))
    assert column(scenario, "failure", "leverage", "first_round").any()
    for bank in scenario["banks"].values():
        bank["failure"]["other"] = bank["failure"].pop("leverage")
    assert_agrees(
        scenario, system, Chung(other_failure=lambda loss: (system.capital - loss) / exposure < 0.03)
    )


def test_contributions_add_up_to_expected_shortfall_and_rank_the_banks():
    made_up.banks(seed=4).write()
    scenario = base(CHUNG)
    totals = sum(column(scenario, "contribution", channel) for channel in CHANNELS)
    assert totals.sum() == pytest.approx(scenario["es"], rel=1e-13)
    for measure, values in {
        "contribution": totals,
        **{m: column(scenario, m) for m in ("coes", "covar")},
    }.items():
        assert column(scenario, "rank", measure).tolist() == [1 + (values > own).sum() for own in values]


def test_no_network_means_no_contagion():
    system = made_up.banks().write()
    result = run(CHUNG.replace("interbank: interbank.csv", ""))
    scenario = result.to_dict()["scenarios"]["base"]
    assert column(scenario, "failure_probability").any()
    assert not column(scenario, "mean_loss", "contagion").any()
    assert any("no `interbank`" in warning.message for warning in result.warnings)
    system.lent[:] = 0
    assert_agrees(scenario, system, Chung())


def test_reordering_banks_changes_nothing():
    system = made_up.banks().write()
    expected = base(CHUNG)
    system.write(order=[3, 5, 0, 4, 2, 1])
    reordered = base(CHUNG)
    assert list(reordered["banks"]) == ["B003", "B005", "B000", "B004", "B002", "B001"]
    reordered["failing_before_shock"].sort()
    assert reordered == expected


def test_banks_of_equal_capital_ratio_are_all_under_full_pressure():
    system = made_up.banks()
    system.capital = system.rwa / 8
    system.write()
    assert_agrees(base(CHUNG), system, Chung())


def test_a_replay_shows_each_round():
    system, model = made_up.banks().write(), Chung()
    result = run(CHUNG)
    longest = max(range(400), key=lambda at: model.draw(system, system.credit[at]) and len(model.rounds))
    first = model.draw(system, system.credit[longest])["first"]
    rounds = result.replay(longest + 1).to_dict()["replay"]["base"]["rounds"]
    assert len(rounds) == len(model.rounds) > 3
    for shown, expected in zip(rounds, model.rounds, strict=True):
        assert_allclose(
            [column(shown, "loss", channel) for channel in CHANNELS], expected["parts"], atol=1e-9
        )
        assert_allclose(column(shown, "figures", "rulebook.lcr"), expected["lcr"])
        assert column(shown, "failed").tolist() == expected["failed"].tolist()
    assert {bank: (causes[0], r["round"]) for r in rounds for bank, causes in r["failures"].items()} == {
        system.names[bank]: why for bank, why in first.items()
    }
    assert result.replay(longest + 1).to_polars().height == 6 * len(rounds)


def test_failing_each_bank_in_turn():
    system = made_up.banks()
    system.lent *= 2.5
    system.write()
    found = (
        run(f"{CHUNG}scenarios: {{base: {{lcr_threshold: 85%}}}}").fail_each().to_dict()["fail_each"]["base"]
    )
    anyway = Chung(lcr_threshold=0.85).draw(system, np.zeros(6))
    for at, name in enumerate(system.names):
        outcome, others = (
            Chung(lcr_threshold=0.85, made_to_fail=(at,)).draw(system, np.zeros(6)),
            np.arange(6) != at,
        )
        expected = (outcome["parts"] - anyway["parts"])[:, others].sum(axis=1)
        assert_allclose(list(found["banks"][name]["loss_to_others"].values()), expected, atol=1e-9)
        brought_down = outcome["failed"] & ~anyway["failed"] & others
        assert found["banks"][name]["failures"] == np.array(system.names)[brought_down].tolist()
    assert any(bank["failures"] for bank in found["banks"].values())


def test_a_bank_can_be_made_to_fail_in_every_draw():
    system = made_up.banks().write()
    pl.read_csv("banks.csv").with_columns(made_to_fail=pl.Series([None, 1, 0, 0, None, 0])).write_csv(
        "banks.csv"
    )
    assert_agrees(base(CHUNG), system, Chung(made_to_fail=(1,)))


def test_saved_draws_hold_every_loss():
    system = made_up.banks().write(order=[5, 4, 3, 2, 1, 0])
    run(f"{CHUNG}scenarios: {{mild: {{lcr_threshold: 50%}}, base: {{}}}}").save_draws("draws.parquet")
    saved = pl.read_parquet("draws.parquet")
    assert saved["scenario"].rle().to_list() == [{"len": 2400, "value": name} for name in ("mild", "base")]
    rows = saved.filter(scenario="base").sort("draw", "bank")
    parts = np.array([Chung().draw(system, credit)["parts"] for credit in system.credit])
    assert rows["draw"].unique().to_list() == list(range(1, 401))
    assert_allclose(rows["loss"], parts.sum(axis=1).ravel())
    for at, channel in enumerate(CHANNELS):
        assert_allclose(rows[f"loss_{channel}"], parts[:, at].ravel(), atol=1e-9)


def test_a_bank_with_no_outflow_has_no_lcr_and_does_not_fail_on_it():
    system = made_up.banks()
    for line in (line for line in system.lines if line.startswith("outflow")):
        system.lines[line][2] = 0
    system.write()
    result = run(CHUNG)
    bank = result.to_dict()["scenarios"]["base"]["banks"]["B002"]
    assert (bank["mean_lcr"], list(bank["reasons"])) == (None, ["mean_lcr"])
    assert result.warnings[-1].message.startswith("mean_lcr is null for B002")
    assert bank["failure"]["liquidity"] == {"first_round": 0, "later": 0}
    assert result.to_polars()["mean_lcr"].is_null().to_list() == [False, False, True, False, False, False]
