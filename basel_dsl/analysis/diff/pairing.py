"""Lays two rulebooks side by side, and tells which of their rules mean the same."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

from basel_dsl.analysis.inspection.snapshot import Snapshot, SnapshotPart, SnapshotRow
from basel_dsl.analysis.inspection.terms import Terms
from basel_dsl.analysis.inspection.unparsing import in_order, unparse
from basel_dsl.language.formulas.names import GLOBAL, Key
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import Typed


@dataclass(frozen=True)
class PartPair:
    old: SnapshotPart | None
    new: SnapshotPart | None
    # In order. A row that differs has a pair of its own on each side.
    rows: tuple[tuple[SnapshotRow | None, SnapshotRow | None], ...]


class Pairing:
    def __init__(self, old: Snapshot, new: Snapshot) -> None:
        self.old, self.new, self._terms = old, new, Terms(old.book)
        self.tables = {name: list(self._pairs(name)) for name in old.tables | new.tables}

    def lower(self, expression: s.Expression, record: str | None) -> Typed | None:
        """What an expression of either rulebook comes to among the old one's definitions."""
        return self._terms.lower(self._inlined(expression, record, with_figures=True), record)

    def meaning(self, expression: s.Expression | None, record: str | None) -> Hashable:
        """Equal for two spellings of one rule, and untouched by changes to the definitions that it names."""
        if expression is None:
            return None
        ordered = in_order(self._inlined(expression, record, with_figures=False))
        typed = self._terms.lower(ordered, record)
        return typed.node if typed else _by_value(ordered)

    def sense(self, key: Key, definition: Any) -> Hashable:
        """The meaning of a whole definition. A parameter's value is compared apart."""
        record = key.scope.removeprefix(":check")
        record_or_none = record if record in self.old.names.members else None
        match definition:
            case s.Formula(expression=expression) | s.Requirement(test=expression):
                return self.meaning(expression, record_or_none)
            case s.Check():
                return definition.keyword, self.meaning(definition.condition, record_or_none)
            case s.Function():
                numbered = {p.text: s.Name(p.span, f"#{at}") for at, p in enumerate(definition.parameters)}
                return len(numbered), _by_value(in_order(s.substituted(definition.expression, numbered)))
            case s.Field(type=kind):
                options = frozenset(option.text for option in kind.options)
                return (
                    options or kind.span.text,
                    definition.optional,
                    self.meaning(definition.default, record_or_none),
                )
            case s.Scale():
                return tuple(frozenset(name.text for name in grade) for grade in definition.grades)
            case s.Record(grouping=s.Grouping(sources, keys, scope)):
                named = (frozenset(name.text for name in names) for names in (sources, keys))
                return *named, self.meaning(scope, sources[0].text)
        return type(definition).__name__

    def heading(self, part: SnapshotPart) -> Hashable:
        amount = part.heading.amount or s.Name(part.heading.name.span, "amount")
        scope = part.heading.scope or s.Literal(part.heading.name.span, "flag", True)
        return part.record and (
            part.record,
            self.meaning(scope, part.record),
            self.meaning(amount, part.record),
        )

    def _inlined(self, expression: s.Expression, record: str | None, with_figures: bool) -> s.Expression:
        """Replaces the names that only the new rulebook has by their formulas, or by their figures."""

        def inline(part: s.Expression) -> s.Expression:
            keys = self.new.names.resolve(part.text, record, part.span) if isinstance(part, s.Name) else []
            if (
                not keys
                or self.old.names.resolve(keys[0].name, record)
                or keys[0] not in self.new.definitions
            ):
                return part
            definition, value = self.new.definitions[keys[0]], self.new.edition.settings.get(keys[0].name)
            if isinstance(definition, s.Formula):
                return self._inlined(
                    definition.expression, None if keys[0].scope == GLOBAL else record, with_figures
                )
            if with_figures and isinstance(definition, s.Parameter) and isinstance(value, float):
                kind = self.new.book.settings[keys[0].name].type
                return s.Literal(part.span, "bare", value) if kind.is_numeric else part
            return part

        return s.transform(expression, inline)

    def _pairs(self, table: str) -> Iterator[PartPair]:
        olds, news = self.old.tables.get(table, []), self.new.tables.get(table, [])
        scores = [
            (self._similarity(old, new), at, other)
            for at, old in enumerate(olds)
            for other, new in enumerate(news)
        ]
        partner: dict[int, int] = {}
        for score, at, other in sorted(scores, key=lambda each: -each[0]):
            if score and at not in partner and other not in partner.values():
                partner[at] = other
        for at, old in enumerate(olds):
            yield self._pair(old, news[partner[at]] if at in partner else None)
        yield from (self._pair(None, new) for other, new in enumerate(news) if other not in partner.values())

    def _similarity(self, old: SnapshotPart, new: SnapshotPart) -> float:
        lines, others = ({row.line for row in part.rows} for part in (old, new))
        shared = len(lines & others) / max(len(lines | others), 1)
        return (self.heading(old) == self.heading(new)) + shared if old.record == new.record else 0

    def _pair(self, old: SnapshotPart | None, new: SnapshotPart | None) -> PartPair:
        olds, news = (part.rows if part else () for part in (old, new))
        record = next(part.record for part in (old, new) if part)

        def tokens(rows: tuple[SnapshotRow, ...]) -> list[Hashable]:
            return [
                (r.line, self.meaning(r.syntax.when, record), self.meaning(r.syntax.up_to, record))
                for r in rows
            ]

        # The order of rows that no record can reach means nothing.
        olds, news = (
            tuple(sorted(rows, key=lambda row: "" if row.syntax.when else row.line)) for rows in (olds, news)
        )
        rows: list[tuple[SnapshotRow | None, SnapshotRow | None]] = []
        for tag, a, b, c, d in SequenceMatcher(
            None, tokens(olds), tokens(news), autojunk=False
        ).get_opcodes():
            if tag == "equal":
                rows += zip(olds[a:b], news[c:d], strict=True)
            else:
                rows += _interleaved(olds[a:b], news[c:d])
        return PartPair(old, new, tuple(rows))


def _interleaved(
    olds: tuple[SnapshotRow, ...], news: tuple[SnapshotRow, ...]
) -> Iterator[tuple[SnapshotRow | None, SnapshotRow | None]]:
    """Neighbours that all differ. Each new row goes beside the old row of its line, to keep its turn."""
    matcher = SequenceMatcher(None, [row.line for row in olds], [row.line for row in news], autojunk=False)
    for tag, a, b, c, d in matcher.get_opcodes():
        before, after = [(row, None) for row in olds[a:b]], [(None, row) for row in news[c:d]]
        yield from (
            (each for two in zip(before, after, strict=True) for each in two)
            if tag == "equal"
            else (*after, *before)
        )


def _by_value(expression: s.Expression) -> str:
    return unparse(expression, lambda part: repr(part.value) if isinstance(part, s.Literal) else None)
