"""From a value down through its formulas to lines, factors and paragraphs, bank by bank."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from basel_compiler.graph import Node
from basel_dsl.analysis.documents import Document, number, plain
from basel_dsl.analysis.explain.workings import ValueOf, Working
from basel_dsl.analysis.inspection.terms import Terms
from basel_dsl.analysis.inspection.unparsing import on_day
from basel_dsl.evaluation.values import Batch, compute
from basel_dsl.language.definitions import Value
from basel_dsl.language.formulas.names import GLOBAL, Key
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.types import Typed


def steps_by_bank(
    edition: Edition, batch: Batch, names: Iterable[str], banks: Sequence[str]
) -> dict[str, dict[str, Document]]:
    """These banks' steps by name, from the top down. A step's `uses` names further steps."""
    steps = Steps(edition, batch.of(banks), list(names))
    return {bank: steps.of_bank(at) for at, bank in enumerate(banks)}


class Steps:
    """The steps beneath some values, with every figure from one run of the compiled formulas."""

    def __init__(self, edition: Edition, batch: Batch, names: list[str]) -> None:
        self._edition, self._book, self._batch, self._roots = edition, edition.book, batch, names
        self._terms, self._values = Terms(edition.book), edition.book.figures
        self._typed: dict[str, Typed] = {}
        self._workings: dict[tuple[str, str], Working] = {}  # by role (formula, factor or default) and name
        self._lines_of: dict[str, list[str]] = {}
        self._origins: dict[Span, Document] = {}
        for name in names:
            self._gather(name)
        nodes = [typed.node for typed in self._typed.values()]
        for working in self._workings.values():
            nodes += [*working.nodes(), *([working.typed.node] if working.typed else [])]
        self._arrays = compute(edition, (node for node in nodes if edition.resolve(node).args), batch)
        self._known: dict[str, Any] = {"parameter": edition.arguments, "input": batch.inputs}
        self._known |= {"amount": batch.amounts, "weighted": batch.weighted}

    def of_bank(self, bank: int) -> dict[str, Document]:
        found: dict[str, Document] = {}
        waiting = self._roots[::-1]
        while waiting:
            if (name := waiting.pop()) not in found:
                found[name] = self._step(name, bank)
                waiting += found[name]["uses"][::-1]
        return found

    def line(self, name: str, bank: int) -> Document:
        edition, line, figure = self._edition, self._book.lines[name], self._figure(bank)
        amount, factor = float(self._batch.amounts[name][bank]), edition.settings.get(name)
        workings = {
            role: self._workings[role, name]
            for role in ("factor", "default")
            if (role, name) in self._workings
        }
        if "default" in workings and not math.isnan(self._batch.inputs[name][bank]):
            del workings["default"]
        for role, working in workings.items():
            value = figure(working.typed.node) if working.typed else math.nan
            amount, factor = (value, factor) if role == "default" else (amount, value)
        factor = factor if isinstance(factor, float) else math.nan
        weighted = self._batch.weighted[name][bank] if line.weight else amount * factor if amount else 0.0
        entry, row = edition.entries.get(name), line.rows[0]
        notes, span = (entry.notes, entry.span) if entry else (row.notes, (row.factor or row.line).span)
        return {
            **{"amount": number(amount), "factor": number(factor), "weighted": number(weighted)},
            **self._origin(span, notes),
            **{"label": line.label, "standard_cite": row.notes.cite, "by_record": line.weight is not None},
            "formulas": {role: self._formula(working, figure) for role, working in workings.items()},
        }

    def _gather(self, name: str) -> None:
        value, context = self._values.get(name), self._book.context
        typed = Typed(value.type, value.node) if value else context.done.get(Key(GLOBAL, name))
        if name in self._typed or typed is None:
            return
        self._typed[name] = typed
        if value and value.formula:
            self._add_working("formula", name, value.formula.expression)
        under = context.names.lines_under[name] if value and not value.formula else []
        self._lines_of[name] = [line for line in under if line in self._edition.lines]
        for line in self._lines_of[name]:
            factor = self._book.lines[line].rows[0].factor
            if factor and isinstance(self._edition.settings.get(line), Node):
                self._add_working("factor", line, factor)
            if line in context.names.defaults:
                self._add_working("default", line, context.names.defaults[line].expression)
        for other in value.uses if value else ():
            self._gather(other)

    def _add_working(self, role: str, name: str, expression: s.Expression) -> None:
        self._workings[role, name] = Working(
            self._edition, self._terms, on_day(expression, self._edition.day)
        )

    def _figure(self, bank: int) -> ValueOf:
        def figure(node: Node) -> float:
            if node in self._arrays:
                return float(self._arrays[node][bank])
            leaf = self._edition.resolve(node)
            if leaf.op != "variable":
                return math.nan if leaf.attr is None else float(leaf.attr)
            given = self._known[leaf.attr[0]][leaf.attr[1]]
            return given if isinstance(given, float) else float(given[bank])

        return figure

    def _step(self, name: str, bank: int) -> Document:
        typed, figure, value = self._typed[name], self._figure(bank), self._values.get(name)
        found = figure(typed.node)
        step = {
            "type": typed.type.kind,
            "value": None if math.isnan(found) else plain(typed.type, found, self._book),
            "text": self._terms.show(typed.type, found),
        }
        if value and value.formula:
            origin = self._origin(value.formula.name.span, value.formula.notes)
            return {
                "kind": "formula",
                **step,
                **origin,
                **self._formula(self._workings["formula", name], figure),
            }
        return (
            {**step, **self._total(value, bank)} if value else {**step, **self._given(name, bank), "uses": []}
        )

    def _formula(self, working: Working, figure: ValueOf) -> Document:
        names, choices = working.uses_and_choices(figure)
        uses = [name for name in names if name in self._typed]
        return {"formula": working.text, "worked": working.worked(figure), "choices": choices, "uses": uses}

    def _total(self, value: Value, bank: int) -> Document:
        amounts, defaults = self._batch.amounts, self._book.defaults
        held = (name for name in self._lines_of[value.name] if amounts[name][bank] or name in defaults)
        lines = {name: line for name in held if (line := self.line(name, bank))["amount"] != 0}
        formulas = [formula for line in lines.values() for formula in line["formulas"].values()]
        table = self._book.context.names.tables[value.name.partition(".")[0]][0]
        origin = self._origin(table.name.span, table.notes)
        if value.name in self._book.subtotals:
            origin["label"] = self._book.lines[value.name].label if value.name in self._book.lines else ""
        uses = list(dict.fromkeys(name for formula in formulas for name in formula["uses"]))
        return {"kind": "total", **origin, "uses": uses, "lines": lines, "largest": []}

    def _given(self, name: str, bank: int) -> Document:
        if field := self._book.inputs.get(name):
            is_given = not math.isnan(self._batch.inputs[name][bank])
            return {
                "kind": "input",
                **self._origin(field.syntax.name.span, field.syntax.notes),
                "given": is_given,
            }
        setting = self._book.settings[name]
        entry = self._edition.entries[name] or setting.standard[0]
        return {"kind": "parameter", **self._origin(entry.span, entry.notes), "label": setting.label}

    def _origin(self, span: Span, notes: s.Notes) -> Document:
        if span not in self._origins:
            self._origins[span] = {"file": span.source.name, "line": span.place.line}
        return {"label": notes.label, "cite": notes.cite, "unchecked": notes.unchecked, **self._origins[span]}
