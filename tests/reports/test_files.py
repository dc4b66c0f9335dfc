"""Workbooks, CSV, the terminal and notebooks."""

import ast
import csv
import re
import sys
from pathlib import Path

import openpyxl
import pytest

import basel_dsl
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import MONEY, NUMBER, RATE
from basel_dsl.reports.content import Figure, number
from basel_dsl.reports.wording import Wording, chinese
from basel_dsl.support import shipped
from basel_dsl.support.messages import Message, counted, listing

EVAL = "eval --rules levy.basel --date 2020-06-30"


def test_a_workbook_has_numbers_with_formats_and_frozen_headers(levy):
    levy.evaluate("returns.csv").write("report.xlsx")
    book = openpyxl.load_workbook("report.xlsx")
    assert [cell.value for cell in book.worksheets[0][2]] == pytest.approx(["B", "Cover", 60 / 110, 1, 50])
    assert [cell.number_format for cell in book["Breaches"][2][2:]] == ["#,##0.00%", "#,##0.00%", "#,##0.00"]
    assert ("B", "3", "Total", 300, 110, None) in book["summary"].values
    assert levy.fingerprint in list(book["Rules"].values)[1]
    assert list(book["Unchecked rules"].values)[1][0] == "levy.wholesale"
    assert all(sheet.freeze_panes.endswith("2") for sheet in book)


def test_names_stay_text_in_workbooks_csv_and_the_terminal(hostile, basel):
    printed = basel(f"{EVAL} hostile.csv --output report.xlsx")
    assert "\x1b" not in printed
    assert all(name in printed for name in [*hostile[:-1], r"\x1b[2J[red]"])

    book = openpyxl.load_workbook("report.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert [cell.value.strip() for cell in book["Values"][1][2:6]] == hostile[:-1]

    basel(f"{EVAL} hostile.csv --output report.csv")
    with open("report.csv", encoding="utf-8-sig") as file:
        assert [row["bank"] for row in csv.DictReader(file)][:2] == [hostile[0], "'=1+2"]


def test_the_terminal_leads_with_who_breaches_and_by_how_much(levy, basel):
    lines = [" ".join(line.split()) for line in basel(f"{EVAL} returns.csv").splitlines()]
    assert "B cover ▼ 54.55% 100.00% 50.00" in lines
    assert lines[2] == "B is in breach."


def test_a_notebook_shows_escaped_tables_without_the_extra(levy, hostile, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    result = levy.evaluate("hostile.csv")
    for shown in (result._repr_html_(), result.templates()._repr_html_()):
        assert "&lt;img src=x" in shown
        assert "<img" not in shown
        assert ">20.00%</td>" in shown


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("report.pdf", {}, "end it in .json, .csv, .xlsx or .html"),
        ("nowhere/report.xlsx", {}, "there is no folder nowhere"),
        ("returns.csv", {}, "is one of the inputs"),
        ("report.xlsx", {"language": "fr"}, "use en or zh-TW"),
    ],
)
def test_a_bad_destination_is_refused(levy, path, options, message):
    with pytest.raises(basel_dsl.UsageError, match=message):
        levy.evaluate("returns.csv").write(path, **options)


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (Figure(0.999996, RATE, limit=1), "99.9996%"),
        (Figure(1, RATE, limit=1), "100.00%"),
        (Figure(0.00625, RATE), "0.625%"),
        (Figure(1 / 3, RATE), "33.33%"),
        (Figure(0.3, MONEY), "0.3"),
        (Figure(-1e-9, MONEY), "0"),
        (Figure(0.001, MONEY, limit=0.0), "0.001"),
        (Figure(0.1249999, NUMBER, limit=0.125), "0.1249999"),
        (Figure(1234.4, MONEY, signed=True), "+1,234"),
    ],
)
def test_rounding_hides_neither_a_breach_nor_a_small_amount(figure, text):
    assert number(figure, money_digits=0) == text


def test_all_our_words_are_translated():
    said = {
        argument.value
        for path in Path(basel_dsl.__file__).parent.rglob("*.py")
        if re.search("Wording|View", source := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
        and re.fullmatch(r"(self\.)?_?say(\.each)?|self", ast.unparse(node.func))
        for argument in node.args
        if isinstance(argument, ast.Constant)
    }
    words = chinese()["words"]
    assert said == words.keys()
    assert all(
        set(re.findall("{.*?}", english)) == set(re.findall("{.*?}", words[english])) for english in words
    )


def test_a_message_is_translated_by_its_id_and_never_by_its_english():
    say = Wording("zh-TW")
    message = Message("there is no data for {}", listing(["a", "changed", "c and d"], "or"))
    assert say.message(message) == "缺少資料：a、changed、c and d"
    assert say.message(str(message)) == "there is no data for a, changed or c and d"


def test_every_translated_message_has_an_id_that_is_in_use():
    package = Path(basel_dsl.__file__).parent
    trees = (ast.parse(path.read_text("utf-8")) for path in package.rglob("*.py"))
    ids = {node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    ids |= {counted(1, "draw").id, counted(2, "draw").id, "first round"}
    rules = "".join(path.read_text("utf-8") for path in shipped.rule_files().values())
    assert [id for id in chinese()["messages"] if id not in ids and f'"{id}"' not in rules] == []


@pytest.mark.parametrize("rules", ["basel/2010", "basel/2014"])
def test_liquidity_lines_and_templates_have_labels_in_both_languages(rules):
    book = load_book(rules)
    tables = ("liquid", "unwind", "outflow", "inflow", "asf", "rsf")
    lines = [name for name, line in Edition(book, None).lines.items() if line.table in tables]
    assert [name for name in lines if not all(book.labels.get(name, [""]))] == []
    for name, template in check_templates(book).by_name.items():
        assert all(
            book.labels[f"template.{name}{part}"].chinese
            for part in ("", *(f".{c}" for c in template.columns))
        )
        assert all(bool(row.label.english) == bool(row.label.chinese) for row in template.rows)


def test_shortfalls_in_different_currencies_are_not_added(levy, basel, write):
    lines = "bank,line,amount,currency\nA,levy.retail,100,TWD\nA,fund.cash,1,TWD\n"
    lines += "B,levy.retail,200,{0}\nB,fund.cash,1,{0}\n"
    assert re.search(r"Total +cover +28.00", basel(f"{EVAL} {write('same.csv', lines.format('TWD'))}"))
    assert "Total" not in basel(f"{EVAL} {write('mixed.csv', lines.format('USD'))}")


@pytest.mark.parametrize("suffix", [".html", ".xlsx", ".csv"])
def test_a_result_without_a_page_of_its_own_is_written_as_a_table(levy, suffix):
    result = levy.sensitivity("returns.csv", "cover")
    result.write(f"plain{suffix}")
    text = (
        str(list(openpyxl.load_workbook("plain.xlsx").active.values))
        if suffix == ".xlsx"
        else Path(f"plain{suffix}").read_text("utf-8")
    )
    assert "levy.retail" in text
    assert "-15" in text  # d(150 / 1000 f) / df at f = 10%
