"""A rule file that opens today opens in every later release, and its names keep their meaning.

`python -m tests.language.overlays.test_later_releases` prints today's names, for a release's names.json.
With `ids` it prints them as the package keeps them, in language/overlays/releases.
"""

import json
import sys
from pathlib import Path

import pytest

import basel_dsl
from basel_dsl.language.checking.checker import load_book
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays import includes, shadowing
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.parser import parse
from basel_dsl.language.parsing.source import Log
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support import shipped

RELEASES = sorted((Path(__file__).parents[2] / "releases").glob("*/names.json"))
OWN_SPACES = ("record:", "require:", "template:", "default:", "stress:", "channel:")
BASE = """
record deposits
  amount: money
  holder: one of retail, firm = retail
param large = 500
table levy over deposits
| line  | when                             | factor |
| large | amount > large and holder = firm |     5% |
| other | otherwise                        |     1% |
"""


def declared(statement):
    match statement:
        case s.Record(name=record):
            yield f"record:{record.text}"
            yield from (f"{record.text}:{name}" for each in statement.members for name in declared(each))
        case s.FactorTable(name=table):
            yield from (table.text, *(f"{table.text}.{row.line.text}" for row in statement.rows))
        case s.TableEdit(heading=table):
            yield from (f"{table.name.text}.{edit.row.line.text}" for edit in statement.edits)
        case s.Replacement():
            yield from declared(statement.definition)
        case s.Requirement():
            yield f"require:{(statement.notes.called or next(s.names_in(statement.test))).text}"
        case s.Scale(name=scale):
            yield from (f"{scale.text}={name.text}" for grade in statement.grades for name in grade)
        case s.Field(name=name, type=s.TypeName(options=options)) | s.MoreOptions(name=name, options=options):
            yield from (name.text, *(f"{name.text}={option.text}" for option in options))
        case s.Template(name=name):
            yield f"template:{name.text}"
        case s.Formula(keyword=keyword, name=name) if keyword != "let":
            yield f"{keyword}:{name.text}"
        case s.Parameter(name=name) | s.Formula(name=name) | s.Function(name=name):
            yield name.text


def shipped_names():
    files = {name: parse(includes.locate(name), Log()) for name in shipped.rule_files()}
    return {
        name: {
            "needs": [include.target.text for include in of_kind([file], s.Include)],
            "names": sorted(
                {each for statement in file.statements for each in declared(statement)}
                | {each.name.text for statement in file.statements for each in s.figures_in(statement)}
            ),
        }
        for name, file in files.items()
    }


def visible(files, name):
    return set(files[name]["names"]).union(*(visible(files, other) for other in files[name]["needs"]))


def as_ids(files):
    def ids(name):
        keyword, _, rest = name.partition(":")
        if keyword in ("report", "stop", "channel", "template"):
            return {{"channel": "loss.", "template": "template."}.get(keyword, "") + rest}
        return {name, "scale:" + name.partition("=")[0]} if "=" in name and not rest else {name}

    return {
        name: {"needs": file["needs"], "names": sorted(set().union(*map(ids, file["names"])))}
        for name, file in files.items()
    }


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_a_released_rulebook_loses_no_name_and_captures_none(path):
    now, then = shipped_names(), json.loads(path.read_text("utf-8"))
    for name in then:
        old, new = visible(then, name), visible(now, name)
        assert old - new == set(), name
        # A user's formula that named an old value or category would come to mean the new field or value.
        categories = {each.partition("=")[2] for each in old if "=" in each}
        gained = {each for each in new - old if "=" not in each and not each.startswith(OWN_SPACES)}
        assert {each for each in gained if each.rpartition(":")[2] in categories | old} == set(), name


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_the_package_knows_the_names_of_each_release(path):
    kept = json.loads((shadowing.RELEASES / f"{path.parent.name}.json").read_text("utf-8"))
    assert kept == as_ids(json.loads(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "text",
    [
        "let a__2 = 1",
        "record r\n  a__2: flag",
        "record r\n  a: one of b__2",
        "table t\n|line|factor|\n|a__2|1%|",
    ],
)
def test_names_for_later_releases_are_refused(write, text):
    with pytest.raises(basel_dsl.RuleError, match="kept for later releases"):
        load_book(write("own.basel", text))


def test_a_later_format_is_the_only_fault_reported(write):
    assert "format" in load_book(write("now.basel", "format 1\nlet format = 2")).values
    write("later.basel", "a new statement\nformat 2  # next")
    (fault,) = basel_dsl.check(write("own.basel", 'extends "later.basel"\nlet a = b'))
    assert (fault.help, fault.place.line) == ("upgrade basel-dsl", 2)


@pytest.mark.parametrize(
    "text",
    [
        "extend record deposits\n  large: money = 0",
        "extend record deposits\n  let firm = holder",
        "let retail = levy",
        "sum firm over deposits of amount",
    ],
)
def test_an_overlays_name_never_changes_a_formula_beneath_it(write, text):
    base = Edition(load_book(write("base.basel", BASE)), None)
    overlay = Edition(load_book(write("own.basel", f'extends "base.basel"\n{text}')), None)
    assert overlay.table(overlay.parts[0]) == base.table(base.parts[0])


def test_a_file_of_ones_own_is_not_displaced_by_a_shipped_name(write):
    write("eu", "let mine = 1")
    assert list(load_book(write("own.basel", 'extends "eu"')).values) == ["mine"]


if __name__ == "__main__":
    print(json.dumps(as_ids(shipped_names())) if "ids" in sys.argv else json.dumps(shipped_names(), indent=0))
