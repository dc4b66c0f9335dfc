"""A rule file's text, places within it, and the diagnostics collected about them."""

from dataclasses import dataclass, field
from pathlib import Path

from basel_dsl.language.parsing.limits import MOST_FAULTS
from basel_dsl.support.errors import Diagnostic, Place, RuleError
from basel_dsl.support.messages import Message

SHADOWED = "__shipped"  # ends a shipped name that has given way to a user's
_LONGEST_EXCERPT = 1000


@dataclass(frozen=True, eq=False)
class Source:
    name: str  # as the user would write it: a shipped name or a path
    path: Path
    text: str = field(repr=False)
    is_shadowed: bool = False  # a shipped file, some of whose names have given way to a user's


@dataclass(frozen=True)
class Span:
    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return " ".join(self.source.text[self.start : self.end].split())

    @property
    def place(self) -> Place:
        text = self.source.text
        first = text.rfind("\n", 0, self.start) + 1
        line = text[first : first + _LONGEST_EXCERPT + 1].partition("\n")[0]
        number = text.count("\n", 0, first) + 1
        excerpt = line if len(line) <= _LONGEST_EXCERPT else None
        return Place(str(self.source.path), number, self.start - first + 1, excerpt, self.end - self.start)

    def __str__(self) -> str:
        return f"{self.source.name}, line {self.place.line}"


class Log:
    """Collects every fault, so that one run reports them all."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}

    def error(self, code: str, message: str, span: Span, help: str | None = None, *notes: str) -> None:
        if not self.is_full:
            self.add(Diagnostic(code, message, span.place, help, notes))

    def add(self, *diagnostics: Diagnostic) -> None:
        self._found.update(dict.fromkeys(diagnostics))

    @property
    def is_full(self) -> bool:
        return len(self._found) >= MOST_FAULTS

    def __bool__(self) -> bool:
        return bool(self._found)

    def as_error(self) -> RuleError:
        def position(diagnostic: Diagnostic) -> tuple[str, int, int]:
            place = diagnostic.place or Place("")
            return place.file, place.line or 0, place.column or 0

        message = Message("reading stopped after {} faults", MOST_FAULTS)
        stop = Diagnostic("limit", message, remedy="correct these first")
        return RuleError(
            *sorted((each for each in self._found if each != stop), key=position), *[stop] * self.is_full
        )
