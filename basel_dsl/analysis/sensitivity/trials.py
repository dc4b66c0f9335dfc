"""The values that a sweep tries for a factor or a parameter."""

import datetime
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from basel_compiler.scalar import day_number
from basel_dsl.analysis.documents import plain
from basel_dsl.analysis.inspection.dependencies import settings_under
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking.settings import fixed_value
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.names import Names
from basel_dsl.language.in_force import Edition, is_allowed, standard_of
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.language.types import DATE, FLAG, RATE, TEXT, Type
from basel_dsl.support.errors import UsageError, refusal, suggest
from basel_dsl.support.messages import Message

STEPS = 11
MOST_STEPS = 10_001


def check_setting(edition: Edition, value: str, name: str) -> None:
    make_plan(edition, [value])
    if name not in settings_under(edition, [value], with_requirements=True):
        _type_of(edition, name)
        message = Message("{} does not rest on {}", value, name)
        raise refusal(message, "`basel sensitivity` ranks those that it rests on")


def points(edition: Edition, name: str, over: str | Iterable[Any] | None, steps: int | None) -> list[float]:
    """`over` is a list, or text as in an `allowed` cell. Without it, what the standard allows is tried."""
    kind = _type_of(edition, name)
    allowed = standard_of(edition, name).allowed
    if isinstance(over, str) and ".." in over:
        return _evenly(kind, *interval(edition, name, over), steps)
    if over is not None:
        listed = [_figure(kind, name, each) for each in (over.split(",") if isinstance(over, str) else over)]
    elif allowed and allowed.options:
        listed = sorted(allowed.options)
    elif kind == FLAG or kind.options:
        listed = [float(code) for code in range(len(kind.options) or 2)]
    elif allowed and math.isfinite(allowed.high - allowed.low):
        return _evenly(kind, allowed.low, allowed.high, steps)
    else:
        return _evenly(kind, *search_range(edition, name), steps)
    if steps is not None:
        raise refusal("steps divide a range, and these values are a list", "leave the steps out")
    if not listed:
        raise refusal(Message("no value is given for {}", name), "give one or more")
    return listed


def interval(edition: Edition, name: str, over: str | Iterable[Any]) -> tuple[float, float]:
    kind = _type_of(edition, name)
    ends = [_figure(kind, name, end) for end in (over.split("..") if isinstance(over, str) else over)]
    if len(ends) != 2 or ends[0] >= ends[1] or kind.storage != "number":
        message = Message("{} is not a range of {}", over, name)
        raise refusal(message, "give its lower end, then its upper, as in 3%..10%")
    return ends[0], ends[1]


def search_range(edition: Edition, name: str) -> tuple[float, float]:
    kind, current = _type_of(edition, name), edition.settings[name]
    size = current if isinstance(current, float) else 0.0
    if kind == RATE:
        low = 2 * size if abs(size) > 0.5 and name not in edition.lines else size
        high = math.copysign(1, size)
        return min(0.0, low, high), max(0.0, low, high)
    if not size or kind == DATE:
        raise refusal(Message("{} has no range to try", name), "give one, as in --over 0..1000")
    return min(0.0, 10 * size), max(0.0, 10 * size)


def describe(edition: Edition, name: str, value: float) -> dict[str, Any]:
    kind = _type_of(edition, name)
    allowed = is_allowed(edition, name, value)
    return {"setting": plain(kind, value, edition.book), "text": kind.show(value), "allowed": allowed}


def in_force(edition: Edition, name: str) -> dict[str, Any]:
    allowed = standard_of(edition, name).allowed
    return {
        "current": plain(_type_of(edition, name), edition.settings[name], edition.book),
        "allowed": allowed and allowed.text,
    }


def _type_of(edition: Edition, name: str) -> Type:
    if name in edition.settings and edition.book.settings[name].type != TEXT:
        return edition.book.settings[name].type
    if name in edition.settings:
        message = Message("{} is text, so it has no range", name)
        raise refusal(message, "`set` it in an overlay, and use `basel diff`")
    if name in edition.lines:
        message = Message("the factor of {} varies by record", name)
        raise refusal(message, "vary a parameter that its formula names")
    remedy = suggest(name, edition.settings, "`basel rules` lists them")
    raise UsageError.of("unknown-name", Message("there is no factor or parameter {}", name), remedy=remedy)


def _evenly(kind: Type, low: float, high: float, steps: int | None) -> list[float]:
    count = STEPS if steps is None else steps
    if not 2 <= count <= MOST_STEPS:
        message = Message("a sweep cannot have {} steps", count)
        raise refusal(message, Message("give from 2 to {}", MOST_STEPS))
    spread = (low + (high - low) * step / (count - 1) for step in range(count))
    return list(dict.fromkeys(float(f"{each:.14g}" if kind.is_numeric else round(each)) for each in spread))


def _figure(kind: Type, name: str, given: Any) -> float:
    if isinstance(given, str):
        return _parse(kind, name, given.strip())
    if isinstance(given, datetime.date) and kind == DATE:
        return day_number(datetime.date(given.year, given.month, given.day))
    fits = isinstance(given, bool) if kind == FLAG else kind.is_numeric and hasattr(given, "__float__")
    if not fits or not math.isfinite(given):
        message = Message("{} is {}, and cannot be {}", name, kind, repr(given))
        raise refusal(message, "write it as a rule file would, in quotes")
    return float(given)


def _parse(kind: Type, name: str, text: str) -> float:
    log = Log()
    expression = Fragments(log).parse(Span(Source(name, Path(), text), 0, len(text)), "cell")
    value = expression and fixed_value(Context(Names([], log), log, None), expression, kind, name)
    if log or not isinstance(value, float):
        remedy = (
            suggest(text, kind.spellings, None) or "write it as a rule file would, such as 3%, yes or 30 days"
        )
        raise refusal(Message("{} is {}, and cannot be `{}`", name, kind, text), remedy)
    if kind == RATE and value > 1 and "%" not in text:
        message = Message("{} means {} for {}", text, RATE.show(value), name)
        raise refusal(message, Message("did you mean {}%?", text))
    return value
