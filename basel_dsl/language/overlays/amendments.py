"""Carries out an overlay's edits on the files before it, and lists them."""

from dataclasses import replace
from datetime import date
from typing import Any

from basel_dsl.language.definitions import REQUIREMENT_REPLACED, REQUIREMENT_WITHDRAWN, ROWS_ADDED, Amendment
from basel_dsl.language.overlays.drafts import Draft, outside, while_in_force
from basel_dsl.language.overlays.table_edits import amend_table
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message

_OWN_SPACES = ("channel", "stress", "default")  # their names do not clash with those of values


def amend(files: list[s.File], log: Log) -> tuple[list[s.File], tuple[Amendment, ...]]:
    """Files that hold no edits any more: each replacement stands where its original stood.

    The named cells of each grid follow it as parameters of their own.
    """
    draft = Draft(log, any(file.heading("model") for file in files))
    for file in files:
        draft.files.append([])
        for statement in file.statements:
            _apply(draft, file, statement)
            _place_figures(draft, statement)
        for change in (each for each in draft.files[-1] if isinstance(each, s.Set)):
            if (len(draft.files), change.name.text) in draft.settled:
                draft.settle(change.name.text, change.name.span, change.notes)
    _refuse_idle_changes(draft)
    amended = [replace(file, statements=tuple(kept)) for file, kept in zip(files, draft.files, strict=True)]
    return amended, tuple(draft.amendments)


def _apply(draft: Draft, file: s.File, statement: s.Statement) -> None:
    match statement:
        case s.Replacement(definition=s.Requirement() as requirement):
            if name := s.requirement_name(requirement):
                draft.settle(Message("the requirement on {}", name.text), name.span, requirement.notes)
                _refuse_lapse(draft, name, requirement)
                _withdraw(draft, name, s.Notes())
                draft.record(name.text, REQUIREMENT_REPLACED, name.span, requirement.notes)
            draft.files[-1].append(requirement)
        case s.Replacement():
            _replace(draft, list(draft.slots()), statement.definition, "")
        case s.Withdrawal():
            _withdraw(draft, statement.name, statement.notes)
            draft.record(statement.name.text, REQUIREMENT_WITHDRAWN, statement.name.span, statement.notes)
        case s.TableEdit():
            amend_table(draft, statement)
        case s.Record():
            _edit_record(draft, statement)
        case _:
            if isinstance(statement, s.FactorTable) and _adds_to_another_standard(draft, file, statement):
                draft.record(statement.name.text, ROWS_ADDED, statement.name.span, statement.notes)
            draft.files[-1].append(statement)


def _place_figures(draft: Draft, statement: s.Statement) -> None:
    """Comes after a statement's edits, which find what they replace by its position."""
    if draft.outgoing:
        draft.drop_figures()
    draft.files[-1] += s.figures_in(statement)


def _refuse_idle_changes(draft: Draft) -> None:
    """Refuses a `set` of a cell that has gone with its grid."""
    defined = {_identity(each) for statements in draft.files for each in statements} if draft.dropped else ()
    for statements in draft.files:
        for change in [each for each in statements if isinstance(each, s.Set)]:
            name = change.name
            if (grid := draft.dropped.get(name.text)) and ("", name.text) not in defined:
                message = Message("{} is gone, since {} has been replaced", name.text, grid.text)
                remedy = "change the new formula, or keep the old figures in it with `original`"
                note = Message("it is replaced in {}", grid.span)
                draft.log.error("unknown-name", message, name.span, remedy, note)
                statements.remove(change)


def _adds_to_another_standard(draft: Draft, file: s.File, table: s.FactorTable) -> bool:
    """Whether a table adds to another standard's. Files that `use` one another in a folder are one."""
    if not table.is_further:
        return False
    tables = (each for statements in draft.files for each in statements if isinstance(each, s.FactorTable))
    home = next((each for each in tables if each.name.text == table.name.text), table).name.span.source
    extends = any(include.keyword == "extends" for include in of_kind([file], s.Include))
    elsewhere = home.path.resolve().parent != file.source.path.resolve().parent
    return bool(table.notes.deviation) or (home is not file.source and (extends or elsewhere))


def _identity(statement: Any) -> tuple[str, str] | None:
    if isinstance(statement, s.Formula) and statement.keyword in _OWN_SPACES:
        return statement.keyword, statement.name.text
    if isinstance(statement, s.Parameter | s.Field | s.Formula | s.Function | s.Template):
        return "template" if isinstance(statement, s.Template) else "", statement.name.text
    return None


def _replace(draft: Draft, slots: list[tuple[list[Any], int]], new: Any, owner: str) -> None:
    name, identities = new.name, [_identity(statements[index]) for statements, index in slots]
    if _identity(new) not in identities:
        if not draft.is_broken(name.text):
            known = [each[1] for each in identities if each and each[1] != name.text]
            remedy = suggest(name.text, known, "remove `replace`; for a record's own, use `extend record`")
            message = Message("there is no {} to replace", name.text)
            draft.log.error("unknown-name", message, name.span, remedy)
        return
    statements, index = slots[identities.index(_identity(new))]
    old = statements[index]
    draft.record(owner + name.text, f"{type(old).__name__.lower()} replaced", name.span, new.notes)
    space, _ = _identity(new) or ("", "")
    draft.settle(
        f"{space} {owner}{name.text}".strip(), name.span, new.notes, getattr(new, "expression", None)
    )
    statements[index] = _merged(draft, old, new)
    if not s.keeps_original(new):
        draft.outgoing |= {figure.name.text: name for figure in s.figures_in(old)}
    if isinstance(old, s.Parameter):
        _refuse_late_start(draft, old, new)
        draft.forget_changes(name.text)


def _refuse_late_start(draft: Draft, old: s.Parameter, new: Any) -> None:
    if not (isinstance(new, s.Parameter) and new.periods and old.periods):
        return
    name, start = new.name, new.periods[0].notes.start
    if start and (old.periods[0].notes.start or date.min) < start:
        remedy = Message(
            'to change it from that date, write: set {} = …  from {}  deviation "why"', name.text, start
        )
        message = Message("{} would have no value before {}", name.text, start)
        draft.log.error("out-of-range", message, name.span, remedy)


def _merged(draft: Draft, old: Any, new: Any) -> Any:
    notes = replace(new.notes, label=new.notes.label or old.notes.label, deviation=None)
    if isinstance(new, s.Parameter):
        periods = tuple(replace(each, notes=replace(each.notes, deviation=None)) for each in new.periods)
        return replace(new, notes=notes, periods=periods, grid=getattr(old, "grid", ""))
    if not isinstance(new, s.Formula | s.Function):
        return replace(new, notes=notes)
    keeps_old = s.keeps_original(new)
    if keeps_old and type(old) is not type(new):
        message = Message(
            "{} was not a {}, so nothing of it can be kept", new.name.text, type(new).__name__.lower()
        )
        remedy = "write the whole formula, without `original` or dates"
        draft.log.error("type", message, new.name.span, remedy)
        return replace(new, expression=s.Invalid(new.name.span))
    if keeps_old:
        expression = while_in_force(
            notes, s.substituted(new.expression, {"original": old.expression}), old.expression
        )
        new = replace(new, expression=expression, figures=old.figures + new.figures)
        notes = replace(notes, unchecked=notes.unchecked or old.notes.unchecked)
    notes = replace(notes, start=None, until=None, initial=notes.initial or old.notes.initial)
    if isinstance(new, s.Formula) and isinstance(old, s.Formula):
        # A `let` in place of a model's `report` is still reported.
        keyword = old.keyword if new.keyword == "let" else new.keyword
        new = replace(new, keyword=keyword, type=new.type or old.type)
    return replace(new, notes=notes)


def _refuse_lapse(draft: Draft, name: s.Name, new: s.Requirement) -> None:
    """Refuses a new limit that leaves some dates with none. The same limit on fewer dates is a delay."""
    for old in (each for statements in draft.files for each in statements if isinstance(each, s.Requirement)):
        own = s.requirement_name(old)
        if not own or own.text != name.text or _keeps_limit(old.test, new.test):
            continue
        for left in outside(old.notes, new.notes):
            dates = f"until {left.until}" if left.until != old.notes.until else f"from {left.start}"
            remedy = Message(
                "to change a limit by date, `set` the parameter that holds it; "
                "if none is meant, put above this: withdraw require {}  {}",
                name.text,
                dates,
            )
            message = Message("this would leave {} with no requirement {}", name.text, dates)
            draft.log.error("out-of-range", message, name.span, remedy)


def _keeps_limit(old: s.Expression, new: s.Expression) -> bool:
    limit = new.operands[-1] if isinstance(new, s.Operation) else new
    return old.span.text == new.span.text or limit.span.text in (name.text for name in s.names_in(old))


def _withdraw(draft: Draft, name: s.Name, period: s.Notes) -> None:
    known = []
    for statements in draft.files:
        kept = []
        for each in statements:
            own = s.requirement_name(each) if isinstance(each, s.Requirement) else None
            known += [own.text] if own else []
            if own and own.text == name.text:
                kept += [replace(each, notes=notes) for notes in outside(each.notes, period)]
            else:
                kept.append(each)
        statements[:] = kept
    if name.text not in known:
        message = Message("there is no requirement on {}", name.text)
        remedy = suggest(name.text, known, "is `extends` missing?")
        draft.log.error("unknown-name", message, name.span, remedy)


def _edit_record(draft: Draft, record: s.Record) -> None:
    edits = [member for member in record.members if isinstance(member, s.Replacement | s.MoreOptions)]
    draft.files[-1].append(replace(record, members=tuple(m for m in record.members if m not in edits)))
    if not edits:
        return
    parts = [
        (statements, index, list(part.members))
        for statements, index in draft.slots()
        if isinstance(part := statements[index], s.Record) and part.name.text == record.name.text
    ]
    slots = [(members, index) for _, _, members in parts for index in range(len(members))]
    for edit in edits:
        if isinstance(edit, s.Replacement):
            _replace(draft, slots, edit.definition, f"{record.name.text}.")
        else:
            _add_options(draft, slots, edit, record.name.text)
    for statements, index, members in parts:
        statements[index] = replace(statements[index], members=tuple(members))


def _add_options(draft: Draft, slots: list[tuple[list[Any], int]], edit: s.MoreOptions, record: str) -> None:
    name = edit.name.text
    enums = {
        field.name.text: (members, index)
        for members, index in slots
        if isinstance(field := members[index], s.Field) and field.type.options
    }
    if name not in enums:
        message = Message("{} has no field {} that is `one of` some values", record, name)
        draft.log.error("unknown-name", message, edit.name.span, suggest(name, enums))
        return
    members, index = enums[name]
    field = members[index]
    members[index] = replace(field, type=replace(field.type, options=field.type.options + edit.options))
    added = ", ".join(option.text for option in edit.options)
    draft.record(f"{record}.{name}", Message("{} added to its values", added), edit.name.span, edit.notes)
