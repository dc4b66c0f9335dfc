"""Notices a rate that was written without its percent sign: 15 for 15%, or 0.5 for 0.5%."""

from dataclasses import replace

from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import RATE
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.messages import Message

MOST_FRACTION = 20  # a rate of this or more, given as a number, was surely meant as a percentage


def without_percent(rate: s.Expression | None, beyond: float = 0) -> list[Diagnostic]:
    """An error, if what stands for a rate is a bare number that is further than `beyond` from 0.

    Nobody writes a percentage as 1e-10, so a number with an exponent passes.
    """
    match rate:
        case s.Operation(operator="negative", operands=(operand,)):
            return without_percent(operand, beyond)
        case s.Literal(span, "bare", float(value)) if value > beyond and "e" not in span.text:
            message = Message("{} has no percent sign, so it means {}", span.text, RATE.show(value))
            remedy = Message("write {}%, or {} if that is meant", span.text, RATE.show(value))
            return [Diagnostic("out-of-range", message, span.place, remedy)]
    return []


def lint(rate: s.Expression, beyond: float = 0) -> list[Diagnostic]:
    """The same as a warning, where a multiple such as 12.5 may well be meant."""
    return [replace(fault, code="percent", severity="warning") for fault in without_percent(rate, beyond)]
