"""Every rule file that comes with the product is clean, and its worked examples hold."""

import pytest

from basel_dsl.evaluation.examples import run_example
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.overlays import includes
from basel_dsl.proofs import diagnose
from basel_dsl.support import shipped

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
def test_worked_examples(name):
    book = load_book(FILES[name])
    assert book.examples
    assert [str(fault) for example in book.examples for fault in run_example(book, example).failures] == []
