"""Overlays that only set figures, in a file or from a caller. They need no formula checked again."""

import math
import re
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import SupportsFloat

from basel_dsl.language.book import Book
from basel_dsl.language.checking import settings
from basel_dsl.language.checking.examples import example
from basel_dsl.language.formulas.names import Names
from basel_dsl.language.overlays import includes
from basel_dsl.language.overlays.stored import StoredSource
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.fragments import Fragments
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.language.percent import MOST_FRACTION
from basel_dsl.language.types import FLAG, RATE, TEXT, Type
from basel_dsl.support.errors import RuleError, refusal, suggest
from basel_dsl.support.messages import Message, listing

GIVEN = "--set"  # the name of the overlay that a caller's values stand in
DEVIATION = '  deviation "Given for this run"'


def base_of(file: s.File) -> Source | None:
    """What a file extends, if it holds nothing else but headings, `set`s and examples."""
    match [each for each in file.statements if not isinstance(each, s.Heading | s.Set | s.Example)]:
        case [s.Include() as include] if not file.heading("model"):
            return includes.included(include, Log())
    return None


def laid_over(base: Book, file: s.File) -> Book | None:
    """The Book of such a file. None if it has a fault, or changes what was built into the formulas."""
    old, log = base.context, Log()
    names, changed = copy(old.names), Names([file], log).changed
    names.changed = names.changed | changed
    context = replace(
        old,
        names=names,
        log=log,
        vocabulary=dict(old.vocabulary),
        watched=dict(old.watched),
        lints=[*old.lints],
        built_in={*old.built_in},
    )
    known = dict(base.settings)
    settings.apply_changes(context, [file], known)
    examples = tuple(example(context, written, known) for written in of_kind([file], s.Example))
    if log or changed & old.built_in or context.vocabulary != old.vocabulary:
        return None
    heading = file.heading("rulebook")
    return replace(
        base,
        source=file.source,
        title=str(heading.value) if heading else file.source.name,
        files=(*base.files, file),
        written=(*base.written, file),
        settings=known,
        examples=examples,
        context=context,
    )


def overlay_of(book: Book, statements: list[str]) -> Source:
    """The statements come first, so that a fault's line counts them."""
    text = "\n".join([*statements, f'rulebook "{book.title}"', 'extends "base"', ""])
    return StoredSource(GIVEN, Path(GIVEN), text, needs={"base": book.written[-1].source})


def set_statements(book: Book, values: Mapping[str, object]) -> list[str]:
    if not isinstance(values, Mapping):
        raise refusal("`set` must give a value for each name", 'write it as set={"retail_weight": "100%"}')
    statements = []
    for name, value in values.items():
        if not (isinstance(name, str) and re.fullmatch(r"[\w.]+", name)):
            raise refusal(Message("{} is not a name", repr(name)), "`basel rules` lists them")
        if name not in book.settings:
            raise _no_setting(book, name)
        statements.append(f"set {name} = {_spelt(name, book.settings[name].type, value)}")
    return statements


def _no_setting(book: Book, name: str) -> RuleError:
    listed = Message("`basel rules {}` lists them", book.source.name)
    beneath = [other for other in book.settings if other.startswith(f"{name}.")]
    remedy = (
        Message("name one of {}", listing(beneath, "or", most=6))
        if beneath
        else suggest(name, book.settings, listed)
    )
    message = Message("{} has no factor or parameter {} to set", book.source.name, name)
    return RuleError.of("unknown-name", message, remedy=remedy)


def _spelt(name: str, kind: Type, value: object) -> str:
    if isinstance(value, str):
        text = " ".join(value.split())
        text = f'"{text}"' if (kind == TEXT or kind.options) and not text.startswith('"') else text
        if Fragments(Log()).parse(Span(Source(GIVEN, Path(GIVEN), text), 0, len(text)), "cell"):
            return text
    elif isinstance(value, date):
        return value.isoformat()[:10]
    elif type(value).__name__ == "bool":  # NumPy's too
        if kind == FLAG:
            return "yes" if value else "no"
    elif kind.is_numeric and (number := _one_number(value)) is not None:
        return _spelt_number(name, kind, number)
    remedy = "write it as a rule file would, such as 3%, yes or 30 days"
    raise refusal(Message("{} is {}, and cannot be {}", name, kind, repr(value)), remedy)


def _one_number(value: object) -> float | None:
    if isinstance(value, SupportsFloat) and getattr(value, "shape", ()) == () and math.isfinite(value):
        return float(value)
    return None


def _spelt_number(name: str, kind: Type, number: float) -> str:
    """With every digit, so that it is read back as the same float."""
    if kind == RATE and abs(number) >= MOST_FRACTION:
        message = Message("{:g} means {} for {}", number, RATE.show(number), name)
        raise refusal(message, Message('write "{:g}%", or "{}" if that is meant', number, RATE.show(number)))
    digits = Decimal(repr(number)).scaleb(2 if kind == RATE else 0).normalize()
    return f"{digits:f}{'%' * (kind == RATE)}"
