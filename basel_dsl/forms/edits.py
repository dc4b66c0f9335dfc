"""Turns the edits in a factor workbook into an overlay, and checks it like any other."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from basel_compiler.scalar import calendar_day
from basel_dsl.data.columns.cells import Cells
from basel_dsl.data.normalising import as_text
from basel_dsl.data.opening import Opener, open_sheet
from basel_dsl.data.options import read
from basel_dsl.data.sheet import Sheet
from basel_dsl.forms import about
from basel_dsl.forms.factors import FORMULA, KIND, UNSET, in_force, spelt
from basel_dsl.language.checking.checker import load_edition, with_set
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays.includes import reference
from basel_dsl.language.parsing.source import Source
from basel_dsl.language.types import RATE, TEXT
from basel_dsl.proofs import diagnose
from basel_dsl.reports.content import printable
from basel_dsl.support import shipped
from basel_dsl.support.errors import DataError, Diagnostic, Place, RuleError, make_warning, suggest
from basel_dsl.support.messages import Message

_COLUMNS = ("name", "in_force", "value", "from", "until", "cite", "deviation")


class Edit(NamedTuple):
    name: str
    old: str
    new: str
    clauses: str
    place: Place


class Overlay(NamedTuple):
    text: str
    edits: list[Edit]
    warnings: list[Diagnostic]


def overlay_from(
    workbook: Path, destination: Path, rules: str | None, title: str | None, values: Mapping[str, str]
) -> Overlay:
    """`rules` overrides the rulebook that the workbook names, and `values` are further edits."""
    facts = _facts(workbook)
    named = facts["rules"] if facts["rules"] in shipped.rule_files() else workbook.parent / facts["rules"]
    edition = load_edition(rules or named, facts["date"])
    opener = Opener(_COLUMNS)
    opener.add(workbook, str(workbook))
    reader = _Reader(edition)
    edits = [edit for sheet in opener.finish() for edit in reader.edits(sheet)]
    if reader.faults:
        raise DataError(*reader.faults)
    given = with_set(edition.book, values).given_statements
    if not (edits or given):
        message = Message("no value is changed in {}", workbook)
        remedy = "change a cell under `value`, and save the workbook"
        raise DataError.of("value", message, Place(str(workbook)), remedy)
    base = reference(edition.book.source, destination.parent)
    head = [
        f"rulebook {_quoted(title or f'{edition.book.title}, amended')}",
        f"extends {base if base in shipped.rule_files() else _quoted(base)}",
        "",
    ]
    text = "\n".join([*head, *(f"set {edit.name} = {edit.new}{edit.clauses}" for edit in edits), *given, ""])
    places = {line: edit.place for line, edit in enumerate(edits, len(head) + 1)}
    found = [
        _in_workbook(each, destination, places)
        for each in diagnose(Source(str(destination), destination, text))
    ]
    if errors := [each for each in found if each.severity == "error"]:
        raise RuleError(*errors)
    return Overlay(text, edits, [*opener.warnings, *reader.warnings, *found])


def _facts(workbook: Path) -> dict[str, str]:
    remedy = "make one with `basel factors`, and keep its sheet `about`"
    message = Message("{} is not a workbook of factors", workbook)
    wrong = DataError.of("file", message, Place(str(workbook)), remedy)
    try:
        columns = open_sheet(read(workbook, sheet=about.SHEET), known=("key", "value")).read(["key", "value"])
    except DataError:
        if workbook.is_file():
            raise wrong from None
        raise
    facts = dict(zip(*map(_texts, columns.values()), strict=True)) if len(columns) == 2 else {}
    if facts.get("form") != KIND or not facts.keys() >= {"format", "rules", "date"}:
        raise wrong
    if facts["format"] != str(about.FORMAT):
        message = Message(
            "{} has format {}, and this version reads format {}", workbook, facts["format"], about.FORMAT
        )
        raise DataError.of("file", message, Place(str(workbook)), "upgrade basel-dsl")
    return facts


class _Reader:
    def __init__(self, edition: Edition) -> None:
        self._edition, self.faults = edition, list[Diagnostic]()
        self.warnings: list[Diagnostic] = []

    def edits(self, sheet: Sheet) -> Iterator[Edit]:
        cells = Cells(sheet, ["in_force", "value"])
        series = cells.read(_COLUMNS)
        texts = {column: _texts(series[column]) for column in _COLUMNS}
        days = {column: cells.dates(series[column], column, False) for column in ("from", "until")}
        values = {
            column: self._values(cells, series[column], column, texts) for column in ("in_force", "value")
        }
        self.faults += cells.faults
        for row, name in enumerate(texts["name"]) if not cells.faults else ():
            clauses = [
                f"  {key} {calendar_day(each[row])}"
                for key, each in days.items()
                if not math.isnan(each[row])
            ]
            clauses += [
                f"  {key} {_quoted(texts[key][row])}" for key in ("cite", "deviation") if texts[key][row]
            ]
            if self._is_edit(sheet, row, name, values["in_force"][row], values["value"][row], bool(clauses)):
                old, new = (
                    self._spelt(name, value)
                    for value in (in_force(self._edition, name), values["value"][row])
                )
                edit = Edit(name, old, new, "".join(clauses), sheet.place(row, "value"))
                is_dated = not all(math.isnan(each[row]) for each in days.values())
                self.warnings += _doubts(self._edition, edit, values["value"][row], is_dated)
                yield edit

    def _values(
        self, cells: Cells, series: pl.Series, column: str, texts: dict[str, list[str]]
    ) -> list[float | str]:
        """Numbers where the setting is one, and otherwise the cell's text."""
        settings = self._edition.book.settings
        is_number = [
            name in settings and settings[name].type.is_numeric and text not in ("", UNSET, FORMULA)
            for name, text in zip(texts["name"], texts[column], strict=True)
        ]
        numbers = cells.numbers(
            series.set(~pl.Series(is_number, dtype=pl.Boolean), None), column, False, percent=True
        )
        return [
            float(n) if is_one else text
            for n, is_one, text in zip(numbers, is_number, texts[column], strict=True)
        ]

    def _is_edit(
        self, sheet: Sheet, row: int, name: str, listed: float | str, value: float | str, has_clauses: bool
    ) -> bool:
        edition = self._edition

        def fault(column: str, message: str, remedy: str | None) -> bool:
            self.faults.append(Diagnostic("value", message, sheet.place(row, column), remedy))
            return False

        if name not in edition.entries:
            remedy = suggest(name, edition.entries, "remove the row")
            message = Message("there is no line or parameter {}", name or "without a name")
            return fault("name", message, remedy)
        current = in_force(edition, name)
        if listed != "" and not _same(listed, current):
            message = Message(
                "{} is {} in the rules, not {}", name, self._spelt(name, current), self._spelt(name, listed)
            )
            return fault(
                "in_force",
                message,
                "edit only the yellow cells; if the rules have changed, make a new workbook",
            )
        if _same(value, current) and not has_clauses:
            return False
        if value in ("", UNSET, FORMULA):
            message = Message("{} has no value", name)
            return fault("value", message, Message("enter one, or put back {}", self._spelt(name, current)))
        if isinstance(value, str) and not re.fullmatch(r"[\w +.-]+", value):
            message = Message("{} is not a value for {}", value, name)
            return fault("value", message, Message("write it like {}", self._spelt(name, current)))
        return True

    def _spelt(self, name: str, value: float | str) -> str:
        kind = self._edition.book.settings[name].type
        if not isinstance(value, str):
            return spelt(value, kind)
        return _quoted(value) if (kind == TEXT or kind.options) and value != UNSET else value.lower()


def _doubts(edition: Edition, edit: Edit, value: float | str, is_dated: bool) -> Iterator[Diagnostic]:
    """A cell shows neither whether 110 was meant as 110%, nor the values of other dates."""
    setting, current = edition.book.settings[edit.name], in_force(edition, edit.name)
    usual = max(1, 5 * current) if isinstance(current, float) else 1
    if setting.type == RATE and isinstance(value, float) and value > usual:
        message = Message("{} goes from {} to {}", edit.name, edit.old, edit.new)
        remedy: str = Message("if {:g}% is meant, enter it with its percent sign", value)
        yield make_warning("percent", message, edit.place, remedy)
    entries = (*setting.standard[1:], *setting.changes)
    if not is_dated and any(entry.notes.start or entry.notes.until for entry in entries):
        message = Message("{} varies by date, and will now be {} on every date", edit.name, edit.new)
        remedy = "to keep its other values, fill in `from` or `until`"
        yield make_warning("value", message, edit.place, remedy)


def _same(one: float | str, other: float | str) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return str(one).casefold() == str(other).casefold()
    return math.isclose(one, other, rel_tol=1e-12)


def _texts(series: pl.Series) -> list[str]:
    return [" ".join((text or "").split()) for text in as_text(series)]


def _quoted(text: str) -> str:
    """A text as a rule file has it, which has no way to hold a double quotation mark."""
    return '"' + re.sub('["“”„＂]', "'", printable(" ".join(text.split()))) + '"'


def _in_workbook(diagnostic: Diagnostic, destination: Path, places: dict[int, Place]) -> Diagnostic:
    """Points an overlay's fault at the cell that it comes from, since the overlay is not written."""
    place = diagnostic.place
    if not place or place.file != str(destination) or place.line not in places:
        return diagnostic
    remedy = diagnostic.help and diagnostic.help.replace(
        'add: deviation "your reason"', "give your reason under `deviation`"
    )
    return replace(diagnostic, place=places[place.line], remedy=remedy)
