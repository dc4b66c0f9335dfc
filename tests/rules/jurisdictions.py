"""What the tests of the jurisdictions share."""

import warnings
from datetime import date

import polars as pl
import pytest

import basel_dsl
from basel_compiler.graph import apply, constant
from basel_compiler.rewrite import Substitution
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.definitions import INPUT, PARAMETER
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import BaselWarning

DAY = "2024-12-31"
TERMS = {
    "1d": "2025-01-01",
    "10d": "2025-01-10",
    "20d": "2025-01-20",
    "30d": "2025-01-30",
    "31d": "2025-01-31",
    "3m": "2025-03-31",
    "9m": "2025-09-30",
    "5y": "2029-12-31",
}
LIQUIDITY_TABLES = ("liquid", "unwind", "outflow", "inflow", "asf", "rsf", "derivative")


def position(text):
    """`bond sovereign 5y risk_weight=0% domestic`: product, counterparty or -, then a term and cells."""
    product, counterparty, *cells = text.split()
    record = {"product": product, "counterparty": counterparty.strip("-") or None, "amount": "100"}
    for cell in cells:
        name, _, value = ("maturity=" + cell if cell in TERMS else cell).partition("=")
        record[name] = TERMS.get(value, value or "yes")
    return record


def positions(by_bank):
    """Each bank's positions are separated by semicolons."""
    rows = [{"bank": bank, **position(each)} for bank, text in by_bank.items() for each in text.split(";")]
    return pl.DataFrame(rows, infer_schema_length=None)


def returns(by_bank):
    rows = [(bank, line, str(amount)) for bank, lines in by_bank.items() for line, amount in lines.items()]
    return pl.DataFrame(rows, ["bank", "line", "amount"], orient="row")


def result_of(rules, data, only, day=DAY):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BaselWarning)  # the result holds them too
        return basel_dsl.load(rules, date=day).evaluate(data, only=only)


def evaluate(rules, data, only, day=DAY):
    return result_of(rules, data, only, day).to_dict()


def fold(node, parameters, given):
    """The value of a resolved graph for one bank's lines and inputs. It compiles nothing."""

    def figure(variable):
        space, name = variable.attr
        if space == PARAMETER:
            return constant(parameters[name])
        return constant(given.get(name, None if space == INPUT else 0))

    return Substitution(figure)(node).attr


def limits(rules, day, **inputs):
    """The limit of each requirement in force."""
    edition = Edition(load_book(rules), date.fromisoformat(day))
    return {r.name: fold(edition.resolve(r.limit), edition.arguments, inputs) for r in edition.requirements}


def one_bank(rules, lines, only, day=DAY):
    return evaluate(rules, returns({"A": lines}), only, day)["banks"]["A"]


def values_of_cases(rules, cases):
    """Every case is a bank of its own, so that one compiled kernel serves them all."""
    names = sorted({name for expected in cases.values() for name in expected})
    data = basel_dsl.read(positions({text: text for text in cases}), converted=True)
    banks = evaluate(rules, data, names)["banks"]
    return {text: banks[text]["values"] for text in cases}


def assert_values(found, expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def warnings_of(result):
    return " ".join(str(warning["message"]) for warning in result["warnings"])


def unchecked_names(result):
    return {each["name"] for each in result["unchecked"]}


def rows_in_force(rules):
    """Those of the liquidity tables that have a factor. The others are Basel's unused discretions."""
    edition = Edition(load_book(rules), None)
    lines = [line for line in edition.lines.values() if line.table in LIQUIDITY_TABLES]
    rows = ((line.name, row) for line in lines if not edition.is_unset(line.name) for row in line.rows)
    return [(name, row) for name, row in rows if row.notes.in_force(edition.day)]


def factors_that_no_example_guards(rules):
    """Adds a point to each factor in turn, in the examples that give an amount on its line."""
    book = load_book(f"{rules}/examples")
    edition = Edition(book, date.fromisoformat(DAY))
    lines = [name for name in edition.arguments if name in book.lines]
    unguarded = {name for name in lines if book.lines[name].table in LIQUIDITY_TABLES}
    assert len(unguarded) > 100
    for example in (each for each in book.examples if each.amounts and not each.records):
        given = {line.text: amount for line, amount in example.amounts}
        edition = Edition(book, example.day, example.settings)
        holds = edition.resolve(apply("and", *(each.holds for each in example.expectations)))
        assert fold(holds, edition.arguments, given) is True
        for line in unguarded & given.keys():
            if not fold(holds, edition.arguments | {line: edition.arguments[line] + 0.01}, given):
                unguarded.remove(line)
    return sorted(unguarded)
