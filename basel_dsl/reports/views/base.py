"""The base of all views, with what each says about its rules, inputs and caveats."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import FLAG, NUMBER, Type
from basel_dsl.reports.content import Block, Cell, Figure, Fold, Page, Row, Section, Table, Word
from basel_dsl.reports.views import basis
from basel_dsl.reports.wording import ENGLISH, Wording
from basel_dsl.support.errors import Diagnostic

if TYPE_CHECKING:
    import polars as pl

SIDE_BY_SIDE = 6  # up to this many banks, each gets a column
MOST_BANKS = 60  # rows of a study's table in a summary


class PlainResult(Protocol):
    """What every result offers."""

    warnings: tuple[Diagnostic, ...]

    def to_dict(self) -> Document: ...

    def to_polars(self) -> pl.DataFrame: ...


R = TypeVar("R", bound=PlainResult)


class View(ABC, Generic[R]):
    """Lays out one kind of result, in one language. A summary, a page and a workbook share its tables."""

    def __init__(self, result: R, language: str = ENGLISH) -> None:
        self.result, self.document = result, result.to_dict()
        self.say = Wording(language).of(*self.books())

    def books(self) -> Sequence[Book]:
        """Those that its labels come from."""
        return ()

    @abstractmethod
    def findings(self) -> list[Block]:
        """What the result shows, in brief."""

    def headline(self) -> Word:
        return Word("")

    def title(self) -> str:
        return str(self.document["rulebook"]["title"])

    def subtitle(self) -> str:
        return str(self.document["date"])

    def sections(self) -> list[Section]:
        """The sections of its page, before the basis."""
        whole = Fold(self.say("All figures"), [replace(self.data_table(), title="", notes=())])
        return [Section(self.say("Results"), [*self.findings(), whole])]

    def tables(self) -> list[Table]:
        """The sheets of its workbook, before the basis."""
        return [
            self.data_table(),
            *(each for each in self.findings() if isinstance(each, Table) and each.rows),
        ]

    def kinds(self) -> Mapping[str, Type]:
        """The types of the columns of `to_polars` that are not plain numbers."""
        return {}

    def data_table(self) -> Table:
        """The columns of `to_polars`, alike in every language."""
        frame, kinds = self.result.to_polars(), self.kinds()
        types = [kinds.get(column, NUMBER) for column in frame.columns]
        rows = [Row(list(map(_cell, row, types))) for row in frame.rows()]
        return Table(self.say("Results"), frame.columns, rows, list(filter(None, [self.headline().text])))

    def caveats(self) -> list[Block]:
        return basis.brief_caveats(self.document, self.say)

    def summary(self) -> list[Block]:
        """What the terminal and a notebook show."""
        headline = self.headline()
        headline = replace(headline, tone=headline.tone or "strong")
        return [*basis.heading(self.document, self.say), headline, *self.findings(), *self.caveats()]

    def page(self) -> Page:
        document, warnings, say = self.document, self.result.warnings, self.say
        sections = [
            *(each for each in self.sections() if each.blocks),
            basis.section(document, warnings, say),
        ]
        caveats = basis.caveat_counts(document, warnings, say)
        return Page(self.title(), self.subtitle(), self.headline(), caveats, sections)

    def sheets(self) -> list[Table]:
        return [*self.tables(), *basis.tables(self.document, self.result.warnings, self.say)]


def _cell(value: Any, kind: Type) -> Cell:
    if isinstance(value, int | float):
        return Figure(value if math.isfinite(value) else None, FLAG if isinstance(value, bool) else kind)
    return "" if value is None else str(value)
