"""An overlay of the first release keeps its results when a shipped rulebook gains a name that it declares.

Each case adds names to a copy of the shipped rules. `probe` is a shipped formula that uses the new name.
"""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pytest

import basel_dsl
from basel_dsl.language.checking.checker import load_book, sharing_names
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.language.overlays import shadowing
from basel_dsl.language.parsing.source import SHADOWED
from basel_dsl.support import shipped

pytestmark = pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")

BASE, DAY = "basel/lcr-2013", "2019-12-31"
POSITIONS = "product,counterparty,amount,extra\ncash,,300,\ndeposit,retail,1000,{}\n"
ROWS = "| change | line | when | factor |\n"


class Case(NamedTuple):
    gained: str
    overlay: str  # which defines `mine`
    mine: float
    probe: float
    positions: str = POSITIONS.format("")
    lines: str = ""


CASES = {
    "field": Case(
        "extend record positions\n  extra: flag = no\nsum probe over positions where not extra of amount",
        "extend record positions\n  extra: money = 0\nsum mine over positions of extra",
        *(70, 1300, POSITIONS.format(70)),
    ),
    "formula of a record": Case(
        "extend record positions\n  let extra = amount * 2\nsum probe over positions of extra",
        "extend record positions\n  extra: flag = no\nsum mine over positions where extra of amount",
        *(1000, 2600, POSITIONS.format("yes")),
    ),
    "field that would capture a parameter": Case(
        "extend record positions\n  extra: money = 1\nsum probe over positions of extra",
        "param extra = 10%\nsum mine over positions of amount * extra",
        *(130, 2),
    ),
    "category": Case(
        'extend record positions\n  add to product: extra  deviation "new"\n'
        "sum probe over positions where product is extra or product = extra or product is cash of amount",
        'extend record positions\n  add to product: Extra  deviation "ours"\n'
        "sum mine over positions where product is Extra of amount",
        *(50, 300, POSITIONS.format("") + "extra,,50,\n"),
    ),
    "value that would capture a category": Case(
        "let extra = liquid * 2\nlet probe = extra",
        "extend record positions\n  extra: one of usual, extra = usual\n  let kind = extra\n"
        "record others\n  amount: money\n  sort: one of usual, extra\n"
        "sum of_others over others where sort = extra of amount\n"
        "sum mine over positions where kind is extra of amount",
        *(1000, 600, POSITIONS.format("extra")),
    ),
    "line": Case(
        f'amend table outflow  deviation "new"\n{ROWS}| add | retail.extra | | 100% |\n'
        "labels outflow\n| line | label |\n| retail.extra | Theirs |\n"
        "let probe = outflow.retail.extra + amount(outflow.retail.extra)"
        " + factor(outflow.retail.extra) * liquid",
        f'amend table outflow  deviation "ours"\n{ROWS}| add | retail.extra | | 25% |\n'
        "let mine = outflow.retail.extra",
        *(10, 300, POSITIONS.format(""), "outflow.retail.extra,40\n"),
    ),
    "line beneath the user's": Case(
        f'amend table outflow  deviation "new"\n{ROWS}| add | extra.deep | | 100% |\n'
        "default outflow.extra.deep = liquid * 0\nlet probe = outflow.extra + liquid",
        f'amend table outflow  deviation "ours"\n{ROWS}| add | extra | | 25% |\nlet mine = outflow.extra',
        *(10, 300, POSITIONS.format(""), "outflow.extra,40\n"),
    ),
    "table": Case(
        "table extra over positions\n| line | when | factor |\n| all | otherwise | 10% |\n"
        "let probe = extra.all",
        "input extra: rate\nlet mine = extra * liquid",
        *(150, 130, POSITIONS.format(""), "extra,50%\n"),
    ),
    "parameter": Case(
        "param extra = 10%  allowed 0% .. 50%\nset extra = 20%\nlet probe = extra * liquid",
        "param extra: money = 5  allowed 0 .. 9\nset extra = 7\nlet mine = liquid + extra",
        *(307, 60),
    ),
    "input": Case(
        "input extra: rate = 50%\nlet probe = extra * liquid",
        "input extra: money\nlet mine = liquid + extra",
        *(340, 150, POSITIONS.format(""), "extra,40\n"),
    ),
    "formula": Case(
        "let extra = liquid > 0\nlet probe = if extra then liquid else 0",
        "let extra = liquid / 3\nlet mine = extra * 2",
        *(200, 300),
    ),
    "function": Case(
        "function extra(extra_size) = extra_size * 3\nlet probe = extra(liquid)",
        "function extra(a, b) = a - b\nlet mine = extra(liquid, outflow)",
        *(200, 900),
    ),
    "record and scale": Case(
        'scale extra = "A" > "B"\nrecord extra\n  weight: money\n  grade: extra\n  key: text\n'
        "group extras of extra by key\n  let net = sum(extra.weight)\n"
        "sum of_extras over extras of net\nlet probe = of_extras + liquid",
        'scale extra = "X" > "Y"\nrecord extra\n  size: number\n  grade: extra\nlet mine = liquid',
        *(300, 300),
    ),
    "default": Case(
        "default liquid.level1.shariah = outflow\nlet probe = amount(liquid.level1.shariah)",
        "default liquid.level1.shariah = outflow / 2\nlet mine = amount(liquid.level1.shariah)",
        *(50, 50),
    ),
    "requirement": Case(
        "require hqla >= outflow * 9\nrequire hqla >= outflow  called extra\nlet probe = liquid",
        "require hqla <= outflow * 9\nrequire lcr >= 500%  called extra\nlet mine = liquid",
        *(300, 300),
    ),
    "template": Case(
        'template extra "Theirs"\n| row | figure |\n| 1 | outflow |\n'
        "labels template.extra\n| line | label |\n| figure | Outflows |\nlet probe = liquid",
        'template extra "Ours"\n| row | share |\n| a | lcr |\nlet mine = liquid',
        *(300, 300),
    ),
}


@pytest.fixture
def grow(write, monkeypatch):
    """Puts a copy in the place of the shipped rules, and adds a text to one of its files."""

    def grow(text, name=BASE):
        copy = shutil.copytree(shipped.RULES, Path("later").resolve())
        with (copy / f"{name}.basel").open("a", encoding="utf-8") as file:
            file.write(f"\n{text}\n")
        monkeypatch.setattr(shipped, "RULES", copy)
        shipped.rule_files.cache_clear()

    yield grow
    shipped.rule_files.cache_clear()


def files_of(case, write):
    data = [write("positions.csv", case.positions)]
    data += [write("return.csv", "line,amount\n" + case.lines)] if case.lines else []
    return write("own.basel", f"extends {BASE}\n{case.overlay}\n"), data


def shadowed(warnings):
    return [each for each in warnings if each.code == "shadowed"]


@pytest.mark.parametrize("kind", CASES)
def test_the_overlay_keeps_its_results_and_the_shipped_formulas_their_meaning(kind, write, grow):
    case = CASES[kind]
    overlay, data = files_of(case, write)
    before = basel_dsl.load(overlay, DAY).evaluate(data)
    grow(case.gained)
    after = basel_dsl.load(overlay, DAY).evaluate(data)

    (then,), (now,) = (result.to_dict()["banks"].values() for result in (before, after))
    assert (now["values"]["mine"], now["values"]["probe"]) == pytest.approx((case.mine, case.probe))
    for part in ("values", "requirements", "lines"):
        assert {name: now[part].get(name) for name in then[part]} == then[part]
    assert not shadowed(before.warnings)
    assert {each.place.file for each in shadowed(after.warnings)} == {overlay}


def test_both_requirements_are_tested_and_both_templates_filled(write, grow):
    gained, own = (
        "\n".join(CASES[k][at].rpartition("\n")[0] for k in ("requirement", "template")) for at in (0, 1)
    )
    overlay, data = files_of(Case(gained, own, 0, 0), write)
    grow(gained)
    result = basel_dsl.load(overlay, DAY).evaluate(data)
    (bank,) = result.to_dict()["banks"].values()
    assert {name: each["met"] for name, each in bank["requirements"].items()} == {
        **{"lcr": True, "hqla": True, "extra": False},
        **{"hqla__shipped": False, "extra__shipped": True},
    }
    filled = result.templates().to_polars().select("template", "value").rows()
    assert dict(filled) == {"extra": 3, "extra__shipped": 100}


def test_check_and_python_say_which_name_it_is(write, grow):
    overlay, data = files_of(CASES["formula"], write)
    grow(CASES["formula"].gained)
    (warning,) = basel_dsl.check(overlay)
    assert (warning.severity, warning.place.line, warning.place.column) == ("warning", 2, 5)
    assert "extra__shipped" in warning.notes[1]
    with pytest.warns(basel_dsl.BaselWarning) as raised:
        basel_dsl.load(overlay, DAY).evaluate(data, only=["lcr"])
    assert any("has since gained its own extra" in str(each.message) for each in raised)


def test_a_gained_name_is_an_ordinary_one_for_other_overlays(write, grow):
    grow(
        "param extra = 10%  allowed 0% .. 50%\nlet probe = extra * liquid\nrequire probe >= liquid\n"
        f'amend table outflow  deviation "new"\n{ROWS}| add | extra | | 50% |'
    )
    overlay = (
        'set extra = 30%\nwithdraw require probe  deviation "ours"\nrequire probe <= liquid\n'
        f'amend table outflow  deviation "ours"\n{ROWS}| add before retail.term | extra | yes | |'
    )
    overlay, data = files_of(Case("", overlay, 0, 0), write)
    result = basel_dsl.load(overlay, DAY).evaluate(data)
    assert result.to_polars().select("probe", "outflow").row(0) == pytest.approx((90, 500))
    assert not shadowed(result.warnings)


def test_the_shipped_one_can_still_be_set(write, grow):
    case = CASES["parameter"]
    overlay, data = files_of(case._replace(overlay=case.overlay + "\nset extra__shipped = 50%"), write)
    grow(case.gained)
    assert basel_dsl.load(overlay, DAY).evaluate(data).to_polars().select("mine", "probe").row(0) == (
        307,
        150,
    )


@pytest.mark.parametrize(
    "text", ["let hqla = 1", "extend record positions\n  rating: flag", "require lcr >= 1%"]
)
def test_a_name_of_the_first_release_still_collides(text, write, grow):
    grow("let extra = 1")
    with pytest.raises(basel_dsl.RuleError, match="already"):
        basel_dsl.load(write("own.basel", f"extends {BASE}\nlet extra = 2\n{text}"))


def test_a_file_that_the_rulebook_has_since_come_to_use_brings_no_first_names(write, grow):
    grow("use basel/operational-risk")
    book = load_book(write("own.basel", f"extends {BASE}\nlet gross_income = 1 day"))
    assert {"gross_income", "gross_income__shipped"} <= book.values.keys()


def test_a_replaced_field_gains_the_new_categories(write, grow):
    overlay = write(
        "own.basel",
        f"extends {BASE}\nextend record positions\n"
        '  replace held_as: one of own, extra, {} = own  deviation "ours"'.format(
            ", ".join(
                option
                for (option,) in load_book(BASE).records["positions"].fields["held_as"].type.options[1:]
            )
        ),
    )
    grow(
        'extend record positions\n  add to held_as: extra, more  deviation "new"\n'
        "  let new = held_as in (extra, more)"
    )
    spellings = load_book(overlay).records["positions"].fields["held_as"].type.spellings
    assert {"extra", "extra__shipped", "more"} <= spellings.keys()


def test_a_compiled_rulebook_holds_the_files_as_written(write, grow):
    case = CASES["input"]
    overlay, data = files_of(case, write)
    grow(case.gained)
    basel_dsl.load(overlay).save("own.json")
    assert SHADOWED not in Path("own.json").read_text("utf-8")
    result = basel_dsl.load("own.json", DAY).evaluate(data)
    assert result.to_polars().select("mine", "probe").row(0) == (case.mine, case.probe)
    assert len(shadowed(result.warnings)) == 1


def test_a_diff_does_not_take_the_two_for_one_rule(write, grow):
    case = CASES["field"]
    overlay, data = files_of(case, write)
    grow(case.gained)
    found = basel_dsl.load(BASE, DAY).diff(basel_dsl.load(overlay, DAY), data).to_dict()
    assert {change["action"] for change in found["changes"].values()} == {"added"}
    assert "shadowed" in {warning["code"] for warning in found["warnings"]}


def test_a_model_keeps_its_names_and_those_that_it_reads_from_the_rulebook(write, grow):
    grow("let extra = liquid")
    with (shipped.RULES / "stress/furfine.basel").open("a", encoding="utf-8") as file:
        file.write("\nreport held = rulebook.extra\nchannel other = held * 0\n")
    rules = load_book(write("own.basel", f"extends {BASE}\nlet extra = yes"))
    text = "extends stress/furfine\nlet held = rulebook.extra\nchannel other = credit_loss"
    book = load_book(write("model.basel", text), rulebook=rules)
    assert book.values["held"].node.attr[1] == "extra"
    assert book.model.reports["held__shipped"].node.attr[1] == "extra__shipped"
    assert {"other", "other__shipped"} <= book.model.channels.keys()
    assert len(book.warnings) == 2


@pytest.mark.parametrize(("name", "depth"), [("basel/2010", 0), ("eu", 1), ("us", 0), ("taiwan", 2)])
def test_every_shipped_name_could_give_way(name, depth):
    """A mention that was missed, or renamed wrongly, would name nothing. Lines change at `depth`."""
    book = load_book(name)
    ids = (id for id in shadowing._declared(list(book.written)) if not id.startswith("default:"))
    hidden = {
        id if ":" in id or id.startswith("template.") else ".".join(id.split(".")[: depth + 1]) for id in ids
    }
    if depth:
        hidden -= {line.table for line in book.lines.values()}
    renamed = sharing_names(book, replace(book, hidden=frozenset(hidden)))
    assert renamed is not book
    assert all(SHADOWED in each for each in (*renamed.lines, *renamed.inputs, *renamed.records) if not depth)
    for part in ("values", "lines", "settings", "labels", "records"):
        assert [each.replace(SHADOWED, "") for each in getattr(renamed, part)] == list(getattr(book, part))
    assert {r.name for r in renamed.requirements} == {r.name + SHADOWED for r in book.requirements}
    assert list(check_templates(renamed).by_name) == [
        each + SHADOWED for each in check_templates(book).by_name
    ]
