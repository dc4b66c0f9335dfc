"""Lowers any part of a checked rule again, so that its figure can be shown."""

import math
from dataclasses import replace

from basel_dsl.language.book import Book
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log
from basel_dsl.language.types import ERROR, RATE, TEXT, Type, Typed


class Terms:
    def __init__(self, book: Book) -> None:
        context = book.context
        aggregates = {group: dict(columns) for group, columns in context.aggregates.items()}
        self._context = replace(context, vocabulary=dict(context.vocabulary), aggregates=aggregates)
        self._names = context.names

    def lower(
        self, expression: s.Expression, record: str | None = None, hint: Type | None = None
    ) -> Typed | None:
        """None for a part that has no meaning alone, such as the name of a category."""
        self._context.log = Log()
        typed = Lowering(self._context, record, exact=record is not None).lower(expression, hint)
        return None if self._context.log or typed.type == ERROR else typed

    def body(self, call: s.Expression) -> s.Expression | None:
        """What a call of one of the rulebook's own functions stands for."""
        function = self._names.globals.get(call.function.text) if isinstance(call, s.Call) else None
        if not (isinstance(call, s.Call) and isinstance(function, s.Function)):
            return None
        pairs = zip(function.parameters, call.arguments, strict=True)
        return s.substituted(function.expression, {name.text: argument for name, argument in pairs})

    def show(self, kind: Type, value: float) -> str:
        if math.isnan(value):
            return "missing"
        if kind == TEXT:
            texts = list(self._context.vocabulary)
            return f'"{texts[int(value)]}"' if value < len(texts) else "another text"
        if kind == RATE:
            return f"{value * 100 + 0.0:,.6g}%"
        return (
            f"{value + 0.0:,.2f}" if kind.power else f"{value:,.10g}" if kind.is_numeric else kind.show(value)
        )
