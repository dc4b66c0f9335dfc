"""Networks as lists, as matrices, and estimated from totals."""

from pathlib import Path

import jax
import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from basel_dsl.systemic.inputs import estimates
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.simulation.job import make_job
from basel_dsl.systemic.simulation.system import read_system
from tests.systemic import made_up, plain_model
from tests.systemic.made_up import FURFINE, base, column, run


def as_matrix(table, names):
    matrix = np.zeros((len(names), len(names)))
    for lender, borrower, amount, _ in table.iter_rows():
        matrix[names.index(lender), names.index(borrower)] += amount
    return matrix


def scaled_in_turn(assets, liabilities):
    """The textbook way to maximum entropy."""
    matrix = 1 - np.eye(len(assets))
    for _ in range(500):
        matrix *= (assets / matrix.sum(axis=1))[:, None]
        matrix *= liabilities / matrix.sum(axis=0)
    return matrix


def with_totals(system, method, more=""):
    system.write()
    totals = {"interbank_assets": system.lent.sum(axis=1), "interbank_liabilities": system.lent.sum(axis=0)}
    pl.read_csv("banks.csv").with_columns(**totals).write_csv("banks.csv")
    return FURFINE.replace("interbank.csv", f"{{estimate: {method}, lgd: 60%{more}}}")


def mean_contagion(system, exposures):
    return np.mean([plain_model.cascade(system.capital, exposures, each) for each in system.credit], axis=0)


@settings(max_examples=300)
@given(
    st.integers(2, 7).flatmap(
        lambda n: st.lists(
            st.sampled_from([0, 0, 0, 0, 1e-4, 0.1, 1, 3, 1e3, 1e7]), min_size=n * n, max_size=n * n
        )
    )
)
def test_estimates_meet_any_totals_that_some_network_has(cells):
    count = round(len(cells) ** 0.5)
    true = np.reshape(cells, (count, count)) * (1 - np.eye(count))
    assume(true.any())
    assets, liabilities = true.sum(axis=1), true.sum(axis=0)
    links, sparse = estimates.minimum_density(assets, liabilities), np.zeros((count, count))
    for lender, borrower, amount in links:
        sparse[lender, borrower] += amount
    assert len(links) < 2 * count
    matrices = [sparse]
    if estimates.hub(assets, liabilities) is None:
        matrices.append(np.outer(*estimates.maximum_entropy(assets, liabilities)) * (1 - np.eye(count)))
    for matrix in matrices:
        assert (matrix >= 0).all() and not matrix.diagonal().any()
        assert_allclose(
            [matrix.sum(axis=1), matrix.sum(axis=0)], [assets, liabilities], atol=1e-9 * true.sum()
        )


@pytest.mark.parametrize("count", [6, 70])
def test_maximum_entropy_is_that_of_scaling_rows_and_columns(count):
    system = made_up.banks(count, draws=40)
    system.credit *= 3
    result = run(with_totals(system, "maximum-entropy"))
    expected = scaled_in_turn(system.lent.sum(axis=1), system.lent.sum(axis=0))
    assert_allclose(as_matrix(result.exposures(), system.names), expected, rtol=1e-9)
    found = result.to_dict()
    contagion = column(found["scenarios"]["base"], "mean_loss", "contagion")
    assert_allclose(contagion, mean_contagion(system, 0.6 * expected), rtol=1e-9)
    network = found["network"]
    assert (network["estimated"], network["links"]) == (True, count * (count - 1))
    assert_allclose(
        [link["amount"] for link in network["largest"]], np.sort(expected[expected > 0])[::-1][:500]
    )


def test_minimum_density_pairs_totals_that_match():
    system = made_up.banks()
    system.lent = np.roll(np.diag([5.0, 1, 7, 2, 9, 3]), 1, axis=1)
    assert_allclose(
        as_matrix(run(with_totals(system, "minimum-density")).exposures(), system.names), system.lent
    )


@pytest.mark.parametrize("method", ["maximum-entropy", "minimum-density"])
@pytest.mark.parametrize(
    ("totals", "outside"),
    [
        ([(5, 1), (4, 2), (3, 3)], (0, 6)),
        ([(1, 5), (2, 4), (3, 3)], (6, 0)),
        ([(9, 9), (1, 2), (2, 1)], (6, 6)),
    ],
)
def test_the_rest_of_the_world_takes_what_does_not_balance(write, method, totals, outside):
    made_up.banks().write()
    totals = np.array([*totals, (0, 0), (0, 0), (0, 0)])
    banks = pl.read_csv("banks.csv").with_columns(
        interbank_assets=totals[:, 0], interbank_liabilities=totals[:, 1]
    )
    banks.write_csv("banks.csv")
    result = run(FURFINE.replace("interbank.csv", f"{{estimate: {method}, lgd: 60%, rest_of_world: yes}}"))
    assert result.to_dict()["network"]["rest_of_world"] == {"assets": outside[0], "liabilities": outside[1]}
    matrix = as_matrix(result.exposures(), banks["bank"].to_list())
    with_outside = totals - np.array([matrix.sum(axis=1), matrix.sum(axis=0)]).T
    assert (with_outside > -1e-9).all()
    assert_allclose(with_outside.sum(axis=0), outside[::-1], atol=1e-9)


def test_a_matrix_in_any_order_is_the_same_as_a_list():
    system = made_up.banks()
    system.lgd[:], system.credit = 0.6, system.credit * 3
    system.write()
    rows, columns = [2, 0, 5, 1, 4, 3], [5, 4, 3, 2, 1, 0]
    lines = [["", *(system.names[at] for at in columns)]]
    lines += [[system.names[r], *("" if r == c else str(system.lent[r, c]) for c in columns)] for r in rows]
    Path("matrix.csv").write_text("\n".join(map(",".join, lines)))
    assert base(FURFINE.replace("interbank.csv", "{file: matrix.csv, lgd: 60%}")) == base(FURFINE)
    assert "no `lgd`" in run(FURFINE.replace("interbank.csv", "matrix.csv")).warnings[0].message


def test_a_large_sparse_system_does_no_work_on_every_pair():
    system = made_up.banks(count=300, draws=20, density=0.01)
    system.credit *= 3
    system.write()
    contagion = column(base(FURFINE), "mean_loss", "contagion")
    assert contagion.any()
    assert_allclose(contagion, mean_contagion(system, system.lent * system.lgd), rtol=1e-12)
    for study in (FURFINE, with_totals(system, "maximum-entropy")):
        Path("study.yaml").write_text(study)
        iteration = make_job(read_system(read_study(Path("study.yaml")))).scenarios["base"].iteration
        assert max(np.size(array) for array in jax.tree.leaves(iteration.arguments)) < 12 * 300
