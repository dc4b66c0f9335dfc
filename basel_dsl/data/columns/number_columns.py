"""Reads a column of text as numbers. The column settles what one cell cannot: the decimal mark of 1.234."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from basel_dsl.data.columns.distinct import distinct, is_repetitive
from basel_dsl.data.columns.numbers import Numerals, take_apart
from basel_dsl.data.currency_codes import SIGNS
from basel_dsl.data.faults import CellProblem
from basel_dsl.data.options import DECIMAL_MARKS, how_to_set
from basel_dsl.data.sheet import Sheet
from basel_dsl.support.messages import Message


@dataclass(frozen=True)
class NumberColumn:
    values: pl.Series
    empty: pl.Series
    problems: list[CellProblem] = field(default_factory=list)
    signs: dict[str, int] = field(default_factory=dict)  # of currency, each with its first row
    first_dash: int | None = None  # that was read as 0


def read_numbers(
    sheet: Sheet, column: str | int, texts: pl.Series, percent: bool, peers: Collection[str]
) -> NumberColumn:
    """`peers` are the other columns of numbers, which may show the decimal mark if this one does not."""
    if (values := _plain_numbers(sheet, column, texts)) is not None:
        return NumberColumn(values, texts.is_null())
    indices, different = distinct(texts) if is_repetitive(texts) else (None, [])
    numerals = take_apart(texts if indices is None else pl.Series([*different, None], dtype=pl.String))

    def by_row(each: pl.Series) -> pl.Series:
        return each if indices is None else each.gather(indices)

    mark = _decimal_mark(sheet, column, numerals, peers)
    values = numerals.values(mark or ".")
    problems = _problems(sheet, numerals, values, mark, percent)
    signs = numerals.currency.replace(SIGNS).set(values.is_null(), None)
    # A dash is a nil amount, but it is no evidence that a rate is 0%.
    is_nil = numerals.is_dash & (not percent)
    return NumberColumn(
        by_row(values.set(is_nil, 0.0)),
        by_row(numerals.digits.is_null() | (numerals.is_dash & percent)),
        [
            problem._replace(wrong=by_row(pl.Series(problem.wrong)))
            for problem in problems
            if problem.wrong.any()
        ],
        {
            sign: by_row(signs == sign).arg_true()[0]
            for sign in signs.drop_nulls().unique(maintain_order=True)
        },
        by_row(is_nil).arg_true()[0] if is_nil.any() else None,
    )


def _plain_numbers(sheet: Sheet, column: str | int, texts: pl.Series) -> pl.Series | None:
    """The values, if a program would read every cell as a number and a point can only be a decimal point."""
    for some in (texts.head(1000), texts):
        values = some.cast(pl.Float64, strict=False)
        if values.null_count() > some.null_count():
            return None
    mark = _known_mark(sheet, column)
    if mark == "." or not len(pointed := texts.filter(texts.str.contains(".", literal=True))):
        return values
    if mark is None and not pointed.head(1000).str.contains(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$").all():
        sheet.conventions["decimal", column] = "."
        return values
    return None


def _known_mark(sheet: Sheet, column: str | int) -> str | None:
    option = sheet.origin.options.decimal
    return DECIMAL_MARKS[option] if option else sheet.conventions.get(("decimal", column))


def _decimal_mark(sheet: Sheet, column: str | int, numerals: Numerals, peers: Collection[str]) -> str | None:
    """From the column, else from its peers, else from commas between columns. None if nothing tells."""
    if mark := _known_mark(sheet, column):
        return mark
    votes = Counter(numerals.votes())
    if not votes.total() and not numerals.doubtful(".,").any():
        return "."
    if not votes.total() and sheet.whole is not sheet:
        votes = _votes(sheet.whole, [column])
    if not votes.total() and len(others := +_votes(sheet.whole, peers)) == 1:
        votes = others
    if not votes.total() and sheet.origin.separator != ",":
        return None
    mark = sheet.conventions["decimal", column] = "," if votes[","] > votes["."] else "."
    return mark


def _votes(sheet: Sheet, columns: Collection[str | int]) -> Counter[str]:
    votes: Counter[str] = Counter()
    for series in sheet.texts_in(columns):
        votes.update(take_apart(series.filter(series.str.contains("[.,．，]")).unique()).votes())
    return votes


def _problems(
    sheet: Sheet, numerals: Numerals, values: pl.Series, mark: str | None, percent: bool
) -> list[CellProblem]:
    unread = values.is_null() & numerals.digits.is_not_null() & ~numerals.is_dash
    misfit = unread & numerals.fits("." if mark == "," else ",") if unread.any() else unread
    settle = how_to_set("decimal", "point or comma")
    example = "write a rate as 35% or 0.35" if percent else "write one such as 1234.5"
    name = "comma" if mark == "," else "point"
    problems = [
        CellProblem(unread & ~misfit, "is not a number", example),
        CellProblem(
            misfit,
            Message("does not fit a decimal {}", name),
            Message("write the whole column in one way, or {}", settle),
        ),
    ]
    if mark is None:
        doubtful = numerals.doubtful(".," if sheet.origin.may_be_localised else ",")
        problems.append(CellProblem(doubtful, "could hold decimals or thousands", settle))
    if not percent:
        problems.append(CellProblem(numerals.is_percent & ~unread, "is not an amount", "remove the % sign"))
    return problems
