"""Rule files as editors save them, and files past the limits."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import basel_dsl

PLAIN = """rulebook "Levy # 1"
record deposits
  amount: money
  holder: one of retail, other
table levy over deposits  cite "§1"
| line   | when             | factor | label |
| retail | holder is retail |     1% | 零售（存款） |
| other  | otherwise        |     2% | 其他 |
let due = max(levy - 10, 0) * 2  # 應繳金額
"""
TABLE = "table t\n| line | factor |\n| a | 1% |\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.encode("big5"),
        PLAIN.encode("gbk"),
        PLAIN.replace('"Levy # 1"', "“Levy # 1”").replace('"§1"', '"§1”').encode(),
        PLAIN.replace(" ", "\u00a0").encode(),
        PLAIN.replace("  ", "\t").encode(),
        PLAIN.replace("let due", "\u200blet\u200b due").encode() + b"\x1a",
        PLAIN.replace("(levy - 10, 0) * 2  #", "（levy − １０，0） × 2\u3000＃")
        .replace("1%", "１％")
        .replace(": ", "：")
        .encode(),
    ],
    ids=["notepad", "utf-16", "big5", "gbk", "curly", "non-breaking", "tabs", "invisible", "full-width"],
)
def test_the_same_rules_however_they_are_saved(content, write):
    Path("saved.basel").write_bytes(content)
    saved = basel_dsl.load("saved.basel")
    assert (saved.title.split(), saved.fingerprint) == (
        ["Levy", "#", "1"],
        basel_dsl.load(write("a.basel", PLAIN)).fingerprint,
    )


def test_a_place_stays_exact_after_pasted_signs(write):
    with pytest.raises(basel_dsl.RuleError) as caught:
        basel_dsl.load(write("a.basel", TABLE + "let x = max（t，\u00a0２）×\u200bnothing  cite “第１條”\n"))
    (fault,) = caught.value.diagnostics
    assert fault.place.excerpt[fault.place.column - 1 :][: fault.place.length] == "nothing"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("#" * (1 << 20) + "\n", "the limit for a rule file"),
        ("#" * (5 << 20), "larger than 4 MiB"),
        ("let x = 1" + "\n + 1" * 20_000, "the limit for one statement"),
        ("let x = " + "(" * 51 + "1" + ")" * 51, "nested more than 50 deep"),
        ("let x = " + "-" * 5000 + "1", "too long or too deeply nested"),
        ("a,b,c\n" * 50_000, "stopped after 200 faults"),
        (
            "function f0(x) = x"
            + " " * 500
            + "+ 1\n"
            + "".join(f"function f{n + 1}(x) = f{n}(x) + f{n}(x * 2)\n" for n in range(60)),
            "with every call written out",
        ),
    ],
    ids=["size", "bytes", "statement", "brackets", "operators", "faults", "functions"],
)
def test_limits(text, said, write):
    with pytest.raises(basel_dsl.RuleError, match=said):
        basel_dsl.load(write("a.basel", text))


def test_a_chain_of_overlays_has_a_limit(write):
    write("0.basel", TABLE)
    for level in range(50):
        write(f"{level + 1}.basel", f'extends "{level}.basel"\n')
    assert basel_dsl.load("49.basel").fingerprint == basel_dsl.load("0.basel").fingerprint
    with pytest.raises(basel_dsl.RuleError, match="more than 50 deep"):
        basel_dsl.load("50.basel")


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(PLAIN)),
            st.integers(0, 9),
            st.sampled_from([*PLAIN.split(" "), "\n", "\n  ", "“"]) | st.text(max_size=5),
        ),
        max_size=5,
    )
)
def test_any_text_gives_rules_or_a_basel_error(tmp_path_factory, edits):
    text, path = PLAIN, tmp_path_factory.getbasetemp() / "any.basel"
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    path.write_bytes(text.encode())
    try:
        assert len(basel_dsl.load(path).fingerprint) == 64
    except basel_dsl.BaselError as error:
        assert all(str(fault).startswith("error: ") for fault in error.diagnostics)
