"""Runs a worked example in plain Python, record by record, as a reference for both engines.

It notes the figures that an example reads, so that `mutate_factors` need try only those against it.
"""

from collections import defaultdict
from datetime import date

import numpy as np

from basel_compiler import scalar
from basel_compiler.program import COLUMN
from basel_dsl.data.records import read_records
from basel_dsl.evaluation.examples import _sources
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, REPORTING_DATE, WEIGHTED

FIGURE = "figure"  # the space of a number in a formula, named by its place and its value
REDUCTIONS = {"sum": sum, "largest": max, "smallest": min}


def place_of(span):
    return span.source.path.as_posix(), span.start


class Undecided(Exception):
    """A record that the product would refuse, which fails the example."""


class Record:
    def __init__(self, cells, texts):
        self.cells, self.texts, self.known = cells, texts, {}


class Case:
    def __init__(self, book, example):
        self.book, self.example, self.day = book, example, example.day or date.today()
        self.given = defaultdict(float)
        for name, amount in example.amounts:
            self.given[name.text] += amount
        self.rows = [
            row for sheet, kind, *_ in _sources(book, example) if kind for row in _rows(book, sheet, kind)
        ]
        run = Run(self, {})
        self.holds, self.figures = run.holds(), run.figures

    def holds_with(self, place, value):
        return Run(self, {place: value}).holds()


def _rows(book, sheet, kind):
    record = book.records[kind]
    data = read_records(sheet, record, book, set(record.fields))
    texts = sheet.read(list(sheet.columns))
    for row in range(len(data.records)):
        cells = {name: column.at(row) for name, column in data.records.columns.items()}
        filled = {
            name: cell.item()
            for name, cell in cells.items()
            if (not np.isnan(cell) if cell.dtype.kind == "f" else cell >= 0)
        }
        yield kind, filled, {name: (column[row] or "").casefold() or None for name, column in texts.items()}


class Run:
    """One evaluation of an example. None is a missing value, as in the compiled rules."""

    def __init__(self, case, changes):
        self.case, self.book, self.changes, self.figures = case, case.book, changes, set()
        self._bank, self._tables, self._records = Record({}, {}), {}, {}

    def holds(self):
        try:
            return all(self.value(each.holds, self._bank) for each in self.case.example.expectations)
        except Undecided:
            return False

    def of_bank(self, nodes):
        values = (self.value(node, self._bank) for node in nodes)
        return [np.nan if value is None else float(value) for value in values]

    def value(self, node, record):
        if node not in record.known:
            record.known[node] = self._compute(node, record)
        return record.known[node]

    def _compute(self, node, record):
        op, values = node.op, (self.value(arg, record) for arg in node.args)
        if op in ("constant", "unknown"):
            return node.attr
        if op == "variable":
            return self._variable(*node.attr, record)
        if op in ("and", "or"):
            result = op == "and"
            for value in values:
                if value is not None and bool(value) == (op == "or"):
                    return value
                result = None if value is None else result
            return result
        first = next(values)
        if op == "known":
            return first is not None
        if op == "default":
            return next(values) if first is None else first
        if first is None:
            return None
        if op == "if":
            return self.value(node.args[1 if first else 2], record)
        if op in ("not", "isin"):
            return not first if op == "not" else first in node.attr
        rest = list(values)
        return None if None in rest else scalar.compute(op, first, *rest)

    def _variable(self, space, name, record):
        if space == COLUMN:
            cell = record.cells.get(name)
            return cell() if callable(cell) else cell
        if space == FIGURE:
            return self._figure(*name)
        if space == REPORTING_DATE:
            return scalar.day_number(self.case.day)
        if space == INPUT and name in self.book.inputs:
            return self.case.given.get(name)
        if space in (AMOUNT, WEIGHTED, INPUT):
            amounts, weighted = self._table(self.book.lines[name].table)
            return (weighted if space == WEIGHTED else amounts).get(name, None if space == INPUT else 0.0)
        if name in self.case.example.settings:
            return self.case.example.settings[name]
        entry = self.book.settings[name].on(self.case.day)
        if entry is None or entry.value is None:
            return None if space == PARAMETER else 0.0
        if isinstance(entry.value, float):
            return self._figure(place_of(entry.span), entry.value)
        return self.value(entry.value, record)

    def _figure(self, place, value):
        self.figures.add(place)
        return self.changes.get(place, value)

    def _table(self, table):
        if table not in self._tables:
            amounts, weighted = defaultdict(float, self.case.given), defaultdict(float)
            for part in (part for part in self.book.parts if part.table == table):
                rows = [row for row in part.rows if row.syntax.notes.in_force(self.case.day)]
                if self._is_given(part.record):
                    amounts |= {row.line: amounts[row.line] for row in rows}
                for record in self._of(part.record):
                    self._share_out(part, rows, record, amounts, weighted)
            self._tables[table] = amounts, weighted
        return self._tables[table]

    def _share_out(self, part, rows, record, amounts, weighted):
        def decided(node):
            if (value := self.value(node, record)) is None:
                raise Undecided
            return value

        left = 0 if self.value(part.scope, record) in (False, 0) else decided(part.amount)
        for row in rows:
            if left and decided(part.scope) and decided(row.logic.when):
                taken = min(max(decided(row.logic.up_to), 0), left) if row.logic.up_to else left
                amounts[row.line] += taken
                weighted[row.line] += taken * decided(row.logic.weight) if row.logic.weight and taken else 0
                left -= taken
        if left:
            raise Undecided

    def _is_given(self, kind):
        if kind in self.book.groups:
            return any(map(self._is_given, self.book.groups[kind].scopes))
        return bool(self._of(kind))

    def _of(self, kind):
        if kind not in self._records:
            own = [Record(cells, texts) for each, cells, texts in self.case.rows if each == kind]
            self._records[kind] = self._groups(self.book.groups[kind]) if kind in self.book.groups else own
        return self._records[kind]

    def _groups(self, group):
        members = defaultdict(list)
        for source, scope in group.scopes.items():
            terms = [term for key in group.keys.values() for term in key if term.source == source]
            for record in (record for record in self._of(source) if self.value(scope, record)):
                key = tuple(self._term(term, record) for term in terms)
                members[record if None in key else key].append((source, record))
        return [self._group(group, each) for each in members.values()]

    def _group(self, group, members):
        def reduced(terms):
            how = terms[0].how
            found = [self._term(t, record) for source, record in members for t in terms if t.source == source]
            if how == "same":
                return next((each for each in found if each is not None), None)
            return None if None in found or not (found or how == "sum") else REDUCTIONS[how](found)

        cells, texts = {}, {}
        for name, terms in (group.keys | {name: (each,) for name, each in group.aggregates.items()}).items():
            if not terms[0].text:
                cells[name] = lambda terms=terms: reduced(terms)  # worked out only if it is read
            elif (text := reduced(terms)) is not None:
                texts[name], cells[name] = text, self.book.vocabulary.get(text, len(self.book.vocabulary))
        return Record(cells, texts)

    def _term(self, term, record):
        value = self.value(term.node, record)
        return record.texts.get(term.text) if term.text and value is not None else value
