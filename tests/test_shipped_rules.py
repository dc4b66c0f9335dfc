"""Every rule file that comes with the product is clean, and its worked examples hold."""

import pytest

from basel_dsl import running_on
from basel_dsl.evaluation.examples import run_example
from basel_dsl.evaluation.values import compute
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.overlays import includes
from basel_dsl.proofs import diagnose
from basel_dsl.support import shipped
from tests.interpreter import Case, Run

FILES = shipped.rule_files() | {
    f"examples/{path.relative_to(shipped.EXAMPLES).as_posix()}": path
    for path in sorted(shipped.EXAMPLES.rglob(f"*{shipped.SUFFIX}"))
}
WITH_EXAMPLES = [name for name, path in FILES.items() if "\nexample " in path.read_text("utf-8")]


def test_the_files_are_found():
    assert {"basel/lcr-2010", "basel/lcr-2013", "basel/nsfr-2010", "basel/nsfr-2014"} <= set(WITH_EXAMPLES)


@pytest.mark.parametrize("name", FILES)
def test_check_finds_nothing(name):
    assert [str(each) for each in diagnose(includes.locate(FILES[name]))] == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_worked_examples_hold_on_both_engines_and_in_plain_python(name, monkeypatch):
    book, found = load_book(FILES[name]), []

    def noting(edition, nodes, batch):
        arrays = compute(edition, nodes, batch)
        figures = batch.amounts | {f"weighted {line}": each for line, each in batch.weighted.items()} | arrays
        found.append({key: array[0] for key, array in figures.items()})
        return arrays

    monkeypatch.setattr("basel_dsl.evaluation.examples.compute", noting)
    assert book.examples
    for example in book.examples:
        for device in (None, "cpu"):
            with running_on(device=device):
                assert [str(fault) for fault in run_example(book, example).failures] == []
        on_numpy, on_jax = found[-2:]
        assert on_jax == pytest.approx(on_numpy, rel=1e-12, abs=1e-12, nan_ok=True), example.title
        shown = [node for each in example.expectations for _, _, node in each.shown]
        plain = Run(Case(book, example), {}).of_bank(shown)
        assert [on_numpy[node] for node in shown] == pytest.approx(plain, rel=1e-12, abs=1e-12, nan_ok=True)
