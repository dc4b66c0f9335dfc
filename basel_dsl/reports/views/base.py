"""The base of all views, with what each says about its rules, inputs and caveats."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import FLAG, NUMBER, Type
from basel_dsl.reports.content import Block, Cell, Figure, Fold, Page, Row, Section, Table, Word
from basel_dsl.reports.views import basis
from basel_dsl.reports.wording import ENGLISH, Wording
from basel_dsl.support.errors import Diagnostic, refusal

if TYPE_CHECKING:
    import polars as pl

SIDE_BY_SIDE = 6  # up to this many banks, each gets a column
MOST_BANKS = 60  # up to this many, each gets its detail, and its row in the summary of a study
MOST_ROWS = 10_000  # of the table of all figures that ends a page
TERMINAL = "the terminal"  # an output, as the endings of files are


class PlainResult(Protocol):
    """What every result offers."""

    warnings: tuple[Diagnostic, ...]

    def to_dict(self) -> Document: ...

    def to_polars(self) -> pl.DataFrame: ...


R = TypeVar("R", bound=PlainResult)


class View(ABC, Generic[R]):
    """Lays out one kind of result, in one language. A summary, a page and a workbook share its tables."""

    def __init__(self, result: R, language: str = ENGLISH) -> None:
        self.result = result
        self.say = Wording(language).of(*self.books())

    @cached_property
    def document(self) -> Document:
        return self.result.to_dict()

    @property
    def provenance(self) -> Document:
        """As much of the document as gives its rules, inputs and caveats."""
        return self.document

    def ask_for(self, banks: Iterable[str], output: str) -> None:
        """Makes sure of these banks' detail in `output`. Call it before anything is laid out."""
        raise refusal("naming banks has no effect on this result", "name no bank")

    def books(self) -> Sequence[Book]:
        """Those that its labels come from."""
        return ()

    @abstractmethod
    def findings(self) -> list[Block]:
        """What the result shows, in brief."""

    def headline(self) -> Word:
        return Word("")

    def title(self) -> str:
        return str(self.provenance["rulebook"]["title"])

    def subtitle(self) -> str:
        return str(self.provenance["date"])

    def sections(self) -> list[Section]:
        """The sections of its page, before the basis."""
        say, frame = self.say, self.result.to_polars()
        whole: Block = (
            Fold(say("All figures"), [replace(self.data_table(frame), title="", notes=())])
            if len(frame) <= MOST_ROWS
            else say(
                "All figures take {count} rows: a .csv or .xlsx file holds them.", count=f"{len(frame):,}"
            )
        )
        return [Section(say("Results"), [*self.findings(), whole])]

    def tables(self) -> list[Table]:
        """The sheets of its workbook, before the basis."""
        return [
            self.data_table(self.result.to_polars()),
            *(each for each in self.findings() if isinstance(each, Table) and each.rows),
        ]

    def kinds(self) -> Mapping[str, Type]:
        """The types of the columns of `to_polars` that are not plain numbers."""
        return {}

    def data_table(self, frame: pl.DataFrame) -> Table:
        """The columns of `to_polars`, alike in every language."""
        kinds = self.kinds()
        types = [kinds.get(column, NUMBER) for column in frame.columns]
        rows = [Row(list(map(_cell, row, types))) for row in frame.rows()]
        return Table(self.say("Results"), frame.columns, rows, list(filter(None, [self.headline().text])))

    def caveats(self) -> list[Block]:
        return basis.brief_caveats(self.provenance, self.say)

    def summary(self) -> list[Block]:
        """What the terminal and a notebook show."""
        headline = self.headline()
        headline = replace(headline, tone=headline.tone or "strong")
        return [*basis.heading(self.provenance, self.say), headline, *self.findings(), *self.caveats()]

    def page(self) -> Page:
        document, warnings, say = self.provenance, self.result.warnings, self.say
        sections = [
            *(each for each in self.sections() if each.blocks),
            basis.section(document, warnings, say),
        ]
        caveats = basis.caveat_counts(document, warnings, say)
        return Page(self.title(), self.subtitle(), self.headline(), caveats, sections)

    def sheets(self) -> list[Table]:
        return [*self.tables(), *basis.tables(self.provenance, self.result.warnings, self.say)]


def _cell(value: Any, kind: Type) -> Cell:
    if isinstance(value, int | float):
        return Figure(value if math.isfinite(value) else None, FLAG if isinstance(value, bool) else kind)
    return "" if value is None else str(value)
