"""Records are sorted so that tables can be skipped, which must change no sum and hide no fault."""

import numpy as np
import pytest

from basel_compiler.chunks import Column, Records
from basel_compiler.classify import Classifier
from basel_compiler.devices import CPU
from basel_compiler.graph import YES, apply, constant, variable
from basel_compiler.program import COLUMN, DecisionRow, DecisionTable

pytestmark = pytest.mark.usefixtures("engine")

KIND, AMOUNT = variable(COLUMN, "kind", "code", nullable=True), variable(COLUMN, "amount")
SCOPES, BANKS, LIMIT = [{0}, {1, 2}, {2, 5}, {3}, {4}], 3, 40
ROWS = (DecisionRow(YES, up_to=constant(LIMIT)), DecisionRow(YES))
CLASSIFIER = Classifier(
    tuple(DecisionTable(apply("isin", KIND, attr=frozenset(s)), AMOUNT, ROWS) for s in SCOPES), (), {}, None
)


def classify(kind, amount, bank):
    return CLASSIFIER.sum(Records({"kind": Column(kind), "amount": Column(amount)}, Column(bank), BANKS))


def drawn(count):
    random = np.random.default_rng(count)
    kind = random.choice(np.array([0, 1, 2, 3, 5], np.int32), count)
    return kind, random.integers(1, 100, count).astype(float), random.integers(0, BANKS, count, np.int32)


@pytest.mark.parametrize("count", [CPU.chunk // 2 + 1, CPU.chunk, CPU.chunk + 5])
def test_each_table_gets_its_own_records(count):
    kind, amount, bank = drawn(count)
    kind[-1] = 4  # alone of its kind
    found = classify(kind, amount, bank)
    assert found.covers_all
    for scope, sums in zip(SCOPES, found.sums, strict=True):
        own = amount * np.isin(kind, list(scope))
        parts = (np.minimum(own, LIMIT), np.maximum(own - LIMIT, 0))
        assert sums.amounts.T.tolist() == [np.bincount(bank, part).tolist() for part in parts]
        assert not sums.faulty


@pytest.mark.parametrize(("odd_kind", "is_faulty"), [(6, False), (-1, True)])
def test_one_record_outside_every_scope_or_undecided_is_noticed(odd_kind, is_faulty):
    kind, amount, bank = drawn(CPU.chunk + 5)
    kind[77_777] = odd_kind
    found = classify(kind, amount, bank)
    assert not found.covers_all
    assert [sums.faulty for sums in found.sums] == [is_faulty] * len(SCOPES)
