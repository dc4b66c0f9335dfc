"""Names the records that a table cannot place, or that a check objects to, and says why."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from basel_compiler.classify import SOUND
from basel_compiler.graph import Node, constant
from basel_compiler.program import COLUMN, DecisionTable
from basel_compiler.rewrite import Substitution, unknown_causes, variables
from basel_dsl.data.faults import concerning
from basel_dsl.data.normalising import as_text
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.classification.groups import GroupedRecords
from basel_dsl.language.definitions import PARAMETER, Part, TypedCheck
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.messages import Message, listing

MOST_KINDS = 50  # of faulty record looked into, for one table
MOST_NAMED = 10  # records whose ids a message gives
ABSENT_COLUMN = "column"


def table_faults(
    data: RecordSheet, edition: Edition, part: Part, rows: NDArray[np.int32]
) -> list[Diagnostic]:
    """One message for each cause. Records that stop at one row with the same cells empty share a cause."""
    faulty = np.flatnonzero(rows != SOUND)
    signature = rows[faulty].astype(np.uint64)
    for values in _gaps(data, faulty):
        signature = signature * np.uint64(1_000_003) + (
            np.isnan(values) | (values < 0) * (values.dtype.kind == "i")
        )
    _, first, kind_of = np.unique(signature, return_index=True, return_inverse=True)
    causes: dict[tuple[str, ...], list[int]] = {}
    order = np.argsort(first).tolist()
    for kind in order[:MOST_KINDS]:
        index = int(faulty[first[kind]])
        at = part.rows[rows[index] : rows[index] + 1]
        nodes = DecisionTable(part.scope, part.amount, tuple(each.logic for each in at)).nodes()
        cause = cause_of_unknown(data, edition, nodes, index) or (("undefined",) if at else ("gap",))
        causes.setdefault(cause, []).append(kind)
    found = []
    for cause, kinds in causes.items():
        some = faulty[np.isin(kind_of, kinds)]
        found.append(_about(data, some, _message(data, edition, part, cause, int(some[0]))))
    if len(rest := faulty[np.isin(kind_of, order[MOST_KINDS:])]):
        code = ABSENT_COLUMN if all(fault.code == ABSENT_COLUMN for fault in found) else "value"
        message = Message("{} cannot place more records, perhaps for the same reasons", part.table)
        found.append(_about(data, rest, Diagnostic(code, message, data.sheet.place(int(rest[0])))))
    return found


def check_fault(data: RecordSheet, check: TypedCheck, flagged: NDArray[np.bool_]) -> Diagnostic:
    rows, is_warning = np.flatnonzero(flagged), check.syntax.keyword == "warn"
    column = next((name for name in variables([check.condition], COLUMN) if name in data.sheet.columns), None)
    fault = Diagnostic(
        "check",
        check.syntax.message,
        data.sheet.place(int(rows[0]), column),
        None if is_warning else "correct the record",
        (Message("the check is in {}", check.syntax.span),),
        "warning" if is_warning else "error",
    )
    return _about(data, rows, fault)


def one_for_each_place(faults: list[Diagnostic]) -> list[Diagnostic]:
    """The first fault at each place, since one empty cell can stop several tables."""
    return list({(fault.place, fault.help): fault for fault in reversed(faults)}.values())[::-1]


def _about(data: RecordSheet, rows: NDArray[np.intp], fault: Diagnostic) -> Diagnostic:
    if data.ids is not None and len(rows) > 1:
        names = as_text(data.ids.gather(rows[:MOST_NAMED])).drop_nulls().to_list()
        note = Message(
            "{} are {}", "among them" if len(rows) > len(names) else "they", listing(names, most=MOST_NAMED)
        )
        fault = replace(fault, asides=(*fault.asides, note)) if names else fault
    return concerning(rows, fault)


def _gaps(data: RecordSheet, records: NDArray[np.intp]) -> list[NDArray[np.float64]]:
    return [data.records.columns[name].at(records) for name in sorted(data.gaps)]


def _cell(data: RecordSheet, name: str, index: int) -> float | None:
    column = data.records.columns.get(name)
    value = math.nan if column is None else float(column.at(index))
    is_code = data.record.fields[name].type.storage != "number"
    return None if math.isnan(value) or (is_code and value < 0) else value


def cause_of_unknown(data: RecordSheet, edition: Edition, nodes: list[Node], index: int) -> tuple[str, ...]:
    """Why one of `nodes` has no value for a record: a kind of fault, then the names involved."""

    def value(node: Node) -> Node:
        space, name = node.attr
        if space == COLUMN:
            return constant(_cell(data, name, index), node.kind)
        return edition.with_figures(edition.resolve(node))

    fold = Substitution(value)
    for node in nodes:
        causes = unknown_causes(node, fold)
        for space in (PARAMETER, COLUMN):
            if names := [
                cause.attr[1] for cause in causes if cause.op == "variable" and cause.attr[0] == space
            ]:
                return space, *names
        if causes:
            return ("undefined",)
    return ()


def _unmatched(data: GroupedRecords, part: Part, column: str, index: int) -> Diagnostic:
    """The fault of a group that needs a figure from a source with no record of its key."""
    group, aggregate = data.members.group, data.members.group.aggregates[column]
    keys, source = listing(list(group.keys)), aggregate.source
    is_absent = all(origin.record.name != source for origin in data.members.origins)
    message = Message(
        "{} needs {}, but no record of {} has this {}", part.table, aggregate.span.text, source, keys
    )
    remedy = Message("give the {} too", source) if is_absent else Message("add it to the {}", source)
    return Diagnostic(ABSENT_COLUMN if is_absent else "value", message, data.sheet.place(index), remedy)


def _message(
    data: RecordSheet, edition: Edition, part: Part, cause: tuple[str, ...], index: int
) -> Diagnostic:
    (kind, *names), nodes = cause, edition.table(part).nodes()
    while kind == COLUMN and isinstance(data, GroupedRecords):
        member = data.members.lacking(names[0], index)
        if member is None:
            return _unmatched(data, part, names[0], index)
        data, index, nodes = member.data, member.row, [member.node]
        kind, *names = cause_of_unknown(data, edition, nodes, index) or ("undefined",)
    sheet, shown = data.sheet, {n: _cell(data, n, index) for n in variables(nodes, COLUMN)}
    fields = data.record.fields
    cells = [
        f"{f.syntax.name.text} {f.type.show(v)}"
        for n, f in fields.items()
        if (v := shown.get(n)) is not None and f.type.kind != "text"
    ]
    notes = (
        Message("the record has {}", listing(cells)) if cells else "the record is empty",
        Message("the table is in {}", part.span),
    )
    if kind == PARAMETER:
        message = Message(
            "this record's line in {} depends on {}, which is not set", part.table, listing(names)
        )
        remedy: str | None = Message("in an overlay, write: set {} = …", names[0])
        return Diagnostic("unset", message, sheet.place(index), remedy, notes)
    if kind == "gap":
        remedy = "correct the record, or add a row that takes it"
        message = Message("no row of {} takes this record", part.table)
        return Diagnostic("gap", message, sheet.place(index), remedy, notes)
    if kind == "undefined":
        message = Message(
            "a formula of {} has no value for this record: it divides by zero, or no case applies", part.table
        )
        return Diagnostic("value", message, sheet.place(index), "correct the record", notes)
    present = [name for name in names if name in sheet.columns]
    if sheet.origin.is_fire and not data.records.columns.keys() & set(names):
        message = Message("no record gives {}, which {} needs", listing(names, "or"), part.table)
        return Diagnostic(ABSENT_COLUMN, message, sheet.place(index, names[0]), "give that field", notes)
    if not present:
        message = Message("{} has no column {}, which {} needs", sheet.name, listing(names, "or"), part.table)
        return Diagnostic(ABSENT_COLUMN, message, sheet.place(index), "add the column", notes)
    message = Message("{} is empty, but this record's line in {} depends on it", present[0], part.table)
    remedy = Message("fill in {}", listing(names))
    return Diagnostic("value", message, sheet.place(index, present[0]), remedy, notes)
