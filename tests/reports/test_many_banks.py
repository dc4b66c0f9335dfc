"""Reports on more banks than anyone can read about: the summary is whole, and the detail is chosen."""

import re
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import basel_dsl
from basel_dsl.analysis.explain.steps import Steps
from basel_dsl.reports.views import base, charts
from basel_dsl.reports.views.detail import worst_first
from basel_dsl.templates import filling, portions
from basel_dsl.templates.result import FilledTemplates

DATA = "many.csv --rules levy.basel --date 2020-06-30"
WORST = [f"B{n}" for n in range(99, 79, -1)]


@pytest.fixture
def many(levy, write):
    """Banks B0 to B99, whose cover falls from 169% to 70%. The last 30 are in breach."""
    rows = (f"B{n},levy.retail,1000\nB{n},fund.cash,{169 - n}" for n in range(100))
    return levy.evaluate(write("many.csv", "\n".join(["bank,line,amount", *rows])))


def page():
    return Path("page.html").read_text("utf-8")


def detailed():
    return re.findall(r"<summary[^>]*>(B\d+)\b", page())


def test_a_page_has_every_ratio_and_works_out_only_the_worst_and_those_asked_for(many, basel, monkeypatch):
    calls = []
    for owner, name in ((Steps, "of_bank"), (filling._Filler, "fill")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, real=real: calls.append(real) or real(*given))
    printed = basel(f"eval {DATA} --output page.html --bank B7 --bank B90 --bank B7")
    assert detailed() == ["B7", "B90", *(bank for bank in WORST if bank != "B90")]
    assert sorted(map(calls.count, set(calls))) == [21, 21]
    assert "Detail is left out for 79 of 100 banks." in page()
    assert "Of the 30 in breach, the 20 furthest from a limit are shown." in page()
    assert "= 162.00 / 100.00" in page()
    assert all(f">B{n}</td>" in page() and f"\nB{n} " in printed for n in range(100))


def test_sound_banks_have_no_detail_unless_asked_for(many, levy, monkeypatch):
    sound = levy.evaluate(pl.read_csv("many.csv").head(2 * 61))
    sound.write("page.html", banks="B60")
    assert detailed() == ["B60"]
    monkeypatch.delattr(filling, "_Filler")
    sound.write("page.html")
    sound.write("book.xlsx")
    assert detailed() == []
    assert "left out for 61 of 61 banks. Ask for a bank with --bank NAME" in page()
    assert "left out for 61 of 61" in str(list(openpyxl.load_workbook("book.xlsx")["Banks in detail"].values))


def test_a_small_system_keeps_all_its_detail(many, levy):
    levy.evaluate(pl.read_csv("many.csv").head(2 * 60)).write("page.html", banks=["B5"])
    assert (len(detailed()), detailed()[0]) == (60, "B5")
    assert "left out for" not in page()


def test_the_worst_is_furthest_from_its_limit_on_either_side():
    def bank(value, limit, met=False):
        return {"requirements": {"r": {"value": value, "limit": limit, "met": met}}}

    banks = {"a": bank(0.9, 1), "b": bank(0.02, 0.03), "c": bank(0.5, 0.25), "d": bank(9, 1, True)}
    assert worst_first(banks | {"e": bank(-1, 0), "f": bank(-5, 0), "g": bank(0, 0)}) == list("fecbag")


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ("eval --bank b77x --output page.html", "did you mean B77?"),
        ("eval --bank B7", "no effect on the terminal"),
        ("eval --bank B7 --output page.csv", "no effect on .csv"),
        ("eval --bank B7 --output page.json", "no effect on .json"),
        ("templates --bank B7 --output page.xlsx", "no effect on .xlsx"),
        ("templates --bank B7 --format json", "no effect on .json"),
    ],
)
def test_a_bank_is_never_asked_for_in_vain(many, basel, arguments, error):
    assert error in basel(f"{arguments} {DATA}", status=2)
    assert list(Path().glob("page.*")) == []


def test_a_result_without_detail_refuses_banks(many, levy):
    with pytest.raises(basel_dsl.UsageError, match="no effect on this result"):
        levy.history("many.csv", dates="2020-06-30").write("page.html", banks=["B7"])


def test_a_workbook_has_every_value_and_says_whose_lines_it_lacks(many, basel):
    def banks(sheet):
        names = (str(row[0]) for row in openpyxl.load_workbook("book.xlsx")[sheet].values)
        return list(dict.fromkeys(name for name in names if re.fullmatch(r"B\d+", name)))

    many.write("book.xlsx", banks=["B7"])
    assert len(banks("Values")) == len(banks("Requirements")) == 100
    assert banks("Lines") == banks("Banks in detail") == ["B7", *WORST]
    assert "left out for 79 of 100" in str(list(openpyxl.load_workbook("book.xlsx")["Lines"].values))
    basel(f"eval {DATA} --lines --output book.xlsx")
    assert len(banks("Lines")) == 100


def test_templates_show_the_worst_or_those_asked_for_and_files_keep_all(many, basel):
    assert re.findall(r"^(B\d+) ·", basel(f"templates {DATA}"), re.M) == WORST
    assert re.findall(r"^(B\d+) ·", basel(f"templates {DATA} --bank B7 --output page.html"), re.M) == ["B7"]
    assert detailed() == ["B7"]
    assert many.templates().to_polars()["bank"].n_unique() == 100


def test_analyses_give_every_value_and_some_detail(many, levy, monkeypatch):
    explained, slopes = levy.explain("many.csv", "cover"), levy.sensitivity("many.csv", "cover")
    monkeypatch.setattr(base, "MOST_ROWS", 100)
    for result, unasked in ((explained, WORST), (slopes, [f"B{n}" for n in range(20)])):
        result.write("page.html")
        assert detailed() == unasked
        assert all(f">B{n}</td>" in page() for n in range(100))
        assert f"All figures take {len(result.to_polars())} rows" in page()
        result.write("page.html", banks=["B50"])
        assert detailed() == ["B50"]


def test_a_diff_gives_every_change_and_the_effects_on_the_worst(many, levy, write):
    mine = write("mine.basel", 'extends "levy.basel"\nset levy.retail = 20%\n')
    result = levy.diff(basel_dsl.load(mine, date="2020-06-30"), "many.csv", only=["cover"])
    for banks, shown in (((), [f"B{n}" for n in range(69, 49, -1)]), (["B3"], ["B3"])):
        result.write("page.html", banks=banks)
        summary, effects = page().split("Effect on cover")
        assert all(f">B{n}</td>" in summary for n in range(100))
        assert f"left out for {100 - len(shown)} of 100" in summary
        assert re.findall(r">(B\d+)<", effects) == shown


def test_a_history_draws_the_worst_and_says_so(many, levy):
    levy.history("many.csv", dates=["2020-03-31", "2020-06-30"]).write("page.html")
    assert "60 of 100 banks are drawn." in page()
    assert page().count('fill="#c8372d"') == 2 * 30


def test_a_crowded_scatter_keeps_its_breaches_and_names_only_them():
    points = [charts.Point(f"B{n}", 1 + n % 5, 1 + n % 7, n == 9999) for n in range(10_000)]
    scale = charts.AxisScale("", charts.RATE)
    spec = charts.scatter(points, scale, scale)
    assert [dot["colour"] for dot in spec["data"]["values"]] == [*[charts.BLUE] * 35, charts.RED]
    assert [name["name"] for name in spec["layer"][1]["data"]["values"]] == ["B9999"]


@pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")
def test_templates_of_some_banks_read_only_their_records_and_are_the_same(monkeypatch):
    data = Path(__file__).parents[2] / "examples/demo/positions.csv"
    result = basel_dsl.load(date="2019-12-31").evaluate(data, ["lcr", "nsfr"])
    names, banks, heights = ["liq2", "funding_by_product"], ["Bank 21", "Bank 03"], set()
    whole, real = result.templates(names).to_polars(), portions.read_records
    monkeypatch.setattr(portions, "read_records", lambda s, *rest: heights.add(s.height) or real(s, *rest))
    some = FilledTemplates(result._result, names, banks).to_polars()
    assert heights == {pl.read_csv(data)["bank"].is_in(banks).sum()}
    assert all(some.filter(bank=bank).equals(whole.filter(bank=bank)) for bank in banks)
