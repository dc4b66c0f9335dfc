"""Exchange rates, and the refusal to add up amounts that are said to be in different currencies."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from basel_compiler.chunks import Column
from basel_dsl.data.columns.cells import Cells
from basel_dsl.data.currency_codes import SIGNS, Rates
from basel_dsl.data.options import how_to_set
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.errors import DataError, Diagnostic, Place
from basel_dsl.support.messages import Message, listing

Stated = dict[tuple[str, str], Place]  # where each bank first has amounts in each currency
_UNSPECIFIC = ("$", "¥", "元")


def read_rates(sheet: Sheet) -> Rates:
    cells = Cells(sheet)
    series = cells.read(["currency", "rate"])
    column, names = cells.names(series["currency"], "currency")
    currencies = [SIGNS.get(name.upper(), name.upper()) for name in names]
    rates = cells.numbers(series["rate"], "rate", True)
    cells.refuse(
        series["rate"], "rate", rates <= 0, "is not above 0", lambda text: "give the worth of one unit"
    )
    cells.raise_faults()
    each = pl.Series(currencies, dtype=pl.String).gather(column.at(np.arange(len(rates))))
    cells.refuse(each, "currency", ~each.is_first_distinct(), "is listed twice", lambda text: "keep one rate")
    cells.raise_faults()
    return Rates(sheet.name, dict(zip(each, rates.tolist(), strict=True)))


def stated_currencies(cells: Cells, group: Column, banks: list[str]) -> Stated:
    """The currencies in which a sheet's amounts are once they are read, by its column or by their signs."""
    sheet, origin = cells.sheet, cells.sheet.origin
    if origin.options.converted:
        return {}
    column, names = cells.currencies or (None, sorted(cells.signs.difference(_UNSPECIFIC)))
    if origin.rates:
        names = [origin.rates.reporting_currency] if names and origin.rates.reporting_currency else []
    if column is None or len(names) < 2:
        return {(bank, name): sheet.place(None, "currency") for bank in banks for name in names}
    rows = np.arange(len(column.data))
    pairs = pl.DataFrame({"bank": group.at(rows), "currency": column.at(rows), "row": rows})
    first = pairs.filter(pl.col("currency") >= 0).unique(
        ["bank", "currency"], keep="first", maintain_order=True
    )
    places = {
        code: sheet.place(row, "currency")
        for _, code, row in first.unique("currency", keep="first").iter_rows()
    }
    return {(banks[bank], names[code]): places[code] for bank, code, _ in first.iter_rows()}


def unconverted(stated: Stated) -> list[Diagnostic]:
    """The faults of banks that mix currencies. Each bank may have one of its own."""
    by_bank: dict[str, dict[str, Place]] = {}
    for (bank, currency), place in stated.items():
        by_bank.setdefault(bank, {})[currency] = place
    mixed = {bank: found for bank, found in by_bank.items() if len(found) > 1}
    return [_refusal(found, list(found.values())[1], list(mixed)) for found in list(mixed.values())[:1]]


def refuse_mixed_currencies(cells: Cells) -> None:
    """For a table whose rows are added across banks."""
    stated = stated_currencies(cells, Column(np.zeros(cells.sheet.height, np.uint8)), [""])
    if faults := unconverted(stated):
        raise DataError(*faults)


def _refusal(currencies: Iterable[str], place: Place, banks: list[str]) -> Diagnostic:
    message = Message("amounts in {} cannot be added without exchange rates", listing(sorted(currencies)))
    remedy = Message(
        "{}, with the columns currency and rate; or --converted, if every amount is already in the "
        "reporting currency",
        how_to_set("rates", "FILE"),
    )
    notes = (Message("this concerns {}", listing(banks)),) if len(banks) > 1 else ()
    return Diagnostic("currency", message, place, remedy, notes)
