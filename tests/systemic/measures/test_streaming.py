"""Summaries of blocks give the exact measures, whatever the cuts, the order and the ties."""

import gc
import pickle
import random
import shutil
import tempfile
from fractions import Fraction
from functools import reduce
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from basel_dsl import DataError
from basel_dsl.data.formats import frames
from basel_dsl.support.shipped import EXAMPLES
from basel_dsl.systemic.credit import given_losses
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.measures.distress import Distress
from basel_dsl.systemic.measures.histogram import MOST_BINS, Histogram
from basel_dsl.systemic.measures.summary import merge, whole
from basel_dsl.systemic.measures.tails import Limits, SystemTail
from basel_dsl.systemic.results.stress import run_system
from basel_dsl.systemic.simulation import job as jobs
from basel_dsl.systemic.simulation import narrowing, run
from basel_dsl.systemic.simulation.run import finish
from basel_dsl.systemic.simulation.system import read_system
from tests.systemic import made_up, plain_model
from tests.systemic.made_up import FURFINE, column

STUDY = FURFINE.replace("losses.csv", "losses.parquet") + "confidence: 99%\ndistress: 95%\n"
DRAWS = 150_001


def system_with(credit):
    """Banks that never fail, so that their losses are the credit losses."""
    banks = made_up.banks(draws=1)
    banks.capital = banks.capital * 1e9
    banks.write()
    pl.DataFrame(credit, banks.names, orient="row").write_parquet("losses.parquet")
    Path("study.yaml").write_text(STUDY)
    return read_system(read_study(Path("study.yaml")))


def awkward_losses(kind):
    generator = np.random.default_rng(1)
    smooth = np.exp(generator.standard_normal((DRAWS, 6)) + generator.standard_normal((DRAWS, 1)))
    if kind == "mixed":
        smooth[:, 0] = 0
        smooth[:, 1] = 64.0 * (generator.random(DRAWS) < 0.05)  # the step is at the quantile
        smooth[:, 2] = 1 / smooth[:, 3]  # in distress when the system is not
        smooth[:, 4] = np.floor(smooth[:, 4])
    return {
        "mixed": smooth,
        "sorted": smooth[np.argsort(smooth.sum(axis=1))],
        "coarse": np.floor(np.minimum(smooth, 3)),
        "constant": np.full((DRAWS, 6), 2.5),
    }[kind]


def assert_exact(scenario, credit):
    expected = plain_model.measures(credit[:, None], 9900, 9500)
    for name in ("mean", "var", "es", "tail_draws"):
        assert scenario[name] == pytest.approx(expected[name], rel=1e-12)
    assert_allclose(column(scenario, "contribution", "credit"), expected["contribution"][0], rtol=1e-12)
    for name in ("coes", "covar", "distress_draws"):
        assert_allclose(column(scenario, name), expected[name], rtol=1e-12)


@pytest.mark.parametrize("kind", ["mixed", "sorted", "coarse", "constant"])
def test_measures_are_those_of_sorting_everything_though_little_is_kept(kind):
    credit = awkward_losses(kind)
    system = system_with(credit)
    scenario = run_system(system).to_dict()["scenarios"]["base"]
    assert_exact(scenario, credit)
    totals = credit.sum(axis=1)
    beyond = np.maximum(totals - scenario["var"], 0)
    errors = scenario["standard_error"]
    assert errors["mean"] == pytest.approx(totals.std(ddof=1) / DRAWS**0.5)
    assert errors["es"] == pytest.approx(beyond.std() * DRAWS**0.5 / scenario["tail_draws"])

    job = narrowing.narrowed(jobs.make_job(system), Fraction(99, 100), Fraction(95, 100))
    summary = jobs.summarise(job, range(job.blocks))
    assert len(pickle.dumps(summary)) < credit.nbytes / 5
    assert not finish(job, summary, Fraction(99, 100), Fraction(95, 100)).again.scenarios


def test_losses_too_many_for_memory_wait_in_a_file_that_is_then_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(given_losses, "MOST_HELD", 300_000)
    monkeypatch.setattr(frames, "PARTITION_CELLS", 200_000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    credit = awkward_losses("sorted")
    system = system_with(credit)
    assert [path.stat().st_size for path in tmp_path.glob("basel-losses-*")] == [credit.nbytes]
    assert_exact(run_system(system).to_dict()["scenarios"]["base"], credit)
    del system
    credit[140_000, 3] = np.nan
    with pytest.raises(DataError, match="row 140,001, column B003"):
        system_with(credit)
    gc.collect()
    assert not list(tmp_path.glob("basel-losses-*"))


def test_a_band_that_misses_is_noticed_and_opened(monkeypatch):
    credit = awkward_losses("mixed")
    from_sample = Limits.from_sample
    monkeypatch.setattr(
        Limits, "from_sample", lambda system, banks, *levels: from_sample(system * 2, banks / 2, *levels)
    )
    assert_exact(run_system(system_with(credit)).to_dict()["scenarios"]["base"], credit)


@pytest.mark.usefixtures("small_blocks")
def test_the_result_is_the_same_to_the_last_bit_however_the_work_is_cut_and_merged():
    system = system_with(awkward_losses("mixed"))
    expected = run_system(system).to_dict()

    def shuffled(job, blocks):
        far_away, order = pickle.loads(pickle.dumps(job)), random.Random(len(cuts))
        ranges = [range(a, b) for a, b in zip([0, *cuts], [*cuts, blocks.stop], strict=True)]
        order.shuffle(ranges)
        return [(blocks, pickle.loads(pickle.dumps(jobs.summarise(far_away, blocks)))) for blocks in ranges]

    for cuts in ([], [1], [3, 4, 11, 30], list(range(1, 37))):  # noqa: B007
        assert run_system(system, spread=shuffled).to_dict() == expected


@pytest.mark.usefixtures("small_blocks")
def test_a_lost_or_repeated_block_is_refused():
    job = jobs.make_job(system_with(awkward_losses("mixed")[:12_000]))
    parts = [jobs.summarise(job, range(number, number + 1)) for number in range(3)]

    def merged(parts):
        summary = {}
        for part in parts:
            merge(summary, part)
        return whole(summary, 3, "base")

    assert merged(parts).moments.count == 12_000
    for wrong in (parts[1:], [*parts, parts[0]]):
        with pytest.raises(ValueError, match="block"):
            merged(wrong)


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.integers(0, 4), min_size=2, max_size=2), min_size=1, max_size=30),
    st.lists(st.sampled_from([-np.inf, 0, 1, 2, 2.5, 3, 4, 6]), min_size=5, max_size=5),
    st.sampled_from([5000, 7500, 9000]),
)
def test_any_limits_give_the_exact_measure_or_say_that_they_missed(draws, ends, percent):
    by_bank, level = np.array(draws, float).T, Fraction(percent, 10_000)
    system, (low, high), (least, most) = by_bank.sum(axis=0), sorted(ends[:2]), sorted(ends[2:4])
    limits = Limits(
        low, np.inf if high < 0 else high, *(np.full(2, x) for x in (least, max(most, 0), ends[4]))
    )
    expected = plain_model.measures(by_bank.T[:, None], percent, percent)
    for each in (limits, Limits.open(2)):
        tail = SystemTail.of(system, [by_bank], 2, each).measure(each, level, len(system))
        found = Distress.of(system, by_bank, each).measure(each, level, level, len(system))
        hit = ~np.isnan(found.covar)
        assert each is limits or (tail and hit.all())
        if tail:
            assert (tail.var, tail.es) == pytest.approx((expected["var"], expected["es"]))
            assert_allclose(tail.contributions, expected["contribution"])
        assert_array_equal(found.covar[hit], expected["covar"][hit])
        assert_allclose(found.coes[hit], expected["coes"][hit])


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.integers(0, 5), min_size=2, max_size=2), min_size=1, max_size=30),
    st.lists(st.sampled_from([-np.inf, 0, 1, 2, 2.5, 3, 4, np.inf]), min_size=4, max_size=4),
    st.sampled_from([-np.inf, 3, 6]),
)
def test_narrowing_a_band_keeps_what_the_narrow_band_would_have(draws, ends, floor):
    by_bank, (lowest, low, high, highest) = np.array(draws, float).T, sorted(ends)
    wide, narrow = (
        Limits(0, 0, *(np.full(2, x) for x in (*band, floor))) for band in ((lowest, highest), (low, high))
    )
    found = Distress.of(by_bank.sum(axis=0), by_bank, wide).within(wide, narrow)
    expected = Distress.of(by_bank.sum(axis=0), by_bank, narrow)
    assert_array_equal(found.sums, expected.sums)
    kept = [sorted(zip(each.bank, each.own, each.system, strict=True)) for each in (found, expected)]
    assert kept[0] == kept[1]


def test_simulated_draws_run_in_stages_give_the_measures_of_one_stage(monkeypatch, tmp_path):
    shutil.copytree(EXAMPLES / "demo", tmp_path / "demo")
    system = read_system(read_study(tmp_path / "demo" / "study.yaml", scenarios=["5"]))
    kept, finish = [], run.finish

    def counting(job, summary, *levels):
        kept.append(len(whole(summary, job.blocks, "5").distress.own))
        return finish(job, summary, *levels)

    monkeypatch.setattr(run, "finish", counting)
    expected = run_system(system).to_dict()["scenarios"]["5"]
    monkeypatch.setattr(narrowing, "CELLS_IN_FIRST_STAGE", 1)
    found = run_system(system).to_dict()["scenarios"]["5"]
    assert len(kept) == 2 and kept[1] < kept[0] / 1.5
    for name in ("covar", "distress_draws"):
        assert_array_equal(column(found, name), column(expected, name))
    assert_allclose(column(found, "coes"), column(expected, "coes"), rtol=1e-13)


@given(
    st.lists(
        st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=1),
        min_size=1,
        max_size=4,
    )
)
def test_histograms_of_parts_add_up_to_that_of_the_whole(parts):
    values = np.concatenate(parts)
    found = reduce(Histogram.__add__, (Histogram.of(np.array(part)) for part in parts)).to_dict()
    assert found == Histogram.of(values).to_dict()
    edges = found["start"] + found["width"] * np.arange(len(found["counts"]) + 1)
    assert found["counts"] == np.diff([(values < edge).sum() for edge in edges]).tolist()
    assert sum(found["counts"]) == len(values) and len(found["counts"]) <= MOST_BINS
