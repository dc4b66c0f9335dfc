"""Translates the typed graph for the solver, with the graph's own rules for unknown values."""

from collections.abc import Callable
from typing import NamedTuple

from basel_compiler.graph import Node
from basel_compiler.rewrite import walk
from basel_dsl.proofs.months import Shift
from basel_dsl.proofs.smt import FALSE, SORTS, TRUE, Script, all_of, any_of, implies, literal, negated

HIGHEST_POWER = 4  # that is written out as a product

_FORMS = {
    **{"sub": "(- {} {})", "mul": "(* {} {})", "div": "(/ {} {})", "quotient": "(/ {} {})"},
    **{"lt": "(< {} {})", "le": "(<= {} {})", "eq": "(= {} {})", "not": "(not {})"},
    **{"abs": "(ite (< {0} 0.0) (- {0}) {0})", "floor": "(to_real (to_int {}))", "number": "{}"},
}
_DOMAINS = {
    **{"div": "(not (= {1} 0.0))", "sqrt": "(>= {} 0.0)", "ln": "(> {} 0.0)"},
    "normal_inverse": "(< 0.0 {} 1.0)",
}


class Term(NamedTuple):
    value: str
    known: str = TRUE

    @property
    def holds(self) -> str:
        return all_of(self.known, self.value)

    @property
    def fails(self) -> str:
        return all_of(self.known, negated(self.value))


class Translation:
    """Gives each node's term, writing it into `script` once.

    A function that the solver cannot follow may have any value, or none. What is then shown impossible is
    still impossible, but a record that the solver finds may not behave as it thinks.
    """

    def __init__(self, script: Script, variable: Callable[[Node], Term]) -> None:
        self._script, self._variable = script, variable
        self._terms: dict[Node, Term] = {}
        self.unfollowed: list[Node] = []
        self.shifts: list[Shift] = []

    def __call__(self, root: Node) -> Term:
        define = self._script.define
        for node in walk([root], self._terms):
            value, known = self._translate(node, [self._terms[arg] for arg in node.args])
            self._terms[node] = Term(define(SORTS[node.kind], value), define("Bool", known))
        return self._terms[root]

    def _translate(self, node: Node, args: list[Term]) -> Term:
        values, all_known = [arg.value for arg in args], all_of(*(arg.known for arg in args))
        match node.op:
            case "constant":
                return Term(literal(node.attr, node.kind))
            case "unknown":
                return Term(literal(0, node.kind), FALSE)
            case "variable":
                return self._variable(node)
            case "and":
                return Term(all_of(*values), any_of(all_known, *(arg.fails for arg in args)))
            case "or":
                return Term(any_of(*values), any_of(all_known, *(arg.holds for arg in args)))
            case "if":
                return _choice(*args)
            case "known":
                return Term(all_known)
            case "default":
                return _choice(Term(args[0].known), Term(values[0]), args[1])
            case "isin":
                return Term(any_of(*(f"(= {values[0]} {code})" for code in sorted(node.attr))), all_known)
        if node.op != "not" and (node.kind == "number" or len({arg.kind for arg in node.args}) > 1):
            values = [_as_number(value, arg) for value, arg in zip(values, node.args, strict=True)]
        value, defined = self._operation(node, values)
        return Term(value, all_of(all_known, defined))

    def _operation(self, node: Node, values: list[str]) -> Term:
        op, last = node.op, node.args[-1]
        defined = _DOMAINS.get(op, TRUE).format(*values)
        if op in _FORMS:
            return Term(_FORMS[op].format(*values), defined)
        if op == "add":
            return Term(f"(+ {' '.join(values)})")
        if op in ("min", "max"):
            return Term(self._extreme("<" if op == "min" else ">", values))
        if op == "add_months":
            return Term(self._months_later(values[0], values[1], last))
        if op == "pow" and last.op == "constant" and last.attr in range(HIGHEST_POWER + 1):
            return Term(f"(* 1.0 {' '.join([values[0]] * int(last.attr))})")
        result = self._script.declare(SORTS[node.kind])
        if op == "sqrt":
            is_root = all_of(f"(>= {result} 0.0)", f"(= (* {result} {result}) {values[0]})")
            self._script.require(implies(defined, is_root))
            return Term(result, defined)
        self.unfollowed.append(node)
        return Term(result, all_of(defined, self._script.declare("Bool")))

    def _extreme(self, order: str, values: list[str]) -> str:
        best, *others = values
        for other in others:
            best = self._script.define("Real", f"(ite ({order} {other} {best}) {other} {best})")
        return best

    def _months_later(self, day: str, months: str, node: Node) -> str:
        start, count = (self._script.define("Int", f"(to_int {value})") for value in (day, months))
        shift = Shift(start, count, self._script.declare("Int"))
        self._script.require(shift.closely(int(node.attr)) if node.op == "constant" else shift.roughly())
        self.shifts.append(shift)
        return f"(to_real {shift.moved})"


def _choice(condition: Term, then: Term, otherwise: Term) -> Term:
    known = all_of(implies(condition.value, then.known), any_of(condition.value, otherwise.known))
    return Term(f"(ite {condition.value} {then.value} {otherwise.value})", all_of(condition.known, known))


def _as_number(value: str, node: Node) -> str:
    return {"flag": "(ite {} 1.0 0.0)", "code": "(to_real {})", "number": "{}"}[node.kind].format(value)
