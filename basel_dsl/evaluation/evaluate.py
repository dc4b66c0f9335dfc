"""Runs both stages for a plan, and decides what the data allows."""

from typing import Any

import numpy as np

from basel_compiler.graph import Node
from basel_compiler.rewrite import variables
from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.records import ONLY_BANK
from basel_dsl.evaluation import provenance
from basel_dsl.evaluation.classification.classifier import Watcher
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.classification.record_faults import one_for_each_place
from basel_dsl.evaluation.classification.sources import open_sources
from basel_dsl.evaluation.needs import Banks, Needs
from basel_dsl.evaluation.plan import Plan
from basel_dsl.evaluation.result import Evaluation, Omission
from basel_dsl.evaluation.values import Batch, compute
from basel_dsl.language.definitions import INPUT, TypedCheck
from basel_dsl.support.errors import DataError, Diagnostic, make_warning
from basel_dsl.support.messages import Message, listing


def prepare(plan: Plan, data: Any, partial: bool = False, watcher: Watcher | None = None) -> Ledger:
    """With `partial`, a table that needs an absent column is left in `blocked` instead of being an error.

    `data` may be an earlier Ledger, whose sources are then read again: a pipe can be opened only once.
    """
    ledger = Ledger(plan.edition, plan.tables, watcher)
    ledger.add(data.sources if isinstance(data, Ledger) else open_sources(data, plan.edition.book))
    batch = ledger.batch()
    needs = Needs(plan.edition, batch, ledger.blocked)
    usable = [table for table in plan.tables if table not in ledger.blocked and ledger.covers(table).any()]
    blocking = [fault for table in needs(plan.roots) for fault in ledger.blocked.get(table, ())]
    if blocking and not (partial and usable):
        raise ledger.refusal(one_for_each_place(blocking))
    if plan.tables and not usable and not _given_inputs(batch, plan.roots).any():
        message = Message("there is no data for {}", listing(plan.named or ["any value"]))
        remedy = Message("give records, or a return with lines of {}", listing(sorted(plan.tables), "or"))
        raise DataError.of("no-data", message, remedy=remedy)
    ledger.warnings += [*_checks(plan, ledger, needs), *_replaced(plan, ledger)]
    return ledger


def evaluate(plan: Plan, data: Any, watcher: Watcher | None = None) -> Evaluation:
    return conclude(plan, prepare(plan, data, plan.named is None, watcher))


def conclude(plan: Plan, ledger: Ledger) -> Evaluation:
    batch = ledger.batch()
    needs = Needs(plan.edition, batch, ledger.blocked)
    roots = [*(value.node for value in plan.values.values()), *(r.met for r in plan.requirements)]
    nodes = [*roots, *(node for r in plan.requirements for node in (r.subject.node, r.limit))]
    factors = [value for value in plan.edition.settings.values() if isinstance(value, Node)]
    arrays = compute(plan.edition, [*nodes, *factors], batch)
    found = {node: omission(plan, ledger, batch, node, needs([node])) for node in roots}
    omissions = {node: each for node, each in found.items() if each}
    refuse_missing_figures(plan, ledger, arrays)
    warnings = [
        *ledger.warnings,
        *provenance.rule_warnings(plan.edition),
        *empty_tables(plan, ledger, omissions),
    ]
    return Evaluation(plan, ledger, arrays, omissions, warnings)


def empty_tables(plan: Plan, ledger: Ledger, omissions: dict[Node, Omission]) -> list[Diagnostic]:
    """Says which tables went into a value as 0 because no data reached them."""
    book, needs = plan.edition.book, Needs(plan.edition, ledger.batch(), ledger.blocked)
    counted = {table: np.zeros(len(ledger.banks), dtype=bool) for table in plan.tables}
    for node in plan.roots:
        for table, banks in needs([node]).items():
            counted[table] |= banks & ~omissions[node].banks if node in omissions else banks
    with_defaults = {book.lines[line].table for line in book.defaults}
    by_banks: dict[str, list[str]] = {}
    for table in (name for name in book.values if name in plan.tables and name not in with_defaults):
        empty = counted[table] & ~ledger.covers(table)
        if empty.any():
            by_banks.setdefault(_for_banks(ledger, empty), []).append(table)
    return [
        make_warning("empty-table", Message("{} had no data{}, and counted as 0", listing(tables), banks))
        for banks, tables in by_banks.items()
    ]


def _for_banks(ledger: Ledger, chosen: Banks) -> str:
    return "" if chosen.all() else Message(" for {}", listing(np.array(ledger.banks)[chosen], most=3))


def _any(flags: list[Banks], banks: int) -> Banks:
    return np.asarray(np.reshape(flags, (len(flags), banks)).any(axis=0))


def _given_inputs(batch: Batch, nodes: list[Node]) -> Banks:
    return _any([~np.isnan(batch.inputs[name]) for name in variables(nodes, INPUT)], len(batch.banks))


def omission(
    plan: Plan, ledger: Ledger, batch: Batch, node: Node, tables: dict[str, Banks]
) -> Omission | None:
    blocked = [table for table in tables if table in ledger.blocked]
    stopped = _any([tables[table] for table in blocked], len(batch.banks))
    lacking = np.zeros_like(stopped)
    if plan.named is None and tables:
        covered = _any([ledger.covers(table) for table in tables], len(batch.banks))
        lacking = ~covered & ~_given_inputs(batch, [node])
    if blocked:
        return Omission(stopped | lacking, ledger.blocked[blocked[0]][0].cause)
    return (
        Omission(lacking, Message("there is no data for {}", listing(list(tables), "or")))
        if lacking.any()
        else None
    )


def _checks(plan: Plan, ledger: Ledger, needs: Needs) -> list[Diagnostic]:
    """Runs each check on a bank's own figures where the plan has worked those figures out."""
    # A factor can be a formula over inputs, which only the resolved graphs show.
    batch = ledger.batch()
    used = variables([*plan.roots, *map(plan.edition.resolve, plan.roots)], INPUT).keys()
    checks = {}
    for check in plan.edition.book.checks:
        tables, inputs = needs([check.condition]), variables([check.condition], INPUT)
        if not tables and not inputs:  # it tests the parameters alone
            checks[check] = np.ones(len(batch.banks), dtype=bool)
        elif plan.tables.issuperset(tables) and (tables or used & inputs.keys()):
            has_data = _any([ledger.covers(table) for table in tables], len(batch.banks))
            stopped = _any([banks for t, banks in tables.items() if t in ledger.blocked], len(batch.banks))
            checks[check] = (has_data | _given_inputs(batch, [check.condition])) & ~stopped
    live = [check for check, banks in checks.items() if banks.any()]
    holds = compute(plan.edition, (check.condition for check in live), batch) if live else {}
    found = [
        _finding(check, np.array(batch.banks)[banks].tolist())
        for check in live
        if (banks := checks[check] & (holds[check.condition] == 1)).any()
    ]
    if errors := [diagnostic for diagnostic in found if diagnostic.severity == "error"]:
        raise DataError(*errors)
    return found


def _finding(check: TypedCheck, banks: list[str]) -> Diagnostic:
    """The diagnostic of a check. It quotes no rule, since whoever gave the data may never have seen one."""
    whose = () if banks == [ONLY_BANK] else (Message("this is so for {}", listing(banks, most=3)),)
    return Diagnostic(
        "check",
        check.syntax.message,
        asides=(*whose, Message("the check is in {}", check.syntax.span)),
        severity="warning" if check.syntax.keyword == "warn" else "error",
    )


def _replaced(plan: Plan, ledger: Ledger) -> list[Diagnostic]:
    """Says where a return's line took the place of a figure that records would have given."""
    batch, book, found = ledger.batch(), plan.edition.book, []
    for line in variables(plan.roots, INPUT).keys() & book.defaults.keys():
        tables = [
            table for table in plan.tables_under(book.defaults[line].node) if table != book.lines[line].table
        ]
        banks = ~np.isnan(batch.inputs[line]) & _any(list(map(ledger.covers, tables)), len(batch.banks))
        if banks.any():
            message = Message(
                "{} is taken from the return{}, not worked out from records", line, _for_banks(ledger, banks)
            )
            found.append(make_warning("replaced", message))
    return sorted(found, key=str)


def refuse_missing_figures(plan: Plan, ledger: Ledger, arrays: dict[Node, Floats]) -> None:
    """Refuses a value that was asked for by name, and is null for want of a parameter or an input."""
    for name in plan.named or ():
        unknown = np.isnan(arrays[plan.values[name].node])
        if unknown.any():
            # What lies beneath a value that is not null itself cannot be the cause.
            suspects = plan.edition.book.names_under(
                [name], lambda v: np.isnan(arrays.get(v.node, np.nan)).any()
            )
            _refuse_missing_figure(plan, ledger, name, unknown, suspects)


def _refuse_missing_figure(plan: Plan, ledger: Ledger, name: str, unknown: Banks, suspects: set[str]) -> None:
    edition = plan.edition
    for other in sorted(suspects):
        if edition.is_unset(other) and other not in edition.book.lines:
            message = Message("{} rests on {}, which has no value on {}", name, other, edition.day)
            place = edition.book.settings[other].standard[0].span.place
            raise DataError.of("unset", message, place, Message("in an overlay, write: set {} = …", other))
        field = edition.book.inputs.get(other)
        if field and field.required and (lacking := unknown & np.isnan(ledger.batch().inputs[other])).any():
            message = Message(
                "{} rests on {}, which is not given{}", name, other, _for_banks(ledger, lacking)
            )
            remedy = Message("add a row to a return, with {} as its line", other)
            raise DataError.of("no-data", message, remedy=remedy)
