"""Faults in what a user wrote, each with its place, cause and remedy."""

import difflib
import heapq
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, Self

from basel_dsl.support.messages import Joined, Message

Severity = Literal["error", "warning"]
# Results list these warnings too, but they are too common to be raised as Python warnings.
_ROUTINE = ("undated", "empty-table", "out-of-scope", "outdated", "thin-tail", "replaced")


@dataclass(frozen=True)
class Place:
    file: str
    line: int | None = None
    column: int | None = None
    excerpt: str | None = None  # the whole line, to show with a caret
    length: int = 1
    detail: str | None = None  # a place that has no line, such as "row 3, column amount"

    def __str__(self) -> str:
        where = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        return f"{where} ({self.detail})" if self.detail else where


@dataclass(frozen=True)
class Diagnostic:
    """An error or a warning. Its texts are messages; `message`, `help` and `notes` give their English."""

    code: str  # its kind, which programs may rely on
    cause: str
    place: Place | None = None
    remedy: str | None = None
    asides: tuple[str, ...] = ()
    severity: Severity = "error"

    @property
    def message(self) -> str:
        return str(self.cause)

    @property
    def help(self) -> str | None:
        return self.remedy and str(self.remedy)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.asides))

    def to_dict(self) -> dict[str, Any]:
        place = self.place
        return {
            "code": self.code,
            "severity": self.severity,
            "file": place and place.file,
            "line": place and place.line,
            "column": place and place.column,
            "detail": place and place.detail,
            "message": self.message,
            "notes": list(self.notes),
            "help": self.help,
        }

    def __str__(self) -> str:
        details = [*(_point_at(self.place) if self.place else []), *self.notes]
        if self.help:
            details.append(f"help: {self.help}")
        return "\n  ".join([f"{self.severity}: {self.message}", *details])


class BaselError(Exception):
    """A fault in rules, data or arguments. `diagnostics` lists each one found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    @classmethod
    def of(cls, code: str, cause: str, place: Place | None = None, remedy: str | None = None) -> Self:
        return cls(Diagnostic(code, cause, place, remedy))

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class RuleError(BaselError):
    """A fault in a rule file."""


class DataError(BaselError):
    """A fault in a data file, a table or a study."""


class UsageError(BaselError):
    """A call or command that cannot be carried out as given."""


class BaselWarning(UserWarning):
    """Something in the data that deserves a look, although a result was given."""


def make_warning(
    code: str, cause: str, place: Place | None = None, remedy: str | None = None, asides: tuple[str, ...] = ()
) -> Diagnostic:
    return Diagnostic(code, cause, place, remedy, asides, "warning")


def refusal(cause: str, remedy: str | None = None) -> UsageError:
    """The error for an argument that cannot be worked with."""
    return UsageError.of("argument", cause, remedy=remedy)


def warn_caller(found: Iterable[Diagnostic]) -> None:
    """Raises Python warnings at the caller of a public function, who may never read `result.warnings`."""
    for diagnostic in (each for each in found if each.code not in _ROUTINE):
        warnings.warn(str(diagnostic).removeprefix("warning: "), BaselWarning, stacklevel=3)


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    word = word.casefold()[:200]
    # Comparing is slow, so of very many names only those with most in common are compared.
    likely = heapq.nlargest(200, by_folded, key=lambda name: _in_common(word, name))
    close = difflib.get_close_matches(word, likely, n=1, cutoff=0.7)
    return by_folded[close[0]] if close else None


def suggest(word: str, known: Iterable[str], otherwise: str | None = None) -> str | None:
    """The nearest name if one is near, else `otherwise`, else the names to choose from."""
    names = list(known)
    if close := nearest(word, names):
        return Message("did you mean {}?", close)
    return otherwise or (Message("use one of: {}", Joined(", ", *names)) if names else None)


def _in_common(word: str, name: str) -> int:
    return sum(word[at : at + 3] in name for at in range(len(word))) * 4 - abs(len(name) - len(word))


def _point_at(place: Place) -> list[str]:
    if place.excerpt is None or place.column is None:
        return [str(place)]
    text = place.excerpt.replace("\t", " ")
    start = place.column - 1
    caret = " " * _width(text[:start]) + "^" * max(_width(text[start : start + place.length]), 1)
    return [str(place), f"{place.line} | {text}", f"{' ' * len(str(place.line))} | {caret}"]


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in text)
