"""What each operation does to single known numbers. The graph folds constants with these."""

import calendar
import math
import operator
from collections.abc import Callable
from datetime import date, timedelta
from statistics import NormalDist

EPOCH = date(1970, 1, 1)


def day_number(day: date) -> float:
    return float((day - EPOCH).days)


def calendar_day(number: float) -> date:
    return EPOCH + timedelta(days=number)


def add_months(day: float, months: float) -> float:
    """Move by calendar months. A day that the new month lacks becomes its last day."""
    start = calendar_day(day)
    year, month = divmod(start.year * 12 + start.month - 1 + int(months), 12)
    last = calendar.monthrange(year, month + 1)[1]
    return day_number(date(year, month + 1, min(start.day, last)))


OPERATIONS: dict[str, Callable[..., float]] = {
    "add": lambda *terms: math.fsum(terms),
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "quotient": operator.truediv,  # by a divisor that is known not to be zero
    "pow": math.pow,
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "exp": math.exp,
    "ln": math.log,
    "sqrt": math.sqrt,
    "normal": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "normal_inverse": NormalDist().inv_cdf,
    "add_months": add_months,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
    "number": float,
}


def compute(op: str, *operands: float) -> float | None:
    """The result, or None outside the operation's domain."""
    try:
        return OPERATIONS[op](*operands)
    except (ValueError, ZeroDivisionError, OverflowError):
        return None
