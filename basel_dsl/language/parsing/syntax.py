"""The syntax tree: a rule file as it was written, with the place of every part."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TypeVar

from basel_compiler.scalar import day_number
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.support.messages import Message


@dataclass(frozen=True)
class Name:
    span: Span
    text: str


@dataclass(frozen=True)
class Literal:
    span: Span
    kind: str  # of its type: bare, rate, date, days, months, flag or text
    value: float | str


@dataclass(frozen=True)
class Operation:
    span: Span
    operator: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Call:
    span: Span
    function: Name
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Membership:
    """`x is a`, `x in (a, b)`, `x is known`, and their negations."""

    span: Span
    subject: Expression
    options: tuple[Name, ...]
    negated: bool


@dataclass(frozen=True)
class Invalid:
    """Stands where an expression could not be read. Its fault is already reported."""

    span: Span


Expression = Name | Literal | Operation | Call | Membership | Invalid


def children(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Operation():
            return expression.operands
        case Call():
            return expression.arguments
        case Membership():
            return (expression.subject,)
    return ()


def transform(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Applies `change` to every part, the innermost first."""
    inner = tuple(transform(part, change) for part in children(expression))
    match expression:
        case Operation():
            expression = replace(expression, operands=inner)
        case Call():
            expression = replace(expression, arguments=inner)
        case Membership():
            expression = replace(expression, subject=inner[0])
    return change(expression)


def substituted(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    return transform(
        expression, lambda part: meanings.get(part.text, part) if isinstance(part, Name) else part
    )


def names_in(expression: Expression) -> Iterator[Name]:
    if isinstance(expression, Name):
        yield expression
    for part in children(expression):
        yield from names_in(part)


def is_figure(expression: Expression | None) -> bool:
    """Whether it is a plain rate or number, or `unset`."""
    match expression:
        case Literal(kind=kind) | Operation(operator="negative", operands=(Literal(kind=kind),)):
            return kind in ("bare", "rate")
    return isinstance(expression, Name) and expression.text == "unset"


@dataclass(frozen=True)
class Allowed:
    span: Span
    low: Expression | None = None
    high: Expression | None = None
    options: tuple[Expression, ...] = ()
    figure: str = ""  # in a grid, what `value` stands for

    @property
    def text(self) -> str:
        return re.sub(r"(?<![\w.])value(?![\w.])", self.figure or "value", self.span.text)

    def about(self, figure: Expression) -> Allowed:
        """The range of one figure of a grid."""
        low, high = (each and substituted(each, {"value": figure}) for each in (self.low, self.high))
        options = tuple(substituted(each, {"value": figure}) for each in self.options)
        return Allowed(self.span, low, high, options, figure.span.text)


@dataclass(frozen=True)
class Notes:
    """The clauses after a statement, or the same things in a table's columns."""

    cite: str = ""
    allowed: Allowed | None = None
    start: date | None = None
    until: date | None = None
    deviation: str | None = None
    unchecked: bool = False
    label: str = ""
    label_zh: str = ""
    codes: tuple[str, ...] = ()
    called: Name | None = None
    initial: Expression | None = None

    def in_force(self, day: date) -> bool:
        return (self.start or date.min) <= day <= (self.until or date.max)


@dataclass(frozen=True)
class TypeName:
    span: Span
    options: tuple[Name, ...] = ()  # of `one of`; otherwise the span is the type's name


@dataclass(frozen=True)
class Heading:
    span: Span
    keyword: str  # rulebook, model, source, format or current
    value: str | date


@dataclass(frozen=True)
class Include:
    span: Span
    keyword: str  # use or extends
    target: Name
    is_path: bool


@dataclass(frozen=True)
class Scale:
    name: Name
    grades: tuple[tuple[Name, ...], ...]  # highest first, each with its spellings


@dataclass(frozen=True)
class Field:
    """A record's column, or an `input`: one figure for each bank."""

    name: Name
    type: TypeName
    optional: bool
    default: Expression | None
    notes: Notes


@dataclass(frozen=True)
class Formula:
    keyword: str  # let or default; key in a group; channel, report, stress or stop in a model
    name: Name
    type: TypeName | None
    expression: Expression
    notes: Notes
    figures: tuple[Parameter, ...] = ()  # the named cells of its grid


@dataclass(frozen=True)
class Check:
    span: Span
    keyword: str  # refuse or warn
    condition: Expression
    message: str


@dataclass(frozen=True)
class Broken:
    """A definition that could not be read. Uses of its name draw no further message."""

    name: Name


@dataclass(frozen=True)
class Replacement:
    span: Span
    definition: Definition


@dataclass(frozen=True)
class MoreOptions:
    """`add to product: …`."""

    name: Name
    options: tuple[Name, ...]
    notes: Notes


@dataclass(frozen=True)
class Grouping:
    sources: tuple[Name, ...]
    keys: tuple[Name, ...]
    scope: Expression | None


@dataclass(frozen=True)
class Record:
    """A `record`, or with `grouping` a `group`."""

    name: Name
    is_extension: bool
    members: tuple[Field | Formula | Check | Broken | Replacement | MoreOptions, ...] = ()
    grouping: Grouping | None = None


@dataclass(frozen=True)
class TableRow:
    line: Name
    when: Expression | None
    up_to: Expression | None
    factor: Expression | None
    notes: Notes


@dataclass(frozen=True)
class FactorTable:
    name: Name
    is_further: bool  # `also over`: more rows for a table that already exists
    record: Name | None
    scope: Expression | None
    amount: Expression | None
    notes: Notes
    rows: tuple[TableRow, ...] = ()
    is_sum: bool = False  # one line, whose amount may be of any numeric type


@dataclass(frozen=True)
class RowEdit:
    span: Span
    action: str  # add, add before, add after, split, replace or withdraw
    target: str  # the line that it is placed by, or that it changes
    number: int | None  # among the rows of that line
    row: TableRow


@dataclass(frozen=True)
class TableEdit:
    """`amend table`. `heading` holds what it says of the table as a whole."""

    heading: FactorTable
    edits: tuple[RowEdit, ...] = ()


@dataclass(frozen=True)
class Withdrawal:
    """Of a requirement."""

    name: Name
    notes: Notes


@dataclass(frozen=True)
class Tie:
    span: Span
    names: tuple[Name, ...]
    notes: Notes


# Every other column of a template holds figures.
DESCRIBING_COLUMNS = ("row", "label", "label zh", "when", "lines", "total of", "cite", "status")


@dataclass(frozen=True)
class Template:
    name: Name
    title: str
    record: Name | None  # `over`
    key: Name | None  # `by`
    scope: Expression | None
    notes: Notes
    cells: tuple[tuple[Span, ...], ...] = ()  # the header, then its rows


@dataclass(frozen=True)
class Labels:
    table: Name | None  # without one, each row gives a whole name
    rows: tuple[TableRow, ...] = ()


@dataclass(frozen=True)
class Period:
    value: Expression
    notes: Notes


@dataclass(frozen=True)
class Parameter:
    name: Name
    type: TypeName | None
    periods: tuple[Period, ...]
    notes: Notes
    grid: str = ""  # of a grid's cell: what the names of all its cells begin with
    like: Literal | None = None  # and a figure among them, whose type it shares

    @property
    def family(self) -> str:
        """The first word of a cell's name, under which it is listed. Several grids may share it."""
        return self.grid.partition(".")[0]


@dataclass(frozen=True)
class Function:
    name: Name
    parameters: tuple[Name, ...]
    expression: Expression
    notes: Notes
    figures: tuple[Parameter, ...] = ()  # the named cells of its grid


@dataclass(frozen=True)
class Requirement:
    test: Expression
    notes: Notes


@dataclass(frozen=True)
class Set:
    """A `set`."""

    name: Name
    value: Expression
    notes: Notes


@dataclass(frozen=True)
class GivenAmount:
    name: Name
    value: Expression


@dataclass(frozen=True)
class GivenRecords:
    record: Name
    cells: tuple[tuple[Span, ...], ...] = ()  # the header, then a row for each record


@dataclass(frozen=True)
class Expectation:
    test: Expression
    within: Expression | None


@dataclass(frozen=True)
class Example:
    span: Span
    title: str
    steps: tuple[date | GivenAmount | GivenRecords | Set | Expectation, ...] = ()


Definition = Parameter | Field | Formula | Function | Requirement | Template
Statement = (
    Definition
    | Heading
    | Include
    | Scale
    | Record
    | FactorTable
    | Labels
    | Tie
    | Check
    | Set
    | Replacement
    | TableEdit
    | Withdrawal
    | Example
    | Broken
)


@dataclass(frozen=True)
class File:
    source: Source
    statements: tuple[Statement, ...] = field(repr=False)

    def heading(self, keyword: str) -> Heading | None:
        return next((s for s in self.statements if isinstance(s, Heading) and s.keyword == keyword), None)


def prefixes(line: str) -> list[str]:
    """`a`, `a.b` and `a.b.c` for the line `a.b.c`."""
    parts = line.split(".")
    return [".".join(parts[: count + 1]) for count in range(len(parts))]


_Statement = TypeVar("_Statement")


def of_kind(files: Iterable[File], kind: type[_Statement]) -> list[_Statement]:
    return [statement for file in files for statement in file.statements if isinstance(statement, kind)]


def figures_in(statement: object) -> tuple[Parameter, ...]:
    """The named cells of the grids that a statement holds."""
    match statement:
        case Formula() | Function():
            return statement.figures
        case Replacement():
            return figures_in(statement.definition)
        case Record():
            return tuple(figure for member in statement.members for figure in figures_in(member))
    return ()


def keeps_original(new: Definition) -> bool:
    """Whether a replacement leaves the old formula some part to play."""
    return isinstance(new, Formula | Function) and (
        bool(new.notes.start or new.notes.until)
        or any(name.text == "original" for name in names_in(new.expression))
    )


def date_tests(notes: Notes, span: Span) -> tuple[Expression, ...]:
    """What must hold of the reporting date for a rule to be in force."""
    return tuple(
        Operation(span, operator, (Name(span, "reporting_date"), Literal(span, "date", day_number(day))))
        for operator, day in ((">=", notes.start), ("<=", notes.until))
        if day
    )


def check_dates(log: Log, name: Name, notes: Notes) -> None:
    if notes.start and notes.until and notes.until < notes.start:
        message = Message("{} ends on {}, before it starts on {}", name.text, notes.until, notes.start)
        log.error("out-of-range", message, name.span, "correct `from` or `until`")


def requirement_name(requirement: Requirement) -> Name | None:
    return requirement.notes.called or next(names_in(requirement.test), None)
