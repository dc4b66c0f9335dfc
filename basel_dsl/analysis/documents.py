"""What the results of all analyses share."""

import math
from collections.abc import Iterable
from typing import Any

from basel_dsl.language.book import Book
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import FLAG, Type
from basel_dsl.support.errors import Diagnostic

Document = dict[str, Any]  # a result, or a part of one, as JSON holds it


class Analysis:
    """A result that is worked out in full when it is made."""

    def __init__(self, edition: Edition, document: Document, warnings: Iterable[Diagnostic]) -> None:
        self.edition, self.warnings = edition, tuple(warnings)
        self._document: Document = document | {"warnings": [warning.to_dict() for warning in self.warnings]}

    def to_dict(self) -> Document:
        """What `--format json` prints."""
        return self._document


def number(value: Any) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def verdict(value: Any) -> bool | None:
    return None if math.isnan(value) else bool(value)


def plain(kind: Type, value: object, book: Book) -> float | bool | str | None:
    """A setting's value as JSON holds it. One that is unset or worked out has none."""
    if not isinstance(value, float):
        return None
    return value if kind.is_numeric else bool(value) if kind == FLAG else book.spelling(kind, value)
