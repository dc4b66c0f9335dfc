"""Derivatives through records are those of a fresh evaluation, which classifies them all again."""

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import polars as pl
import pytest

import basel_dsl
from tests.portfolio import DATA, DAY

pytestmark = pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")
STEP = 1e-7
# In each pair the two are equal, and the lesser or the greater counts. JAX then shares the slope out.
TIED = {
    "sovereign_weight.aa",
    "home_sovereign_weight",
    "sovereign_weight.bb_to_b",
    "unrated_corporate_weight",
}
FUNDS = """\
record loans
  amount: money
  fund: optional text
  kind: one of plain, secured = plain
  cover: money = 0
  let weight = if kind is secured then secured_weight else 100%
param secured_weight = 50%
param haircut = 20%
param large = 1000
table rwa over loans where fund is missing
| line    | when           | up to                 | factor |
| covered | cover > 0      | cover * (1 - haircut) |     0% |
| large   | amount > large |                       |   150% |
| rest    | otherwise      |                       | weight |
group funds of loans by fund where fund is known
  let charge = sum(amount) * (largest(weight) + 2 * smallest(weight) + 4 * same(weight where kind is secured))
sum in_funds over funds of charge
let total = rwa + in_funds
"""
LOANS = pl.DataFrame(
    [
        ("A", 100, None, "secured", 50),
        ("A", -100, None, "secured", 0),
        ("A", 30, None, "secured", 0),
        ("B", 100, None, "plain", 500),
        ("B", 10, "F", "secured", 0),
        ("B", 20, "F", "plain", 0),
    ],
    ["bank", "amount", "fund", "kind", "cover"],
    orient="row",
)


def fresh(value, **changes):
    table = basel_dsl.load("basel/2014", DAY, set=changes).evaluate(DATA, only=[value]).to_polars()
    return table[value].to_numpy()


@pytest.fixture(scope="module")
def differences():
    """By factor, how each bank's RWA moves as it rises."""
    rules, start = basel_dsl.load("basel/2014", DAY), fresh("rwa")
    with jax.enable_x64(True):
        offered = rules.compile(only=["rwa"]).parameters
    listed = rules.to_dict(only=["rwa"])["parameters"]
    moved = {n: fresh("rwa", **{n: float(offered[n]) + STEP}) for n in listed if n in offered}
    return {name: (found - start) / STEP for name, found in moved.items()}


def test_sensitivity_by_every_factor(differences):
    document = basel_dsl.load("basel/2014", DAY).sensitivity(DATA, "rwa").to_dict()
    for name, wanted in differences.items():
        found = [bank["factors"].get(name, 0) for bank in document["banks"].values()]
        assert found == pytest.approx(wanted, rel=2e-4, abs=1e-3), name
    assert {name for name, wanted in differences.items() if wanted.any()} >= {
        *("corporate_weight.a", "conversion_factor.cancellable", "haircut.main_index_equity", "pd_floor"),
        *("add_on_factor.interest_rate.up_to_1y", "cva_weight.a", "irb_confidence", "repo_period"),
    }
    assert document["not_differentiated"]["bank_option"] == "it is a threshold for records"


def test_the_evaluator_under_jit_grad_and_vmap(differences):
    with jax.enable_x64(True):
        evaluator = basel_dsl.load("basel/2014", DAY).compile(only=["rwa"])
        batch, shares = evaluator.prepare(DATA), jnp.array([1.0, 10, 100])
        slopes = jax.jit(jax.grad(lambda p, data: evaluator(p, data)["rwa"] @ shares))(
            evaluator.parameters, batch
        )
        swept = jax.jit(jax.vmap(lambda h: evaluator({"haircut.other_equity": h}, batch)["rwa"]))(
            jnp.array([0.25, 0.65, 1])
        )
    for name in differences.keys() - TIED:
        assert float(slopes[name]) == pytest.approx(differences[name] @ [1, 10, 100], rel=2e-4, abs=0.1), name
    wanted = [fresh("rwa", **{"haircut.other_equity": each}) for each in (0.25, 0.65, 1)]
    np.testing.assert_allclose(swept, wanted, rtol=1e-12)
    assert len({each[1] for each in wanted}) == 3


@pytest.fixture
def funds(write):
    return basel_dsl.load(write("funds.basel", FUNDS))


def test_limits_signs_and_each_kind_of_aggregate(funds):
    """A: (100 - 50 (1 - h) - 100 + 30) w. B: all is covered, and its fund has 30 (1 + 2 w + 4 w)."""
    banks = funds.sensitivity(LOANS, "total").to_dict()["banks"]
    assert [banks[b]["factors"]["secured_weight"] for b in "AB"] == pytest.approx([-10, 180])
    assert [banks[b]["factors"]["haircut"] for b in "AB"] == pytest.approx([25, 0])
    with jax.enable_x64(True):
        evaluator = funds.compile(only=["total"])
        batch = evaluator.prepare(LOANS)
        assert "large" not in evaluator.parameters
        exported = jax.export.export(jax.jit(evaluator))({"haircut": 0.0, "secured_weight": 0.0}, batch)
        found = exported.call({"haircut": 0.9, "secured_weight": 2.0}, batch)
    assert found["total"].tolist() == pytest.approx([25 * 2, 50 + 30 * (2 + 2 + 8)])


def test_many_chunks_and_files_with_other_columns(funds):
    plain = pl.DataFrame({"bank": "B", "amount": np.arange(40_000.0) % 100, "kind": "secured"})
    data, slope = [LOANS, plain], 180 + 400 * 4950
    assert funds.sensitivity(data, "total").to_dict()["banks"]["B"]["factors"]["secured_weight"] == slope
    with jax.enable_x64(True):
        evaluator = funds.compile(only=["total"])
        batch = evaluator.prepare(data)
        assert jax.grad(lambda w: evaluator({"secured_weight": w}, batch)["total"][1])(0.5) == slope


def test_a_gradient_needs_no_more_memory_for_more_records(funds):
    def scratch(count):
        loans = pl.DataFrame({"amount": np.full(count, 100.0), "kind": "secured", "cover": 10.0})
        with jax.enable_x64(True):
            evaluator = funds.compile(only=["total"])
            slopes = jax.jit(jax.grad(lambda p, batch: evaluator(p, batch)["total"].sum()))
            lowered = slopes.lower(evaluator.parameters, evaluator.prepare(loans))
            return lowered.compile().memory_analysis().temp_size_in_bytes

    assert scratch(120_000) < 1.5 * scratch(12_000)


def test_data_that_another_evaluator_prepared(funds, write):
    other = write("other.basel", FUNDS.replace("> large", ">= large"))
    with jax.enable_x64(True):
        batch = funds.compile(only=["rwa"]).prepare(LOANS)
        doubled = basel_dsl.load("funds.basel", set={"secured_weight": 1.0}).compile(only=["rwa"])
        assert doubled({}, batch)["rwa"].tolist() == pytest.approx([-10, 0])
        with pytest.warns(basel_dsl.BaselWarning, match="prepared under other rules"):
            kept = basel_dsl.load(other).compile(only=["rwa"])({"secured_weight": 1.0}, batch)
    assert kept["rwa"].tolist() == pytest.approx([-5, 0])


@pytest.mark.parametrize(
    "name", ["corporate_weight.a", "conversion_factor.cancellable", "haircut.main_index_equity", "senior_lgd"]
)
def test_at_its_breach_point_a_bank_is_at_the_limit(name):
    limit = round(fresh("cet1_ratio")[1] * 0.995, 5)
    rules = basel_dsl.load("basel/2014", DAY, set={"cet1_minimum": limit})
    point = rules.breach_points(DATA, "cet1_ratio", name).to_dict()["banks"]["A"]["requirements"][
        "cet1_ratio"
    ]
    assert point["breaches"] == "above"
    assert fresh("cet1_ratio", **{name: point["at"]})[1] == pytest.approx(limit, rel=1e-9)
    swept = rules.sweep(DATA, "cet1_ratio", name, over=[point["at"]]).to_dict()
    assert swept["banks"]["A"]["values"] == pytest.approx([limit], rel=1e-9)


def test_a_threshold_breaches_where_the_value_jumps(write):
    rules = basel_dsl.load(write("limited.basel", f"{FUNDS}require total <= 10\n"))
    found = rules.breach_points(LOANS, "total", "large", over=(0, 200)).to_dict()["banks"]["A"]
    assert [found["requirements"]["total"][key] for key in ("at", "breaches")] == [100, "below"]
