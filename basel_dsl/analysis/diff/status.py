"""Says of each change whether it is a discretion or a deviation, and whether it is stricter or looser."""

from functools import cached_property
from typing import NamedTuple

from basel_dsl.analysis.diff.changes import ADDED, CHANGED, Change
from basel_dsl.analysis.diff.direction import LOOSER, STRICTER, Direction, Directions
from basel_dsl.analysis.diff.intervals import ANY, Bounds, Interval, exactly
from basel_dsl.analysis.diff.pairing import Pairing
from basel_dsl.analysis.documents import Document
from basel_dsl.analysis.inspection.dependencies import REQUIREMENT
from basel_dsl.analysis.inspection.snapshot import Snapshot
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import (
    PARAMETER,
    REQUIREMENT_REPLACED,
    REQUIREMENT_WITHDRAWN,
    ROWS_ADDED,
    Amendment,
    TypedRequirement,
)
from basel_dsl.language.formulas.names import DEFAULT, GLOBAL, LINE
from basel_dsl.language.in_force import Edition, is_allowed
from basel_dsl.language.overlays import includes
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support import shipped

DISCRETION, DEVIATION, ADDITION, STANDARD = "discretion", "deviation", "addition", "standard"


class _Mark(NamedTuple):
    """Where an overlay sets or amends a rule."""

    span: Span
    notes: s.Notes


class Statuses:
    def __init__(self, pairing: Pairing) -> None:
        self._pairing, self._old, self._new = pairing, pairing.old, pairing.new
        self._standard_files = _standard_files(pairing.new.book)

    def of(self, change: Change) -> Document:
        mark, earlier = _mark(self._new, change), _mark(self._old, change)
        if (
            mark
            and earlier
            and _is_same(mark.span, earlier.span)
            and self._old.edition.day == self._new.edition.day
        ):
            mark = None
        side = change.new or change.old
        assert side is not None
        (span, notes), direction = mark or (side.span, side.notes), self._direction(change)
        return {
            "status": (DEVIATION if notes.deviation else DISCRETION)
            if mark
            else self._unmarked(change, earlier, span),
            "direction": direction.way,
            "direction_apart_from": list(direction.apart_from),
            "reason": notes.deviation if mark else None,
            "cite": notes.cite or side.notes.cite or (change.old and change.old.notes.cite) or None,
            "unchecked": notes.unchecked or side.notes.unchecked,
            "file": span.source.name,
            "line": span.place.line,
        }

    def _unmarked(self, change: Change, earlier: _Mark | None, span: Span) -> str:
        """No overlay claims it: the standard itself differs, an overlay is undone, or a copy was edited."""
        old, new = self._old.edition, self._new.edition
        if change.new and span.source.text not in self._standard_files and change.action == ADDED:
            return DISCRETION if change.key.scope == REQUIREMENT else ADDITION
        is_in_old = any(file.source.text == span.source.text for file in old.book.files)
        if change.new is None:
            is_in_old = earlier is not None or _is_shipped(new.book.source.name, new.book)
            is_in_old |= span.source.text not in _standard_files(old.book)
        if (
            earlier
            or is_in_old
            or old.day != new.day
            or (change.new and _is_shipped(span.source.name, new.book))
        ):
            return STANDARD
        value = new.settings.get(change.key.name) if change.kind in ("factor", "parameter") else None
        if isinstance(value, float) and change.key.name in old.settings:
            return DISCRETION if is_allowed(old, change.key.name, value) else DEVIATION
        return ADDITION if change.action == ADDED and change.kind not in ("line", "default") else DEVIATION

    @cached_property
    def _directions(self) -> Directions:
        return Directions(self._old.edition)

    def _direction(self, change: Change) -> Direction:
        (scope, name), old, new = change.key, self._old, self._new
        if scope == REQUIREMENT:
            return Direction(_of_requirement(change, old.edition, new.edition))
        if change.kind == "line" and change.action == ADDED:
            parents = (a.split_from for a in _amendments(new, name) if a.split_from and not a.notes.deviation)
            return self._of_setting(next(parents, ""), name)
        if change.action == CHANGED and change.kind in ("factor", "parameter"):
            return self._of_setting(name, name)
        if (
            change.action == CHANGED
            and change.kind == "formula"
            and scope == GLOBAL
            and name in old.book.values
        ):
            before, after = (
                self._pairing.lower(side.definitions[change.key].expression, None) for side in (old, new)
            )
            return Direction(
                self._directions.of_formula(before.node, after.node) if before and after else None
            )
        return Direction()

    def _of_setting(self, old_name: str, new_name: str) -> Direction:
        before, after = self._old.edition.settings.get(old_name), self._new.edition.settings.get(new_name)
        if isinstance(before, float) and isinstance(after, float) and before != after:
            return self._directions.of_setting(old_name, before, after)
        return Direction()


def _of_requirement(change: Change, old: Edition, new: Edition) -> str | None:
    if change.action != CHANGED:
        return STRICTER if change.action == ADDED else LOOSER
    before, after = (next(r for r in each.requirements if r.name == change.key.name) for each in (old, new))
    rise = _limit(new, after) - _limit(old, before)
    if (before.subject.name, before.operator) != (
        after.subject.name,
        after.operator,
    ) or rise.low <= 0 <= rise.high:
        return None
    return STRICTER if (rise.low > 0) == (">" in after.operator) else LOOSER


def _limit(edition: Edition, requirement: TypedRequirement) -> Interval:
    limit = edition.resolve(requirement.limit)
    bounds = Bounds(lambda space, name: exactly(edition.arguments[name]) if space == PARAMETER else ANY)
    return ANY if limit.op == "unknown" else bounds(limit)


def _mark(book: Snapshot, change: Change) -> _Mark | None:
    """A deviation outranks a discretion: a `set` on a line that deviates is part of that deviation."""
    scope, name = change.key
    own = name if scope in (GLOBAL, DEFAULT) or scope.startswith(":") else f"{scope}.{name}"
    of_requirements = (REQUIREMENT_REPLACED, REQUIREMENT_WITHDRAWN)
    amended = [a for a in _amendments(book, own) if (a.what in of_requirements) == (scope == REQUIREMENT)]
    if scope == LINE and change.part:
        amended += [a for a in _amendments(book, name.partition(".")[0]) if a.what == ROWS_ADDED]
    marks = [_Mark(each.span, each.notes) for each in reversed(amended)]
    entry = book.edition.entries.get(name) if change.kind in ("factor", "parameter", "line") else None
    if entry and entry in book.book.settings[name].changes and (change.action == CHANGED or marks):
        is_only_factor = change.kind == "factor" and not _has_own_standard(book, name)
        marks = [_Mark(entry.span, entry.notes), *(() if is_only_factor else marks)]
    return next((mark for mark in marks if mark.notes.deviation), marks[0] if marks else None)


def _has_own_standard(book: Snapshot, line: str) -> bool:
    """Whether an amendment gave the line its factor, so that a `set` is measured against that."""
    source = book.book.settings[line].standard[0].span.source
    return any(amendment.span.source is source for amendment in _amendments(book, line))


def _amendments(book: Snapshot, name: str) -> list[Amendment]:
    return [a for a in book.book.amendments if a.name == name and a.notes.in_force(book.edition.day)]


def _is_same(one: Span, other: Span) -> bool:
    return (one.start, one.source.text) == (other.start, other.source.text)


def _is_shipped(name: str, book: Book) -> bool:
    """A compiled rulebook's root goes by a longer name, which ends in the one that it had."""
    root = name == book.source.name
    return any(name == known or (root and name.endswith(f"/{known}")) for known in shipped.rule_files())


def _standard_files(book: Book) -> set[str]:
    """The texts of the files that are left when every overlay is taken off."""
    file = book.files[-1]
    while base := next((each for each in of_kind([file], s.Include) if each.keyword == "extends"), None):
        files = includes.gather(includes.included(base, Log()), Log())
        file = files[-1]
    return {each.source.text for each in includes.gather(file.source, Log())}
