"""Measures what each change, made alone, does to each bank."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np

from basel_dsl.analysis.diff.changes import CHANGED, Change
from basel_dsl.analysis.diff.hybrids import hybrid
from basel_dsl.analysis.diff.pairing import Pairing
from basel_dsl.analysis.inspection.dependencies import TABLE, dependencies_of, under_values
from basel_dsl.data.columns.cells import Floats
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.evaluation.values import Batch, compute
from basel_dsl.language.formulas.names import DEFAULT, GLOBAL, LINE, Key
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import BaselError, DataError
from basel_dsl.support.progress import progress

MOST_ALONE = 12  # changes that each need the records classified again; more are measured table by table
OTHERS = "changes that cannot stand alone"

Effects = dict[str, Floats]  # by each value that can move: the change for each bank


class Impacts:
    """`alone` and `joint` hold the effects. A change that is in neither has none of its own."""

    def __init__(self, pairing: Pairing, old: Evaluation, day: date | None) -> None:
        self._pairing, self._old, self._day = pairing, old, day
        self._under: dict[str, set[Key]] = {}  # by value: what it rests on, in either rulebook
        self._start: Effects = {}  # those values under the old rules
        self._has_records = any(source.record for source in old.ledger.sources)
        self._beneath = {  # by table: what decides which of its lines a record takes, in either rulebook
            name: {key for side in (pairing.old, pairing.new) for key in _deciders(side.edition, name)}
            for name in pairing.old.tables
        }
        self.alone: dict[Change, Effects] = {}
        self.joint: dict[str, tuple[list[Change], Effects | None]] = {}

    def measure(self, changes: list[Change], values: list[str], each: bool) -> None:
        sides = self._pairing.old.edition, self._pairing.new.edition
        self._under = {name: {key for side in sides for key in under_values(side, [name])} for name in values}
        self._start = _evaluate(self._old.plan.edition, values, self._old.batch)
        units, failed = self._units([change for change in changes if self._can_act(change)], each), []
        with progress("Measuring each change", len(units)) as advance:
            for name, unit in units.items():
                effects = self._effects(unit)
                if effects is None:
                    failed += unit
                elif len(unit) == 1:
                    self.alone[unit[0]] = effects
                else:
                    self.joint[name] = unit, effects
                advance(1)
        if failed:
            self.joint[OTHERS] = failed, self._effects(failed) if len(failed) > 1 else None

    def _can_act(self, change: Change) -> bool:
        scope, name = change.key
        if not any(change.key in keys for keys in self._under.values()):
            return False
        if scope == LINE:
            is_shared = self._pairing.old.names.tables.keys() & self._pairing.new.names.tables.keys()
            return name.partition(".")[0] in is_shared and (self._has_records or change.kind == "factor")
        is_of_bank = scope in (GLOBAL, DEFAULT)
        return scope == DEFAULT or (change.action == CHANGED and (is_of_bank or self._has_records))

    def _units(self, changes: list[Change], each: bool) -> dict[str, list[Change]]:
        """The changes that are measured together, by a name for them."""
        slow = [
            c for c in changes if self._has_records and self.tables_moved([c]) and not self._new_figure([c])
        ]
        by_table = len(slow) > MOST_ALONE and not each
        units: dict[str, list[Change]] = {}
        for change in changes:
            name, table = change.name, change.key.name.partition(".")[0]
            if by_table and change in slow:
                name = (
                    f"the rows of {table}"
                    if change.key.scope in (LINE, TABLE)
                    else "the terms that rows test"
                )
            elif change.part and change.key.scope == LINE:
                part = next(part for part in (change.part.old, change.part.new) if part)
                name = f"the rows of {table} in {part.heading.name.span}"
            units.setdefault(name, []).append(change)
        return units

    def tables_moved(self, changes: Iterable[Change]) -> set[str]:
        moved = set()
        for change in changes:
            scope, name = change.key
            if scope == LINE and (change.kind != "factor" or self._is_by_record(name)):
                moved.add(name.partition(".")[0])
            moved |= {table for table, keys in self._beneath.items() if change.key in keys}
        return moved

    def _is_by_record(self, line: str) -> bool:
        return any(side.book.lines[line].weight for side in (self._pairing.old, self._pairing.new))

    def _effects(self, changes: list[Change]) -> Effects | None:
        """None where, without others, the changes leave the rules unsound or a record with no line."""
        keys, old = {change.key for change in changes}, self._old.plan.edition
        values = [name for name, beneath in self._under.items() if not keys.isdisjoint(beneath)]
        try:
            figure = self._new_figure(changes)
            edition = old.changed(figure) if figure else hybrid(self._pairing, changes, self._day)
            batch = self._classified(edition, values, self.tables_moved(changes))
        except BaselError:
            return None
        run = list(self._under) if figure else values  # the same for every figure, so compiled once
        end = _evaluate(edition, run, batch)
        return {name: end[name] - self._start[name] for name in values}

    def _new_figure(self, changes: list[Change]) -> dict[str, float]:
        """Empty unless the one change is a new figure for the same rules."""
        name, old, new = changes[0].key.name, self._old.plan.edition, self._pairing.new.edition
        is_figure = len(changes) == 1 and changes[0].kind in ("factor", "parameter")
        return {name: new.numbers[name]} if is_figure and name in old.numbers and name in new.numbers else {}

    def _classified(self, edition: Edition, values: list[str], moved: set[str]) -> Batch:
        """The batch under other rules. Only the tables that the changes reach are classified again."""
        old, needed = self._old, make_plan(edition, values).tables
        tables = needed & moved | needed - old.plan.tables
        fresh = set(edition.book.context.watched) - set(old.batch.inputs)
        if tables or fresh:
            ledger = Ledger(edition, tables)
            ledger.add(old.ledger.sources)
            if blocked := ledger.blocked.keys() - old.ledger.blocked.keys():
                raise DataError(*ledger.blocked[min(blocked)])
            found = ledger.batch().of(old.batch.banks)
            amounts, weighted, inputs = found.amounts, found.weighted, found.inputs
        else:
            nothing = np.zeros(len(old.batch.banks))
            amounts, weighted = (dict.fromkeys(edition.book.lines, nothing) for _ in range(2))
            inputs = dict.fromkeys(edition.book.inputs, nothing + np.nan)

        def kept(space: dict[str, Floats]) -> dict[str, Floats]:
            return {name: array for name, array in space.items() if name.partition(".")[0] not in tables}

        return replace(
            old.batch,
            amounts=amounts | kept(old.batch.amounts),
            weighted=weighted | kept(old.batch.weighted),
            inputs=inputs | kept(old.batch.inputs),
        )


def _evaluate(edition: Edition, values: list[str], batch: Batch) -> Effects:
    nodes = {name: edition.book.figures[name].node for name in values}
    arrays = compute(edition, nodes.values(), batch)
    return {name: arrays[node] for name, node in nodes.items()}


def _deciders(edition: Edition, table: str) -> set[Key]:
    book = edition.book
    weighted = (Key(LINE, name) for name, line in book.lines.items() if line.table == table and line.weight)
    return (
        dependencies_of(book, [Key(TABLE, table), *weighted]) if table in book.context.names.tables else set()
    )
