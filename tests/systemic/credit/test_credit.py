"""Simulated credit losses against closed forms."""

import math
from statistics import NormalDist

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from basel_dsl.systemic.credit import simulated_losses
from basel_dsl.systemic.simulation import job as jobs
from tests.systemic.made_up import column, run

NORMAL = NormalDist()
COLUMNS = "bank,segment,ead,pd,lgd,correlation,obligors,borrower\n"
STUDY = """
model: stress/furfine
rules: small.basel
banks: banks.csv
confidence: 99%
credit:
  portfolio: portfolio.csv
"""
TWO_FINE_POOLS = "A,homes,600,2%,50%,20%,,\nB,firms,400,5%,25%,10%,,\n"
# Gauss-Hermite points and weights for a standard normal factor.
POINTS, WEIGHTS = (lambda x, w: (x, w / w.sum()))(*np.polynomial.hermite_e.hermegauss(120))


def conditional(pd, correlation, factor):
    return NORMAL.cdf((NORMAL.inv_cdf(pd) - math.sqrt(correlation) * factor) / math.sqrt(1 - correlation))


def expected(function):
    return sum(weight * function(point) for point, weight in zip(POINTS, WEIGHTS, strict=True))


@pytest.fixture
def simulate(write):
    write("banks.csv", "bank,capital\nA,1e9\nB,1e9\n")

    def simulate(rows, more="", draws=100_000):
        write("portfolio.csv", COLUMNS + rows)
        return run(f"{STUDY}  draws: {draws}\n{more}")

    return simulate


def draws_of(result):
    """Draws × banks."""
    result.save_draws("draws.parquet")
    return pl.read_parquet("draws.parquet").sort("scenario", "draw", "bank")["loss"].to_numpy().reshape(-1, 2)


def test_fine_pools_follow_vasicek_within_their_stated_errors(simulate):
    def loss(factor):
        return 300 * conditional(0.02, 0.2, factor) + 100 * conditional(0.05, 0.1, factor)

    tail = [loss(NORMAL.inv_cdf((at + 0.5) / 2_000_000)) for at in range(20_000)]
    truth = {"mean": 11, "var": loss(NORMAL.inv_cdf(0.01)), "es": np.mean(tail)}
    runs = [
        simulate(TWO_FINE_POOLS, f"  seed: {seed}", 16_384).to_dict()["scenarios"]["base"]
        for seed in range(30)
    ]
    for name, value in truth.items():
        found, error = (
            np.array([each[name] for each in runs]),
            np.mean([r["standard_error"][name] for r in runs]),
        )
        assert abs(found.mean() - value) < 3 * error / math.sqrt(30)
        assert 0.65 < found.std(ddof=1) / error < 1.35


def test_single_names_and_pools_default_as_binomials_mixed_over_the_factor(simulate):
    # More names than are worked on at once, and pools on both sides of the sampler's change of method.
    count = simulated_losses.MOST_ROWS + 45
    rows = "A,firms,1,3%,100%,15%,1,\n" * count + f"B,firms,{count},3%,100%,15%,{count},\n"
    defaults = draws_of(simulate(rows, draws=20_000))

    def chance(k):
        return expected(
            lambda z: math.comb(count, k) * (p := conditional(0.03, 0.15, z)) ** k * (1 - p) ** (count - k)
        )

    cumulative = np.cumsum([chance(k) for k in range(60)])
    assert_allclose(defaults, defaults.round(), atol=1e-9)
    for bank in defaults.round().T:
        observed = [(bank <= k).mean() for k in range(60)]
        assert abs(observed - cumulative).max() < 1.95 / math.sqrt(20_000)  # Kolmogorov's bound at 0.1%


def test_a_borrower_defaults_on_all_its_banks_at_once(simulate):
    shared = draws_of(simulate("A,firms,1,30%,100%,0,1,Acme\nB,firms,1,30%,100%,0,1,Acme\n", draws=4000))
    apart = draws_of(simulate("A,firms,1,30%,100%,0,1,\nB,firms,1,30%,100%,0,1,\n", draws=4000))
    assert shared[:, 0].tolist() == shared[:, 1].tolist()
    assert (shared.mean(), apart.prod(axis=1).mean()) == pytest.approx((0.3, 0.09), abs=0.02)


def test_the_ends_of_each_range(simulate):
    losses = draws_of(simulate("A,x,7,100%,100%,100%,,\nB,x,5,0%,100%,100%,,\n", draws=4000))
    assert (losses == [7, 0]).all()
    losses = draws_of(simulate("A,x,8,25%,100%,100%,,\nB,x,8,25%,100%,0%,,\n", draws=4000))
    assert set(losses[:, 0]) == {0, 8} and losses[:, 0].mean() == pytest.approx(2, abs=0.2)
    assert_allclose(losses[:, 1], 2)


def test_correlated_factors_and_shocks_to_them(simulate, write):
    write("factors.csv", "segment,homes,firms\nfirms,60%,\nhomes,1,0.6\n")
    scenarios = "scenarios: {base: {}, fixed: {fix_factor.homes: -2}, shifted: {shift_factor.homes: -1}}"
    losses = draws_of(simulate(TWO_FINE_POOLS, f"  factors: factors.csv\n{scenarios}", 20_000))
    probits = np.vectorize(NORMAL.inv_cdf)(losses / [300, 100])
    thresholds, rho = np.array([NORMAL.inv_cdf(0.02), NORMAL.inv_cdf(0.05)]), np.array([0.2, 0.1])
    free, fixed, shifted = ((thresholds - np.sqrt(1 - rho) * probits) / np.sqrt(rho)).reshape(3, -1, 2)
    assert_allclose(np.cov(free.T), [[1, 0.6], [0.6, 1]], atol=0.03)
    # Draw by draw, since all scenarios use the same random numbers.
    assert_allclose(shifted - free, np.broadcast_to([-1, -0.6], free.shape), atol=1e-9)
    assert_allclose(fixed, free + np.outer(-2 - free[:, 0], [1, 0.6]), atol=1e-9)


def test_fixing_the_one_factor_gives_the_irb_loss(simulate):
    scenario = simulate(TWO_FINE_POOLS, "scenarios: {base: {fix_factor: -3.09}}", 100).to_dict()["scenarios"][
        "base"
    ]
    stressed = [300 * conditional(0.02, 0.2, -3.09), 100 * conditional(0.05, 0.1, -3.09)]
    assert_allclose(column(scenario, "mean_loss", "credit"), stressed, rtol=1e-12)
    assert scenario["settings"] == {"fix_factor": -3.09}


def test_a_history_gives_back_the_parameters_that_made_it(simulate, write):
    # Factors with exactly the mean, variance and correlation that the estimate should find.
    normals = np.random.default_rng(0).standard_normal((40, 2))
    factors = np.linalg.qr(normals - normals.mean(axis=0))[0] * 40**0.5 @ [[1, 0.6], [0, 0.8]]
    rows = (
        f"{1980 + at},homes,{conditional(0.02, 0.2, homes)}\n"
        f"{1980 + at},firms,{conditional(0.05, 0.1, firms)}\n"
        for at, (homes, firms) in enumerate(factors)
    )
    write("history.csv", "period,segment,default_rate\n" + "".join(rows))
    found = simulate("A,homes,600,,50%,,,\nB,firms,400,7%,25%,,,\n", "  history: history.csv", 4000).to_dict()
    segments = found["credit"]["segments"]
    assert segments["homes"]["estimated"] == pytest.approx({"pd": 0.02, "correlation": 0.2, "periods": 40})
    assert segments["firms"]["factor_correlations"] == pytest.approx({"firms": 1, "homes": 0.6})
    write("factors.csv", ",firms,homes\nfirms,1,0.6\nhomes,0.6,1\n")
    stated = simulate(TWO_FINE_POOLS.replace(",5%", ",7%"), "  factors: factors.csv", 4000).to_dict()
    assert found["scenarios"]["base"]["es"] == pytest.approx(stated["scenarios"]["base"]["es"])


def test_a_draw_rests_on_neither_the_blocks_the_number_of_draws_nor_the_order_of_rows(simulate, monkeypatch):
    rows = ["A,firms,1,30%,100%,10%,1,\n", "B,firms,2,20%,100%,10%,1,\n"]
    first = draws_of(simulate("".join(rows), draws=5000))
    monkeypatch.setattr(jobs, "MOST_IN_BLOCK", 512)
    result = simulate("".join(reversed(rows)), draws=4500)
    assert draws_of(result).tolist() == first[:4500].tolist()
    assert draws_of(simulate("".join(rows), "  seed: 1", 4500)).tolist() != first[:4500].tolist()
    draw = 4300 + int(first[4300:4500].sum(axis=1).argmax())
    assert (
        result.replay(draw + 1).to_polars().filter(round=1)["loss_credit"].to_list() == first[draw].tolist()
    )
