"""Checks the types of an expression and lowers it to the compiler's graph."""

from dataclasses import dataclass, field

from basel_compiler.graph import ZERO, apply, constant, total, variable
from basel_compiler.program import DRAW, PREVIOUS
from basel_dsl.language import percent, types
from basel_dsl.language.definitions import REPORTING_DATE, RULEBOOK_VALUE
from basel_dsl.language.formulas import calls, operators
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.names import MODEL_NAMES
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import SHADOWED, Span
from basel_dsl.language.types import ERROR, FAULTY, FLAG, MONEY, TEXT, Type, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message

_VERBS = {"+": "added to", "-": "reduced by", "*": "multiplied by", "/": "divided by", "^": "raised to"}


@dataclass
class Lowering:
    context: Context
    record: str | None = None  # whose fields can be named
    exact: bool = False  # comparisons of a record's own cells allow for no rounding
    arguments: dict[str, Typed] = field(default_factory=dict)
    uses: dict[str, None] = field(default_factory=dict)  # the global names met so far
    hazards: dict[str, None] = field(default_factory=dict)  # why the result may have no value

    def lower(self, expression: s.Expression, hint: Type | None = None) -> Typed:
        """`hint` lets a bare word or a text stand for a category or a grade."""
        match expression:
            case s.Literal(span, "text", str(text)):
                return self._option(s.Name(span, text), hint if hint and hint.options else TEXT)
            case s.Literal(_, kind, value):
                return Typed(Type(kind), constant(float(value), Type(kind).storage))
            case s.Name():
                return self._name(expression, hint)
            case s.Membership():
                return self._membership(expression)
            case s.Call():
                return calls.lower_call(self, expression, hint)
            case s.Operation():
                return self._operation(expression, hint)
        return FAULTY

    def expect(self, expression: s.Expression, wanted: Type, role: str) -> Typed:
        found = self.lower(expression, wanted)
        if ERROR in (found.type, wanted):
            return FAULTY
        if types.common(found.type, wanted) is None:
            remedy = (
                "compare it with something, as in x > 0" if wanted == FLAG else _remedy(wanted, found.type)
            )
            message = Message("{} must be {}, but {} is {}", role, wanted, expression.span.text, found.type)
            return self.fail("type", message, expression.span, remedy)
        if wanted == types.RATE:
            self.context.lints += percent.lint(expression)
        return Typed(wanted, found.node)

    def unify(
        self, expressions: tuple[s.Expression, ...], role: str, hint: Type | None = None
    ) -> list[Typed]:
        """All in the type that they share, or all faulty."""
        found = [FAULTY] * len(expressions)
        shared: Type | None = None
        # `missing` takes its type from the others.
        for index, expression in sorted(enumerate(expressions), key=lambda each: _is_missing(each[1])):
            found[index] = self.lower(expression, shared or hint)
            latest = found[index].type
            merged = ERROR if ERROR in (shared, latest) else types.common(shared or latest, latest)
            if merged is None and shared:
                message = Message(
                    "{} must be of one kind, but {} is {}, not {}", role, expression.span.text, latest, shared
                )
                self.fail("type", message, expression.span, _remedy(shared, latest))
            shared = merged or ERROR
        return [FAULTY if shared in (None, ERROR) else Typed(shared or ERROR, each.node) for each in found]

    def fail(self, code: str, message: str, span: Span, remedy: str | None) -> Typed:
        self.context.log.error(code, message, span, remedy)
        if self.context.log.is_full:
            raise self.context.log.as_error()
        return FAULTY

    def _name(self, name: s.Name, hint: Type | None) -> Typed:
        text, names = name.text, self.context.names
        if text in self.arguments:
            return self.arguments[text]
        is_option = hint and (text in hint.spellings or text + SHADOWED in hint.spellings)
        if hint and is_option and not names.resolve(text, self.record, name.span):
            return self._option(name, hint)
        if text == "missing":
            self.hazards[Message("no case of its formula applies")] = None
            kind = hint or types.BARE
            return Typed(kind, constant(None, kind.storage))
        if text == "reporting_date":
            return Typed(types.DATE, variable(REPORTING_DATE, ""))
        if names.is_model and (builtin := self._model_name(name)):
            return builtin
        keys = names.resolve(text, self.record, name.span)
        if not keys:
            return FAULTY if hint == ERROR and self._is_any_option(text) else self._unknown(name, hint)
        if keys[0].scope != self.record:
            self.uses[text] = None
            if text in names.lines_under:
                return Typed(self.context.total_type(text), self.context.weighted_total(text))
            if isinstance(names.globals[text], s.Function):
                message = Message("{} is a function", text)
                return self.fail("type", message, name.span, Message("give it values: {}(…)", text))
        return self.context.done.get(keys[0], FAULTY)

    def _model_name(self, name: s.Name) -> Typed | None:
        if name.text == "credit_loss":
            return Typed(MONEY, variable(DRAW, "credit_loss"))
        if name.text == "round":
            return Typed(types.NUMBER, variable(PREVIOUS, "round"))
        if name.text == "loss":
            channels = self.context.names.resolve("loss", None)
            return Typed(MONEY, total(self.context.done.get(key, FAULTY).node for key in channels))
        first, _, rest = name.text.partition(".")
        rulebook = self.context.rulebook
        if first != "rulebook" or rulebook is None:
            return None
        known = rulebook.values
        if rest not in known:
            remedy = suggest(name.text, (f"rulebook.{n}" for n in known), "use a rulebook that defines it")
            message = Message("{} has no value {}", rulebook.name, rest)
            return self.fail("unknown-name", message, name.span, remedy)
        kind = known[rest].type
        return Typed(kind, variable(RULEBOOK_VALUE, rest, kind.storage, nullable=True))

    def _is_any_option(self, text: str) -> bool:
        return any(text in typed.type.spellings for typed in self.context.done.values()) or any(
            isinstance(member, s.Field) and text in (option.text for option in member.type.options)
            for members in self.context.names.members.values()
            for member in members.values()
        )

    def _unknown(self, name: s.Name, hint: Type | None) -> Typed:
        names = self.context.names
        if names.is_broken(name.text) or names.is_broken(self.record or ""):
            return FAULTY
        if owner := next((record for record, members in names.members.items() if name.text in members), None):
            message = Message("{} belongs to each record of {}, and has no meaning here", name.text, owner)
            gathered = Message("gather it, as in sum({}) or same({})", name.text, name.text)
            use = gathered if self.record in names.groupings else Message("use it in a table over {}", owner)
            return self.fail("unknown-name", message, name.span, use)
        if name.text == "original":
            return self.fail("unknown-name", "nothing is replaced here", name.span, "put `replace` in front")
        known = [
            *(*self.arguments, *names.members.get(self.record or "", ()), *names.globals, *names.lines_under),
            *(*(hint.spellings if hint else ()), *(MODEL_NAMES if names.is_model else ())),
            *("reporting_date", "otherwise", "unset"),
        ]
        remedy = suggest(name.text, (k for k in known if k != name.text), "define it with `let` or `param`")
        return self.fail("unknown-name", Message("nothing is called {}", name.text), name.span, remedy)

    def _option(self, name: s.Name, kind: Type) -> Typed:
        if kind == TEXT:
            return Typed(TEXT, constant(self.context.text_code(name.text), "code"))
        spellings = {"yes": 1, "no": 0} if kind == FLAG else kind.spellings
        if name.span.source.is_shadowed and name.text + SHADOWED in spellings:
            name = s.Name(name.span, name.text + SHADOWED)
        if name.text not in spellings:
            message = Message("{} is not one of the values that this can have", name.text)
            return self.fail("unknown-name", message, name.span, suggest(name.text, spellings))
        return Typed(kind, constant(spellings[name.text], kind.storage))

    def _membership(self, test: s.Membership) -> Typed:
        subject, first = self.lower(test.subject), test.options[0]
        if subject.type == ERROR:
            return FAULTY
        if len(test.options) == 1 and first.span.text in ("known", "missing"):
            node, negated = apply("known", subject.node), test.negated != (first.text == "missing")
        elif subject.type.storage == "number":
            message = Message(
                "`is` and `in` test categories, but {} is {}", test.subject.span.text, subject.type
            )
            remedy = "compare it with =, or write `is known` or `is missing`"
            return self.fail("type", message, test.span, remedy)
        else:
            options = [self._option(option, subject.type) for option in test.options]
            if FAULTY in options:
                return FAULTY
            codes = frozenset(int(option.node.attr) for option in options)
            if subject.type == FLAG:
                node = apply("or", *(subject.node if code else apply("not", subject.node) for code in codes))
            else:
                node = apply("isin", subject.node, attr=codes)
            negated = test.negated
        return Typed(FLAG, apply("not", node) if negated else node)

    def _operation(self, operation: s.Operation, hint: Type | None) -> Typed:
        operator, operands = operation.operator, operation.operands
        if operator in ("and", "or", "not"):
            flags = [
                self.expect(operand, FLAG, Message("what `{}` works on", operator)) for operand in operands
            ]
            return FAULTY if FAULTY in flags else Typed(FLAG, apply(operator, *(flag.node for flag in flags)))
        if operator == "if":
            condition = self.expect(operands[0], FLAG, "what follows `if`")
            then, otherwise = self.unify(operands[1:], "the two results of `if`", hint)
            if FAULTY in (condition, then):
                return FAULTY
            return Typed(then.type, apply("if", condition.node, then.node, otherwise.node))
        if operator == "where":
            remedy = "write: if condition then one value else another"
            message = "only an aggregate in a group can have `where`"
            return self.fail("syntax", message, operation.span, remedy)
        if operator == "negative":
            value = self.lower(operands[0])
            negative = operators.arithmetic("-", Typed(value.type, ZERO), value)
            if value.type == ERROR or (negative and negative.type == value.type):
                return negative or FAULTY
            message = Message("{} cannot be negative", value.type)
            return self.fail("type", message, operation.span, "remove the minus sign")
        return self._infix(operation)

    def _infix(self, operation: s.Operation) -> Typed:
        operator, (first, second) = operation.operator, operation.operands
        if isinstance(first, s.Literal):
            right = self.lower(second)
            left = self.lower(first, right.type)
        else:
            left = self.lower(first)
            right = self.lower(second, left.type)
        if ERROR in (left.type, right.type):
            return FAULTY
        if operator in operators.COMPARISONS:
            result = operators.comparison(operator, left, right, self.exact)
            if types.RATE in (left.type, right.type):
                self.context.lints += [*percent.lint(first, 1), *percent.lint(second, 1)]
        else:
            are_figures = self.context.is_figure(left.node) and self.context.is_figure(right.node)
            result = operators.arithmetic(operator, left, right, are_figures)
            self.context.figures |= {result.node} if result and are_figures else set()
        if result is None:
            verb = _VERBS.get(operator, Message("compared by {} with", operator))
            message = Message(
                "{} is {}, and cannot be {} {}", first.span.text, left.type, verb, second.span.text
            )
            message = Message("{}, which is {}", message, right.type)
            return self.fail("type", message, operation.span, _remedy(left.type, right.type))
        if result.node.op == "unknown" and "unknown" not in (left.node.op, right.node.op):
            message = Message("{} has no value", operation.span.text)
            return self.fail("type", message, operation.span, "correct the numbers")
        if operator == "/" and right.node.op != "constant":
            self.hazards[Message("{} is zero", second.span.text)] = None
        elif operator == "^":
            self.hazards[Message("{} has no value", operation.span.text)] = None
        return result


def _is_missing(expression: s.Expression) -> bool:
    name = expression.function if isinstance(expression, s.Call) else expression
    return isinstance(name, s.Name) and name.text == "missing"


def _remedy(one: Type, other: Type) -> str:
    kinds = {one.kind, other.kind}
    if "money" in kinds and kinds & {"rate", "number"}:
        return "multiply to take a rate of an amount; a parameter that is an amount needs `: money`"
    if kinds == {"days", "months"}:
        return "months differ in length, so compare dates: maturity >= reporting_date + 6 months"
    if kinds & {"date", "days", "months"}:
        return "write a date as 2019-12-31, and a period as 30 days, 6 months or 1 year"
    if kinds & {"enum", "scale", "text"}:
        return 'test a category with `is` or `in`, and a grade as in rating >= "AA-"'
    if "flag" in kinds:
        return "to count with a yes or no, write: if it then 1 else 0"
    return "check that these are the names that you meant"
