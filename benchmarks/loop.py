"""Scenario 5 on the demo's 25 banks, and on five linked copies of them, with given credit draws."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import basel_dsl
from basel_compiler.threads import map_in_order
from basel_dsl.support.shipped import EXAMPLES
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.simulation.job import Job, make_job, run_block
from basel_dsl.systemic.simulation.system import read_system
from benchmarks import numba_loop, numpy_loop
from benchmarks.numpy_loop import Banks, Floats
from benchmarks.timing import Comparison, compare

DRAWS = 1_000_000  # for 25 banks
STUDY = """
model: stress/chung-2013
rules: basel/2014
date: 2019-12-31
data: [positions.csv]
banks: banks.csv
interbank: interbank.csv
credit: {losses: losses.parquet}
"""


def run(folder: Path, size: float) -> Iterator[Comparison]:
    draws = int(DRAWS * size)
    job, banks, credit = prepared(folder, 1, draws)
    peers = {
        "NumPy, all unfinished draws": lambda: np.append(*numpy_loop.simulate(banks, credit, draws)),
        "NumPy, in cache-sized blocks": lambda: np.append(*numpy_loop.simulate(banks, credit)),
        "Numba": lambda: np.append(*numba_loop.simulate(banks, credit)),
    }
    yield from compare(f"the loop, 25 banks, {draws:,} draws", lambda: our_loop(job), peers)

    path = folder / "losses.parquet"
    peers = {
        "NumPy, all unfinished draws": lambda: _numpy_study(banks, path, draws),
        "NumPy, in cache-sized blocks": lambda: _numpy_study(banks, path, numpy_loop.BLOCK),
    }
    yield from compare("the whole study, from its files", lambda: _our_study(folder), peers)

    job, banks, credit = prepared(folder, 5, draws // 5)
    peers = {"Numba": lambda: np.append(*numba_loop.simulate(banks, credit))}
    yield from compare(f"the loop, 125 banks, {draws // 5:,} draws", lambda: our_loop(job), peers)


def prepared(folder: Path, copies: int, draws: int) -> tuple[Job, Banks, Floats]:
    """Writes the study, and gives it as the product and as the peers take it."""
    random = np.random.default_rng(2)
    table, loans = _write_system(folder, copies, random)
    names, rwa = table["bank"].to_list(), table["rwa"].cast(float).to_numpy()
    # Skewed losses of about 1.3% of RWA, which move together through one common factor.
    shock = 0.5 * random.standard_normal((draws, 1)) + 0.35 * random.standard_normal((draws, len(rwa)))
    credit = np.round(0.011 * rwa * np.exp(shock))
    pl.DataFrame(credit, names, orient="row").write_parquet(folder / "losses.parquet")

    exposure = np.zeros((len(names), len(names)))
    pair = tuple(loans[side].cast(pl.Enum(names)).to_physical().to_numpy() for side in ("lender", "borrower"))
    lgd = loans["lgd"].str.strip_suffix("%").cast(float) / 100
    np.add.at(exposure, pair, (loans["amount"].cast(float) * lgd).to_numpy())
    rules = basel_dsl.load("basel/2014", "2019-12-31")
    evaluated = rules.evaluate(folder / "positions.csv", only=["lcr", "nsfr"]).to_dict()["banks"]
    capital = table["capital"].cast(float).to_numpy()
    banks = numpy_loop.from_evaluation([evaluated[bank] for bank in names], capital, rwa, exposure)
    return make_job(read_system(read_study(folder / "study.yaml"))), banks, credit


def _write_system(folder: Path, copies: int, random: np.random.Generator) -> list[pl.DataFrame]:
    tables = {}
    for name in ("banks", "interbank", "positions"):
        one = pl.read_csv(EXAMPLES / "demo" / f"{name}.csv", infer_schema=False)
        copy = np.arange(copies).repeat(len(one))
        suffixes = {"bank": copy, "lender": copy, "borrower": random.integers(0, copies, len(copy))}
        table = pl.concat([one] * copies)
        tables[name] = table.with_columns(
            table[column] + "-" + pl.Series(suffixes[column]).cast(str)
            for column in suffixes
            if column in one
        )
        tables[name].write_csv(folder / f"{name}.csv")
    (folder / "study.yaml").write_text(STUDY, encoding="utf-8")
    return [tables["banks"].sort("bank"), tables["interbank"]]


def our_loop(job: Job) -> Floats:
    def block(number: int) -> tuple[Floats, Floats]:
        ((_, runs),) = run_block(job, number)
        return runs.as_given(runs.kept[0][0]), runs.summed[:6]

    losses, sums = zip(*map_in_order(block, range(job.blocks)), strict=True)
    return np.append(np.concatenate(losses), sum(sums) / job.draws)


def _our_study(folder: Path) -> list[float]:
    found = basel_dsl.stress(folder / "study.yaml").to_dict()["scenarios"]["base"]
    banks = found["banks"].values()
    return [
        *(found[measure] for measure in ("mean", "var", "es")),
        *(sum(bank["contribution"].values()) for bank in banks),
        *(bank[measure] for bank in banks for measure in ("coes", "covar")),
    ]


def _numpy_study(banks: Banks, path: Path, block: int) -> list[float]:
    credit = pl.read_parquet(path).to_numpy(order="c")
    by_bank = np.empty(credit.shape)
    system, _ = numpy_loop.simulate(banks, credit, block, by_bank)
    var, measures = _quantile(system, 999), []
    for own in np.ascontiguousarray(by_bank.T):
        distressed = system[own >= _quantile(own, 990)]
        measures += [distressed.mean(), _quantile(distressed, 999)]
    return [system.mean(), var, system[system >= var].mean(), *by_bank[system >= var].mean(axis=0), *measures]


def _quantile(values: Floats, thousandths: int) -> float:
    rank = math.ceil(len(values) * thousandths / 1000) - 1
    return np.partition(values, rank)[rank]
