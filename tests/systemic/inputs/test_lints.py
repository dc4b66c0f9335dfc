"""The slips that the author of a model or of a study makes."""

from pathlib import Path

import polars as pl
import pytest

import basel_dsl
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.simulation.system import read_system
from tests.systemic import made_up
from tests.systemic.made_up import FURFINE, run

FILES = {
    "study.yaml": "model: model.basel\nrules: small.basel\nbanks: banks.csv\ndata: returns.csv\n"
    "interbank: {file: matrix.csv, lgd: 60%}\ncredit: {losses: losses.csv}\nscenarios: {a: {}}\n",
    "model.basel": "extends stress/furfine\nparam spare = 1%\n",
    "small.basel": "param levy = 1%\nparam other = 1%\nrecord loans\n  amount: money\n"
    "table assets over loans\n| line | when | factor |\n|-|-|-|\n| all | otherwise | 50% |\n"
    "let due = levy * assets\n",
    "banks.csv": "bank,capital,interbank_assets,interbank_liabilities\nA,10,4,1\nB,20,1,4\n",
    "matrix.csv": ",A,B\nA,0,4\nB,1,0\n",
    "loans.csv": "bank,amount\nA,100\nB,200\n",
    "losses.csv": "A,B\n1,2\n3,4\n",
    "returns.csv": "bank,line,amount\nA,assets.all,100\nB,assets.all,200\n",
}
READS_DUE = ("param spare = 1%", "channel levy = rulebook.due")
BY_RECORD = [("| 50% |", "| amount / (amount + amount) |"), ("returns.csv", "loans.csv")]
COPIED = ("let due = levy * assets", "sum twice over loans of contribution(assets)\nlet due = assets + twice")


def read(*changes):
    """Each change is of a text that only one of the files holds."""
    for name, text in FILES.items():
        for old, new in changes:
            text = text.replace(old, new)
        Path(name).write_text(text)
    return read_system(read_study(Path("study.yaml")))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ([], None),
        (
            [("1,2\n3,4", "1000,2000\n3000,4000")],
            "the mean credit loss is 5,000, and the banks' capital is 30",
        ),
        ([("1,2\n3,4", "0.001,0.002")], None),
        ([("1,2\n3,4", "0.0001,0.0002")], "the mean credit loss is 0.0003"),
        ([("A,0,4\nB,1,0", "A,0,0.004\nB,0.001,0")], "the sum of the interbank loans is 0.005"),
        ([READS_DUE, ("all,100", "all,100000")], "the sum of the data's lines is 100,200"),
        ([("A,0,4\nB,1,0", "A,0,1\nB,4,0")], "the network has B lend more than interbank_assets"),
        ([("scenarios", "distress: 1%\nscenarios")], "`distress` is 1%, so its tail is 99% of the draws"),
        ([("a: {}", "a: {spare: 1%}")], "scenario a sets spare, on which nothing in the model rests"),
        ([("a: {}", "a: {levy: 2%}")], "scenario a sets levy"),
        ([READS_DUE, ("a: {}", "a: {levy: 2%, assets.all: 9%, settled_within: 0}")], None),
        ([READS_DUE, ("a: {}", "a: {other: 2%}")], "scenario a sets other"),
        ([("param spare = 1%", "stress assets = 1%")], "the stress of assets does nothing"),
        ([READS_DUE, ("extends stress/furfine", "extends stress/furfine\nstress assets = 1%")], None),
        ([("param spare = 1%", f"{READS_DUE[1]}\nstress assets = 1%"), *BY_RECORD], None),
        (
            [("param spare = 1%", f"{READS_DUE[1]}\nstress assets = 1%"), *BY_RECORD, COPIED],
            "the stress of assets misses contribution(…) of assets.all, where factors vary by record",
        ),
        ([("param spare = 1%", "replace channel contagion = 0")], "does not read the `interbank` network"),
        ([("A,B\n1,2\n3,4", "draw,A,B\n1,1,2\n2,3,4")], None),
        ([("A,B\n1,2\n3,4", ",A,B\n0,1,2\n1,3,4")], None),
    ],
)
def test_what_is_unlikely_to_be_meant_is_warned_of(changes, warning):
    found = [each.message for each in read(*changes).warnings]
    assert warning in found[0] if warning else not found


def test_a_matrix_whose_corner_says_borrower_has_borrowers_in_its_rows():
    system = read((",A,B\nA,0,4\nB,1,0", "Borrower,A,B\nA,0,1\nB,4,0"))
    assert system.network.exposures.matrix(2, after_lgd=False).tolist() == [[0, 4], [1, 0]]


def test_a_scenario_classifies_records_again_for_a_factor_that_they_rest_on():
    charge = "table charge over loans of contribution(assets)\n| line | when | factor |\n|-|-|-|\n"
    system = read(
        READS_DUE,
        ("let due = levy * assets", f"{charge}| all | otherwise | 100% |\nlet due = charge"),
        ("returns.csv", "loans.csv"),
        ("a: {}", "a: {}, b: {assets.all: 10%}"),
    )
    charges = [each.batch.amounts["charge.all"].tolist() for each in system.funding.values()]
    assert charges == [[50, 100], [10, 20]]


def test_banks_numbered_by_floats_are_the_banks_of_the_other_tables():
    pl.DataFrame({"bank": [7.0, 8.0], "capital": [10, 20]}).write_parquet("banks.parquet")
    assert read(("banks.csv", "banks.parquet"), ("A", "7"), ("B", "8")).banks.names == ["7", "8"]


def fault_of(write, formulas):
    write("odd.basel", f'model "Odd"\ninput capital: money\n{formulas}\n')
    with pytest.raises(basel_dsl.DataError) as caught:
        run(FURFINE.replace("stress/furfine", "odd.basel"))
    return caught.value.diagnostics[0]


def test_a_formula_with_no_value_is_named_with_its_draw_round_and_bank(write):
    system = made_up.banks()
    system.credit[[41, 300], 2] = 0
    system.write()
    fault = fault_of(
        write,
        "let cover = if round < 3 then 0% else capital / credit_loss\n"
        "channel odd = capital * highest(cover)\nstop when round > 4 and previous(loss) > 0",
    )
    assert fault.message == "in scenario base, draw 42, round 3, cover has no value for B002"
    assert (fault.place.line, fault.notes) == (3, ("credit_loss is zero",))


def test_losses_that_grow_without_limit_are_not_blamed_on_a_division(write):
    made_up.banks().write()
    fault = fault_of(write, "channel echo = 1000 * previous(loss)\nstop when loss = previous(loss)")
    assert "has grown without limit" in fault.message


def test_a_tail_of_one_draw_has_no_standard_error():
    made_up.banks().write()
    scenario = run(FURFINE.replace("confidence", "#") + "\nconfidence: 99.9%").to_dict()["scenarios"]["base"]
    assert [error is None for error in scenario["standard_error"].values()] == [False, True, True]
