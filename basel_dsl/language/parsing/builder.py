"""Builds the syntax tree from what the grammar matched. Each method is named for a rule."""

import math
from datetime import date
from typing import Any

from lark import Token, Transformer_NonRecursive, v_args
from lark.tree import Meta

from basel_compiler.scalar import day_number
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import SHADOWED, Log, Span
from basel_dsl.support.messages import Message, listing

KEPT_BACK = "__"  # so that no file holds a name like those that shadowing makes
_NOTE_NAMES = {"from": "start", "starts": "initial"}
_CLAUSES = {
    "table": ("cite", "label", "deviation"),
    "sum": ("cite", "label", "unchecked"),
    "template": ("cite", "label", "unchecked"),
    "tie": ("cite",),
    "change": ("cite", "deviation", "from", "until", "unchecked"),
    "new value": ("cite", "deviation"),
    "default": ("cite", "unchecked"),
    "param": ("allowed", "cite", "from", "label", "unchecked"),
    "field": ("cite", "label"),
    "function": ("cite", "label", "unchecked"),
    "require": ("cite", "from", "until", "called", "unchecked"),
    "set": ("allowed", "cite", "from", "until", "deviation", "unchecked"),
    "let": ("cite", "label", "starts", "unchecked"),
    "channel": ("cite", "label", "starts"),
    "report": ("cite", "label"),
    "stress": ("cite",),
    "stop": ("cite",),
}
_OF_NAMED_GRIDS = ("allowed", "called")
_WHEN_REPLACED = {
    **dict.fromkeys(("let", "function", "default"), ("deviation", "from", "until")),
    **dict.fromkeys(("param", "field", "require", "template"), ("deviation",)),
}
Clauses = list[tuple[Token, Any]]


def full_citation(cite: str, document: str) -> str:
    """Puts the file's `source` in front of a citation that names only a place."""
    return f"{document} {cite}" if document and cite.startswith(("¶", "§", "Annex", "Art", "Table")) else cite


@v_args(meta=True)
class Builder(Transformer_NonRecursive[Token, Any]):
    def __init__(self, within: Span, document: str, log: Log) -> None:
        super().__init__(visit_tokens=False)
        self._within, self._document, self._log = within, document, log

    def _span(self, part: Meta | Token) -> Span:
        offset = self._within.start
        return Span(self._within.source, offset + (part.start_pos or 0), offset + (part.end_pos or 0))

    def _notes(self, keyword: str, clauses: Clauses, awaits_grid: bool = False) -> s.Notes:
        found: dict[str, Any] = {}
        permitted: tuple[str, ...] = _CLAUSES[keyword] + _OF_NAMED_GRIDS * awaits_grid
        if self._within.text.startswith("replace "):
            permitted += _WHEN_REPLACED.get(keyword, ())
        for word, value in clauses:
            name = _NOTE_NAMES.get(word, str(word))
            if word not in permitted:
                remedy = Message("it can have {}", listing(permitted, "or"))
                message = Message("a {} cannot have `{}`", keyword, word)
                self._log.error("syntax", message, self._span(word), remedy)
            elif name in found:
                self._log.error("syntax", Message("`{}` is given twice", word), self._span(word), "keep one")
            elif word == "deviation" and not value.strip():
                self._log.error("syntax", "a deviation needs its reason", self._span(word), "say why")
            else:
                found[name] = full_citation(value, self._document) if word == "cite" else value
        return s.Notes(**found)

    def heading(self, meta: Meta, parts: list[Any]) -> s.Heading:
        return s.Heading(self._span(meta), str(parts[0]), _unquoted(parts[1]))

    def include(self, meta: Meta, parts: list[Token]) -> s.Include:
        keyword, target = parts
        return s.Include(self._span(meta), str(keyword), self.option(meta, [target]), target.type == "STRING")

    def scale(self, meta: Meta, parts: list[Any]) -> s.Scale:
        return s.Scale(parts[0], tuple(parts[1:]))

    def record(self, meta: Meta, parts: list[Any]) -> s.Record:
        return s.Record(parts[1], parts[0] is not None)

    def table(self, meta: Meta, parts: list[Any]) -> s.FactorTable:
        name, also, record, scope, amount, clauses = parts
        return s.FactorTable(name, also is not None, record, scope, amount, self._notes("table", clauses))

    def summation(self, meta: Meta, parts: list[Any]) -> s.FactorTable:
        name, record, scope, amount, clauses = parts
        notes, span = self._notes("sum", clauses), name.span
        row = s.TableRow(
            s.Name(span, "total"), s.Literal(span, "flag", True), None, s.Literal(span, "rate", 1.0), notes
        )
        return s.FactorTable(name, False, record, scope, amount, notes, (row,), is_sum=True)

    def group(self, meta: Meta, parts: list[Any]) -> s.Record:
        return s.Record(parts[0], False, grouping=s.Grouping(*parts[1:]))

    def table_edit(self, meta: Meta, parts: list[Any]) -> s.TableEdit:
        name, record, scope, amount, clauses = parts
        return s.TableEdit(s.FactorTable(name, True, record, scope, amount, self._notes("change", clauses)))

    def withdrawal(self, meta: Meta, parts: list[Any]) -> s.Withdrawal:
        return s.Withdrawal(parts[0], self._notes("change", parts[1]))

    def replacement(self, meta: Meta, parts: list[Any]) -> s.Replacement:
        return s.Replacement(self._span(meta), parts[0])

    def more_options(self, meta: Meta, parts: list[Any]) -> s.MoreOptions:
        return s.MoreOptions(parts[0], parts[1], self._notes("new value", parts[2]))

    def tie(self, meta: Meta, parts: list[Any]) -> s.Tie:
        return s.Tie(self._span(meta), parts[0], self._notes("tie", parts[1]))

    def template(self, meta: Meta, parts: list[Any]) -> s.Template:
        name, title, record, key, scope, clauses = parts
        return s.Template(name, _unquoted(title), record, key, scope, self._notes("template", clauses))

    def labels(self, meta: Meta, parts: list[Any]) -> s.Labels:
        return s.Labels(parts[0])

    def parameter(self, meta: Meta, parts: list[Any]) -> s.Parameter:
        name, declared, value, clauses = parts
        notes = self._notes("param", clauses)
        return s.Parameter(name, declared, (s.Period(value, notes),) if value else (), notes)

    def field(self, meta: Meta, parts: list[Any]) -> s.Field:
        name, optional, declared, default, clauses = parts
        return s.Field(name, declared, optional is not None, default, self._notes("field", clauses))

    def function(self, meta: Meta, parts: list[Any]) -> s.Function:
        name, parameters, expression, clauses = parts
        notes = self._notes("function", clauses, expression is None)
        return s.Function(name, parameters, expression or s.Invalid(name.span), notes)

    def requirement(self, meta: Meta, parts: list[Any]) -> s.Requirement:
        return s.Requirement(parts[0], self._notes("require", parts[1]))

    def example(self, meta: Meta, parts: list[Token]) -> s.Example:
        return s.Example(self._span(meta), _unquoted(parts[0]))

    def formula(self, meta: Meta, parts: list[Any]) -> s.Formula:
        keyword, name, declared, expression, clauses = parts
        notes = self._notes(keyword, clauses, expression is None)
        expression = expression or s.Invalid(name.span)  # until its grid is read
        return s.Formula(str(keyword), name, declared, expression, notes)

    def stop(self, meta: Meta, parts: list[Any]) -> s.Formula:
        return self.formula(meta, [parts[0], self.name(meta, parts), None, *parts[1:]])

    def change(self, meta: Meta, parts: list[Any]) -> s.Set:
        return s.Set(parts[0], parts[1], self._notes("set", parts[2]))

    def check(self, meta: Meta, parts: list[Any]) -> s.Check:
        return s.Check(self._span(meta), str(parts[0]), parts[1], _unquoted(parts[2]))

    def given_amount(self, meta: Meta, parts: list[Any]) -> s.GivenAmount:
        return s.GivenAmount(*parts)

    def given_records(self, meta: Meta, parts: list[Any]) -> s.GivenRecords:
        return s.GivenRecords(parts[0])

    def expectation(self, meta: Meta, parts: list[Any]) -> s.Expectation:
        return s.Expectation(*parts)

    def type_name(self, meta: Meta, parts: list[Any]) -> s.TypeName:
        return s.TypeName(self._span(meta))

    def one_of(self, meta: Meta, parts: list[Any]) -> s.TypeName:
        return s.TypeName(self._span(meta), parts[0])

    def clause(self, meta: Meta, parts: list[Any]) -> tuple[Token, Any]:
        return parts[0], _unquoted(parts[1]) if len(parts) > 1 else True

    def between(self, meta: Meta, parts: list[Any]) -> s.Allowed:
        return s.Allowed(self._span(meta), low=parts[0], high=parts[1])

    def at_least(self, meta: Meta, parts: list[Any]) -> s.Allowed:
        return s.Allowed(self._span(meta), low=parts[0])

    def at_most(self, meta: Meta, parts: list[Any]) -> s.Allowed:
        return s.Allowed(self._span(meta), high=parts[0])

    def any_of(self, meta: Meta, parts: list[Any]) -> s.Allowed:
        return s.Allowed(self._span(meta), options=tuple(parts))

    def choice(self, meta: Meta, parts: list[Any]) -> s.Operation:
        return s.Operation(self._span(meta), "if", tuple(parts))

    def disjunction(self, meta: Meta, parts: list[Any]) -> s.Operation:
        return s.Operation(self._span(meta), "or", tuple(parts))

    def conjunction(self, meta: Meta, parts: list[Any]) -> s.Operation:
        return s.Operation(self._span(meta), "and", tuple(parts))

    def prefix(self, meta: Meta, parts: list[Any]) -> s.Operation:
        return s.Operation(self._span(meta), "not" if parts[0] == "not" else "negative", (parts[1],))

    def infix(self, meta: Meta, parts: list[Any]) -> s.Operation:
        return s.Operation(self._span(meta), str(parts[1]), (parts[0], parts[2]))

    def is_option(self, meta: Meta, parts: list[Any]) -> s.Membership:
        return s.Membership(self._span(meta), parts[0], (parts[2],), parts[1] is not None)

    def in_options(self, meta: Meta, parts: list[Any]) -> s.Membership:
        return s.Membership(self._span(meta), parts[0], parts[2], parts[1] is not None)

    def call(self, meta: Meta, parts: list[Any]) -> s.Call:
        return s.Call(self._span(meta), parts[0], tuple(parts[1:]))

    def filtered_call(self, meta: Meta, parts: list[Any]) -> s.Call:
        span = self._span(meta)
        return s.Call(span, parts[0], (s.Operation(span, "where", tuple(parts[1:])),))

    def bracketed(self, meta: Meta, parts: list[Any]) -> Any:
        return parts[0]

    def name(self, meta: Meta, parts: list[Token]) -> s.Name:
        name = s.Name(self._span(parts[0]), _unquoted(parts[0]))
        if parts[0].type == "NAME" and KEPT_BACK in name.text.replace(SHADOWED, ""):
            message = Message("names with {} in them are kept for later releases", KEPT_BACK)
            self._log.error("syntax", message, name.span, "use one underscore at a time")
        return name

    option = name

    def names(self, meta: Meta, parts: list[Any]) -> tuple[Any, ...]:
        return tuple(parts)

    options = grade = notes = names

    def day(self, meta: Meta, parts: list[Token]) -> date:
        try:
            return date.fromisoformat(parts[0])
        except ValueError:
            remedy = "write year-month-day, as in 2019-01-31"
            self._log.error("syntax", Message("{} is not a date", parts[0]), self._span(parts[0]), remedy)
            return date.min

    def literal(self, meta: Meta, parts: list[Token]) -> s.Literal:
        token, span = parts[0], self._span(parts[0])
        match token.type:
            case "DATE":
                return s.Literal(span, "date", day_number(self.day(meta, parts)))
            case "STRING":
                return s.Literal(span, "text", _unquoted(token))
            case "YES" | "NO":
                return s.Literal(span, "flag", token.type == "YES")
            case "PERCENT":
                # Moving the decimal point rounds once; dividing by 100 would round twice.
                return s.Literal(span, "rate", float(token.rstrip(" %") + "e-2"))
        if "," in token:
            remedy = Message(
                "write {}, or put a space after a comma between two numbers", token.replace(",", "_")
            )
            self._log.error("syntax", Message("{} could be one number or several", token), span, remedy)
        number = float(token.replace(",", ""))
        if math.isinf(number):
            self._log.error("syntax", Message("{} is too large a number", token), span, "check its exponent")
        return s.Literal(span, "bare", number if math.isfinite(number) else 1.0)

    def duration(self, meta: Meta, parts: list[Token]) -> s.Literal:
        span, unit = self._span(meta), parts[1].rstrip("s")
        count = float(self.literal(meta, parts).value) * (12 if unit == "year" else 1)
        if not count.is_integer():
            remedy = "use a whole number of days or months"
            self._log.error("syntax", Message("{} is no calendar period", span.text), span, remedy)
        return s.Literal(span, "days" if unit == "day" else "months", count)


def _unquoted(part: Any) -> Any:
    return part.strip('"') if isinstance(part, Token) else part
