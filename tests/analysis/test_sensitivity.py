"""Expected figures are worked out by hand, most from the levy in conftest.py."""

import json

import pytest

import basel_dsl

DAY = "2019-12-31"
BRANCHES = """\
table t
| line | factor | allowed    |
|------|--------|------------|
| a    |    50% |            |
| b    |   100% |            |
| open |  unset | 0% .. 100% |

let safe = if t.b > 0 then sqrt(t.b * t.a) + t.a * ln(t.a / t.b) else t.a
let kink = max(t.b, 0, -t.b) + t.a
let steep = sqrt(t.a * t.b) + t.a
let ratio = t.a / (t.b + t.open)
require ratio >= 100%
"""


@pytest.fixture
def rules(levy):
    return basel_dsl.load(levy, DAY)


@pytest.fixture
def branches(write):
    write("return.csv", "line,amount\nt.a,100\n")
    return basel_dsl.load(write("branches.basel", BRANCHES))


def test_derivatives_by_every_factor_and_amount_are_ranked(rules):
    document = rules.sensitivity("deposits.csv", "due").to_dict()
    a, b = document["banks"]["A"], document["banks"]["B"]
    assert list(a["factors"].items())[:5] == [
        *(("levy.retail.insured", 60_000), ("levy.long_term", 50_000), ("levy.retail.uninsured", 40_000)),
        *(("levy.wholesale", 20_000), ("surcharge", 240)),
    ]
    assert list(a["amounts"].items())[:2] == [("levy.large", 0.01), ("levy.wholesale", 0.005)]
    assert {name: slope for name, slope in (b["factors"] | b["amounts"]).items() if slope} == {
        "minimum_levy": 1
    }
    assert document["not_differentiated"] == {"large_deposit": "it is a threshold for records"}


def test_a_branch_not_taken_gives_no_nan(branches):
    found = branches.sensitivity("return.csv", "safe").to_dict()["banks"]["bank"]
    assert (found["factors"], found["amounts"]["t.a"]) == ({"t.a": 100, "t.b": 0}, 0.5)


def test_at_a_kink_the_slope_is_that_of_an_increase(branches):
    assert branches.sensitivity("return.csv", "kink").to_dict()["banks"]["bank"]["amounts"] == {
        "t.b": 1,
        "t.a": 0.5,
    }


def test_an_infinite_slope_is_left_out(branches):
    assert branches.sensitivity("return.csv", "steep").to_dict()["banks"]["bank"]["amounts"] == {"t.a": 0.5}


def test_a_value_that_is_missing_has_no_derivatives(branches):
    document = branches.sensitivity("return.csv", "ratio").to_dict()
    assert document["banks"]["bank"] == {
        "value": None,
        "reason": "t.b + t.open is zero",
        "factors": {},
        "amounts": {},
        "held": {"t.a": 100},
    }
    assert document["not_differentiated"] == {"t.open": "it is unset"}


def test_a_sweep_covers_what_is_allowed(rules):
    document = rules.sweep("deposits.csv", "retail_share", "levy.retail.uninsured", steps=3).to_dict()
    assert [point["text"] for point in document["sweep"]["points"]] == ["0.2%", "0.6%", "1%"]
    assert document["banks"]["A"]["values"] == pytest.approx([140 / 240, 300 / 400, 460 / 560])
    assert document["banks"]["A"]["met"] == {"retail_share": [True, False, False]}


def test_a_threshold_is_swept_by_classifying_again(rules):
    document = rules.sweep("deposits.csv", "levy", "large_deposit", over=[15_000, 1_000_000]).to_dict()
    assert document["sweep"]["reclassified"]
    assert document["banks"]["A"]["values"] == pytest.approx([60 + 400 + 200, 240])


def test_a_flag_is_swept_over_both_values(levy, write):
    text = 'extends "levy.basel"\nparam doubled = no  allowed yes, no\n'
    text += "let paid = if doubled then 2 * due else due\n"
    table = (
        basel_dsl.load(write("more.basel", text), DAY).sweep("deposits.csv", "paid", "doubled").to_polars()
    )
    assert table.select("setting", "value").rows() == [(False, 240), (True, 480), (False, 10), (True, 20)]


def test_each_bank_has_its_breach_point(rules):
    """Retail may pay twice what wholesale does: 60 + 40,000 f = 200 for A, and 1,000 f = 10 for B."""
    table = rules.breach_points("deposits.csv", "retail_share", "levy.retail.uninsured").to_polars()
    assert table["at"].to_list() == pytest.approx([0.0035, 0.01], rel=1e-10)
    assert table["breaches"].to_list() == ["above", "above"]
    falling = (
        rules.breach_points("deposits.csv", "retail_share", "levy.wholesale").to_polars().row(0, named=True)
    )
    assert (falling["at"], falling["breaches"], falling["allowed"]) == (
        pytest.approx(70 / 20_000),
        "below",
        False,
    )


def test_no_breach_in_the_range_is_said(levy, basel):
    command = f"sensitivity deposits.csv --rules levy.basel --date {DAY} --value retail_share"
    text = basel(f"{command} --breach levy.retail.uninsured --over 0.2%..0.5%")
    assert "breaches above 0.3500%" in text and "is met throughout, from 0.2% to 0.5%" in text


def test_an_unset_factor_can_be_solved_for(branches, write):
    write("open.csv", "line,amount\nt.a,100\nt.open,200\n")
    assert branches.breach_points("open.csv", "ratio", "t.open").to_polars()["at"].item() == pytest.approx(
        0.25
    )


def test_the_terminal_and_json(levy, basel, rules):
    command = f"sensitivity deposits.csv --rules levy.basel --date {DAY} --value"
    assert "levy.retail.insured +60000 +600.00" in " ".join(basel(f"{command} due").split())
    assert (
        json.loads(basel(f"{command} due --format json"))
        == rules.sensitivity("deposits.csv", "due").to_dict()
    )
    swept = " ".join(basel(f"{command} retail_share --sweep levy.retail.uninsured --over 0.1%,1%").split())
    assert "Bank 0.1%* 1%" in swept and "A 50.00% ▼ 82.14%" in swept


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("due --sweep levy.wholesal", "did you mean levy.wholesale?"),
        ("levy --sweep surcharge", "does not rest on surcharge"),
        ("due --sweep levy.wholesale --over 3..10", "did you mean 3%?"),
        ("due --sweep levy.wholesale --over 5%..1%", "is not a range"),
        ("due --sweep levy.wholesale --over soon", "cannot be `soon`"),
        ("due --sweep levy.wholesale --steps 1", "cannot have 1 steps"),
        ("due --breach levy.wholesale", "name retail_share"),
        ("due --over 1%..2%", "--over goes with"),
    ],
)
def test_bad_arguments(levy, basel, arguments, says):
    assert says in basel(
        f"sensitivity deposits.csv --rules levy.basel --date {DAY} --value {arguments}", status=2
    )


def test_changing_only_factors_compiles_nothing(rules, write, compilations):
    def study(overlay):
        variant = basel_dsl.load(write("variant.basel", f'extends "levy.basel"\n{overlay}\n'), DAY)
        variant.explain("deposits.csv", "due")
        variant.sensitivity("deposits.csv", "due")
        variant.sweep("deposits.csv", "due", "levy.wholesale")
        variant.breach_points("deposits.csv", "retail_share", "levy.wholesale")
        rules.diff(variant, "deposits.csv")
        return variant.evaluate("deposits.csv").to_dict()["banks"]["A"]["values"]["due"]

    assert study("set levy.retail.uninsured = 0.5%") == pytest.approx(360)
    compilations.clear()
    assert study("set levy.retail.uninsured = 1%\nset levy.retail.insured = 0%\nset minimum_levy = 0") == 500
    assert compilations == []

    formula = basel_dsl.load(write("formula.basel", 'extends "levy.basel"\nlet odd = 1.2345 * due\n'), DAY)
    formula.evaluate("deposits.csv")
    assert compilations


def test_a_range_without_a_breach_point_says_which_side_it_is_on(rules):
    """A breaches above 0.35% and B above 1%, although both comply now."""
    found = rules.breach_points("deposits.csv", "retail_share", "levy.retail.uninsured", over="0.5%..0.9%")
    assert found.to_polars().select("met", "at", "breaches").rows() == [
        (True, None, "always"),
        (True, None, "never"),
    ]


def test_a_breach_point_on_the_edge_of_the_allowed_range_is_allowed(rules):
    found = rules.breach_points("deposits.csv", "retail_share", "levy.retail.uninsured").to_polars()
    assert found.select("at", "allowed").rows() == [(0.0035, True), (0.01, True)]


def test_a_breach_never_looks_like_its_limit(levy, basel):
    """A's share is 200.004 / 300.004."""
    command = f"sensitivity deposits.csv --rules levy.basel --date {DAY} --value retail_share"
    assert "▼ 66.6671%" in basel(f"{command} --sweep levy.retail.uninsured --over 0.35001%")


def test_a_sweep_is_written_with_its_subject_and_its_units(rules):
    swept = rules.sweep("deposits.csv", "retail_share", "levy.retail.uninsured", over="0.35%")
    assert swept.to_polars().columns == ["bank", "setting", "allowed", "value", "retail_share_met"]
    assert swept.to_dict()["banks"]["A"]["limits"] == {"retail_share": [pytest.approx(2 / 3)]}
    shown = swept._repr_html_()
    assert all(
        text in shown for text in ("retail_share as levy.retail.uninsured moves", ">0.35%<", ">66.67%<")
    )
