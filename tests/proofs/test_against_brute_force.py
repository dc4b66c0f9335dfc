"""On generated tables, the proofs find just what trying every kind of record finds."""

import itertools
import re
from datetime import date, timedelta
from pathlib import Path
from random import Random

from hypothesis import given, settings
from hypothesis import strategies as st

from basel_dsl.language.parsing.source import Source
from basel_dsl.proofs import diagnose
from tests import reference as ref

TURN = date(2020, 1, 1)
PERIODS = [(None, None)] * 8 + [(TURN, None), (None, TURN), (None, TURN - timedelta(2))]
DAYS = [TURN + timedelta(n) for n in (-2, -1, 0, 1)]
# With limits of `part` and `amount - part`, only the signs and these shares of the amount can matter.
AMOUNTS = [(0, 0), *((100 * sign, part * sign) for sign in (1, -1) for part in (-50, 0, 1, 99, 100, 150))]


def make_table(random):
    columns = random.sample(sorted(ref.TESTS), random.randint(1, 3))
    tests = {name: ref.TESTS[name] for name in columns}
    has_limits, has_dates = random.random() < 0.4, random.random() < 0.3
    rows = [
        ref.Row(
            f"r{number}",
            ref.condition(random, tests),
            random.choice([None, ref.PART, ref.REST]) if has_limits else None,
            ref.IN_FULL,
            *(random.choice(PERIODS) if has_dates and number else (None, None)),
        )
        for number in range(random.randint(2, 6))
    ]
    table = ref.Table(rows, ref.condition(random, tests, depth=0) if random.random() < 0.25 else None)
    return table, every_record(
        columns, AMOUNTS if has_limits else [(100, 0)], DAYS if has_dates else DAYS[:1]
    )


def every_record(columns, amounts, days):
    for day, (amount, part), *cells in itertools.product(days, amounts, *map(ref.REGIONS.get, columns)):
        record = dict(zip(columns, cells, strict=True), day=day, amount=amount, part=part)
        if record.get("due") is not None:
            record["due"] = day + timedelta(record["due"])
        yield record


def brute_force(table, records):
    """Whether any record enters the table, whether one falls through, and the lines that take something."""
    inside = [record for record in records if table.scope is None or table.scope.value(record)]
    outcomes = [table.share_out(record) for record in inside]
    return (
        bool(inside),
        any(fault == "gap" for _, fault in outcomes),
        {line for t, _ in outcomes for line in t},
    )


def shown_record(message):
    cells, _, day = message.partition("a record with ")[2].partition(" on ")
    record = {"day": date.fromisoformat(day) if day else TURN}
    for name, text in (each.split(" ", 1) for each in re.split(", | and ", cells)):
        readers = {
            **dict.fromkeys(("amount", "part"), float),
            **dict.fromkeys(("flagged", "listed"), "yes".__eq__),
            "weight": lambda text: float(text.removesuffix("%")) / 100,
            "due": date.fromisoformat,
            "country": lambda text: text.strip('"').upper(),
        }
        record[name] = readers.get(name, str)(text)
    return record


@settings(max_examples=200)
@given(seed=st.integers(0, 2**32))
def test_gaps_and_dead_rows(seed):
    table, records = make_table(Random(seed))
    is_entered, has_gap, reached = brute_force(table, records)
    found = diagnose(Source("generated", Path("generated.basel"), str(table)))
    if not is_entered:
        assert [each.code for each in found] == ["dead-row"]
        return
    dead = [table.line_number(row) for row in table.rows if row.line not in reached]
    assert [each.code for each in found] == ["gap"] * has_gap + ["dead-row"] * len(dead), str(table)
    assert [each.place.line for each in found[has_gap:]] == dead, str(table)
    if has_gap and ("due" not in found[0].message or " on " in found[0].message):
        assert table.share_out(shown_record(found[0].message))[1] == "gap", f"{table}\n{found[0]}"
