"""What holds for all three jurisdictions."""

from datetime import date

import pytest

from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.in_force import Edition
from tests.rules import jurisdictions as j

pytestmark = pytest.mark.parametrize("rules", ["eu", "us", "taiwan"])
WITHDRAWN = {
    "us": {
        *("outflow.retail.term", "outflow.small_business.term", "outflow.secured.central_bank"),
        *("unwind.level2b.rmbs", "asf.interdependent", "rsf.interdependent"),
    }
}


def edition(rules):
    return Edition(load_book(rules), date.fromisoformat(j.DAY))


def test_every_basel_line_keeps_its_name(rules):
    assert edition("basel/2014").lines.keys() - edition(rules).lines.keys() == WITHDRAWN.get(rules, set())


def test_every_new_line_has_a_label(rules):
    base, national = edition("basel/2014"), edition(rules)
    new = [line for name, line in national.lines.items() if name not in base.lines]
    assert new
    assert [line.name for line in new if not line.label or (rules == "taiwan" and not line.label_zh)] == []


def test_every_new_flow_that_counts_has_a_row_in_the_disclosure_table(rules):
    base, national = edition("basel/2014"), edition(rules)
    flows = [
        name for name in national.lines.keys() - base.lines.keys() if name.startswith(("outflow", "inflow"))
    ]
    lines = {name: 100 for name in flows if not national.is_unset(name)} | {"inflow.retail": 100}
    result = j.result_of(rules, j.returns({"A": lines}), ["lcr"])
    cells = result.templates(["liq1"]).to_polars()
    totals = cells.filter(cells["row"].is_in(["16", "20"]), column="weighted")
    assert totals["note"].to_list() == [None, None]  # a note would say that the rows do not add up to it
