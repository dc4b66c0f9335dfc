"""The compiled form of generated tables agrees with the plain interpreter, record by record."""

import operator
from collections import Counter
from datetime import date, timedelta
from random import Random

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import basel_dsl
from basel_compiler.devices import CPU
from tests import reference as ref

pytestmark = pytest.mark.usefixtures("engine")

DAYS = [date(2019, 12, 31), date(2020, 1, 31), date(2020, 2, 29), date(2021, 8, 31)]
COVER, DUE, CALL, WEIGHT = map(ref.cell, ("cover", "due", "call", "weight"))
TESTS = ref.TESTS | {
    "amount": lambda random: ref.compared(
        random, ref.AMOUNT, random.choice([ref.PART, ref.fixed("100", 100)])
    ),
    "cover": lambda random: ref.compared(random, COVER, ref.REST),
    "due": lambda random: ref.compared(
        random,
        DUE,
        random.choice([ref.days_later(ref.TODAY, 30), *(ref.months_later(ref.TODAY, n) for n in (1, 6, 12))]),
    ),
    "call": lambda random: ref.compared(
        random, ref.months_later(CALL, random.choice([-6, 1, 12])), ref.TODAY
    ),
}
LIMITS = [
    *(ref.PART, ref.REST, COVER, ref.AMOUNT, ref.fixed("40", 40), ref.fixed("0", 0)),
    ref.strict("{} * 25%", lambda amount: amount / 4, ref.AMOUNT),
    ref.strict("min({}, {})", min, ref.PART, ref.REST),
    ref.choice(ref.cell("flagged"), ref.AMOUNT, ref.fixed("0", 0)),
    ref.strict("{} - {}", operator.sub, ref.AMOUNT, ref.choice(ref.known("due"), ref.AMOUNT, ref.PART)),
]
SCHEMA = {
    **dict.fromkeys(("amount", "slot", "part", "cover", "weight"), pl.Float64),
    **dict.fromkeys(("bank", "kind", "side", "rating", "country"), pl.String),
    **{"flagged": pl.Boolean, "listed": pl.Boolean, "due": pl.Date, "call": pl.Date},
}
SLOTS = 40


def make_row(random, number, is_narrow):
    when = ref.condition(random, TESTS, depth=1 if is_narrow else 2)
    if is_narrow:  # or the first few rows of a long table would take everything
        slot = random.randrange(SLOTS)
        when = ref.junction(
            "and", ref.strict(f"{{}} = {slot}", lambda at: at == slot, ref.cell("slot")), when
        )
    percent = random.randrange(101)
    factor = ref.fixed(f"{percent}%", percent / 100)
    if random.random() < 0.1:
        factor = ref.strict("max({}, 10%)", lambda weight: max(weight, 0.1), WEIGHT)
    dates = random.choice([(None, None)] * 6 + [(DAYS[1], None), (None, DAYS[1]), (DAYS[2], DAYS[2])])
    return ref.Row(
        f"r{number}", when, random.choice(LIMITS) if random.random() < 0.35 else None, factor, *dates
    )


def make_table(random, length, is_complete=True):
    rows = [make_row(random, number, length > 12) for number in range(length)]
    scope = ref.condition(random, TESTS, depth=1) if random.random() < 0.4 else None
    return ref.Table(rows + [ref.Row("rest", ref.OTHERWISE)] * is_complete, scope)


def make_records(random, day, count, absent=()):
    """Amounts are whole, so that the interpreter's own arithmetic is exact. Dates crowd the boundaries."""
    anchors = [day, day + timedelta(30), *(ref.months_after(day, n) for n in (-12, -1, 1, 6, 12))]
    choices = ref.REGIONS | {
        "amount": [0, -60, 20, 40, 100, 100, 101, 1000],
        "slot": range(SLOTS),
        "part": [None, -20, 0, 20, 40, 100, 2000],
        "cover": [None, -10, 0, 60, 100, 500, 980],
        **dict.fromkeys(
            ("due", "call"), [None] * 3 + [a + timedelta(n) for a in anchors for n in range(-2, 3)]
        ),
    }
    return [
        {name: random.choice(values) for name, values in choices.items() if name not in absent}
        | {"day": day, "bank": f"bank{number % 25}"}
        for number in range(count)
    ]


def as_frame(records):
    names = [name for name in SCHEMA if name in records[0]]
    return pl.DataFrame(
        [pl.Series(name, [r[name] for r in records], SCHEMA[name], strict=False) for name in names]
    )


def load(table, day, folder):
    (folder / "generated.basel").write_text(str(table), encoding="utf-8")
    return basel_dsl.load(folder / "generated.basel", date=day)


def sound(table, records):
    return [record for record in records if table.share_out(record)[1] is None]


def assert_agrees(table, rules, records, frame=None, copies=None):
    amounts, weighted, entered = Counter(), Counter(), Counter()
    factors = {row.line: row.factor for row in table.rows}
    for record, times in zip(records, copies or [1] * len(records), strict=True):
        for line, share in table.share_out(record)[0].items():
            amounts[record["bank"], f"shares.{line}"] += share * times
            weighted[record["bank"]] += share * times * factors[line].value(record)
        if table.scope is None or table.scope.value(record):
            entered[record["bank"]] += record["amount"] * times
    banks = rules.evaluate(as_frame(records) if frame is None else frame, only=["shares"]).to_dict()["banks"]
    found = {(bank, name): line["amount"] for bank in banks for name, line in banks[bank]["lines"].items()}
    assert {key: a for key, a in found.items() if a} == {key: a for key, a in amounts.items() if a}, str(
        table
    )
    for bank, result in banks.items():
        assert result["values"]["shares"] == pytest.approx(weighted[bank], rel=1e-12, abs=1e-9)
        # No money is made or lost: this holds whatever the interpreter thinks.
        assert sum(line["amount"] for line in result["lines"].values()) == entered[bank]
    return {line for _, line in found}


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_short_tables(tmp_path_factory, seed):
    random = Random(seed)
    table, day = make_table(random, random.randint(3, 9)), random.choice(DAYS)
    # A column that is absent, or has no empty cell, is compiled differently from one that has some.
    absent = random.sample(["part", "flagged", "slot"], random.randint(0, 2))
    records = sound(table, make_records(random, day, 1500, absent))
    assert_agrees(table, load(table, day, tmp_path_factory.mktemp("rules")), records)


@pytest.mark.parametrize("length", [70, 135])
def test_tables_of_more_rows_than_a_word_has_bits(tmp_path, length):
    random = Random(length)
    table = ref.Table(make_table(random, length).rows)
    records = sound(table, make_records(random, DAYS[2], 4000))
    reached = assert_agrees(table, load(table, DAYS[2], tmp_path), records)
    assert len(reached) > length / 2
    assert reached & {f"shares.r{number}" for number in range(length - 6, length)}


@pytest.mark.parametrize("length", [62, 63, 64, 65])
def test_the_last_bit_of_a_word(tmp_path, length):
    """No condition here can be undecided, so each row has one bit, and the bit for a gap comes next."""
    rows = [
        ref.Row(f"r{n}", ref.strict(f"{{}} <= {n}", lambda slot, n=n: slot <= n, ref.cell("slot")))
        for n in range(length)
    ]
    records = [
        {"bank": "A", "day": DAYS[0], "kind": "cash", "amount": n + 1, "slot": n} for n in range(length)
    ]
    table = ref.Table(rows)
    assert len(assert_agrees(table, load(table, DAYS[0], tmp_path), records)) == length


def test_no_record_is_lost_or_repeated_where_chunks_meet(tmp_path):
    random = Random(7)
    table = make_table(random, 6)
    rules = load(table, DAYS[0], tmp_path)
    records = [r for r in sound(table, make_records(random, DAYS[0], 900)) if table.share_out(r)[0]]
    tile, chunk = CPU.records, CPU.chunk
    for size in (tile - 1, tile, tile + 1, chunk - 1, chunk, chunk + 1, 2 * chunk + tile + 3):
        whole, rest = divmod(size, len(records))
        frame = pl.concat([as_frame(records)] * (whole + 1)).head(size)
        assert_agrees(table, rules, records, frame, [whole + (at < rest) for at in range(len(records))])


@pytest.mark.parametrize("seed", [1, 2])
def test_the_records_that_are_refused_are_those_that_the_interpreter_cannot_place(tmp_path, seed):
    random = Random(seed)
    records, tables = make_records(random, DAYS[0], 600), iter(lambda: make_table(random, 5, False), None)
    table = next(each for each in tables if len({each.share_out(record)[1] for record in records}) == 3)
    rules, good = load(table, DAYS[0], tmp_path), sound(table, records)
    assert_agrees(table, rules, good)
    for fault, code in (("gap", "gap"), ("empty", "value")):
        faulty = [record for record in records if table.share_out(record)[1] == fault]
        for record in faulty[:15]:
            with pytest.raises(basel_dsl.BaselError) as caught:
                rules.evaluate(as_frame([*good, record]), only=["shares"])
            assert [each.code for each in caught.value.diagnostics] == [code], (str(table), record)
