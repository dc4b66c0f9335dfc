"""The LCR and NSFR of basel/2014 on many positions, beside Polars only reading the file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

import basel_dsl
from basel_dsl.support.shipped import EXAMPLES
from benchmarks.timing import Comparison, compare

POSITIONS, DATE, VALUES = 10_000_000, "2019-12-31", ["lcr", "nsfr"]
MONEY = ("amount", "collateral_value", "insured_amount")


def kinds() -> pl.DataFrame:
    """The demo's positions, with text as plain strings, as most programs write it."""
    table = pl.read_csv(EXAMPLES / "demo" / "positions.csv", try_parse_dates=True, infer_schema_length=None)
    return table.with_columns(
        pl.col(*MONEY).cast(pl.Float64),
        pl.col("risk_weight").str.strip_suffix("%").cast(pl.Float64) / 100,
        pl.col("relationship", "operational") == "yes",
    )


def drawn(count: int, seed: int = 3) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Random multiples of the demo's positions in random order; and the same added up by kind."""
    random, few = np.random.default_rng(seed), kinds()
    kind, multiple = random.integers(0, len(few), count), random.integers(1, 100_000, count)
    many = few[kind].with_columns(pl.col(*MONEY) * pl.Series(multiple))
    return many, few.with_columns(pl.col(*MONEY) * pl.Series(np.bincount(kind, multiple, len(few))))


def run(folder: Path, size: float) -> Iterator[Comparison]:
    rules, count = basel_dsl.load("basel/2014", DATE), int(POSITIONS * size)
    many, few = drawn(count)
    many.write_parquet(folder / "positions.parquet")
    many.write_csv(folder / "positions.csv")
    del many

    def ratios(data: Path | pl.DataFrame) -> NDArray[np.float64]:
        return rules.evaluate(data, only=VALUES).to_polars().sort("bank").select(VALUES).to_numpy()

    def read_parquet() -> None:
        pl.read_parquet(folder / "positions.parquet")

    def read_csv() -> None:
        pl.read_csv(folder / "positions.csv", schema=few.schema)

    for form, read in (("parquet", read_parquet), ("csv", read_csv)):
        path = folder / f"positions.{form}"
        job = f"LCR and NSFR, {count:,} positions, {form}"
        yield from compare(job, lambda path=path: ratios(path), {"Polars, only reading": read})
        np.testing.assert_allclose(ratios(path), ratios(few), rtol=1e-9)
