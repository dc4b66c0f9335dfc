"""The checked form of each kind of definition. A Book is made of these."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from basel_compiler.graph import Node
from basel_compiler.program import DecisionRow, DecisionTable, State
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.types import MONEY, Type

# The spaces of the variables in a Book's graphs, beside the compiler's COLUMN, PREVIOUS and DRAW.
PARAMETER = "parameter"
FACTOR = "factor"  # a line's factor
RECORD_FACTOR = "record factor"  # the same in a record's formula
AMOUNT = "amount"  # a bank's amount on a line
WEIGHTED = "weighted"  # the same after a factor that varies by record
INPUT = "input"  # a bank's own figure; also a line, to tell whether it is given
OF_BANK = (AMOUNT, WEIGHTED, FACTOR, INPUT)  # what no formula for a record can rest on
REPORTING_DATE = "reporting_date"
RULEBOOK_VALUE = "rulebook"  # in a model: a value of the study's rulebook, under the stressed factors
RULEBOOK_FACTOR = "rulebook factor"  # in a model: a factor before stress; unnamed for the line being stressed

# Figures of a bank that differ by less than this share count as equal, so that rounding in the
# last digits never turns a ratio of exactly 100% into a breach.
TOLERANCE = 1e-13


@dataclass(frozen=True)
class Range:
    text: str
    low: float
    high: float
    options: frozenset[float] = frozenset()

    def __contains__(self, value: float) -> bool:
        return value in self.options if self.options else self.low <= value <= self.high


@dataclass(frozen=True)
class Entry:
    """What one row, `param` or `set` says a factor or parameter is. None is unset."""

    value: float | Node | None
    span: Span
    notes: s.Notes
    allowed: Range | None = None

    def permits(self, value: float) -> bool:
        return value == self.value or (self.allowed is not None and value in self.allowed)


@dataclass(frozen=True)
class Setting:
    """A parameter, or a line's factor."""

    name: str
    type: Type
    standard: tuple[Entry, ...]  # as first defined, by date
    changes: tuple[Entry, ...] = ()  # a later one overrides an earlier one
    label: str = ""

    def standard_on(self, day: date) -> Entry | None:
        return next((entry for entry in reversed(self.standard) if entry.notes.in_force(day)), None)

    def on(self, day: date) -> Entry | None:
        changed = (entry for entry in reversed(self.changes) if entry.notes.in_force(day))
        return next(changed, None) or self.standard_on(day)


@dataclass(frozen=True)
class Line:
    name: str
    table: str
    rows: tuple[s.TableRow, ...]
    weight: Node | None = None  # the factor, where it varies by record
    codes: tuple[str, ...] = ()
    label: str = ""
    label_zh: str = ""


@dataclass(frozen=True)
class TypedField:
    name: str
    type: Type
    required: bool
    syntax: s.Field


@dataclass(frozen=True)
class TypedCheck:
    syntax: s.Check
    condition: Node


@dataclass(frozen=True)
class RecordType:
    name: str
    fields: dict[str, TypedField]
    checks: tuple[TypedCheck, ...]

    @property
    def main_amount(self) -> str | None:
        """The column whose total stands for the records."""
        money = [name for name, each in self.fields.items() if each.required and each.type == MONEY]
        return "amount" if "amount" in money else next(iter(money), None)


@dataclass(frozen=True)
class Aggregate:
    """A column of a group: `how` over the value of `node` for each of its records of `source`."""

    how: str  # sum, largest, smallest or same
    source: str
    node: Node
    type: Type
    span: Span
    text: str | None = None  # the source's column, where the value is text


@dataclass(frozen=True)
class Group:
    """Records that are made by gathering others by key. Its fields are its keys and aggregates."""

    record: RecordType
    scopes: dict[str, Node]  # by source
    keys: dict[str, tuple[Aggregate, ...]]  # each as every source gives it
    aggregates: dict[str, Aggregate]

    def membership(self) -> list[Node]:
        """What decides which group a record is in."""
        return [*self.scopes.values(), *(each.node for key in self.keys.values() for each in key)]

    def nodes(self) -> list[Node]:
        return [*self.membership(), *(column.node for column in self.aggregates.values())]


@dataclass(frozen=True)
class PartRow:
    line: str
    syntax: s.TableRow
    logic: DecisionRow


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one `table … over …` that records can reach. A table may have several parts."""

    table: str
    record: str
    span: Span
    scope: Node
    amount: Node
    rows: tuple[PartRow, ...]

    @property
    def logic(self) -> DecisionTable:
        return DecisionTable(self.scope, self.amount, tuple(row.logic for row in self.rows))


@dataclass(frozen=True)
class Value:
    """A named figure of a bank: a formula, or the weighted total of a table or of some of its lines."""

    name: str
    type: Type
    node: Node
    formula: s.Formula | None = None
    uses: tuple[str, ...] = ()  # the values that it names itself
    hazards: tuple[str, ...] = ()  # why it may have no value although all of those have one


@dataclass(frozen=True)
class TypedRequirement:
    name: str
    subject: Value
    operator: str
    limit: Node
    met: Node
    syntax: s.Requirement


ROWS_ADDED = "rows added"
REQUIREMENT_REPLACED, REQUIREMENT_WITHDRAWN = "requirement replaced", "requirement withdrawn"


@dataclass(frozen=True)
class Amendment:
    """A change that an overlay makes to another file, other than a `set`."""

    name: str  # of the line, table, value, field or requirement
    what: str  # a message, such as ROWS_ADDED
    span: Span
    notes: s.Notes  # with a `deviation`, unless the change is a discretion
    split_from: str | None = None  # the line of which this one is a part


class Label(NamedTuple):
    english: str = ""
    chinese: str = ""


class Unchecked(NamedTuple):
    name: str
    cite: str


@dataclass(frozen=True)
class TypedExpectation:
    span: Span
    holds: Node
    shown: tuple[tuple[str, Type, Node], ...]  # the figures to print if it does not hold


@dataclass(frozen=True)
class TypedExample:
    title: str
    span: Span
    day: date | None
    amounts: tuple[tuple[s.Name, float], ...]
    records: tuple[s.GivenRecords, ...]
    settings: dict[str, float]
    expectations: tuple[TypedExpectation, ...]


@dataclass(frozen=True)
class Model:
    """What a contagion model adds to a rulebook's parameters and formulas."""

    state: tuple[State, ...]
    stop: Node
    channels: dict[str, Node]
    reports: dict[str, Value]
    stresses: dict[str, Node]  # by line or parameter of the study's rulebook, or by a prefix of those
    formulas: dict[str, Value]  # all of them, with each channel as loss.<name>
