import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import basel_dsl
from basel_dsl.cli.main import main
from basel_dsl.language.parsing.formatter import formatted
from basel_dsl.support import shipped

UNTIDY = """

rulebook "Levy"   # made up\t
record deposits
\tamount: money



table levy over deposits
|line|when|factor|label zh|
| large | amount > 100 | 12.5% | 大額存款 | # the first match wins
# Everything else.
|  small|otherwise|1%|小"""
TIDY = """rulebook "Levy"   # made up
record deposits
    amount: money

table levy over deposits
| line  | when         | factor | label zh |
|-------|--------------|--------|----------|
| large | amount > 100 |  12.5% | 大額存款 |  # the first match wins
# Everything else.
| small | otherwise    |     1% | 小       |
"""


def test_tables_are_aligned_and_comments_kept():
    assert formatted(UNTIDY) == TIDY


@given(st.lists(st.text(' \t|-#"a1%存\u3000:', max_size=14), max_size=8))
def test_any_text_settles_at_once_and_loses_no_word(lines):
    def words(text):
        return [character for character in text if character in 'a1%存#"']

    text = "\n".join(lines)
    once = formatted(text)
    assert (formatted(once), words(once)) == (once, words(text))


def test_the_shipped_rules_are_laid_out():
    assert main(["fmt", "--check", str(shipped.RULES), str(shipped.EXAMPLES)]) == 0


def test_layout_does_not_change_a_fingerprint(write):
    squeezed = "\n".join(
        " ".join(line.split()) if line.startswith("|") else line
        for line in shipped.rule_files()["basel/lcr-2013"].read_text(encoding="utf-8").split("\n")
    )
    before = basel_dsl.load(write("lcr.basel", squeezed), date="2019-12-31").fingerprint
    assert main(["fmt", "--check", "lcr.basel"]) == 1
    assert main(["fmt", "lcr.basel"]) == 0
    assert Path("lcr.basel").read_text(encoding="utf-8") != squeezed
    assert basel_dsl.load("lcr.basel", date="2019-12-31").fingerprint == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_windows_file_stays_one(write, encoding):
    Path(write("levy.basel", "")).write_bytes(UNTIDY.replace("\n", "\r\n").encode(encoding))
    assert main(["fmt", "."]) == 0
    assert Path("levy.basel").read_bytes() == codecs.BOM_UTF8 + TIDY.replace("\n", "\r\n").encode()


def test_nothing_is_written_if_any_file_cannot_be_read(write):
    assert main(["fmt", write("a.basel", UNTIDY), write("b.basel", "let = 1")]) == 2
    assert Path("a.basel").read_text(encoding="utf-8") == UNTIDY


def test_a_full_width_comment_does_not_end_a_table():
    assert formatted("|a|\n|bbb|\n＃ 註\n|c|\n") == "| a   |\n|-----|\n| bbb |\n＃ 註\n| c   |\n"
