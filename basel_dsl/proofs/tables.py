"""Proves that a table takes every record and that every row can take one, or says why not."""

from collections.abc import Iterable, Iterator
from itertools import islice

from basel_compiler.graph import Node
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import walk
from basel_dsl.language.definitions import PartRow
from basel_dsl.language.parsing.source import Span
from basel_dsl.language.types import TEXT, Type
from basel_dsl.proofs import groups
from basel_dsl.proofs.problem import Problem
from basel_dsl.proofs.smt import any_of
from basel_dsl.proofs.solver import Solver
from basel_dsl.proofs.witness import Witness, falling_through, holds_on_every_day, is_reached
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message, listing

MOST_NAMED = 5  # of the rows that cover a dead one
_CATCH_ALL = "end the table with a row whose `when` is otherwise"


def table_faults(problem: Problem) -> Iterator[Diagnostic]:
    solver, part = Solver(problem.script), problem.part
    if solver.possible(problem.enters) is False:
        message = Message("no record of {} can enter this part of {}", part.record, part.table)
        yield _warning("dead-row", message, part.span, "correct what follows `where`, or remove the table")
        return
    if solver.possible(problem.gap) is not False:
        witness = falling_through(problem, solver)
        yield (
            _gap(witness, solver)
            if witness
            else _unproved_table(problem, _why(problem, problem.term.unfollowed))
        )
    # With products of cells, what earlier questions taught the solver can lead it astray. A new one is asked.
    answers = [
        Solver(problem.script).possible(fate.takes)
        if (found := solver.possible(fate.takes)) is None
        else found
        for fate in problem.fates
    ]
    # An overlay can make several rows out of one that was written. It is enough that one of them lives.
    settled = {
        row.syntax.line.span for row, takes in zip(part.rows, answers, strict=True) if takes is not False
    }
    for index, row in enumerate(part.rows):
        if row.syntax.line.span not in settled:
            settled.add(row.syntax.line.span)
            yield _dead_row(problem, solver, index)
    conditions = [part.scope]
    for index, (row, takes) in enumerate(zip(part.rows, answers, strict=True)):
        conditions += filter(None, (row.logic.when, row.logic.up_to))
        if takes is None or (
            takes and _unfollowed(problem, conditions) and not is_reached(problem, solver, index)
        ):
            yield _unproved_row(row, _why(problem, conditions))


def _gap(witness: Witness, solver: Solver) -> Diagnostic:
    problem = witness.problem
    part, left, amount = problem.part, witness.left_over(), witness.amount()
    cells = _cells(witness)
    shown = [f"{_name(problem, node)} {_show(problem, node, value)}" for node, value in cells.items()]
    record = Message("a record with {}", listing(shown, most=len(shown))) if shown else "an empty record"
    when = "" if holds_on_every_day(witness, solver) else f" on {witness.day}"
    message = Message("no row of {} takes {}{}", part.table, record, when)
    if left != amount:
        message = Message("no row of {} takes the last {:.12g} of {}{}", part.table, left, record, when)
    notes = [*_empty_cells(witness), *_other_values(witness, cells), *_unset_parameters(witness)]
    if groups.are_related(problem.book, part):
        return _unproved_table(problem, message, "the prover cannot tell whether records can add up to that")
    remedy = Message("add a row for it, or {}", _CATCH_ALL)
    return Diagnostic("gap", message, part.span.place, remedy, tuple(notes))


def _cells(witness: Witness) -> dict[Node, float]:
    """The filled cells, in the record's own order."""
    by_name = {node.attr[1]: node for node in witness.values if node.attr[0] == COLUMN}
    nodes = (by_name[name] for name in witness.problem.record.fields if name in by_name)
    return {node: value for node in nodes if (value := witness.values[node]) is not None}


def _empty_cells(witness: Witness) -> Iterator[str]:
    if any(value is None and node.attr[0] == COLUMN for node, value in witness.values.items()):
        yield "its other cells are empty"


def _other_values(witness: Witness, cells: dict[Node, float]) -> Iterator[str]:
    for node, value in cells.items():
        kind = _type(witness.problem, node)
        codes = (code for code in range(len(kind.options)) if code != value)
        if others := [kind.show(code) for code in codes if witness.with_value(node, code).left_over()]:
            which = "any other" if len(others) == len(kind.options) - 1 > 1 else listing(others, "or")
            yield Message("it also falls through if {} is {}", _name(witness.problem, node), which)


def _unset_parameters(witness: Witness) -> Iterator[str]:
    for node, value in witness.values.items():
        space, name = node.attr
        entry = None if space == COLUMN else witness.problem.book.settings[name].on(witness.day)
        if entry and entry.value is None and value is not None:
            yield Message("that is once {} is set to {}", name, _show(witness.problem, node, value))


def _name(problem: Problem, cell: Node) -> str:
    """A column as the rules write it, which for a group may be sum(amount)."""
    return problem.record.fields[cell.attr[1]].syntax.name.text


def _type(problem: Problem, node: Node) -> Type:
    space, name = node.attr
    return problem.record.fields[name].type if space == COLUMN else problem.book.settings[name].type


def _show(problem: Problem, node: Node, value: float) -> str:
    if (kind := _type(problem, node)) != TEXT:
        return kind.show(value)
    texts = {code: f'"{text}"' for text, code in problem.book.vocabulary.items()}
    return texts.get(int(value), "any text that the rules do not name")


def _dead_row(problem: Problem, solver: Solver, index: int) -> Diagnostic:
    row, fate = problem.part.rows[index], problem.fates[index]
    above = list(zip(problem.part.rows[:index], problem.fates, strict=False))
    takers = list(islice(_which(solver, fate.matches, [(r, its.takes) for r, its in above]), MOST_NAMED + 1))
    stoppers = list(
        islice(_which(solver, fate.matches, [(r, its.stops) for r, its in above]), MOST_NAMED + 1)
    )
    remedy = "remove the row, or correct its condition"
    if solver.possible(problem.enters, fate.matches) is False:
        notes = ["no record that the table accepts can meet its condition"]
    elif solver.possible(problem.enters, fate.matches, fate.has_room) is False:
        notes = ["its `up to` never leaves room for anything"]
        remedy = "remove the row, or correct its `up to`"
    else:
        notes, remedy = [], "remove the row, or move it further up"
        if takers:
            notes.append(Message("what meets its condition goes to {}", _rows(takers, row)))
        if stoppers:
            notes.append(
                Message("a record is refused at {} if a cell that it tests is empty", _rows(stoppers, row))
            )
    message = Message("this row for {} can never take a record", row.line)
    return _warning("dead-row", message, row.syntax.line.span, remedy, *notes)


def _which(solver: Solver, given: str, events: list[tuple[PartRow, str]]) -> Iterator[PartRow]:
    """The rows whose event can occur. Halving the list spares a question about each row of a long table."""
    if solver.possible(given, any_of(*(event for _, event in events))) is False:
        return
    if len(events) == 1:
        yield events[0][0]
    else:
        yield from _which(solver, given, events[: len(events) // 2])
        yield from _which(solver, given, events[len(events) // 2 :])


def _rows(rows: list[PartRow], seen_from: PartRow) -> str:
    def where(span: Span) -> str:
        return f"line {span.place.line}" if span.source is seen_from.syntax.line.span.source else str(span)

    named = [f"{row.syntax.line.text} ({where(row.syntax.line.span)})" for row in rows[:MOST_NAMED]]
    return listing(named + ["others"] * (len(rows) > MOST_NAMED))


def _unproved_table(problem: Problem, *reasons: str) -> Diagnostic:
    message = Message("it could not be proved that {} takes every record", problem.part.table)
    comfort = "a record that no row takes is still refused when data is evaluated"
    return _warning("unproved", message, problem.part.span, _CATCH_ALL, *reasons, comfort)


def _unproved_row(row: PartRow, reason: str) -> Diagnostic:
    message = Message("it could not be proved that this row for {} can take a record", row.line)
    return _warning(
        "unproved", message, row.syntax.line.span, "compare the column itself with a figure", reason
    )


def _why(problem: Problem, nodes: Iterable[Node]) -> str:
    if functions := _unfollowed(problem, nodes):
        return Message("the prover cannot follow {}", listing(functions, "or"))
    return "the arithmetic of the conditions is beyond the prover"


def _unfollowed(problem: Problem, nodes: Iterable[Node]) -> list[str]:
    found = problem.term.unfollowed and set(problem.term.unfollowed).intersection(walk(nodes))
    return sorted({"^" if node.op == "pow" else node.op for node in found})


def _warning(code: str, message: str, span: Span, remedy: str, *notes: str) -> Diagnostic:
    return make_warning(code, message, span.place, remedy, notes)
