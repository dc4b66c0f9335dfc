"""The days on which rules change."""

from collections.abc import Iterable
from datetime import date, timedelta

from basel_dsl.language.parsing import syntax as s


def turning_days(notes: Iterable[s.Notes]) -> list[date]:
    """The days on which something starts, or is no longer in force."""
    days: set[date | None] = set()
    for each in notes:
        if not is_withdrawn(each):
            days |= {each.start, each.until + timedelta(1) if each.until and each.until < date.max else None}
    return sorted(day for day in days if day and day > date.min)


def is_withdrawn(notes: s.Notes) -> bool:
    """An overlay withdraws a row for good by ending it on the first day that there is."""
    return notes.until == date.min
