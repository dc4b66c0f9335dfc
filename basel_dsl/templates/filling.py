"""Fills templates in for each bank, and says of every empty cell why it is empty."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from basel_compiler.engines import NUMPY
from basel_compiler.formulas import run_formulas
from basel_compiler.graph import YES, Node
from basel_compiler.rewrite import Substitution, variables
from basel_dsl.data.columns.cells import Floats
from basel_dsl.evaluation.evaluate import omission
from basel_dsl.evaluation.needs import Banks, Needs
from basel_dsl.evaluation.result import Evaluation, Omission
from basel_dsl.evaluation.values import by_space
from basel_dsl.language.checking.template_cells import PORTION, WHOLE, Portion
from basel_dsl.language.checking.templates import TemplateCell, TemplateRow, Templates, TypedTemplate
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, WEIGHTED, Value
from basel_dsl.support.messages import Message, listing
from basel_dsl.templates.portions import Slicer, Slices

ROUNDING = 1e-9


class FilledCell(NamedTuple):
    value: float | None
    note: str = ""


class FilledRow(NamedTuple):
    key: str | None
    row: TemplateRow
    entries: dict[str, FilledCell]


class Filled(NamedTuple):
    """One template for one bank. Without rows, its one note says why."""

    rows: list[FilledRow]
    notes: list[str]


@dataclass(frozen=True)
class _Dependencies:
    """What one cell rests on."""

    portions: list[Portion]
    inputs: list[str]
    tables: dict[str, Banks]
    unplanned: list[str]  # those of the tables that were not evaluated
    omission: Omission | None


def fill(
    evaluation: Evaluation, checked: Templates, chosen: Iterable[TypedTemplate], banks: Collection[str]
) -> dict[str, Callable[[int], Filled]]:
    """By template, what fills it in for one of `banks`, given its place in the batch.

    The data is read now, once for the templates that slice it alike.
    """
    alike: dict[tuple[str | None, str | None], list[TypedTemplate]] = {}
    for template in (chosen := list(chosen)):
        alike.setdefault((template.record, template.key), []).append(template)
    found: dict[str, Callable[[int], Filled]] = {}
    for templates in alike.values():
        filler = _Filler(evaluation, checked, templates, banks)
        found |= {template.name: partial(filler.fill, template) for template in templates}
    return {template.name: found[template.name] for template in chosen}


class _Filler:
    def __init__(
        self,
        evaluation: Evaluation,
        checked: Templates,
        templates: list[TypedTemplate],
        banks: Collection[str],
    ) -> None:
        plan, ledger, self._reason = evaluation.plan, evaluation.ledger, evaluation.reason
        self._plan, self._ledger, self._terms, self._batch = plan, ledger, checked.terms, ledger.batch()
        self._record, self._key, edition = templates[0].record, templates[0].key, plan.edition
        self._needs, self._dependencies = Needs(edition, self._batch), dict[Node, _Dependencies]()
        nodes = {node: edition.resolve(node) for template in templates for node in template.nodes()}
        wholes = {name: edition.resolve(self._terms.wholes[int(name)]) for name in variables(nodes, WHOLE)}
        named = {n: self._terms.portions[int(n)] for n in variables([*nodes, *wholes.values()], PORTION)}
        lines = [node for space in (AMOUNT, WEIGHTED) for node in variables(nodes.values(), space).values()]
        sliced = [Portion(line, YES) for line in lines] if self._key else []
        count = len(self._batch.banks)
        self._slices = Slices(np.arange(count), [None] * count, {}, {}, *np.zeros((2, count), bool))
        if self._record and (named or self._key):
            slicer = Slicer(edition, checked.book, ledger, self._record, self._key, banks)
            self._slices = slicer.slices([*named.values(), *sliced])
        bank, sums = self._slices.bank, self._slices.sums
        by_bank = {name: np.bincount(bank, sums[portion], count) for name, portion in named.items()}
        whole = self._run(list(wholes.values()), by_space(self._batch) | {PORTION: by_bank}, count)
        spaces = {
            space: {name: arrays[name][bank] for name in variables(nodes.values(), space)}
            for space, arrays in by_space(self._batch).items()
        }
        spaces[PORTION] = {name: sums[portion] for name, portion in named.items()}
        spaces[WHOLE] = {name: array[bank] for name, array in zip(wholes, whole, strict=True)}
        for portion in sliced:
            spaces[portion.term.attr[0]][portion.term.attr[1]] = sums[portion]
        self._arrays = dict(zip(nodes, self._run(list(nodes.values()), spaces, len(bank)), strict=True))
        self._slices_of: list[list[int]] = [[] for _ in range(count)]
        for at, owner in enumerate(bank.tolist()):
            self._slices_of[owner].append(at)
        self._covers = cache(ledger.covers)

    def _run(self, nodes: Sequence[Node], spaces: dict[str, dict[str, Any]], length: int) -> Floats:
        """Always on NumPy: hundreds of cells that run once take far longer to compile than to run."""
        arguments = {**spaces, PARAMETER: self._plan.edition.arguments}
        return run_formulas(tuple(nodes), length, arguments, None, NUMPY) + 0.0

    def fill(self, template: TypedTemplate, bank: int) -> Filled:
        own, keys, scope = self._slices_of[bank], self._slices.key, self._arrays[template.scope]
        # What has no key is always shown, so that a reader sees how much the rest leaves out.
        shown = [at for at in own if scope[at] != 0 or (self._key and keys[at] is None)]
        any_key = any(keys[at] is not None for at in own)
        if self._key and not any_key and (template.scope is not YES or not shown):
            return Filled([], [Message("the data gives no {}", self._key)])
        if not shown:
            return Filled(
                [], [self._absence(template.scope, bank) or "nothing meets the template's condition"]
            )
        cells = (cell.node for row in template.rows for cell in row.cells.values())
        absent = {node: self._absence(node, bank) for node in cells}
        sound = [self._dependencies_of(node) for node, reason in absent.items() if not reason]
        counted = {table for needs in sound for table, banks in needs.tables.items() if banks[bank]}
        rows = [
            FilledRow(
                keys[at], row, {n: self._entry(c, at, absent[c.node], counted) for n, c in row.cells.items()}
            )
            for at in self._in_order(template, shown)
            for row in template.rows
        ]
        entries = [(row.row.cells[name], entry) for row in rows for name, entry in row.entries.items()]
        reason = next((entry.note for _, entry in entries if entry.note), "")
        if reason and not any(e.value is not None and self._has_data(cell.node, bank) for cell, e in entries):
            return Filled([], [reason])
        sums_records = any(not portion.line for needs in sound for portion in needs.portions)
        if sums_records and self._slices.has_records[bank] and self._slices.has_lines[bank]:
            return Filled(
                rows,
                [Message("sums of {} leave out the amounts that the bank gives in a return", self._record)],
            )
        return Filled(rows, [])

    def _in_order(self, template: TypedTemplate, shown: list[int]) -> list[int]:
        """The largest first where each key has one row, and otherwise by name. What has no key comes last."""
        first, keys = next(iter(template.rows[0].cells.values()), None), self._slices.key
        sizes = np.nan_to_num(self._arrays[first.node][shown]) if first and len(template.rows) == 1 else None
        order = {
            at: (keys[at] is None, 0 if sizes is None else -sizes[n], keys[at] or "")
            for n, at in enumerate(shown)
        }
        return sorted(shown, key=order.__getitem__)

    def _entry(self, cell: TemplateCell, at: int, reason: str, counted: set[str]) -> FilledCell:
        """`reason` is why the bank lacks what the cell rests on, if it does."""
        value = float(self._arrays[cell.node][at])
        if reason:
            needs = self._dependencies_of(cell.node)
            # Other cells took these tables for 0, so this one shows that they did.
            if value == 0 and needs.tables and counted.issuperset(needs.tables):
                return FilledCell(value, "there is no data for this, and it counts as 0")
            return FilledCell(None, reason)
        if not math.isfinite(value):
            return FilledCell(None, self._why_unknown(cell, at))
        parts = float(self._arrays[cell.parts][at]) if cell.parts else value
        if abs(parts - value) > ROUNDING * max(abs(value), abs(parts), 1):
            return FilledCell(
                value, Message("this differs by {:,.2f} from the rows that it totals", value - parts)
            )
        return FilledCell(value)

    def _absence(self, node: Node, bank: int) -> str:
        needs = self._dependencies_of(node)
        if left_out := [table for table in needs.unplanned if needs.tables[table][bank]]:
            return Message("the values asked for do not include {}", listing(left_out, "or", most=3))
        if needs.omission and needs.omission.banks[bank]:
            return needs.omission.reason
        inputs = self._plan.edition.book.inputs
        for name in needs.inputs if self._key else ():
            if inputs[name].type.power and abs(self._batch.inputs[name][bank]) > 0:
                return Message("{} is not given by {}", name, self._key)
        return ""

    def _why_unknown(self, cell: TemplateCell, at: int) -> str:
        slices, book, needs = self._slices, self._plan.edition.book, self._dependencies_of(cell.node)
        bank = int(slices.bank[at])
        for portion in needs.portions:
            if np.isnan(slices.sums[portion][self._slices_of[bank]]).any():
                return slices.causes.get(portion, {}).get(bank) or Message(
                    "this needs {}, not a return's totals", self._record
                )
        for name in needs.inputs:
            if not book.inputs[name].syntax.default and math.isnan(self._batch.inputs[name][bank]):
                return Message("{} is not given", name)
        values = self._plan.values
        # A slice can divide by zero where its whole bank does not.
        beneath = [
            hazard for name in cell.uses if self._key and name in values for hazard in values[name].hazards
        ]
        return self._reason(Value("", cell.type, cell.node, None, cell.uses, (*cell.hazards, *beneath)), bank)

    def _has_data(self, node: Node, bank: int) -> bool:
        needs = self._dependencies_of(node)
        given = (not math.isnan(self._batch.inputs[name][bank]) for name in needs.inputs)
        return (
            any(self._covers(t)[bank] for t in needs.tables)
            or any(given)
            or any(not p.line for p in needs.portions)
        )

    def _dependencies_of(self, node: Node) -> _Dependencies:
        if node not in self._dependencies:
            terms, resolve = self._terms, self._plan.edition.resolve
            inlined = Substitution(lambda v: terms.wholes[int(v.attr[1])] if v.attr[0] == WHOLE else None)(
                node
            )
            portions = {v: terms.portions[int(name)] for name, v in variables([inlined], PORTION).items()}
            plain = Substitution(lambda v: portions[v].term if v in portions and portions[v].line else None)(
                inlined
            )
            tables = self._needs([plain])
            lacking = omission(replace(self._plan, named=None), self._ledger, self._batch, plain, tables)
            inputs = [
                name for name in variables([resolve(node)], INPUT) if name in self._plan.edition.book.inputs
            ]
            unplanned = [table for table in tables if table not in self._plan.tables]
            self._dependencies[node] = _Dependencies(
                list(portions.values()), inputs, tables, unplanned, lacking
            )
        return self._dependencies[node]
