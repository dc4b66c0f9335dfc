"""A checked rulebook, for all dates: every formula as a typed graph, every factor with its history."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from basel_dsl.language.definitions import (
    Amendment,
    Group,
    Label,
    Line,
    Model,
    Part,
    RecordType,
    Setting,
    TypedCheck,
    TypedExample,
    TypedField,
    TypedRequirement,
    Value,
)
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Source
from basel_dsl.language.types import TEXT, Type
from basel_dsl.support.errors import Diagnostic


@dataclass(frozen=True, eq=False)
class Book:
    source: Source
    title: str
    files: tuple[s.File, ...] = field(repr=False)
    records: dict[str, RecordType]
    inputs: dict[str, TypedField]
    settings: dict[str, Setting]
    lines: dict[str, Line]
    parts: tuple[Part, ...]
    values: dict[str, Value]  # formulas and tables, in the order written
    subtotals: dict[str, Value]  # lines and their dotted prefixes
    requirements: tuple[TypedRequirement, ...]
    labels: dict[str, Label]  # by the name of a value, parameter, input, line, prefix or template
    vocabulary: dict[str, int]  # the code of each text that the rules mention, case-folded
    examples: tuple[TypedExample, ...]  # of the file itself, not of those it includes
    model: Model | None
    groups: dict[str, Group]  # each after the groups that it is made of
    defaults: dict[str, Value]  # by line: its amount for a bank whose return lacks it
    checks: tuple[TypedCheck, ...]  # on a bank's own figures
    ties: tuple[s.Tie, ...]
    amendments: tuple[Amendment, ...]
    context: Context = field(repr=False)  # for lowering further expressions against these rules
    written: tuple[s.File, ...] = field(default=(), repr=False)  # `files` before shadowing and amendments
    hidden: frozenset[str] = frozenset()  # the ids of the shipped names that have given way to a user's
    warnings: tuple[Diagnostic, ...] = ()  # on those
    given: dict[str, str] = field(default_factory=dict)  # by `--set` or `load`, as a rule file spells them

    @cached_property
    def figures(self) -> dict[str, Value]:
        """All that can be asked for by name: the values and the subtotals."""
        return self.values | self.subtotals

    @property
    def given_statements(self) -> list[str]:
        """The `set`s that `given` stands for, as an overlay would hold them."""
        return self.written[-1].source.text.splitlines()[: len(self.given)]

    def names_under(self, names: Iterable[str], follows: Callable[[Value], object] = bool) -> set[str]:
        """`names`, and all that their formulas come to name, through the values that `follows` accepts."""
        found, waiting = set[str](), list(names)
        while waiting:
            if (name := waiting.pop()) not in found and (value := self.figures.get(name)) and follows(value):
                waiting.extend(value.uses)
            found.add(name)
        return found

    def spelling(self, kind: Type, value: float) -> str:
        """A value as a rule file would spell it. A text is held as its code."""
        return list(self.vocabulary)[int(value)] if kind == TEXT else kind.show(value)

    def record_type(self, name: str) -> RecordType:
        """The type of a record or a group."""
        return self.groups[name].record if name in self.groups else self.records[name]
