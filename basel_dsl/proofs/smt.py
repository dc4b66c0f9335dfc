"""Writes formulas in SMT-LIB, the solver's language. Text is far quicker to build than its Python objects."""

from fractions import Fraction

from basel_compiler.graph import Kind

TRUE, FALSE = "true", "false"
SORTS: dict[Kind, str] = {"flag": "Bool", "code": "Int", "number": "Real"}


class Script:
    """Declarations and facts, in order."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self.questions: set[str] = set()

    def declare(self, sort: str) -> str:
        name = f"x{len(self._lines)}"
        self._lines.append(f"(declare-const {name} {sort})")
        return name

    def define(self, sort: str, formula: str) -> str:
        """A name for `formula`, so that the text grows no faster than the graph."""
        if not formula.startswith("("):
            return formula
        name = f"x{len(self._lines)}"
        self._lines.append(f"(define-fun {name} () {sort} {formula})")
        return name

    def question(self, fact: str) -> str:
        """A name that the solver can assume without reading more text. Its negation means nothing."""
        name = self.declare("Bool")
        self.require(implies(name, fact))
        self.questions.add(name)
        return name

    def require(self, fact: str) -> None:
        self._lines.append(f"(assert {fact})")

    def __str__(self) -> str:
        return "\n".join(self._lines)


def literal(value: float, kind: Kind = "number") -> str:
    """A constant. A number is taken as its author wrote it, in decimals: 0.1 is one tenth."""
    if kind == "flag":
        return TRUE if value else FALSE
    if kind == "code":
        text = str(abs(int(value)))
    else:
        exact = Fraction(repr(abs(float(value))))
        text = f"{exact}.0" if exact.denominator == 1 else f"(/ {exact.numerator}.0 {exact.denominator}.0)"
    return f"(- {text})" if value < 0 else text


def all_of(*facts: str) -> str:
    return _junction("and", facts, TRUE, FALSE)


def any_of(*facts: str) -> str:
    return _junction("or", facts, FALSE, TRUE)


def negated(fact: str) -> str:
    return {TRUE: FALSE, FALSE: TRUE}.get(fact) or f"(not {fact})"


def implies(condition: str, fact: str) -> str:
    return any_of(negated(condition), fact)


def between(term: str, low: float, high: float, kind: Kind = "number") -> str:
    """That a term lies between two ends. An infinite end is no limit."""
    return all_of(
        f"(<= {literal(low, kind)} {term})" if low > float("-inf") else TRUE,
        f"(<= {term} {literal(high, kind)})" if high < float("inf") else TRUE,
    )


def _junction(word: str, facts: tuple[str, ...], neutral: str, decisive: str) -> str:
    parts = [fact for fact in dict.fromkeys(facts) if fact != neutral]
    if decisive in parts:
        return decisive
    return f"({word} {' '.join(parts)})" if len(parts) > 1 else parts[0] if parts else neutral
