"""A made-up table of 60 rows over five categories, summed for 25 banks."""

import operator
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl
from numpy.typing import NDArray

import basel_dsl
from benchmarks.timing import Comparison, compare

RECORDS, ROWS, BANKS = 8_000_000, 60, 25
COLUMNS = {"product": 14, "holder": 10, "term": 6, "grade": 5, "cover": 4}  # how many values each has

Floats = NDArray[np.float64]
Condition = dict[str, list[int]]


def run(folder: Path, size: float) -> Iterator[Comparison]:
    records = int(RECORDS * size)
    yield from _table(f"classify {records:,} records in memory", folder, records, most_values=3)
    yield from _table("in memory, a table of plain equalities", folder, records, most_values=1)


def _table(job: str, folder: Path, records: int, most_values: int) -> Iterator[Comparison]:
    """Each test of a row accepts up to `most_values` of a category's."""
    random, path = np.random.default_rng(1), folder / "items.parquet"
    conditions = [_condition(random, most_values) for _ in range(ROWS - 1)]
    factors = random.integers(0, 101, ROWS)
    (folder / "table.basel").write_text(_rule_file(conditions, factors), encoding="utf-8")
    rules = basel_dsl.load(folder / "table.basel")

    sizes = {"bank": BANKS, **COLUMNS}
    codes = {name: random.integers(0, count, records, dtype=np.uint8) for name, count in sizes.items()}
    amount = random.lognormal(10, 1, records)
    values = {name: [f"{name}{code:02}" for code in range(count)] for name, count in sizes.items()}
    enums = {name: pl.Series(values[name], dtype=pl.Enum(values[name])).gather(codes[name]) for name in sizes}
    table = pl.DataFrame({**enums, "amount": amount})
    table.write_parquet(path)

    def ours(data: pl.DataFrame | Path) -> Floats:
        return rules.evaluate(data).to_polars().sort("bank")["weighted"].to_numpy()

    def weighted(sums: Floats) -> Floats:
        return sums.reshape(BANKS, ROWS) @ (factors / 100)

    def with_numpy() -> Floats:
        tests = [_matches(codes, condition) for condition in conditions]
        row = np.select(tests, np.arange(ROWS - 1, dtype=np.uint8), ROWS - 1)
        return weighted(np.bincount(codes["bank"].astype(np.uint16) * ROWS + row, amount, BANKS * ROWS))

    yield from compare(
        job,
        lambda: ours(table),
        {"NumPy": with_numpy, "Polars": lambda: weighted(_with_polars(table.lazy(), conditions))},
    )
    yield from compare(
        "the same from Parquet",
        lambda: ours(path),
        {
            "DuckDB": lambda: weighted(_with_duckdb(path, conditions)),
            "Polars": lambda: weighted(_with_polars(pl.scan_parquet(path), conditions)),
        },
    )


def _with_polars(table: pl.LazyFrame, conditions: list[Condition]) -> Floats:
    """Comparing an enum's codes is faster than `is_in`, and the streaming engine faster than the other."""
    codes = {name: pl.col(name).to_physical() for name in ("bank", *COLUMNS)}
    row: Any = pl
    for at, condition in enumerate(conditions):
        row = row.when(_matches(codes, condition)).then(pl.lit(at, pl.UInt8))
    slot = codes["bank"].cast(pl.UInt16) * ROWS + row.otherwise(pl.lit(ROWS - 1, pl.UInt8))
    sums = table.group_by(slot.alias("slot")).agg(pl.col("amount").sum()).collect(engine="streaming")
    return np.bincount(sums["slot"], sums["amount"], BANKS * ROWS)


def _with_duckdb(path: Path, conditions: list[Condition]) -> Floats:
    tests = (
        " and ".join(f"{name} in {tuple(f'{name}{code:02}' for code in some)}" for name, some in each.items())
        for each in conditions
    )
    row = f"case {' '.join(f'when {test} then {at}' for at, test in enumerate(tests))} else {ROWS - 1} end"
    inner = f"select bank, {row} as line, sum(amount) as amount from read_parquet($1) group by all"
    query = f"select bank[5:]::int * {ROWS} + line as slot, amount from ({inner})"
    sums = duckdb.execute(query, [str(path)]).fetchnumpy()
    return np.bincount(sums["slot"], sums["amount"], BANKS * ROWS)


def _condition(random: np.random.Generator, most_values: int) -> Condition:
    names = ["product", *random.choice(list(COLUMNS)[1:], random.integers(1, 4), replace=False)]
    return {
        n: sorted(random.choice(COLUMNS[n], random.integers(most_values) + 1, replace=False)) for n in names
    }


def _matches(codes: dict[str, Any], condition: Condition) -> Any:
    """Comparing bytes is several times faster than `np.isin` or a lookup."""
    tests = (
        reduce(operator.or_, (codes[name] == int(code) for code in some)) for name, some in condition.items()
    )
    return reduce(operator.and_, tests)


def _rule_file(conditions: list[Condition], factors: NDArray[np.int64]) -> str:
    def listed(name: str, codes: list[int] | range) -> str:
        return ", ".join(f"{name}{code:02}" for code in codes)

    tests = [" and ".join(f"{n} in ({listed(n, some)})" for n, some in c.items()) for c in conditions]
    return "\n".join(
        [
            "record items",
            "  amount: money",
            *(f"  {name}: one of {listed(name, range(size))}" for name, size in COLUMNS.items()),
            "table weighted over items",
            "| line | when | factor |",
            *(f"| row{at} | {test} | {factors[at]}% |" for at, test in enumerate([*tests, "otherwise"])),
        ]
    )
