"""Sorts whatever a caller gives as data into returns and records."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

from basel_dsl.data.normalising import fold
from basel_dsl.data.opening import Opener
from basel_dsl.data.reporting_dates import dates_in
from basel_dsl.data.return_forms import by_line
from basel_dsl.data.sheet import Sheet
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import RecordType
from basel_dsl.support.errors import DataError, Diagnostic, make_warning, refusal, suggest
from basel_dsl.support.messages import Message


class DataSource(NamedTuple):
    sheet: Sheet
    record: str | None  # None for a return
    notices: tuple[Diagnostic, ...] = ()  # of what was passed over in opening the data


def open_sources(data: Any, book: Book) -> list[DataSource]:
    """Warnings about what is not read become the notices of the first source."""
    if isinstance(data, list) and data and isinstance(data[0], DataSource):
        return data  # opened once for several dates, since a pipe cannot be read again
    opener = Opener({"bank", "line", "amount"}.union(*(record.fields for record in book.records.values())))
    opener.add(data, "the table")
    sheets, sources = opener.finish(), []
    faults: list[Diagnostic] = []
    if not sheets:
        raise refusal("no data is given", "name a file of returns or records")
    unread = {sheet: why for sheet in sheets if (why := _why_not_data(sheet, book))}
    for sheet in [sheet for sheet in sheets if sheet not in unread] or sheets[:1]:
        try:
            record = _record(sheet, book)
            sources.append(DataSource(sheet if record else by_line(sheet), record))
        except DataError as error:
            faults.extend(error.diagnostics)
    if faults:
        raise DataError(*faults)
    notices = [
        make_warning("layout", Message("{} is not read: {}", sheet.name, why))
        for sheet, why in unread.items()
    ]
    notices = [*opener.warnings, *notices * (len(unread) < len(sheets))]
    return [sources[0]._replace(notices=tuple(notices)), *sources[1:]]


def reporting_dates(sources: Iterable[DataSource]) -> list[date]:
    """Those that the data's `reporting_date` columns hold."""
    return sorted({day for source in sources for day in dates_in(source.sheet)})


def _why_not_data(sheet: Sheet, book: Book) -> str | None:
    """Why a sheet is passed over, if it is: as a workbook's notes, or FIRE records that no rule reads."""
    origin = sheet.origin
    if origin.is_fire and origin.record not in book.records:
        return Message("{} has no record {}", book.source.name, origin.record)
    if not origin.is_one_of_many or origin.record or "line" in sheet.columns:
        return None
    if fold(origin.titles[0]) in map(fold, book.records):
        return None
    known = {"bank", "amount"}.union(*(record.fields for record in book.records.values()))
    return (
        None
        if len(known & set(sheet.columns)) > 1
        else "it has neither a `line` column nor those of a record"
    )


def _record(sheet: Sheet, book: Book) -> str | None:
    if "line" in sheet.columns:
        return None
    if not book.records:
        raise DataError(sheet.absent("line", Message(", and {} reads only returns", book.source.name)))
    if (key := sheet.origin.record) is not None:
        if key not in book.records:
            message = Message("{} has no record {}", book.source.name, key)
            raise DataError.of("unknown-name", message, remedy=suggest(key, book.records))
        return key
    if named := _named(sheet, book):
        return named
    first, *others = book.records.values()
    if not _fits(sheet, first) and (likely := _likeliest(sheet, first, others)):
        message = Message("{} has the columns of {}, but its name does not say so", sheet.name, likely)
        remedy = Message("call the file or sheet {}, or write `record: {}` in a mapping", likely, likely)
        raise DataError.of("column", message, sheet.place(None), remedy)
    return first.name


def _named(sheet: Sheet, book: Book) -> str | None:
    """The record that a name such as `derivatives 2019` points to, if the columns bear it out."""
    for title in sheet.origin.titles:
        words = re.sub(r"[\W_]+", "_", fold(title))
        for name in sorted(book.records, key=len, reverse=True):
            is_within = f"_{name.casefold()}_" in f"_{words}_"
            if words == name.casefold() or (is_within and _outfits(sheet, book.records[name], book)):
                return name
    return None


def _outfits(sheet: Sheet, record: RecordType, book: Book) -> bool:
    first = next(iter(book.records.values()))
    return _fits(sheet, record) and (
        not _fits(sheet, first) or _shared(sheet, record) >= _shared(sheet, first)
    )


def _likeliest(sheet: Sheet, first: RecordType, others: list[RecordType]) -> str | None:
    better = [each for each in others if _fits(sheet, each) and _shared(sheet, each) > _shared(sheet, first)]
    return max(better, key=lambda each: _shared(sheet, each)).name if better else None


def _fits(sheet: Sheet, record: RecordType) -> bool:
    return all(name in sheet.columns for name, field in record.fields.items() if field.required)


def _shared(sheet: Sheet, record: RecordType) -> int:
    return len(record.fields.keys() & set(sheet.columns))
