"""Says what is wrong with text that the grammar refuses, in the writer's own words."""

import re
from collections.abc import Callable

from basel_dsl.language.parsing.source import Span
from basel_dsl.support.errors import Diagnostic, nearest, suggest
from basel_dsl.support.messages import Message, listing

OPENERS = {
    "statement": (
        *("rulebook", "extends", "use", "source", "current", "scale", "record", "extend", "table", "labels"),
        *("param", "input", "let", "function", "require", "set", "example"),
        *("group", "sum", "default", "tie", "template", "refuse", "warn", "replace", "amend", "withdraw"),
        *("model", "channel", "report", "stress", "stop", "format"),
    ),
    "step": ("on", "given", "set", "expect"),
}
_SHAPES = {
    "rulebook": 'rulebook "Example Republic"',
    "model": 'model "Default cascade"',
    "extends": 'extends basel/2014, or extends "levy.basel"',
    "use": 'use basel/lcr-2013, or use "levy.basel"',
    "source": 'source "BCBS 238"',
    "format": "format 1",
    "current": "current until 2019-12-31",
    "scale": 'scale grade = "A" > "B" > "C"',
    "record": "record deposits, with its fields indented below",
    "table": "table levy over deposits",
    "group": "group netting_sets of derivatives by netting_set",
    "sum": "sum sales over deals where amount > 0 of amount",
    "default": "default risk.credit = credit_rwa",
    "tie": "tie outflow.retail.stable, outflow.small_business.stable",
    "replace": 'replace let hqla = original - 10  deviation "your reason"',
    "amend": 'amend table outflow  deviation "your reason"',
    "withdraw": 'withdraw require nsfr  deviation "your reason"',
    "param": 'param minimum = 10%  allowed 5% .. 20%  cite "§5"',
    "input": "input turnover: money",
    "let": 'let due = levy * 2  cite "§7"',
    "function": "function excess(x, limit) = max(x - limit, 0)",
    "require": 'require lcr >= 100%  from 2019-01-01  cite "§8"',
    "set": 'set outflow.retail.stable = 7%  from 2021-01-01  cite "Circular 12"',
    "example": 'example "What it shows", with its steps indented below',
    "on": "on 2020-06-30",
    "given": "given levy.wholesale = 10_000",
    "expect": "expect due = 62.5",
    "member": "amount: money, holder: one of retail, corporate, or let large = amount > 100",
    "range_cell": "3% .. 100%, at least 3%, or at most 5%",
    "day_cell": "2019-01-31",
    "name_cell": "retail.insured, with no spaces or hyphens",
}
_REPLACEMENTS = {
    **{"==": "=", "<>": "!=", "=>": ">=", "=<": "<=", "≥": ">=", "≤": "<=", "≠": "!=", "**": "^"},
    **{"&&": "and", "&": "and", "||": "or", "—": "-", "...": "..", "…": ".."},
    **dict.fromkeys("'‘’", '"'),
}
_WANTED = {
    "NUMBER": "a number, a name or a formula",
    "REFERENCE": "the name of a rulebook",
    "NAME": "a name",
    "DATE": "a date",
    "STRING": 'text in "quotes"',
}
_LATER_WORDS = ("cite", "allowed", "from", "until", "deviation", "unchecked", "label", "within", "and", "or")
_WORD = re.compile(r'"[^"\n]*"?|[\w.%]+|\S')


def describe(
    span: Span, text: str, start: str, position: int, expected: Callable[[], dict[str, str]]
) -> Diagnostic:
    """`position` is where reading stopped; `expected` gives the terminals that could stand there."""

    def fault(message: str, first: int, length: int, remedy: str | None) -> Diagnostic:
        place = Span(span.source, span.start + first, span.start + first + length).place
        return Diagnostic("syntax", message, place, remedy)

    opener = next(iter(text.split()), "")
    shape = _SHAPES.get(opener if start in OPENERS else start)
    example: str | None = shape and Message("write it like this: {}", shape)
    found = _WORD.match(text, position)
    word = found[0] if found else ""
    if position == 0 and span.text.startswith("｜"):
        return fault("the full-width `｜` does not divide cells", 0, 1, "write | between the cells of a row")
    if position == 0 and start in OPENERS:
        line = "a statement" if start == "statement" else "a step of an example"
        message = Message("{} cannot begin with `{}`", line, word)
        return fault(message, 0, len(word), _opener_help(text, word, start))
    for wrong, right in _REPLACEMENTS.items():
        first = text.find(wrong, max(position - len(wrong) + 1, 0), position + len(wrong))
        if first >= 0:
            message = Message("`{}` is not part of the language", wrong)
            return fault(message, first, len(wrong), Message("write {}", right))
    if word in ("“", "”") or (word.startswith('"') and word.count('"') == 1):
        return fault("this quotation is never closed", position, len(word), 'end it with " on the same line')
    if re.fullmatch(r"\d,\d", text[position - 1 : position + 2]):
        return fault("a comma cannot stand inside a number", position, 1, "write 2.5% or 10_000")
    if (bracket := _unmatched_bracket(text)) is not None:
        if text[bracket] == "(":
            return fault("this bracket is never closed", bracket, 1, "add ) where the bracket should end")
        return fault("this bracket closes nothing", bracket, 1, "remove it, or add the ( that it closes")
    terminals = expected()
    if word and (meant := nearest(word, [w for w in _LATER_WORDS if w != word and w.upper() in terminals])):
        message = Message("`{}` is not a word of the language", word)
        return fault(message, position, len(word), Message("did you mean {}?", meant))
    if "ELSE" in terminals or "THEN" in terminals:
        example = "write: if condition then one value else another"
    elif word[:1] in ("<", ">") and "AND" in terminals:
        example = "compare two things at a time, as in: low < x and x < high"
    wanted = _wanted(terminals)
    if not word:
        return fault(Message("{} is missing here", wanted or "something"), len(text), 1, example)
    if wanted:
        return fault(Message("{} should stand here, not `{}`", wanted, word), position, len(word), example)
    remedy = example or "join it to what comes before with +, *, `and` or `or`, or remove it"
    return fault(Message("`{}` does not fit here", word), position, len(word), remedy)


def _opener_help(text: str, word: str, start: str) -> str | None:
    if start == "statement" and re.match(r"[\w.]+\s*=", text):
        return "put `set` before it to change a factor, or `let` to define a value"
    if start == "statement" and (word in OPENERS["step"] or re.match(r"\w+\s*:", text)):
        return "indent it under its record or example"
    return suggest(word, OPENERS[start])


def _unmatched_bracket(text: str) -> int | None:
    open_at: list[int] = []
    for found in _WORD.finditer(text):
        if found[0] == "(":
            open_at.append(found.start())
        elif found[0] == ")":
            if not open_at:
                return found.start()
            open_at.pop()
    return open_at[-1] if open_at else None


def _wanted(terminals: dict[str, str]) -> str | None:
    if "$END" in terminals:
        return None
    for name, description in _WANTED.items():
        if name in terminals:
            return description
    # After a value any operator could follow; name only what would move the statement on.
    closers = [f"`{terminals[name]}`" for name in ("THEN", "ELSE", "COLON") if name in terminals]
    words = closers if "PLUS" in terminals else [f"`{text}`" for text in sorted(terminals.values())]
    return listing(words, "or") if 0 < len(words) <= 3 else None
