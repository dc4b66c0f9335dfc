"""Reads a return: amounts by bank and line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basel_dsl.data.columns.cells import INVALID, Cells, Floats
from basel_dsl.data.columns.currencies import Stated, stated_currencies
from basel_dsl.data.faults import rebased
from basel_dsl.data.normalising import fold
from basel_dsl.data.records import read_banks
from basel_dsl.data.reporting_dates import REPORTING_DATE
from basel_dsl.data.return_forms import FORM_COLUMNS, filled_rows
from basel_dsl.data.sheet import Sheet
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import MONEY, RATE
from basel_dsl.support.errors import Diagnostic, suggest
from basel_dsl.support.messages import Message, listing

_PERIODS = ("date", "report_date", "as_of", "as_of_date", "period", "month", "quarter", "year")


@dataclass(frozen=True)
class Return:
    sheet: Sheet
    banks: list[str]
    names: list[str]  # the rulebook's lines, then its inputs
    bank: NDArray[np.intp]  # for each row, indices into those two lists
    name: NDArray[np.intp]
    amount: Floats
    is_money: NDArray[np.bool_]
    warnings: list[Diagnostic]
    currencies: Stated


def read_return(sheet: Sheet, edition: Edition) -> Return:
    sheet = filled_rows(sheet)
    cells, inputs = Cells(sheet, ["amount"]), edition.book.inputs
    series = cells.read(["line", "amount"], ["bank"])
    cells.faults += _several_periods(sheet)
    lines = _Lines(edition)
    everything = np.arange(sheet.height)
    group, banks = read_banks(cells, series.get("bank"), len(everything))
    codes, _ = cells.codes(series["line"], "line", True, lines.index, "is not a line", lines.remedy)
    name = codes.at(everything)
    kinds = {lines.names.index(n): field.type for n, field in inputs.items()}
    is_rate = np.isin(name, [at for at, kind in kinds.items() if kind == RATE])
    is_money = ~np.isin(name, [at for at, kind in kinds.items() if kind != MONEY])
    amount = np.zeros(len(name))
    for chosen, read in (
        (is_money, Cells.amounts),
        (is_rate, Cells.rates),
        (~is_money & ~is_rate, Cells.numbers),
    ):
        if chosen.any():
            part = cells if chosen.all() else Cells(sheet.without(~chosen, ""), ["amount"])
            amount[chosen] = read(part, series["amount"].filter(chosen), "amount", True)
            cells.signs |= part.signs
            cells.faults += [fault for fault in rebased(part.faults, part.sheet) if part is not cells]
    cells.faults = rebased(list(dict.fromkeys(cells.faults)), sheet)
    cells.raise_faults()
    known = ["bank", "line", "amount", *set(sheet.columns) & {*FORM_COLUMNS, "currency", REPORTING_DATE}]
    return Return(
        sheet,
        banks,
        lines.names,
        group.at(everything).astype(np.intp),
        name.astype(np.intp),
        amount,
        is_money,
        sheet.ignored(known),
        stated_currencies(cells, group, banks),
    )


def _several_periods(sheet: Sheet) -> list[Diagnostic]:
    """Refuses a column of several periods that is not read, since their amounts would be added up."""
    remedy = Message("name the column {} and put dates in it, or give one period's rows", REPORTING_DATE)
    wording = "{} holds several periods, which would be added up"
    return [
        Diagnostic("column", Message(wording, name), sheet.place(None, name), remedy)
        for name, series in sheet.read(_PERIODS).items()
        if sheet.simple(series, name).drop_nulls().n_unique() > 1
    ]


class _Lines:
    """Finds a line by its name or its official code."""

    def __init__(self, edition: Edition) -> None:
        self._edition = edition
        self.names = [name for name, line in edition.lines.items() if not line.weight] + list(
            edition.book.inputs
        )
        self._matches: dict[str, list[str]] = {}
        for name in self.names:
            codes = edition.lines[name].codes if name in edition.lines else ()
            for spelling in {_spelling(each) for each in (name, *codes)}:
                self._matches.setdefault(spelling, []).append(name)

    def index(self, text: str) -> int:
        matches = [text] if text in self.names else self._matches.get(_spelling(text), [])
        return self.names.index(matches[0]) if len(matches) == 1 else INVALID

    def remedy(self, text: str) -> str | None:
        text, edition = text.strip(), self._edition
        book = edition.book
        if shared := self._matches.get(_spelling(text)):
            return Message("that code stands for several lines; write {}", listing(shared, "or"))
        if text in edition.lines:
            return "its factor varies by record, so give the records themselves"
        if text in book.lines:
            return Message("that line is not in force on {}", edition.day)
        if beneath := [name for name in self.names if name.startswith(f"{text}.")]:
            return Message("that is a total; give its lines, such as {}", listing(beneath[:3], "or"))
        return suggest(text, self.names, Message("`basel rules {}` lists the lines", book.source.name))


def _spelling(text: str) -> str:
    """A spreadsheet makes 40 of the code 0040."""
    return text.lstrip("0") if text.isdigit() else fold(text)
