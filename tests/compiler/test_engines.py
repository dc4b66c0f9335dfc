"""NumPy and JAX carry one lowering, and the choice between them changes no line and no figure."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import basel_dsl
from basel_compiler.engines import MOST_FOR_NUMPY
from basel_dsl.support.shipped import EXAMPLES

# A compiler would like to multiply by a reciprocal, fuse a product with a sum, or gather constants.
ROUNDED = {
    "a / 365": lambda a, b: a / 365,
    "a * b - 0.3": lambda a, b: a * b - 0.3,
    "a * a + b * b": lambda a, b: a * a + b * b,
    "a * 0.1 * 3": lambda a, b: a * 0.1 * 3,
    "(a + 0.1) + 0.2": lambda a, b: (a + 0.1) + 0.2,
    "a / b / 7": lambda a, b: a / b / 7,
    "a / sqrt(b)": lambda a, b: a / np.sqrt(b),
    "a * share - b": lambda a, b: a * 0.35 - b,
}


@pytest.mark.parametrize("count", [500, 40_000])  # JAX compiles for few records with less care for speed
def test_a_record_on_a_boundary_falls_as_plain_arithmetic_has_it(write, engine, count):
    a, b = np.random.default_rng(1).uniform(0.1, 3, (2, count))
    bounds = {f"bound{at}": formula(a, b) for at, formula in enumerate(ROUNDED.values())}
    text = "param share = 35%\nrecord items\n  amount: money\n"
    text += "".join(f"  {name}: number\n" for name in ("a", "b", *bounds))
    for at, formula in enumerate(ROUNDED):
        text += f"sum on{at} over items where {formula} = bound{at} of amount\n"
    data = pl.DataFrame({"amount": np.ones(count), "a": a, "b": b, **bounds})
    found = basel_dsl.load(write("edges.basel", text)).evaluate(data).to_polars()
    assert dict(zip(ROUNDED, found.drop("bank").row(0), strict=True)) == dict.fromkeys(ROUNDED, count)


def imports_jax(program):
    ran = [sys.executable, "-c", f"import sys, basel_dsl\n{program}\nsys.exit(3 * ('jax' in sys.modules))"]
    done = subprocess.run(ran, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 3), done.stderr
    return bool(done.returncode)


def test_small_data_does_not_import_jax(tmp_path):
    data = [str(EXAMPLES / "demo" / "positions.csv"), "--date", "2019-12-31"]
    commands = [
        ["eval", *data, "--set", "corporate_weight.a=60%", "--output", str(tmp_path / "page.html")],
        ["explain", *data, "--value", "rwa", "--bank", "Bank 01"],
        ["templates", *data, "--output", str(tmp_path / "forms.xlsx")],
        ["test", "basel/credit-irb"],
    ]
    assert not imports_jax(f"from basel_dsl.cli.main import main\nassert not any(map(main, {commands}))")


@pytest.mark.parametrize("more", [0, 1])
def test_jax_takes_over_by_size(write, more):
    write("total.basel", "record items\n  amount: money\nsum total over items of amount\n")
    program = f"""\
import polars as pl
table = pl.select(amount=pl.repeat(2.0, {MOST_FOR_NUMPY + more}))
assert basel_dsl.load("total.basel").evaluate(table).to_polars()["total"][0] == 2 * len(table)"""
    assert imports_jax(program) == bool(more)
