"""A report's own words and the rulebook's labels, in the language asked for."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from basel_dsl.language.book import Book
from basel_dsl.language.definitions import Label
from basel_dsl.language.types import FLAG, RATE
from basel_dsl.reports.content import Cell, Figure, Word, number
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message, id_of

ENGLISH = "en"
LANGUAGES = (ENGLISH, "zh-TW")


@cache
def chinese() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("zh-TW.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Wording:
    language: str = ENGLISH
    labels: Mapping[str, Label] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.language not in LANGUAGES:
            message = Message("there are no labels in {}", self.language)
            raise refusal(message, Message("use {}", " or ".join(LANGUAGES)))

    def __call__(self, english: str, **parts: Any) -> str:
        """`english` is our own text, never a user's: those go in `parts`."""
        return (english if self.language == ENGLISH else chinese()["words"][english]).format(**parts)

    def each(self, *english: str) -> list[str]:
        return list(map(self, english))

    def message(self, text: str) -> str:
        """A reason or a warning, translated if its id is one of the common ones."""
        wording = None if self.language == ENGLISH else chinese()["messages"].get(id_of(text))
        if wording is None or not isinstance(text, Message):
            return wording or str(text)
        return text.fill(wording, [self.message(a) if isinstance(a, Message) else a for a in text.arguments])

    def of(self, *books: Book) -> Wording:
        return replace(self, labels={n: label for book in books for n, label in book.labels.items()})

    def label(self, name: str, otherwise: str | None = None) -> str:
        return self.choose(self.labels.get(name, Label())) or (name if otherwise is None else otherwise)

    def choose(self, label: Label) -> str:
        return label.english if self.language == ENGLISH else label.chinese or label.english

    def text(self, cell: Cell, money_digits: int = 2) -> str:
        if not isinstance(cell, Figure):
            return cell.text if isinstance(cell, Word) else cell
        if cell.value is None:
            return self("n/a")
        if cell.kind == FLAG:
            return self("yes") if cell.value else self("no")
        text, is_points = number(cell, money_digits), cell.signed and cell.kind == RATE
        return self("{number} pp", number=text.removesuffix("%")) if is_points else text
