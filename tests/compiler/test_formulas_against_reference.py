"""Generated formulas give what plain Python gives, and have no value just where it has none."""

import math
import operator
from datetime import date, timedelta
from random import Random
from statistics import NormalDist

import jax
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import basel_dsl
from basel_compiler import months, scalar
from tests import reference as ref

INPUTS = ["a", "b", "c"]
FIGURES = [None, -2, 0, 0.25, 1, 3]


def partial(function):
    def guarded(*values):
        try:
            return function(*values)
        except (ValueError, ZeroDivisionError):
            return None

    return guarded


OF_TWO = {
    **{"({} + {})": operator.add, "({} - {})": operator.sub, "({} * {})": operator.mul},
    **{"min({}, {})": min, "max({}, {})": max},
}
OF_ONE = {"(-{})": operator.neg, "abs({})": abs, "({}) ^ 2": lambda x: x**2}
# These round, so they stand outermost, where a last digit cannot turn a comparison.
LAST_OF_TWO = {
    "{} / {}": partial(operator.truediv),
    "({}) ^ min(max({}, -3), 3)": partial(lambda x, y: math.pow(x, min(max(y, -3), 3))),
}
LAST_OF_ONE = {
    **{"sqrt({})": partial(math.sqrt), "ln({})": partial(math.log), "normal({})": NormalDist().cdf},
    **{"exp(min({}, 9))": lambda x: math.exp(min(x, 9)), "normal_inverse({})": partial(NormalDist().inv_cdf)},
}


def number(random, depth):
    draw = random.random()
    if depth == 0:
        figure = random.choice([0, 1, 2])
        return ref.cell(random.choice(INPUTS)) if draw < 0.75 else ref.fixed(str(figure), figure)
    if draw < 0.25:
        return ref.choice(flag(random, depth - 1), number(random, depth - 1), number(random, depth - 1))
    template, function = random.choice(list((OF_ONE if draw < 0.45 else OF_TWO).items()))
    return ref.strict(template, function, *(number(random, depth - 1) for _ in range(template.count("{}"))))


def flag(random, depth):
    draw = random.random()
    if depth and draw < 0.5:
        return ref.junction(random.choice(["and", "or"]), flag(random, depth - 1), flag(random, depth - 1))
    if depth and draw < 0.65:
        return ref.strict("not ({})", operator.not_, flag(random, depth - 1))
    if draw > 0.8:
        return ref.known(random.choice(INPUTS))
    return ref.compared(random, number(random, depth), number(random, 0))


def formula(random):
    if random.random() < 0.3:
        return flag(random, 3)
    template, function = random.choice([("{}", float), *LAST_OF_TWO.items(), *LAST_OF_ONE.items()])
    # An input in each operand keeps the checker from refusing a division by a zero that it can see.
    operands = (
        ref.strict("({} + {})", operator.add, ref.cell(name), number(random, 2)) for name in INPUTS[:2]
    )
    return ref.strict(template, function, *list(operands)[: template.count("{}")])


@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_formulas(tmp_path_factory, engine, seed):
    random, path = Random(seed), tmp_path_factory.mktemp("rules") / "generated.basel"
    formulas = {f"f{index}": formula(random) for index in range(40)}
    lines = [f"input {name}: optional number" for name in [*INPUTS, "present"]]
    path.write_text("\n".join([*lines, *(f"let {name} = {f.text}" for name, f in formulas.items())]), "utf-8")
    banks = {
        f"{a} {b} {c}": {"a": a, "b": b, "c": c, "present": 1}
        for a in FIGURES
        for b in FIGURES
        for c in FIGURES
    }
    rows = [(bank, k, float(v)) for bank, given in banks.items() for k, v in given.items() if v is not None]
    result = basel_dsl.load(path).evaluate(pl.DataFrame(rows, ["bank", "line", "amount"], orient="row"))
    found = result.to_dict()["banks"]
    for name, each in formulas.items():
        wanted = {bank: each.value(given) for bank, given in banks.items()}
        wanted = {
            bank: v if v is None else pytest.approx(v, rel=1e-12, abs=1e-12) for bank, v in wanted.items()
        }
        assert {bank: found[bank]["values"][name] for bank in banks} == wanted, each.text


@pytest.mark.parametrize("count", [-13, -1, 1, 6, 12, 60])
def test_calendar_months_on_every_day_round_a_century_and_a_leap_century(count):
    days = [date(year, 1, 1) + timedelta(n) for year in (1895, 1965, 1995, 2095) for n in range(3660)]
    numbers = np.array([scalar.day_number(day) for day in days])
    wanted = [scalar.day_number(ref.months_after(day, count)) for day in days]
    with jax.enable_x64(True):
        assert (
            jax.jit(months.add_months, static_argnums=0)(jax.numpy, numbers, np.float64(count)).tolist()
            == wanted
        )
    assert months.add_months(np, numbers, np.float64(count)).tolist() == wanted
    assert [scalar.add_months(number, count) for number in numbers] == wanted
