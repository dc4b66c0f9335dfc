"""Bad studies and bad tables get an error that names its place."""

import contextlib
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import basel_dsl
from basel_dsl.systemic.inputs.study import read_study
from basel_dsl.systemic.simulation.system import read_system
from tests.systemic.made_up import run

FILES = {
    "study.yaml": """\
model: stress/furfine
banks: banks.csv
interbank: interbank.csv
credit:
  portfolio: portfolio.csv
  factors: factors.csv
  draws: 10
confidence: 90%
scenarios:
  base: {}
rules: small.basel
""",
    "banks.csv": "bank,capital,interbank_assets,interbank_liabilities\nAlder,10,4,1\nBirch,20,1,4\n",
    "interbank.csv": "lender,borrower,amount,lgd\nAlder,Birch,4,60%\nBirch,Alder,1,60%\n",
    "matrix.csv": "lender,Alder,Birch\nAlder,0,4\nBirch,1,0\n",
    "portfolio.csv": "bank,segment,ead,pd,lgd,correlation,obligors\n"
    "Alder,a,600,2%,50%,20%,\nBirch,b,400,5%,25%,10%,\n",
    "factors.csv": "segment,a,b,c\na,1,0.9,0.8\nb,0.9,1,0.7\nc,0.8,0.7,1\n",
    "history.csv": "period,segment,default_rate\n1,a,1%\n2,a,2%\n3,a,4%\n1,b,3%\n2,b,5%\n3,b,6%\n",
    "losses.csv": "Alder,Birch\n1,2\n3,4\n",
}
SIMULATED = "portfolio: portfolio.csv\n  factors: factors.csv\n  draws: 10"
USES = {
    "matrix.csv": ("interbank.csv", "{file: matrix.csv, lgd: 60%}"),
    "history.csv": ("factors: factors.csv", "history: history.csv"),
    "losses.csv": (SIMULATED, "losses: losses.csv"),
}
ESTIMATED = "{estimate: maximum-entropy, lgd: 60%}"

# The file, its text before and after, the line of the fault, and what the error says.
FAULTS = [
    ("study.yaml", "confidence", "confidance", 8, "did you mean confidence?"),
    ("study.yaml", "draws", "drawz", 7, "did you mean draws?"),
    ("study.yaml", "90%", "90", 8, "between 0% and 100%"),
    ("study.yaml", "draws: 10", "draws: 1,000", 7, "whole number"),
    ("study.yaml", "draws: 10", "seed: -1", 7, "whole number from 0"),
    ("study.yaml", "draws: 10", "losses: losses.csv", 5, "would do nothing"),
    ("study.yaml", "banks: banks.csv", "banks: bank.csv", 2, "did you mean banks.csv?"),
    ("study.yaml", "banks: banks.csv", "format: 2", 2, "format 1"),
    ("study.yaml", "banks: banks.csv", "model: stress/debtrank", 2, "given twice"),
    ("study.yaml", "stress/furfine", "small.basel", 1, "cannot be the study's model"),
    ("study.yaml", "interbank.csv", "{estimate: max-entropy}", 3, "did you mean maximum-entropy?"),
    ("study.yaml", "interbank.csv", "{lgd: 60%}", 3, "either `file` or `estimate`"),
    ("study.yaml", "interbank.csv", "{file: interbank.csv, lgd: 60}", 3, "between 0% and 100%"),
    ("study.yaml", "{}", "{settled_whithin: 0}", 10, "did you mean settled_within?"),
    ("study.yaml", "{}", "{settled_within: 5%}", 10, "the model allows"),
    ("study.yaml", "{}", "{levy: 30}", 10, "did you mean 30%?"),
    ("study.yaml", "{}", "{fix_factor.d: -1}", 10, "no factor for d"),
    ("study.yaml", "{}", "{fix_factor.a: -1, shift_factor.a: -1}", 10, "the same factor"),
    ("study.yaml", "{}", "{shift_factor: 1%}", 10, "standard deviations"),
    ("study.yaml", "{}", "&loop {<<: *loop}", 10, "within its own anchor"),
    ("study.yaml", "{}", "[" * 500, 10, "nested too deeply"),
    ("study.yaml", "90%", "!!python/object/apply:os.getcwd []", 8, "must be one value"),
    ("banks.csv", "Birch,20", "Alder,20", 3, "listed twice"),
    ("banks.csv", "Birch,20", "Birch,", 3, "capital is not given for Birch"),
    ("banks.csv", "capital", "capitol", 1, "rename capitol to capital"),
    ("interbank.csv", "Alder,Birch", "Alder,Birsh", 2, "did you mean Birch?"),
    ("interbank.csv", "Birch,Alder", "Birch,Birch", 3, "is also the lender"),
    ("interbank.csv", ",4,", ",-4,", 2, "is negative"),
    ("interbank.csv", "1,60%", "1,60", 3, "not between 0% and 100%"),
    ("interbank.csv", "1,60%", "1,", 3, "lgd is empty"),
    ("matrix.csv", "1,0", "1,5", 3, "a loan to the bank itself"),
    ("matrix.csv", "0,4", "0,-4", 2, "is negative"),
    ("matrix.csv", "0,4", "0,", 2, "is empty"),
    ("matrix.csv", "Birch,1,0\n", "", 1, "not square"),
    ("matrix.csv", "lender,Alder", "lender,Cedar", 1, "not among the banks"),
    ("portfolio.csv", "Birch", "Cedar", 3, "not among the banks"),
    ("portfolio.csv", "600", "-600", 2, "is negative"),
    ("portfolio.csv", "2%", "2", 2, "not between 0% and 100%"),
    ("portfolio.csv", "10%", "-10%", 3, "not between 0% and 100%"),
    ("portfolio.csv", "20%,", "20%,2.5", 2, "not a whole number"),
    ("portfolio.csv", ",b,", ",d,", 3, "not among the segments"),
    ("factors.csv", "b,0.9", "b,0.5", 3, "mirror image"),
    ("factors.csv", "a,1,", "a,0.9,", 2, "on the diagonal"),
    ("factors.csv", "0.8", "1.2", 4, "is not a correlation"),
    ("factors.csv", "0.7", "-0.7", 1, "not a correlation matrix"),
    ("history.csv", "2%", "0", 3, "never exactly 0%"),
    ("history.csv", "3,b,6%\n", "", 1, "b has no default rate for 3"),
    ("history.csv", "3,b", "2,b", 7, "given twice"),
    ("losses.csv", "Birch", "Cedar", 1, "not among the banks"),
    ("losses.csv", "3,4", "3,", 3, "Birch is empty"),
    ("losses.csv", "\n1,2\n3,4", "", 1, "has no draws"),
]


@pytest.fixture(autouse=True)
def files(write):
    for name, text in FILES.items():
        write(name, text)


def change(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def faults():
    with pytest.raises(basel_dsl.BaselError) as raised:
        read_system(read_study(Path("study.yaml")))
    return raised.value.diagnostics


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "says"), FAULTS, ids=[f[0] + ": " + f[4] for f in FAULTS]
)
def test_fault(name, old, new, line, says):
    if name in USES:
        change("study.yaml", *USES[name])
    change(name, old, new)
    first = faults()[0]
    assert (first.place.file, first.place.line) == (name, line)
    assert says in str(first) and first.help


@pytest.mark.parametrize(
    ("totals", "says"),
    [("1,3", "lend 5 but owe 4"), ("4,7", "Birch lends 4, but the other banks owe only 1")],
)
def test_totals_that_cannot_balance(totals, says):
    change("study.yaml", "interbank.csv", ESTIMATED)
    change("banks.csv", "20,1,4", f"20,{totals}")
    (fault,) = faults()
    assert says in fault.message and "rest_of_world" in fault.help


def test_one_run_reports_the_faults_of_every_table():
    change("interbank.csv", ",4,", ",-4,")
    change("portfolio.csv", "2%", "200%")
    assert [fault.place.file for fault in faults()] == ["interbank.csv", "portfolio.csv"]


def test_dated_data_asks_for_the_studys_date():
    Path("banks.csv").write_text("bank,capital,reporting_date\nAlder,1,2020-12-31\nBirch,1,2020-12-31\n")
    assert "`date: " in faults()[0].help


def test_a_factor_cannot_be_shocked_when_losses_are_given():
    change("study.yaml", *USES["losses.csv"])
    change("study.yaml", "{}", "{fix_factor: -2}")
    assert "the losses are given" in faults()[0].message


def test_scenarios_can_share_settings_but_aliases_cannot_multiply_without_end():
    change("study.yaml", "{}", "&a {settled_within: 0, fix_factor: -1}\n  next: {fix_factor: -2, <<: *a}")
    scenario = read_study(Path("study.yaml")).scenarios["next"]
    assert (scenario.model.overrides, scenario.shocks[0].value) == ({"settled_within": 0}, -2)
    doubling = "".join(f"\n  s{n + 1}: &s{n + 1} {{<<: [{', '.join([f'*s{n}'] * 9)}]}}" for n in range(12))
    change("study.yaml", "next: {fix_factor: -2, <<: *a}", f"s0: &s0 {{}}{doubling}")
    assert "too large with its aliases written out" in faults()[0].message


def test_a_thin_tail_is_warned_of():
    def thin(draws):
        study = FILES["study.yaml"].replace("draws: 10", f"draws: {draws}") + "distress: 50%"
        return [warning.message for warning in run(study).warnings if warning.code == "thin-tail"]

    assert thin(100) == ["VaR and expected shortfall rest on the worst 11 draws"]
    assert thin(200) == ["CoVaR rests on the worst 11 of 101 draws of distress"]
    assert thin(400) == []


WORDS = st.sampled_from(
    [
        *FILES,
        "stress/furfine",
        "stress/debtrank",
        "small.basel",
        "",
        "0",
        "1",
        "-1",
        "3",
        "50%",
        "1e999",
        "yes",
        ".",
    ]
) | st.text(max_size=8)
KEYS = st.sampled_from(
    [
        *(
            "model",
            "rules",
            "date",
            "data",
            "banks",
            "interbank",
            "credit",
            "confidence",
            "distress",
            "format",
        ),
        *("max_rounds", "scenarios", "losses", "portfolio", "seed", "factors", "history", "file", "estimate"),
        *(
            "lgd",
            "rest_of_world",
            "fix_factor",
            "shift_factor.a",
            "settled_within",
            "encoding",
            "sheet",
            "<<",
        ),
    ]
)
VALUES = st.recursive(
    WORDS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3)
)
STUDY = FILES["study.yaml"]
TEXTS = (
    st.text()
    | st.builds(
        lambda at, cut, new: STUDY[:at] + new + STUDY[at + cut :],
        *(st.integers(0, len(STUDY)), st.integers(0, 6)),
        st.text(" \n\t:-[]{}&*!|>'\"%#,?\\x0U\x85\u2028\x00/", max_size=4),
    )
    | st.dictionaries(KEYS, VALUES, max_size=2).map(lambda more: yaml.safe_dump(yaml.safe_load(STUDY) | more))
)


@settings(max_examples=100)
@given(TEXTS)
def test_any_text_as_a_study_gives_a_result_or_a_basel_error(text):
    with contextlib.suppress(basel_dsl.BaselError):
        assert run(text).to_dict()["scenarios"]
