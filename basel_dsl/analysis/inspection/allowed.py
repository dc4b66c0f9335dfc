"""What the standard allows a factor or a parameter to be."""

from __future__ import annotations

from basel_dsl.language.definitions import Entry
from basel_dsl.language.in_force import Edition


def standard_of(edition: Edition, name: str) -> Entry:
    """An overlay that narrows the range takes the standard's place."""
    setting = edition.book.settings[name]
    narrowed = (
        each for each in reversed(setting.changes) if each.allowed and each.notes.in_force(edition.day)
    )
    return next(narrowed, None) or setting.standard_on(edition.day) or setting.standard[0]


def is_allowed(edition: Edition, name: str, value: float) -> bool:
    """Whether the standard permits it, so that setting it would need no deviation."""
    standard = standard_of(edition, name)
    return standard.permits(value) or (standard.value is None and not standard.allowed)
