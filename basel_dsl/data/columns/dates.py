"""Reads one date as people and spreadsheets write it, in each order of its parts that it can have."""

import re
from datetime import date

from basel_dsl.data.options import DATE_ORDERS

# Its groups are the end of the date before it.
TIME_OF_DAY = (
    r"(?i)(?:([0-9日.])(?:T| +)|([a-z]{3}[0-9]{4}):)"
    r"(?:[上下]午 ?)?[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[AP]M)?"
    r"(?: ?(?:Z|UTC|GMT|[-+][0-9]{2}:?(?:[0-9]{2})?))?$"
)
_EPOCH = date(1970, 1, 1).toordinal()
# Systems write 1 January 1900, or something earlier, for a date that they lack.
FIRST_DAY, LAST_DAY = date(1900, 1, 2).toordinal() - _EPOCH, date.max.toordinal() - _EPOCH
_EXCEL_ZERO = date(1899, 12, 30).toordinal() - _EPOCH
_EXCEL_DAYS = range(20_000, 100_000)  # 1954 to 2173. A smaller number is more likely a term in days.
_REPUBLIC_ZERO = 1911
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905

_PARTS = re.compile(r"([0-9]{1,4}) ?([-/._ ]) ?([0-9]{1,2}) ?\2 ?([0-9]{1,4})\.?")
_CHINESE = re.compile(
    r"(?:中[華华])?(民[國国])? ?([0-9]{2,4}) ?[年/.-] ?([0-9]{1,2}) ?[月/.-] ?([0-9]{1,2}) ?[日號号]?"
)
_DAY_THEN_NAME = re.compile(r"([0-9]{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]{3,9})[-/., ]*([0-9]{4}|[0-9]{2})")
_NAME_THEN_DAY = re.compile(r"([a-z]{3,9})[-/. ]*([0-9]{1,2})(?:st|nd|rd|th)?[-/., ]+([0-9]{4})")
_YEAR_THEN_NAME = re.compile(r"([0-9]{4})[-/. ]([a-z]{3,9})[-/. ]([0-9]{1,2})")

Readings = dict[str, int]  # the day that a text means under each order that it fits


def readings(text: str) -> Readings:
    """Empty if `text`, which is tidy and has no time of day, is not a date."""
    text = text.casefold().removeprefix("'")
    if found := _PARTS.fullmatch(text):
        days = _by_order(found[1], found[3], found[4])
    else:
        days = dict.fromkeys(DATE_ORDERS, _certain(text))
    return {order: day for order, day in days.items() if day is not None and FIRST_DAY <= day <= LAST_DAY}


def _by_order(first: str, second: str, third: str) -> dict[str, int | None]:
    if len(first) > 2:
        is_republic = 100 <= int(first) < 200 or (len(first) == 3 and 70 <= int(first) < 100)
        year = int(first) + _REPUBLIC_ZERO * is_republic
        day = _day(year, second, third) if len(third) < 3 else None
        # A year of the Republic with three digits shows how its column's years with two are meant.
        return dict.fromkeys(["taiwan"] if is_republic else DATE_ORDERS, day)
    is_short = len(third) < 3
    return {
        "day-first": _day(_year(third), second, first),
        "month-first": _day(_year(third), first, second),
        "year-first": _day(_year(first), second, third) if is_short else None,
        "taiwan": _day(int(first) + _REPUBLIC_ZERO, second, third) if is_short and int(first) >= 70 else None,
    }


def _certain(text: str) -> int | None:
    if re.fullmatch(r"[0-9]{8}", text):
        return _day(int(text[:4]), text[4:6], text[6:]) if text[:2] in ("19", "20", "21", "99") else None
    if re.fullmatch(r"1[0-9]{6}", text):
        return _day(int(text[:3]) + _REPUBLIC_ZERO, text[3:5], text[5:])
    if found := re.fullmatch(r"([0-9]{5}|2958465)(?:\.[0-9]+)?", text):
        serial = int(found[1])
        return serial + _EXCEL_ZERO if serial in _EXCEL_DAYS or len(found[1]) > 5 else None
    if (found := _CHINESE.fullmatch(text)) and (found[1] or "年" in text):
        year = int(found[2])
        is_republic = year < 200 and bool(found[1] or year >= 70)
        return _day(year + _REPUBLIC_ZERO * is_republic, found[3], found[4])
    if found := _DAY_THEN_NAME.fullmatch(text):
        return _day(_year(found[3]), _month(found[2]), found[1])
    if found := _NAME_THEN_DAY.fullmatch(text):
        return _day(int(found[3]), _month(found[1]), found[2])
    if found := _YEAR_THEN_NAME.fullmatch(text):
        return _day(int(found[1]), _month(found[2]), found[3])
    return None


def _year(text: str) -> int:
    """The year that some digits mean. Two digits from 70 up could be of either century, and give none."""
    return int(text) if len(text) == 4 else 2000 + int(text) if len(text) == 2 and int(text) < 70 else 0


def _month(name: str) -> int:
    return next((number for number, month in enumerate(_MONTHS, 1) if month.startswith(name)), 0)


def _day(year: int, month: str | int, day: str) -> int | None:
    try:
        return date(year, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
