"""Expected figures are worked out by hand from the levy in conftest.py."""

import io
import json
from pathlib import Path

import pytest

import basel_dsl
from basel_dsl.analysis.diff.changes import list_changes
from basel_dsl.analysis.diff.hybrids import hybrid
from basel_dsl.analysis.diff.pairing import Pairing
from basel_dsl.analysis.inspection.snapshot import Snapshot
from basel_dsl.language.checking.checker import load_edition

DAY = "2019-12-31"
EDIT = "amend table levy\n| change | line | when | up to | factor | deviation |\n|---|---|---|---|---|---|\n"
MOVES = (
    "| split retail.insured | retail.big | amount > 5000 | | 0.2% | |\n| withdraw | long_term | | | | Act |"
)


@pytest.fixture
def compare(levy, write):
    def compare(overlay, data=None, **options):
        new = basel_dsl.load(write("new.basel", f'extends "levy.basel"\n{overlay}\n'), DAY)
        return basel_dsl.load(levy, DAY).diff(new, data, **options).to_dict()

    return compare


@pytest.fixture
def edited(levy, write):
    def edited(*pairs):
        text = Path(levy).read_text("utf-8")
        for old, new in pairs:
            assert old in text
            text = text.replace(old, new)
        return (
            basel_dsl.load(levy, DAY)
            .diff(basel_dsl.load(write("copy.basel", text), DAY))
            .to_dict()["changes"]
        )

    return edited


def marks(changes):
    return {name: (each["action"], each["status"], each["direction"]) for name, each in changes.items()}


def effects(document, bank="A", value="levy"):
    causes = document["changes"] | document["joint"]
    return {name: each["impact"][bank][value] for name, each in causes.items() if each["impact"]}


def test_another_spelling_is_no_change(edited):
    assert not edited(
        ("0.5%", "0.50%"),
        ("holder in (corporate, bank)", "holder in (bank, corporate)"),
        ("max(levy * (1 + surcharge), minimum_levy)", "max(minimum_levy, (surcharge + 1) * levy)"),
        ("amount > large_deposit", "large_deposit < amount"),
        ("2/3", "4/6"),
        ("§7", "§70"),
        ("one of retail, corporate, bank", "one of bank, retail, corporate"),
    )


def test_naming_a_part_of_a_formula_changes_only_the_names(edited):
    changes = edited(
        ("let due = max(levy * (1 + surcharge),", "let gross = levy * (1 + surcharge)\nlet due = max(gross,")
    )
    assert marks(changes) == {"gross": ("added", "addition", None)}


def test_texts_are_compared_as_texts(write):
    rules = 'record loans\n  amount: money\n  currency: text\n  let home = currency is "{}"\n'
    old, new = (basel_dsl.load(write(f"{code}.basel", rules.format(code))) for code in ("USD", "EUR"))
    assert list(old.diff(new).to_dict()["changes"]) == ["loans.home"]


def test_an_edited_copy_is_held_to_the_old_ranges(edited):
    changes = edited(("|   0.2% | 0.2%", "|   0.3% | 0.2%"), ("0.5%", "0.4%"), ("+ 1 year", "+ 2 years"))
    assert marks(changes) == {
        "levy.retail.uninsured": ("changed", "discretion", "stricter"),
        "levy.wholesale": ("changed", "deviation", "stricter"),
        "deposits.locked": ("changed", "deviation", None),
    }


def test_rows_that_trade_places_differ(edited):
    locked, large = (
        "| long_term        | locked                      |                |     0% |            | §2   |\n",
        "| large            | large                       |                |     1% |            | §9   |\n",
    )
    (change,) = edited((locked + large, large + locked)).values()
    assert change["kind"] == "rows" and "in another place" in change["new_text"]


@pytest.mark.parametrize(
    ("overlay", "name", "expected"),
    [
        ("set levy.retail.insured = 0.05%", "levy.retail.insured", ("changed", "discretion", "looser")),
        ('set levy.wholesale = 1%  deviation "Act"', "levy.wholesale", ("changed", "deviation", "looser")),
        ("set minimum_levy = 50", "minimum_levy", ("changed", "discretion", None)),
        ("set large_deposit = 5", "large_deposit", ("changed", "discretion", None)),
        ("require due <= 500", "require due", ("added", "discretion", "stricter")),
        (
            'withdraw require retail_share  deviation "Act"',
            "require retail_share",
            ("withdrawn", "deviation", "looser"),
        ),
        (
            'replace require retail_share <= 50%  deviation "Act"',
            "require retail_share",
            ("changed", "deviation", "stricter"),
        ),
        (
            'replace let retail_share = original - 1%  deviation "Act"',
            "retail_share",
            ("changed", "deviation", None),
        ),
        (
            EDIT + "| split retail.uninsured | retail.big | amount > 5 | | 1% | |",
            "levy.retail.big",
            ("added", "discretion", "stricter"),
        ),
        (
            EDIT + "| split retail.insured | retail.big | amount > 5 | | 0% | |",
            "levy.retail.big",
            ("added", "discretion", "looser"),
        ),
        (EDIT + "| withdraw | large | | | | Act |", "levy.large", ("withdrawn", "deviation", None)),
        (
            EDIT + "| replace | wholesale | | | 0.1% | Act |",
            "levy.wholesale",
            ("changed", "deviation", "stricter"),
        ),
        (
            'extend record deposits\n  add to holder: state  deviation "Act"',
            "deposits.holder",
            ("changed", "deviation", None),
        ),
    ],
)
def test_each_change_is_marked(compare, overlay, name, expected):
    assert marks(compare(overlay)["changes"]) == {name: expected}


def test_a_change_that_is_not_yet_in_force_is_none(compare):
    later = 'replace let due = 0  from 2021-01-01  deviation "Act"\nset minimum_levy = 1  from 2021-01-01'
    assert not compare(later)["changes"]


def test_undoing_an_overlay_returns_to_the_standard(compare, levy):
    compare('set levy.wholesale = 1%  deviation "Act"\nparam spare = 1')
    changes = basel_dsl.load("new.basel", DAY).diff(basel_dsl.load(levy, DAY)).to_dict()["changes"]
    assert marks(changes) == {
        "levy.wholesale": ("changed", "standard", "stricter"),
        "spare": ("withdrawn", "standard", None),
    }


def test_directions_hold_through_the_caps_of_the_lcr(write):
    sets = {
        "outflow.retail.stable = 8%": "stricter",
        "inflow.retail = 60%": "looser",
        "inflow_cap = 50%": "stricter",
        "liquid.level2a.corporate = 80%": "stricter",
        "liquid.level2b.equity = 40%": "stricter",
        "unwind.level2a = 80%": None,  # its amount has either sign
        "lcr_minimum = 110%": "stricter",
    }
    text = "extends basel/lcr-2013\n" + "".join(f'set {each}  deviation "x"\n' for each in sets)
    text += 'param reserve: money = 5\nreplace let hqla = original + reserve  deviation "x"\n'
    new = basel_dsl.load(write("new.basel", text), DAY)
    changes = basel_dsl.load("basel/lcr-2013", DAY).diff(new).to_dict()["changes"]
    expected = {each.split()[0]: direction for each, direction in sets.items()}
    assert {name: each["direction"] for name, each in changes.items()} == expected | {
        "hqla": "looser",
        "reserve": None,
    }


def test_each_change_alone_the_total_and_who_newly_breaches(compare):
    overlay = "set levy.retail.uninsured = 1%\nset minimum_levy = 20\n"
    overlay += 'replace let due = 2 * original  deviation "Act"'
    document = compare(overlay, "deposits.csv")
    assert effects(document, "A", "due") == pytest.approx(
        {"levy.retail.uninsured": 320, "minimum_levy": 0, "due": 240}
    )
    assert effects(document, "B", "due") == pytest.approx(
        {"levy.retail.uninsured": 5, "minimum_levy": 10, "due": 10}
    )
    assert document["banks"]["A"]["due"] == pytest.approx(
        {"old": 240, "new": 1120, "change": 880, "interaction": 320}
    )
    total = {"old": 250, "new": 1160, "change": 910, "measure": "sum", "banks": 2, "reason": None}
    assert document["total"]["due"] == total
    # B comes to exactly 2/3, which is allowed.
    assert [(each["bank"], each["new"]) for each in document["breaches"]["new"]] == [
        ("A", pytest.approx(460 / 560))
    ]


def test_changes_that_move_records_are_classified_one_by_one(compare):
    document = compare(f"set large_deposit = 15_000\n{EDIT}{MOVES}", "deposits.csv", only=["levy"])
    assert effects(document) == pytest.approx(
        {
            "levy.retail.big": 60_000 * 0.001,
            "levy.long_term": 50_000 * 0.005,
            "large_deposit": 40_000 * 0.008 + 20_000 * 0.005,
        }
    )
    assert document["banks"]["A"]["levy"]["new"] == pytest.approx(120 + 400 + 500 + 200)


def test_changes_that_need_each_other_are_measured_together(compare):
    rows = "| withdraw | wholesale | | | | Act |\n| add | other | otherwise | | 2% | Act |"
    document = compare(EDIT + rows, "deposits.csv", only=["levy"])
    assert document["changes"]["levy.wholesale"]["impact"] is None
    assert sum(effects(document).values()) == pytest.approx(20_000 * 0.015)
    assert document["banks"]["A"]["levy"]["interaction"] == 0


def test_many_such_changes_are_measured_by_table_unless_each_is_asked_for(compare, monkeypatch):
    monkeypatch.setattr("basel_dsl.analysis.diff.impact.MOST_ALONE", 1)
    assert effects(compare(EDIT + MOVES, "deposits.csv", only=["levy"])) == pytest.approx(
        {"the rows of levy": 310}
    )
    assert len(effects(compare(EDIT + MOVES, "deposits.csv", only=["levy"], each=True))) == 2


def test_a_return_cannot_show_moved_records(compare, write):
    write("return.csv", "line,amount\nlevy.wholesale,1000\n")
    with pytest.warns(basel_dsl.BaselWarning, match="only positions compare"):
        compare("set large_deposit = 5", "return.csv")
    assert not compare("set minimum_levy = 5", "return.csv")["warnings"]


def test_two_dates_change_the_rules_and_not_the_age_of_the_data(levy, basel):
    """By 2021 the locked deposit would have come free."""
    document = json.loads(
        basel(f"diff levy.basel --date {DAY} --new-date 2021-01-01 --data deposits.csv --format json")
    )
    assert marks(document["changes"]) == {"surcharge": ("changed", "standard", None)}
    assert document["banks"]["A"]["due"] == pytest.approx(
        {"old": 240, "new": 300, "change": 60, "interaction": 0}
    )


def test_a_formula_of_the_date_moves_with_the_rules(levy, write):
    write(
        "new.basel",
        'extends "levy.basel"\nparam start = 2020-06-30\n'
        "let late = if reporting_date >= start then levy else 0\n",
    )
    old, new = (basel_dsl.load("new.basel", day) for day in (DAY, "2021-01-01"))
    assert effects(old.diff(new, "deposits.csv", only=["late"]).to_dict(), value="late")[
        "late"
    ] == pytest.approx(240)


def test_the_terminal_shows_changes_effects_and_breaches(compare, basel):
    compare('set levy.retail.uninsured = 1%  cite "Circular 7"')
    text = " ".join(
        basel(f"diff levy.basel new.basel --date {DAY} --data deposits.csv --output out.csv").split()
    )
    assert "levy.retail.uninsured 0.2% 1% changed · discretion · stricter Circular 7" in text
    assert "levy.retail.uninsured +320.00 +8.00 +328.00" in text
    assert "New breaches" in text
    assert "A,levy,change,levy.retail.uninsured,320" in Path("out.csv").read_text("utf-8")
    assert "mean the same" in basel("diff levy.basel levy.basel")
    assert "nothing to compare" in basel("diff levy.basel", status=2)


def test_piped_data_serves_both_sides(compare, basel, monkeypatch):
    compare("set levy.retail.uninsured = 1%")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path("deposits.csv").read_bytes())))
    document = json.loads(basel(f"diff levy.basel new.basel --date {DAY} --data - --format json"))
    assert document["banks"]["A"]["levy"]["change"] == pytest.approx(320)


def test_data_that_suits_only_one_side_is_refused_by_name(compare, write):
    write("return.csv", "line,amount\nlevy.other,1000\n")
    with pytest.raises(basel_dsl.DataError, match=r"under levy\.basel"):
        compare(EDIT + "| add | other | | | 2% | Act |", "return.csv")


@pytest.mark.parametrize("name", ["eu", "us", "taiwan"])
def test_every_change_of_a_jurisdiction_has_its_grounds(name):
    changes = basel_dsl.load(date="2021-12-31").diff(basel_dsl.load(name, "2021-12-31")).to_dict()["changes"]
    assert "deviation" in {each["status"] for each in changes.values()}
    unexplained = {
        n
        for n, c in changes.items()
        if c["status"] == "standard" or (c["status"] == "deviation" and not c["reason"])
    }
    assert not unexplained


@pytest.mark.parametrize("name", ["eu", "us", "taiwan", "basel/2010"])
def test_making_every_change_gives_the_new_rules(name):
    """So no change is lost between the list and the rulebooks that measure it."""
    old, new = (load_edition(each, "2021-12-31") for each in ("basel/2014", name))
    pairing = Pairing(Snapshot(old), Snapshot(new))
    made = hybrid(pairing, list_changes(pairing), old.day)
    left = list_changes(Pairing(Snapshot(made), Snapshot(new)))
    # Definitions that nothing names any more stay behind.
    assert [each.name for each in left if each.new or each.kind in ("line", "requirement", "default")] == []


def test_the_two_versions_are_compared_from_positions(write):
    """Corporate deposits run off at 75% in 2010 and 40% in 2013; a BBB bond is Level 2B only in 2013."""
    rows = "cash,,1000,,\nbond,corporate,100,2025-06-30,BBB\ndeposit,corporate,1000,,\n"
    write("positions.csv", "product,counterparty,amount,maturity,rating\n" + rows)
    old, new = (basel_dsl.load(name, DAY) for name in ("basel/2010", "basel/2014"))
    document = old.diff(new, "positions.csv", only=["hqla"]).to_dict()
    assert document["banks"]["bank"]["hqla"] == pytest.approx(
        {"old": 1000, "new": 1050, "change": 50, "interaction": 0}
    )
    changed = document["changes"]["outflow.wholesale.non_financial"]
    assert (changed["old"], changed["new"], changed["status"], changed["direction"]) == (
        0.75,
        0.4,
        "standard",
        "looser",
    )


def test_amounts_in_different_currencies_get_no_total(levy, write, basel):
    write("two.csv", "bank,holder,amount,currency\nA,bank,10000,EUR\nB,bank,20000,JPY\n")
    write("new.basel", 'extends "levy.basel"\nset levy.wholesale = 1% deviation "more"\n')
    command = "diff levy.basel new.basel --data two.csv --date 2019-12-31 --only due"
    total = json.loads(basel(f"{command} --format json"))["total"]["due"]
    assert (total["old"], total["new"], total["change"]) == (None, None, None)
    assert "no total: the banks report in different currencies" in (text := basel(command))
    assert "150.00" not in text


def test_a_result_never_replaces_a_compiled_rulebook(levy, write, basel):
    basel("compile levy.basel --output base.json")
    write("new.basel", 'extends "base.json"\nset minimum_levy = 20\n')
    assert "is a compiled rulebook" in basel("diff levy.basel new.basel --output base.json", status=2)
    write("text.json", 'extends "levy.basel"\n')
    assert "is one of the inputs" in basel("diff levy.basel text.json --output text.json", status=2)
    assert "minimum_levy" in basel("diff base.json new.basel")


@pytest.mark.parametrize(
    ("rules", "name", "value", "direction", "apart_from"),
    [
        ("basel/2014", "conversion_factor.commitment_long", "75%", "stricter", ["general_provisions_cap"]),
        ("basel/2014", "conversion_factor.commitment_long", "25%", "looser", ["general_provisions_cap"]),
        ("us", "outflow.wholesale.non_financial", "50%", "stricter", ["maturing"]),
    ],
)
def test_a_direction_through_records_names_what_can_work_against_it(
    rules, name, value, direction, apart_from
):
    """More RWA lets more provisions count as capital, and a late outflow can lower the US add-on."""
    changed = basel_dsl.load(rules, DAY, set={name: value})
    change = basel_dsl.load(rules, DAY).diff(changed).to_dict()["changes"][name]
    assert (change["direction"], change["direction_apart_from"]) == (direction, apart_from)


@pytest.mark.parametrize(
    ("factor", "direction"),
    [
        ("weight", "stricter"),
        ("1 - weight", "looser"),
        ("weight * swing", None),
        ("weight * (1 - weight)", None),
    ],
)
def test_the_direction_of_a_figure_in_a_records_formula(write, factor, direction):
    text = f"""\
record loans
  amount: money
  swing: number
param weight = 20%
input capital: money
table rwa over loans
| line | when      | factor   |
| all  | otherwise | {factor} |
let ratio = capital / rwa
require ratio >= 8%
"""
    old, new = (basel_dsl.load(write("r.basel", text), set={"weight": each}) for each in (0.2, 0.9))
    assert old.diff(new).to_dict()["changes"]["weight"]["direction"] == direction
