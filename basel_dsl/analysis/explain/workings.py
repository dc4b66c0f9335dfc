"""One formula with its numbers filled in, and which way each of its caps, floors and tests went."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

from basel_compiler.graph import Node
from basel_dsl.analysis.documents import Document
from basel_dsl.analysis.inspection.terms import Terms
from basel_dsl.analysis.inspection.unparsing import on_day, unparse
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import Typed
from basel_dsl.support.messages import listing

ValueOf = Callable[[Node], float]  # a node's value for one bank
_OF_LINES = ("amount", "factor", "given", "weighted")  # calls whose argument names a line, and is no figure


class Working:
    """A part of a bank's formula. It is built once, and then read for each bank."""

    def __init__(self, edition: Edition, terms: Terms, expression: s.Expression) -> None:
        self._edition, self._terms, self.expression = edition, terms, expression
        self._word = _word(expression)
        inner = () if self._word in _OF_LINES else s.children(expression)
        self._parts = [Working(edition, terms, part) for part in inner]
        body = terms.body(expression)
        self._body = Working(edition, terms, on_day(body, edition.day)) if body else None

    @cached_property
    def text(self) -> str:
        return unparse(self.expression)

    @cached_property
    def typed(self) -> Typed | None:
        return self._terms.lower(self.expression)

    def nodes(self) -> Iterator[Node]:
        """Those whose figures the methods below ask for."""
        shown = self._parts if self._word in ("min", "max") else self._parts[:1] if self._word == "if" else []
        yield from (each.typed.node for each in (*shown, *[self] * self._is_figure) if each.typed)
        for inner in (*self._parts, *filter(None, [self._body])):
            yield from inner.nodes()

    def worked(self, figure: ValueOf) -> str:
        """The formula with its figures put in. Of an `if`, only the branch that was taken is shown."""
        if branch := self._branch(figure):
            return branch.worked(figure)

        def stand_in(part: s.Expression) -> str | None:
            working = self._by_expression.get(id(part))
            if working and working._is_figure:
                return working._shown(figure)
            if working and (branch := working._branch(figure)):
                return (
                    f"({branch.worked(figure)})"
                    if isinstance(branch.expression, s.Operation)
                    else branch.worked(figure)
                )
            return None

        return unparse(self.expression, stand_in)

    def uses_and_choices(self, figure: ValueOf) -> tuple[list[str], list[Document]]:
        live = list(self._live(figure))
        names = (each.expression.text for each in live if isinstance(each.expression, s.Name))
        found = (each._extreme(figure) or each._test(figure) for each in live if each._word)
        return list(dict.fromkeys(names)), list({each["text"]: each for each in found if each}.values())

    @cached_property
    def _by_expression(self) -> dict[int, Working]:
        return {id(each.expression): each for each in self._all() if not (each is self and self._body)}

    @cached_property
    def _is_figure(self) -> bool:
        is_named = isinstance(self.expression, s.Name) or self._word in _OF_LINES or self._body
        return bool(is_named and self.typed)

    def _all(self) -> Iterator[Working]:
        yield self
        for part in self._parts:
            yield from part._all()

    def _live(self, figure: ValueOf) -> Iterator[Working]:
        """The parts that went into the result, inner ones first."""
        branch = self._branch(figure)
        for inner in [self._parts[0], branch] if branch else [self._body] if self._body else self._parts:
            yield from inner._live(figure)
        yield self

    def _value(self, figure: ValueOf) -> float:
        return figure(self.typed.node) if self.typed else math.nan

    def _shown(self, figure: ValueOf) -> str:
        return self._terms.show(self.typed.type, self._value(figure)) if self.typed else self.text

    def _quoted(self, figure: ValueOf) -> str:
        return self.text if isinstance(self.expression, s.Literal) else f"{self.text} ({self._shown(figure)})"

    def _branch(self, figure: ValueOf) -> Working | None:
        holds = self._parts[0]._value(figure) if self._word == "if" else math.nan
        return None if math.isnan(holds) else self._parts[1 if holds else 2]

    def _test(self, figure: ValueOf) -> Document | None:
        branch = self._branch(figure)
        if branch is None or (branch is self._parts[2] and branch._word == "if"):
            return None  # of a chain of cases, the one that holds says enough
        test, holds = self._parts[0], branch is self._parts[1]
        numbers = f": {test.worked(figure)}" if isinstance(test.expression, s.Operation) else ""
        text = f"{test.text} {'holds' if holds else 'does not hold'}{numbers}"
        if isinstance(test.expression, s.Membership):
            text = unparse(replace(test.expression, negated=test.expression.negated == holds))
        return {"expression": f"if {test.text}", "taken": branch.text, "binds": [], "text": text}

    def _extreme(self, figure: ValueOf) -> Document | None:
        values = [part._value(figure) for part in self._parts] if self._word in ("min", "max") else []
        if not values or any(map(math.isnan, values)):
            return None
        best = (min if self._word == "min" else max)(values)
        taken = self._parts[values.index(best)]
        others = [part for part in self._parts if part is not taken]
        is_tie = values.count(best) > 1
        side, other_side = ("below", "above") if self._word == "min" else ("above", "below")
        relation = f"not {other_side}" if is_tie else side
        text = f"{taken._quoted(figure)} is {relation} {listing([other._quoted(figure) for other in others])}"
        binds = [] if is_tie else taken._binding(others)
        return {"expression": self.text, "taken": taken.text, "binds": binds, "text": text}

    def _binding(self, others: list[Working]) -> list[str]:
        """The limits that set this apart from the others. Beside a bare parameter, that one is the limit."""
        if not self._is_parameter(self.expression) and any(self._is_parameter(o.expression) for o in others):
            return []
        shared = set.intersection(*(set(other._limits) for other in others))
        return [name for name in self._limits if name not in shared]

    @cached_property
    def _limits(self) -> list[str]:
        """The parameters that scale its terms, and the values that are some multiple of a parameter."""
        values = self._edition.book.values

        def is_limit(name: s.Name) -> bool:
            formula = values[name.text].formula if name.text in values else None
            return any(map(self._is_parameter, _operands(formula.expression, "*/") if formula else [name]))

        factors = (each for term in _operands(self.expression, "+-") for each in _operands(term, "*/"))
        return list(dict.fromkeys(n.text for n in factors if isinstance(n, s.Name) and is_limit(n)))

    def _is_parameter(self, part: s.Expression) -> bool:
        book, name = self._edition.book, part.text if isinstance(part, s.Name) else ""
        return name in book.settings and name not in book.lines and book.settings[name].type.is_numeric


def _word(expression: s.Expression) -> str | None:
    if isinstance(expression, s.Call):
        return expression.function.text
    return expression.operator if isinstance(expression, s.Operation) else None


def _operands(expression: s.Expression, signs: str) -> list[s.Expression]:
    """The parts that only these operators join."""
    if _word(expression) in tuple(signs):
        return [each for part in s.children(expression) for each in _operands(part, signs)]
    return [expression]
