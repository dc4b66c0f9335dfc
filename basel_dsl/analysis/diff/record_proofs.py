"""Bounds what one record does to each line, as a factor in its formulas rises."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

from basel_compiler.graph import ZERO, Node, apply, variable
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import variables, walk
from basel_dsl.analysis.diff.intervals import ANY, NOTHING, POSITIVE, Bounds, Interval, exactly, hull
from basel_dsl.analysis.diff.slopes import Slope
from basel_dsl.language.definitions import AMOUNT, PARAMETER, WEIGHTED, Aggregate, Part, RecordType
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import DATE


class RecordProofs:
    """`figure` bounds each parameter."""

    def __init__(self, edition: Edition, figure: Callable[[str], Interval]) -> None:
        self._edition, self._figure = edition, figure
        self.bounds: Callable[[str], Bounds] = cache(lambda record: Bounds(partial(self._bound, record)))
        self._signed = cache(lambda record: _signed_columns(edition.book.record_type(record)))

    def line_slopes(self, part: Part, rising: Node) -> dict[Node, Interval]:
        """By each amount and weighted amount that moves as `rising` goes up by 1."""
        found: dict[Node, Interval] = {}
        for line, node in self._shares(part):
            if (slope := self._slope(part.record, node, rising)) != NOTHING:
                found[line] = found.get(line, NOTHING) + slope
        return found

    def _shares(self, part: Part) -> Iterator[tuple[Node, Node]]:
        """What each row takes, written so that no term stands on both sides of a minus sign."""
        table = self._edition.table(part)
        left, is_signed = (
            apply("if", table.scope, table.amount, ZERO),
            self.bounds(part.record)(table.amount).low < 0,
        )
        for row, written in zip(table.rows, part.rows, strict=True):
            taken, rest = left, ZERO
            if row.up_to and is_signed:  # an operation of no known slope stands for what may happen
                taken = rest = apply("abs", apply("mul", left, row.up_to))
            elif row.up_to:
                room = apply("max", row.up_to, ZERO)
                taken, rest = apply("min", room, left), apply("max", apply("sub", left, room), ZERO)
            taken, left = apply("if", row.when, taken, ZERO), apply("if", row.when, rest, left)
            yield variable(AMOUNT, written.line), taken
            if row.weight:
                yield variable(WEIGHTED, written.line), apply("mul", taken, row.weight)

    def _slope(self, record: str, node: Node, rising: Node) -> Interval:
        rises = {rising: exactly(1)}
        for column, aggregate in self._aggregates(record, node).items():
            slope = self._slope(aggregate.source, self._edition.resolve(aggregate.node), rising)
            membership = map(self._edition.resolve, self._edition.book.groups[record].membership())
            if rising in walk(membership):
                slope = ANY
            if slope != NOTHING:
                rises[column] = slope * POSITIVE
        return Slope(node, rises, self.bounds(record)).interval()

    def _aggregates(self, record: str, node: Node) -> Mapping[Node, Aggregate]:
        known = group.aggregates if (group := self._edition.book.groups.get(record)) else {}
        return {column: known[name] for name, column in variables([node], COLUMN).items() if name in known}

    def _bound(self, record: str, space: str, name: str) -> Interval:
        if space == PARAMETER:
            return self._figure(name)
        group = self._edition.book.groups.get(record)
        if not (group and (aggregate := group.aggregates.get(name))):
            return ANY if name in self._signed(record) else POSITIVE
        each = self.bounds(aggregate.source)(self._edition.resolve(aggregate.node))
        return hull([each * POSITIVE, NOTHING]) if aggregate.how == "sum" else each


def _signed_columns(record: RecordType) -> set[str]:
    """The figures that may be negative: all but the record's amount, and those that a check tests for it."""
    tests = (n for n in walk(check.condition for check in record.checks) if n.op in ("lt", "le"))
    guarded = variables((test.args[0] for test in tests if test.args[1] is ZERO), COLUMN)
    figures = {name for name, field in record.fields.items() if field.type.is_numeric and field.type != DATE}
    return figures - {*guarded, record.main_amount}
