"""Writes an expression out again. Its span will not do: overlays and grids build expressions from pieces."""

import operator
from collections.abc import Callable
from dataclasses import replace
from datetime import date

from basel_compiler.scalar import day_number
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import Type

_COMPARISONS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "!=": operator.ne},
}
_LEVELS = [
    ["where"],
    ["if"],
    ["or"],
    ["and"],
    ["not"],
    [*_COMPARISONS],
    ["+", "-"],
    ["*", "/"],
    ["negative"],
    ["^"],
]
_BINDING = {word: level for level, words in enumerate(_LEVELS) for word in words}
_ATOM = len(_LEVELS)

Stand = Callable[[s.Expression], str | None]  # the text to put in place of a part, if any


def unparse(expression: s.Expression, stand_in: Stand = lambda part: None) -> str:
    def within(part: s.Expression, level: int) -> str:
        text = stand_in(part)
        if text is not None:
            return f"({text})" if text.startswith("-") and level > _BINDING["+"] else text
        return f"({whole(part)})" if _binding(part) < level else whole(part)

    def whole(part: s.Expression) -> str:
        level = _binding(part)
        match part:
            case s.Name(_, text):
                return text
            case s.Literal():
                return _literal(part)
            case s.Call(_, function, arguments):
                return f"{function.text}({', '.join(within(argument, 0) for argument in arguments)})"
            case s.Membership(_, subject, options, negated):
                listed = ", ".join(option.span.text for option in options)
                test = f"{'not ' * negated}in ({listed})" if options[1:] else f"is {'not ' * negated}{listed}"
                return f"{within(subject, level + 1)} {test}"
            case s.Operation(_, "if", (test, then, otherwise)):
                condition, result = within(test, level + 1), within(then, level + 1)
                return f"if {condition} then {result} else {within(otherwise, level)}"
            case s.Operation(_, "not" | "negative" as word, (operand,)):
                return ("not " if word == "not" else "-") + within(operand, level)
            case s.Operation(_, word, (first, *others)):
                left = within(first, level + (word == "^" or word in _COMPARISONS))
                return f" {word} ".join(
                    [left, *(within(other, level + (word not in ("and", "or"))) for other in others)]
                )
        return part.span.text

    return within(expression, 0)


def on_day(expression: s.Expression, day: date) -> s.Expression:
    """Decides each test of the reporting date against a fixed date, as a dated amendment has."""

    def decide(part: s.Expression) -> s.Expression:
        match part:
            case s.Operation(span, word, (s.Name(_, "reporting_date"), s.Literal(_, "date", fixed))) if (
                word in _COMPARISONS
            ):
                return s.Literal(span, "flag", _COMPARISONS[word](day_number(day), fixed))
            case s.Operation(span, word, (s.Literal(_, "date", fixed), s.Name(_, "reporting_date"))) if (
                word in _COMPARISONS
            ):
                return s.Literal(span, "flag", _COMPARISONS[word](fixed, day_number(day)))
            case s.Operation(_, "if", (s.Literal(_, "flag", holds), then, otherwise)):
                return then if holds else otherwise
            case s.Operation(span, "not", (s.Literal(_, "flag", holds),)):
                return s.Literal(span, "flag", not holds)
            case s.Operation(_, "and" | "or", _):
                return _junction(part)
        return part

    return s.transform(expression, decide)


def in_order(expression: s.Expression) -> s.Expression:
    """Sorts whatever may come in any order, so that two spellings of one rule become one."""

    def sort(part: s.Expression) -> s.Expression:
        match part:
            case s.Operation(_, "and" | "or" | "+" | "*" | "=" | "!=" as word, operands):
                is_chain = word not in _COMPARISONS
                flat = [
                    each
                    for operand in operands
                    for each in (_chain(operand, word) if is_chain else [operand])
                ]
                first, *others = sorted(flat, key=unparse)
                for other in others:
                    first = replace(part, operands=(first, other))
                return first
            case s.Call(_, s.Name(_, "min" | "max"), arguments):
                return replace(part, arguments=tuple(sorted(arguments, key=unparse)))
            case s.Membership(_, _, options, _):
                return replace(part, options=tuple(sorted(options, key=lambda option: option.text)))
        return part

    return s.transform(expression, sort)


def _chain(expression: s.Expression, word: str) -> list[s.Expression]:
    if isinstance(expression, s.Operation) and expression.operator == word:
        return [each for operand in expression.operands for each in _chain(operand, word)]
    return [expression]


def _junction(junction: s.Operation) -> s.Expression:
    decisive = junction.operator == "or"
    settled = [each for each in junction.operands if isinstance(each, s.Literal)]
    left = tuple(each for each in junction.operands if not isinstance(each, s.Literal))
    if any(each.value == decisive for each in settled):
        return s.Literal(junction.span, "flag", decisive)
    return replace(junction, operands=left) if left[1:] else left[0] if left else settled[0]


def _binding(expression: s.Expression) -> int:
    if isinstance(expression, s.Operation):
        return _BINDING[expression.operator]
    return _BINDING["="] if isinstance(expression, s.Membership) else _ATOM


def _literal(literal: s.Literal) -> str:
    if isinstance(literal.value, str):
        return f'"{literal.value}"'
    if literal.kind == "flag" and literal.span.text.lower() == "otherwise":
        return "otherwise"
    is_written = literal.kind not in ("flag", "date")
    return literal.span.text if is_written else Type(literal.kind).show(literal.value)
