"""Opens each kind of page in headless Chromium, and reads it as a person would."""

import shutil
from pathlib import Path

import openpyxl
import pytest

import basel_dsl

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
ROWS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def show(browser):
    """Writes a result's page and opens it. The test fails on any message, dialog or further request."""
    page, events = browser.new_page(viewport={"width": 1120, "height": 900}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, events.append)
    page.on("request", lambda request: request.is_navigation_request() or events.append(request.url))

    def show(result, **options):
        result.write("report.html", **options)
        page.goto(Path("report.html").resolve().as_uri())
        assert page.locator("script, img, iframe, [href^=http], [src]").count() == 0
        assert page.evaluate("document.body.scrollWidth <= window.innerWidth")
        return page

    yield show
    page.close()
    assert events == []


def rows(page, within="body"):
    return page.locator(f"{within} tr").evaluate_all(ROWS)


def chart(page, title):
    return page.locator(f"figure:has(figcaption:text-is('{title}')) svg text").all_text_contents()


def test_an_evaluation_leads_with_breaches_and_states_its_basis(levy, show, write):
    write("mine.basel", 'extends "levy.basel"\nset levy.wholesale = 45%  deviation "Banking Act"\n')
    rules = basel_dsl.load("mine.basel", date="2020-06-30")
    page = show(rules.evaluate("returns.csv"))
    assert page.inner_text(".headline") == "B is in breach."
    assert rows(page)[1] == ["B", "Cover", "60.00%", "100.00%", "40.00"]
    assert {"A", "B", "150.00%", "60.00%"} <= set(chart(page, "Cover"))
    assert {"Retail deposits", "Other deposits"} <= set(chart(page, "Levy"))
    basis = page.inner_text("section:last-child")
    assert all(text in basis for text in (rules.fingerprint, "2020-06-30", "returns.csv", "Banking Act"))

    total, worked = page.locator("tr.total:has-text('300.00')"), page.get_by_text("= 60.00 / 100.00")
    assert not total.is_visible()
    for title in ("B", "Summary of the levy", "How it is worked out: Cover"):
        page.locator(f"summary:text-is('{title}')").last.click()
    assert total.is_visible()
    assert worked.is_visible()

    page.emulate_media(media="print")
    assert page.locator("summary:visible").first.inner_text() == "B"
    assert page.pdf().startswith(b"%PDF")


def test_a_page_does_not_call_untested_banks_sound(levy, show, write):
    page = show(
        levy.evaluate(write("part.csv", "bank,line,amount\nA,levy.retail,10\nA,fund.cash,5\nB,fund.cash,5\n"))
    )
    assert "could not be tested" in page.inner_text(".headline")
    assert rows(page)[1] == ["Cover", "B", "due is zero"]


def test_chinese(levy, show):
    page = show(levy.evaluate("returns.csv"), language="zh-TW")
    assert page.get_attribute("html", "lang") == "zh-TW"
    assert rows(page)[:2] == [
        ["銀行", "監理要求", "數值", "法定標準", "缺口"],
        ["B", "覆蓋率", "54.55%", "100.00%", "50.00"],
    ]
    assert "零售存款" in chart(page, "Levy")


def test_names_stay_text_in_tables_and_charts(levy, hostile, show):
    page = show(levy.evaluate("hostile.csv"))
    assert [row[0] for row in rows(page)[1:5]] == hostile[:-1]
    drawn = chart(page, "Cover")
    assert set(hostile[1:-1]) <= set(drawn)
    assert any(text.startswith("<img src=x") for text in drawn)


def test_lcr_against_nsfr_for_51_banks(show, write):
    rules = """table t\n| line | factor |\n| a | 100% |\n| b | 100% |\n| c | 100% |
let lcr = t.a / t.c\nlet nsfr = t.b / t.c\nrequire lcr >= 100%\nrequire nsfr >= 100%\n"""
    lines = (f"Bank {n},t.a,{85 + n**2}\nBank {n},t.b,{140 - n}\nBank {n},t.c,100" for n in range(51))
    data = write("returns.csv", "\n".join(["bank,line,amount", *lines]))
    page = show(basel_dsl.load(write("two.basel", rules)).evaluate(data))
    assert page.inner_text(".headline") == "14 of 51 banks are in breach."
    assert rows(page)[1:3] == [["lcr", "4", "46.00"], ["nsfr", "10", "55.00"]]
    dots = page.locator("figure:has-text('lcr against nsfr') .mark-symbol path")
    assert (dots.count(), dots.and_(page.locator("[fill='#c8372d']")).count()) == (51, 14)
    assert "2,585.00%" in chart(page, "lcr")


def test_a_diff_has_a_waterfall_from_old_to_new(levy, show, write):
    write("mine.basel", 'extends "levy.basel"\nset levy.retail = 20%\nset fund.cash = 80%  deviation "Act"\n')
    page = show(levy.diff(basel_dsl.load("mine.basel", date="2020-06-30"), "returns.csv", only=["cover"]))
    assert rows(page)[1] == ["A", "Cover", "150.00%", "100.00%", "60.00%", "100.00%"]
    assert chart(page, "Cover: A")[-5:] == ["150.00%", "-75.00 pp", "-30.00 pp", "+15.00 pp", "60.00%"]
    assert ["levy.retail", "Retail deposits", "10%", "20%"] in [row[:4] for row in rows(page)]


def test_a_history_draws_indicators_beside_ratios(levy, hostile, show, write):
    write("market.csv", "date,<b>Index</b>\n2019-01-31,100\n2020-01-31,90\n")
    page = show(levy.history("hostile.csv", dates=["2019-06-30", "2020-06-30"], indicators="market.csv"))
    assert page.locator("figcaption").all_inner_texts() == ["Cover", "<b>Index</b>"]
    assert ["2019-06-30", "=1+2", "Cover", "20.00%", "80.00%", "60.00"] in rows(page)


@pytest.mark.filterwarnings("ignore::basel_dsl.BaselWarning")
def test_a_study(show, write):
    write(
        "model.basel",
        """extends stress/furfine
param equity_threshold: money = 0
report mean_equity = capital - loss  label "Mean equity"
""",
    )
    write("banks.csv", "bank,capital\n<i>A</i>,10\n=1+2,10\n")
    write("interbank.csv", "lender,borrower,amount,lgd\n=1+2,<i>A</i>,8,50%\n")
    write("losses.csv", "<i>A</i>,=1+2\n0,0\n2,0\n4,2\n14,2\n")
    study = """model: model.basel\ndate: 2020-06-30\nbanks: banks.csv\ninterbank: interbank.csv
credit: {losses: losses.csv}\nconfidence: 99%\nscenarios: {strict: {equity_threshold: 6}}\n"""
    result = basel_dsl.stress(write("study.yaml", study))
    page = show(result)
    # The system loses 0, 2, 6 and 14 + 2 + 4.
    assert "VaR reaches 20.00, in scenario strict. <i>A</i> adds most" in page.inner_text(".headline")
    assert ["strict", "6", "7.00", "20.00", "20.00"] in [row[:5] for row in rows(page)]
    assert "VaR" in chart(page, "Scenario strict")
    assert page.locator("td.figure.breach").all_inner_texts() == ["5.00"]
    assert ["=1+2", "2.00", "4.00", "6.00"] in [row[:4] for row in rows(page)]
    assert {"<i>A</i>", "=1+2"} <= set(chart(page, "Interbank loans")) & set(chart(page, "CoVaR"))
    result.write("study.xlsx", language="zh-TW")
    assert ("=1+2", "<i>A</i>", 8) in openpyxl.load_workbook("study.xlsx")["金額最大之同業拆借"].values


def test_a_long_table_scrolls_on_screen_and_prints_whole(levy, show, write):
    lines = (f"B{n},levy.retail,1000\nB{n},fund.cash,{298 - n}" for n in range(200))
    page = show(levy.evaluate(write("many.csv", "\n".join(["bank,line,amount", *lines]))), banks=["B3"])
    assert page.locator("section > details > summary").all_inner_texts() == ["B3", "B199"]
    assert page.locator("details[open] > summary").all_inner_texts() == ["B3"]
    assert "left out for 198 of 200 banks" in page.inner_text("p.notice")
    is_whole = "box => box.scrollHeight <= box.clientHeight"
    assert not page.locator(".scrolling").evaluate(is_whole)
    page.emulate_media(media="print")
    assert page.locator(".scrolling").evaluate(is_whole)
