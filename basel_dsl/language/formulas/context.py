"""What the checker knows while it works through a rulebook's definitions in order."""

from dataclasses import dataclass, field
from typing import NamedTuple

from basel_compiler.graph import Node, apply, total, variable
from basel_dsl.language import types
from basel_dsl.language.definitions import (
    AMOUNT,
    FACTOR,
    INPUT,
    WEIGHTED,
    Aggregate,
    Line,
    Part,
    Unchecked,
    Value,
)
from basel_dsl.language.formulas.names import DEFAULT, Key, Names
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.types import Type, Typed
from basel_dsl.support.errors import Diagnostic, suggest
from basel_dsl.support.messages import Message


class HostRules(NamedTuple):
    """What a model can see of the rulebook that it runs on."""

    name: str
    values: dict[str, Value]  # with the subtotals
    lines: dict[str, Line]
    factors: dict[str, Type]  # of the lines that have one for all records, and of the numeric parameters


@dataclass
class Context:
    names: Names
    log: Log
    rulebook: HostRules | None
    done: dict[Key, Typed] = field(default_factory=dict)
    weights: dict[str, Node] = field(default_factory=dict)  # the factors that vary by record
    vocabulary: dict[str, int] = field(default_factory=dict)
    remembered: dict[str, Typed] = field(default_factory=dict)  # how each previous(…) starts
    aggregates: dict[str, dict[str, Aggregate]] = field(default_factory=dict)  # by group and column
    watched: dict[str, None] = field(default_factory=dict)  # the lines in `given` and `default`
    parts: dict[Span, Part | None] = field(default_factory=dict)  # the tables that `contribution` reads
    sum_types: dict[str, Type] = field(default_factory=dict)
    unchecked: dict[Node, Unchecked] = field(default_factory=dict)
    lints: list[Diagnostic] = field(default_factory=list)  # warnings for `basel check`
    figures: set[Node] = field(default_factory=set)  # no constants, but typed as those are
    built_in: set[str] = field(default_factory=set)  # the parameters that a fixed value was worked out from
    inlined: int = 0  # characters of function bodies that calls have been replaced by

    def amount(self, line: str) -> Node:
        if line not in self.names.defaults:
            return variable(AMOUNT, line)
        default = self.done.get(Key(DEFAULT, line), types.FAULTY).node
        return apply("if", self.is_given(line), variable(AMOUNT, line), default)

    def is_figure(self, node: Node) -> bool:
        return node.op == "constant" or node in self.figures

    def is_given(self, line: str) -> Node:
        self.watched[line] = None
        return apply("known", variable(INPUT, line, nullable=True))

    def total_type(self, prefix: str) -> Type:
        return self.sum_types.get(prefix.partition(".")[0], types.MONEY)

    def noted(self, typed: Typed, name: s.Name, notes: s.Notes) -> Typed:
        """Remembers an unchecked formula by its graph, so that any result that holds it can say so."""
        if notes.unchecked and typed.node.args:
            self.unchecked[typed.node] = Unchecked(name.text, notes.cite)
        return typed

    def weighted(self, line: str) -> Node:
        """A line's amount times its factor, without any lines that were split off beneath it."""
        if line in self.weights:
            return variable(WEIGHTED, line)
        return apply("mul", self.amount(line), variable(FACTOR, line, nullable=True))

    def weighted_total(self, prefix: str) -> Node:
        return total(map(self.weighted, self.names.lines_under[prefix]))

    def text_code(self, text: str) -> int:
        return self.vocabulary.setdefault(text.strip().casefold(), len(self.vocabulary))

    def type_of(self, declared: s.TypeName) -> Type:
        name = declared.span.text
        if declared.options:
            return self._with_options("enum", [(option,) for option in declared.options])
        if name in self.names.scales:
            return self._with_options("scale", list(reversed(self.names.scales[name].grades)))
        if name not in types.NAMED and not self.names.is_broken(name):
            remedy = suggest(name, [*types.NAMED, *self.names.scales, "one of"])
            self.log.error("unknown-name", Message("there is no type {}", name), declared.span, remedy)
        return types.NAMED.get(name, types.ERROR)

    def _with_options(self, kind: str, options: list[tuple[s.Name, ...]]) -> Type:
        seen: dict[str, int] = {}
        for code, spellings in enumerate(options):
            for name in spellings:
                if name.text in ("known", "missing"):
                    message = Message(
                        "`is {}` tests for an empty cell, so {} cannot be a category", name.text, name.text
                    )
                    self.log.error("duplicate", message, name.span, "rename it")
                elif seen.setdefault(name.text.casefold(), code) != code:
                    message = Message("{} is listed twice", name.text)
                    self.log.error("duplicate", message, name.span, "remove one")
        return Type(kind, options=tuple(tuple(name.text for name in spellings) for spellings in options))
