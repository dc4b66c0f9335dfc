"""Runs a rulebook's worked examples through the same two stages as any data."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.classification.sources import DataSource
from basel_dsl.evaluation.needs import Needs
from basel_dsl.evaluation.plan import tables_under
from basel_dsl.evaluation.values import compute
from basel_dsl.language.book import Book
from basel_dsl.language.checking.checker import check
from basel_dsl.language.definitions import TypedExample, TypedExpectation
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays import includes
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.language.types import Type
from basel_dsl.support.errors import BaselError, DataError, Diagnostic, Place, UsageError, suggest
from basel_dsl.support.messages import Message


class ExampleRun(NamedTuple):
    example: TypedExample
    failures: tuple[Diagnostic, ...]


def _sheet(headers: list[str], rows: list[list[str]], spans: list[tuple[Span, ...]]) -> Sheet:
    """Rows written in a rule file. `spans` are the header's, then each row's, for messages to point at."""

    def locate(sheet: Sheet, row: int | None, position: int | None) -> Place:
        return spans[0 if row is None else row + 1][position or 0].place

    schema = {str(index): pl.String for index in range(len(headers))}
    frame = pl.DataFrame([[cell or None for cell in row] for row in rows], schema, orient="row")
    return Sheet("the example", headers, frame, locate=locate)


def books_to_test(book: Book) -> list[Book]:
    """The rulebook and the files that it `use`s. An example holds for the file that it is in.

    What a rulebook `extends` is left out: an overlay exists to change the base's results.
    """
    found, waiting = {book.source.path.resolve(): book}, [book]
    while waiting:
        for include in of_kind(waiting.pop(0).files[-1:], s.Include):
            source = includes.included(include, Log())
            if include.keyword == "use" and source.path.resolve() not in found:
                waiting.append(found.setdefault(source.path.resolve(), check(source)))
    return list(found.values())


def run_example(book: Book, example: TypedExample) -> ExampleRun:
    try:
        return ExampleRun(example, tuple(_failures(book, example)))
    except UsageError:
        message = "this example holds dates"
        fault = Diagnostic("example", message, example.span.place, "give it one: on 2019-12-31")
        return ExampleRun(example, (fault,))
    except BaselError as error:
        place = example.span.place
        return ExampleRun(
            example, tuple(replace(each, place=each.place or place) for each in error.diagnostics)
        )


def _failures(book: Book, example: TypedExample) -> Iterator[Diagnostic]:
    edition = Edition(book, example.day, example.settings)
    nodes = [node for e in example.expectations for node in (e.holds, *(shown[2] for shown in e.shown))]
    ledger = Ledger(edition, tables_under(edition, nodes))
    ledger.add_bank()
    ledger.add(list(_sources(book, example)))
    if blocked := [table for table in Needs(edition, ledger.batch())(nodes) if table in ledger.blocked]:
        raise DataError(*(ledger.blocked[table][0] for table in blocked))
    arrays = compute(edition, nodes, ledger.batch())
    for expectation in example.expectations:
        if arrays[expectation.holds][0] != 1:
            figures = [f"{text} is {_show(kind, arrays[node][0])}" for text, kind, node in expectation.shown]
            yield _unmet(example, expectation, figures)


def _unmet(example: TypedExample, expectation: TypedExpectation, figures: list[str]) -> Diagnostic:
    message = Message(
        "expected {}, but {}", expectation.span.text, " and ".join(figures) or "that does not hold"
    )
    note = Message('in the example "{}"', example.title)
    return Diagnostic("example", message, expectation.span.place, "correct the rule or the example", (note,))


def _show(kind: Type, value: float) -> str:
    return "missing" if math.isnan(value) else kind.show(value)


def _sources(book: Book, example: TypedExample) -> Iterator[DataSource]:
    if example.amounts:
        rows = [
            [name.text, f"{value * 100!r}%" if _is_rate(book, name) else repr(value)]
            for name, value in example.amounts
        ]
        spans: list[tuple[Span, ...]] = [
            (example.span,) * 2,
            *((name.span,) * 2 for name, _ in example.amounts),
        ]
        yield DataSource(_sheet(["line", "amount"], rows, spans), None)
    for given in example.records:
        header, *rows = ([cell.text for cell in row] for row in given.cells)
        sheet, fields = _sheet(header, rows, list(given.cells)), book.records[given.record.text].fields
        for column in (column for column in sheet.columns if column not in fields):
            message = Message("{} has no field {}", given.record.text, column)
            raise DataError.of("unknown-name", message, sheet.place(None, column), suggest(column, fields))
        yield DataSource(sheet, given.record.text)


def _is_rate(book: Book, name: s.Name) -> bool:
    return name.text in book.inputs and book.inputs[name.text].type.kind == "rate"
