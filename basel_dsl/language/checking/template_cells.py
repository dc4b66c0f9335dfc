"""Lowers a template's cell: a formula of the bank, with a few words that only templates have."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from basel_compiler.graph import YES, ZERO, Node, apply, total, variable
from basel_compiler.rewrite import Substitution
from basel_dsl.language.definitions import AMOUNT, INPUT, WEIGHTED
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.parts import for_record
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.types import BARE, ERROR, FAULTY, FLAG, MONEY, NUMBER, Type, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message

PORTION, WHOLE = "portion", "whole"  # spaces of variables; a variable's name is its position in `Terms`


class Portion(NamedTuple):
    """A sum over those of a bank's records that meet `condition`."""

    term: Node  # a line's variable, or a formula of a record
    condition: Node

    @property
    def line(self) -> str | None:
        is_line = self.term.op == "variable" and self.term.attr[0] in (AMOUNT, WEIGHTED)
        return self.term.attr[1] if is_line else None


@dataclass
class TemplateTerms:
    """What the cells of a rulebook's templates need beyond a bank's totals."""

    portions: list[Portion] = field(default_factory=list)
    wholes: list[Node] = field(default_factory=list)  # figures of the whole bank

    def portion(self, term: Node, condition: Node) -> Node:
        if Portion(term, condition) not in self.portions:
            self.portions.append(Portion(term, condition))
        return variable(PORTION, str(self.portions.index(Portion(term, condition))), nullable=True)

    def whole(self, node: Node) -> Node:
        if node not in self.wholes:
            self.wholes.append(node)
        return variable(WHOLE, str(self.wholes.index(node)), nullable=True)


@dataclass
class CellLowering(Lowering):
    terms: TemplateTerms = field(default_factory=TemplateTerms)
    over: str | None = None  # the template's record
    when: Node = YES  # which records the row is about
    lines: tuple[str, ...] | None = None  # the row's own
    columns: dict[str, Typed] = field(default_factory=dict)  # the row's cells to the left
    above: dict[str, list[Typed]] = field(default_factory=dict)  # by column
    in_whole: bool = False

    def cell(self, expression: s.Expression) -> Typed:
        typed = self.lower(expression)
        if not typed.type.is_numeric and typed.type not in (FLAG, ERROR):
            message = Message("a cell holds a figure, but {} is {}", expression.span.text, typed.type)
            return self.fail("type", message, expression.span, "words go in the `label` column")
        narrowed = Substitution(lambda node: self._narrowed(node, expression.span))
        return typed if self.when is YES else Typed(typed.type, narrowed(typed.node))

    def lower(self, expression: s.Expression, hint: Type | None = None) -> Typed:
        match expression:
            case s.Name(_, name) if name in self.columns and name not in self.arguments and not self.in_whole:
                return self.columns[name]
            case s.Name(span, "lines"):
                return self._of_lines(span, weighted=True)
            case s.Call(_, s.Name(_, "amount"), (s.Name(span, "lines"),)):
                return self._of_lines(span, weighted=False)
            case s.Call(_, s.Name(_, "sum"), (term,)):
                return self._sum(term)
            case s.Call(_, s.Name(_, "whole"), (figure,)):
                return self._whole(figure)
            case s.Call(_, s.Name(_, "cumulative"), (column,)):
                return self._cumulative(column.span)
        return super().lower(expression, hint)

    def added(self, figures: list[Typed], span: Span) -> Typed:
        kinds = {figure.type for figure in figures} - {BARE}
        if ERROR in kinds:
            return FAULTY
        if len(kinds) > 1 or FLAG in kinds:
            return self.fail("type", "these cells cannot be added", span, "add only figures of one kind")
        return Typed(kinds.pop() if kinds else BARE, total([ZERO, *(figure.node for figure in figures)]))

    def _narrowed(self, node: Node, span: Span) -> Node | None:
        space, name = node.attr
        if space == INPUT:
            remedy = "put whole(…) around it, or leave `when` empty"
            message = Message("{} is one figure for the bank, so `when` cannot divide it", name)
            self.fail("type", message, span, remedy)
        return self.terms.portion(node, self.when) if space in (AMOUNT, WEIGHTED) else None

    def _of_lines(self, span: Span, weighted: bool) -> Typed:
        if self.lines is None:
            return self.fail("unknown-name", "this row has no `lines`", span, "name some in that column")
        figure = self.context.weighted if weighted else self.context.amount
        return Typed(MONEY, total([ZERO, *map(figure, self.lines)]))

    def _sum(self, term: s.Expression) -> Typed:
        if self.over is None:
            remedy = "after the template's title, write: over <record>"
            return self.fail("syntax", "the template does not say which records to add up", term.span, remedy)
        condition = Typed(FLAG, YES)
        if isinstance(term, s.Operation) and term.operator == "where":
            condition = for_record(self.context, self.over, term.operands[1], FLAG, "what follows `where`")
            term = term.operands[0]
        value = for_record(self.context, self.over, term, None, "what is added up")
        if ERROR in (value.type, condition.type):
            return FAULTY
        if not value.type.is_numeric:
            remedy = "to count records, write: sum(1 where <condition>)"
            message = Message("sum cannot work on {}, which is {}", term.span.text, value.type)
            return self.fail("type", message, term.span, remedy)
        node = self.terms.portion(apply("if", condition.node, value.node, ZERO), self.when)
        return Typed(NUMBER if value.type == BARE else value.type, node)

    def _whole(self, figure: s.Expression) -> Typed:
        typed = replace(self, when=YES, in_whole=True).lower(figure)
        if typed.type == ERROR or self.in_whole:
            return typed
        if not typed.type.is_numeric:
            message = Message("whole cannot work on {}", typed.type)
            return self.fail("type", message, figure.span, "give it a figure")
        return Typed(typed.type, self.terms.whole(typed.node))

    def _cumulative(self, column: Span) -> Typed:
        if column.text not in self.columns or self.in_whole:
            message = Message("this row has no cell {} to the left", column.text)
            remedy = suggest(column.text, self.columns, "name a column")
            return self.fail("unknown-name", message, column, remedy)
        return self.added([*self.above.get(column.text, ()), self.columns[column.text]], column)
