"""Parameters and factors: their dated values, their ranges, and the `set`s that change them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

from basel_compiler.graph import variable
from basel_compiler.rewrite import Substitution
from basel_dsl.language.definitions import PARAMETER, Entry, Range, Setting
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.names import GLOBAL, Key
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log
from basel_dsl.language.parsing.syntax import check_dates, of_kind
from basel_dsl.language.percent import without_percent
from basel_dsl.language.types import ERROR, RATE, Type, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message


def is_unset(expression: s.Expression | None) -> bool:
    return isinstance(expression, s.Name) and expression.text == "unset"


def fixed_value(context: Context, expression: s.Expression, kind: Type, role: str) -> float | None:
    """The value of an expression that must be a constant, or None after logging why it is not.

    It may call a function, as long as nothing changes the figures that the function rests on.
    """
    figures = _figures_of_functions(context, expression)
    done = context.done | {Key(GLOBAL, name): figure for name, figure in figures.items()} if figures else None
    typed = Lowering(replace(context, done=done) if done else context).expect(expression, kind, role)
    fixed = {variable(PARAMETER, name, nullable=True): figure.node for name, figure in figures.items()}
    node = Substitution(fixed.get)(typed.node) if fixed else typed.node  # a `let` is already lowered
    if node.op == "constant":
        context.built_in.update(figures)
        return float(node.attr)
    if typed.type != ERROR:
        message = Message("{} must be a fixed value, but {} is a formula", role, expression.span.text)
        context.log.error("type", message, expression.span, "write the figure itself")
    return None


def _figures_of_functions(context: Context, expression: s.Expression) -> dict[str, Typed]:
    """The parameters with one plain value that an expression reaches, but only through functions."""
    found: dict[tuple[str, bool], None] = {}  # each name, and whether it was met within a function
    definitions, waiting = context.names.globals, [(expression, False)]
    while waiting:
        part, is_within = waiting.pop()
        waiting += [(each, is_within) for each in s.children(part)]
        name = part.function if isinstance(part, s.Call) else part
        if isinstance(name, s.Name) and (name.text, is_within) not in found:
            found[name.text, is_within] = None
            if isinstance(definition := definitions.get(name.text), s.Formula | s.Function):
                waiting.append((definition.expression, is_within or isinstance(definition, s.Function)))
    figures = {}
    for text in (text for text, _ in found if (text, False) not in found):
        match definitions.get(text), context.done.get(Key(GLOBAL, text)):
            case s.Parameter(periods=(s.Period(value, s.Notes(start=None, until=None)),)), Typed(kind):
                if s.is_figure(value) and not is_unset(value) and text not in context.names.changed:
                    figures[text] = Typed(kind, Lowering(context).lower(value).node)
    return figures


def parameter_type(context: Context, parameter: s.Parameter) -> Type:
    values = tuple(period.value for period in parameter.periods if not is_unset(period.value))
    values += (parameter.like,) if parameter.like else ()
    if parameter.type:
        return context.type_of(parameter.type)
    if values:
        return Lowering(context).unify(values, Message("the values of {}", parameter.name.text))[0].type
    name = parameter.name.text
    remedy = Message("give it one, or leave it to the supervisor with: param {}: rate = unset", name)
    context.log.error("type", Message("{} has neither a value nor a type", name), parameter.name.span, remedy)
    return ERROR


def parameter_setting(context: Context, parameter: s.Parameter, kind: Type) -> Setting:
    name = parameter.name.text
    periods = parameter.periods or (s.Period(s.Name(parameter.name.span, "unset"), parameter.notes),)
    for earlier, later in pairwise(periods):
        if (later.notes.start or date.min) <= (earlier.notes.start or date.min):
            message = Message("each value of {} must start after the one above it", name)
            context.log.error("duplicate", message, later.value.span, "put the rows in order of date")
    entries = []
    for period in periods:
        value = None if is_unset(period.value) else fixed_value(context, period.value, kind, name)
        entries.append(standard_entry(context, name, kind, Entry(value, period.value.span, period.notes)))
    return Setting(name, kind, tuple(entries), label=parameter.notes.label)


def standard_entry(context: Context, name: str, kind: Type, entry: Entry) -> Entry:
    """The entry with its range, within which its own value must lie."""
    allowed = _range(context, entry.notes.allowed, kind) if entry.notes.allowed else None
    if allowed and isinstance(entry.value, float) and entry.value not in allowed:
        message = Message("{} is outside the range that this file allows for {}", entry.span.text, name)
        remedy = "correct one of them; to depart from a standard, extend it and use `set` with a deviation"
        context.log.error("out-of-range", message, entry.span, remedy, Message("it allows {}", allowed.text))
    return replace(entry, allowed=allowed)


def apply_changes(context: Context, files: Iterable[s.File], settings: dict[str, Setting]) -> None:
    """A later file overrides an earlier one. Within a file, the later date does."""
    for file in files:
        earlier: dict[str, list[s.Set]] = {}
        for change in sorted(of_kind([file], s.Set), key=lambda c: c.notes.start or date.min):
            name = change.name.text
            if any(_clash(context.log, other, change) for other in earlier.setdefault(name, [])):
                continue
            earlier[name].append(change)
            if (entry := changed_entry(context, change, settings)) is not None:
                entry = standard_entry(context, name, settings[name].type, entry)
                _check_discretion(context.log, settings[name], entry)
                _check_narrowed_range(context.log, settings[name], entry)
                settings[name] = replace(settings[name], changes=(*settings[name].changes, entry))


def _clash(log: Log, first: s.Set, second: s.Set) -> bool:
    """Checks two `set`s of one name. One may follow the other or lie within it, but not partly overlap."""
    name, start, end = second.name.text, second.notes.start, first.notes.until
    if first.notes.start == start:
        message, remedy = Message("{} is set twice", name), "remove one, or give one a `from` date"
    elif start and end and start <= end < (second.notes.until or date.max):
        message = Message("{} is set twice from {} until {}", name, start, end)
        remedy = "end the earlier one before this one starts, or leave out its `until`"
    else:
        return False
    log.error(
        "duplicate", message, second.name.span, remedy, Message("it is also set in {}", first.name.span)
    )
    return True


def changed_entry(context: Context, change: s.Set, settings: dict[str, Setting]) -> Entry | None:
    name, names, log = change.name.text, context.names, context.log
    check_dates(log, change.name, change.notes)
    if name in settings:
        if settings[name].type == RATE and (faults := without_percent(change.value)):
            log.add(*faults)
            return None
        value = fixed_value(context, change.value, settings[name].type, name)
        return None if value is None else Entry(value, change.value.span, change.notes)
    if name in names.lines_under and name not in names.rows:
        remedy: str = Message("set each of its lines, such as {}", names.lines_under[name][0])
        message = Message("{} is a group of lines, and has no factor", name)
        log.error("unknown-name", message, change.name.span, remedy)
    elif name in names.globals or name in names.rows:
        remedy = "set one of the parameters that it rests on"
        log.error("type", Message("{} is worked out, so it cannot be set", name), change.name.span, remedy)
    elif not names.is_broken(name):
        nearest = suggest(name, settings, "`basel rules` lists them; is `extends` missing?")
        message = Message("there is no line or parameter {}", name)
        log.error("unknown-name", message, change.name.span, nearest)
    return None


def checked_tie(context: Context, tie: s.Tie, settings: dict[str, Setting]) -> s.Tie:
    names = context.names
    for name in tie.names:
        # An overlay may have replaced a tied factor by a formula.
        if name.text not in names.rows and name.text not in names.globals and not names.is_broken(name.text):
            message = Message("there is no line or parameter {}", name.text)
            context.log.error("unknown-name", message, name.span, suggest(name.text, settings, "remove it"))
    return replace(tie, names=tuple(name for name in tie.names if name.text in settings))


def _range(context: Context, allowed: s.Allowed, kind: Type) -> Range | None:
    def bound(expression: s.Expression | None, unbounded: float) -> float | None:
        return fixed_value(context, expression, kind, "an allowed value") if expression else unbounded

    low, high = bound(allowed.low, -math.inf), bound(allowed.high, math.inf)
    options = [bound(option, 0) for option in allowed.options]
    if low is None or high is None or None in options:
        return None
    if low > high:
        context.log.error("out-of-range", "this range ends below its start", allowed.span, "swap its ends")
        return None
    return Range(allowed.text, low, high, frozenset(option for option in options if option is not None))


def _check_discretion(log: Log, setting: Setting, change: Entry) -> None:
    value = change.value
    if not isinstance(value, float):
        return
    ends = [(entry.notes.start or date.max) - timedelta(1) for entry in setting.standard[1:]] + [date.max]
    for index, (standard, end) in enumerate(zip(setting.standard, ends, strict=True)):
        # Before its first date a standard says nothing, so the first range holds for those days too.
        begins = standard.notes.start if index and standard.notes.start else date.min
        overlaps = (change.notes.start or date.min) <= end and begins <= (change.notes.until or date.max)
        if not overlaps or standard.permits(value) or (standard.value is None and not standard.allowed):
            continue
        if not change.notes.deviation:
            _out_of_range(log, setting, standard, change, value)
        return


def _check_narrowed_range(log: Log, setting: Setting, change: Entry) -> None:
    """A `set … allowed` binds the overlays above it, as well as the standard's own range does."""
    if change.notes.deviation or not isinstance(change.value, float):
        return
    for earlier in setting.changes:
        latest_start = max(earlier.notes.start or date.min, change.notes.start or date.min)
        overlaps = earlier.notes.in_force(latest_start) and change.notes.in_force(latest_start)
        is_beneath = earlier.span.source is not change.span.source and setting.on(latest_start) is earlier
        if overlaps and is_beneath and earlier.allowed and not earlier.permits(change.value):
            _out_of_range(log, setting, earlier, change, change.value)


def _out_of_range(log: Log, setting: Setting, standard: Entry, change: Entry, value: float) -> None:
    allowed, written = standard.allowed, change.span.text
    if allowed is None:
        message = Message("the standard leaves no discretion over {}", setting.name)
        says = Message("fixes it at {}", standard.span.text)
    else:
        side = "not" if allowed.options else "below" if value < allowed.low else "above"
        message = Message("{} is {} what the standard allows for {}", written, side, setting.name)
        says = Message("allows {}", allowed.text)
    since = f" from {standard.notes.start}" if len(setting.standard) > 1 and standard.notes.start else ""
    cite = f" ({standard.notes.cite})" if standard.notes.cite else ""
    remedy = 'to depart from the standard, add: deviation "your reason"'
    log.error(
        "out-of-range",
        message,
        change.span,
        remedy,
        Message("{} {}{}{}", standard.span.source.name, says, since, cite),
    )
