"""Carries out `amend table`: rows added, split, replaced and withdrawn."""

from dataclasses import fields, replace
from datetime import date
from typing import NamedTuple

from basel_dsl.language.overlays.drafts import Draft, outside, while_in_force
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.percent import without_percent
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message, counted


class _At(NamedTuple):
    """Where a row stands: in which part of the table, and in which place there."""

    part: int
    row: int


def amend_table(draft: Draft, amendment: s.TableEdit) -> None:
    heading, name = amendment.heading, amendment.heading.name.text
    tables = [each for statements in draft.files for each in statements if isinstance(each, s.FactorTable)]
    originals = [table for table in tables if table.name.text == name]
    parts = list(originals)
    chosen = [
        at
        for at, part in enumerate(parts)
        if not heading.record or (part.record and part.record.text == heading.record.text)
    ]
    if not chosen:
        over = f" over {heading.record.text}" if parts and heading.record else ""
        remedy = (
            "leave `over` out"
            if over
            else suggest(name, (t.name.text for t in tables), "is `extends` missing?")
        )
        if not draft.is_broken(name):
            message = Message("there is no table {}{}", name, over)
            draft.log.error("unknown-name", message, heading.name.span, remedy)
        return
    if heading.scope or heading.amount:
        named = {edit.target for edit in amendment.edits[:1]}
        at = next((at for at in chosen if any(row.line.text in named for row in parts[at].rows)), chosen[0])
        parts[at] = _with_heading(parts[at], heading)
        draft.record(
            name, "scope replaced" if heading.scope else "amount replaced", heading.name.span, heading.notes
        )
    editor = _Editor(draft, name, [list(part.rows) for part in parts], chosen)
    for edit in amendment.edits:
        editor.apply(edit)
    changes = zip(originals, parts, editor.rows, strict=True)
    amended = {id(old): replace(part, rows=tuple(rows)) for old, part, rows in changes}
    for statements in draft.files:
        statements[:] = [amended.get(id(each), each) for each in statements]


def _with_heading(part: s.FactorTable, heading: s.FactorTable) -> s.FactorTable:
    def changed(new: s.Expression | None, old: s.Expression) -> s.Expression:
        return while_in_force(heading.notes, s.substituted(new, {"original": old}), old) if new else old

    span = part.name.span
    scope = changed(heading.scope, part.scope or s.Literal(span, "flag", True))
    return replace(part, scope=scope, amount=changed(heading.amount, part.amount or s.Name(span, "amount")))


class _Editor:
    def __init__(self, draft: Draft, table: str, rows: list[list[s.TableRow]], chosen: list[int]) -> None:
        self._draft, self._table, self.rows, self._chosen = draft, table, rows, chosen

    def apply(self, edit: s.RowEdit) -> None:
        line = f"{self._table}.{edit.row.line.text}"
        self._check_slips(edit, line)
        targets = [] if edit.action == "add" else self._targets(edit)
        if edit.action != "add" and not targets:
            return
        if edit.action == "replace" and _only_restates(edit.row):
            self._restate(edit, targets)
            return
        is_discretion = edit.action == "split" and self._may_be_discretion(edit)
        match edit.action:
            case "add":
                self._insert(_At(self._chosen[0], len(self.rows[self._chosen[0]])), edit.row)
            case "add before":
                self._insert(targets[0], edit.row)
            case "add after":
                self._insert(_At(targets[-1].part, targets[-1].row + 1), edit.row)
            case "split":
                self._split(edit, targets, is_discretion)
            case "replace":
                self._replace(edit, targets)
            case "withdraw":
                self._withdraw(edit, targets)
        what = {
            "split": Message("split from {}.{}", self._table, edit.target),
            "replace": "row replaced",
            "withdraw": "row withdrawn",
        }
        parent = f"{self._table}.{edit.target}" if edit.action == "split" else None
        self._draft.record(
            line, what.get(edit.action, "row added"), edit.span, edit.row.notes, is_discretion, parent
        )

    def _check_slips(self, edit: s.RowEdit, line: str) -> None:
        row, log = edit.row, self._draft.log
        log.add(*without_percent(row.factor))
        own = row.line.text.removeprefix(f"{self._table}.")
        if own != row.line.text and edit.action not in ("replace", "withdraw"):
            message = Message("this line would be called {}", line)
            log.error("syntax", message, row.line.span, Message("write {}", own))
        if edit.action == "replace" and row.factor and not _only_restates(row):
            self._draft.settle(line, row.line.span, row.notes, row.factor)

    def _places(self, line: str) -> list[_At]:
        everywhere = (_At(part, row) for part, rows in enumerate(self.rows) for row in range(len(rows)))
        return [at for at in everywhere if self._row(at).line.text == line]

    def _row(self, at: _At) -> s.TableRow:
        return self.rows[at.part][at.row]

    def _targets(self, edit: s.RowEdit) -> list[_At]:
        found = [at for at in self._places(edit.target) if at.part in self._chosen]
        line = f"{self._table}.{edit.target}"
        if not found:
            known = (row.line.text for part in self._chosen for row in self.rows[part])
            span = edit.row.line.span if edit.action in ("replace", "withdraw") else edit.span
            remedy = suggest(edit.target, known, "`basel rules` lists the lines")
            self._draft.log.error("unknown-name", Message("there is no line {}", line), span, remedy)
        elif edit.number and edit.number > len(found):
            message = Message("{} has only {}", line, counted(len(found), "row"))
            self._fail(edit, message, "correct the number")
        return found[edit.number - 1 : edit.number] if edit.number else found

    def _fail(self, edit: s.RowEdit, message: str, remedy: str) -> None:
        self._draft.log.error("syntax", message, edit.span, remedy)

    def _insert(self, at: _At, row: s.TableRow) -> None:
        """A line's factor and range stand in its first row, even if the new one comes before that."""
        places = self._places(row.line.text)
        if places and at <= places[0] and not (row.factor or row.notes.allowed):
            first = self._row(places[0])
            self.rows[places[0].part][places[0].row] = _without_factor(first)
            row = replace(row, factor=first.factor, notes=replace(row.notes, allowed=first.notes.allowed))
        self.rows[at.part].insert(at.row, row)

    def _may_be_discretion(self, edit: s.RowEdit) -> bool:
        """Whether a new line stands beside or beneath its parent, so that only its factor differs."""
        row, family = edit.row, edit.target.rpartition(".")[0]
        is_kin = not family or row.line.text.startswith(f"{family}.")
        return is_kin and not (row.notes.deviation or self._places(row.line.text))

    def _split(self, edit: s.RowEdit, targets: list[_At], is_discretion: bool) -> None:
        new, parent = edit.row, self._row(self._places(edit.target)[0])
        if new.up_to and any(self._row(at).up_to for at in targets):
            message = Message("{} has an `up to` of its own", edit.target)
            self._fail(edit, message, "use `add before`, and `replace` its limit")
            return
        if new.when and not any(self._row(at).when for at in targets):
            message = Message("no record reaches {}, so none can be split off", edit.target)
            self._fail(edit, message, "leave `when` empty")
            return
        own_factor = new.factor
        if is_discretion:
            # The parent's factor is the new line's standard, so its own is checked like any `set`.
            self._set_factor(replace(new, notes=replace(new.notes, start=None, until=None)))
            new = replace(new, factor=parent.factor, notes=replace(new.notes, allowed=parent.notes.allowed))
        if not own_factor and not self._places(new.line.text):
            self._fail(edit, Message("{} has no factor", new.line.text), "give one, even if it is the same")
        reached = [at for at in targets if self._row(at).when and new.when] or targets[:1]
        for at in reversed(reached):
            self._split_row(at, new if at == reached[0] else _without_factor(new))

    def _split_row(self, at: _At, new: s.TableRow) -> None:
        old = self._row(at)
        if old.when and new.when:
            span = new.when.span
            never = s.Literal(span, "flag", False)
            if old.up_to:  # or the old row would take its limit a second time
                taken = while_in_force(new.notes, new.when, never)
                rest = s.Operation(old.when.span, "and", (old.when, s.Operation(span, "not", (taken,))))
                self.rows[at.part][at.row] = replace(old, when=rest)
            when = s.Operation(span, "and", (old.when, new.when))
            new = replace(new, when=while_in_force(old.notes, when, never), up_to=new.up_to or old.up_to)
        self._insert(at, new)

    def _set_factor(self, row: s.TableRow) -> None:
        name = s.Name(row.line.span, f"{self._table}.{row.line.text}")
        if row.factor:
            self._draft.files[-1].append(s.Set(name, row.factor, row.notes))

    def _restate(self, edit: s.RowEdit, targets: list[_At]) -> None:
        """Gives rows a new citation or label, which changes no result. A factor becomes a `set`."""
        for at in targets:
            old = self._row(at)
            notes = _renoted(old.notes, replace(edit.row.notes, deviation=None))
            if edit.row.factor and edit.row.notes.cite:  # the figure now stands on the new citation
                notes = replace(notes, unchecked=edit.row.notes.unchecked)
            self.rows[at.part][at.row] = replace(old, notes=notes)
        self._set_factor(edit.row)

    def _replace(self, edit: s.RowEdit, targets: list[_At]) -> None:
        new, notes = edit.row, edit.row.notes
        if len(targets) > 1 and (new.when or new.up_to):
            message = Message("{} has {} rows", edit.target, len(targets))
            self._fail(edit, message, "say which, as in: replace row 2")
        elif (new.factor or notes.allowed) and (notes.start or notes.until):
            self._fail(
                edit, "a line has one factor and range for all dates", "change it by date with `set … from`"
            )
        for at in targets:
            old = self._row(at)
            when = _edited(new.when, old.when, s.Literal(edit.span, "flag", False), notes)
            limit = _edited(new.up_to, old.up_to, s.Name(edit.span, "amount"), notes)
            self.rows[at.part][at.row] = replace(
                old, when=when, up_to=limit, notes=_renoted(old.notes, notes)
            )
        if new.factor or notes.allowed:
            self._replace_factor(new)

    def _replace_factor(self, new: s.TableRow) -> None:
        places = self._places(new.line.text)
        first = self._row(places[0])
        for at in places[1:]:
            self.rows[at.part][at.row] = _without_factor(self._row(at))
        factor = _edited(new.factor, first.factor, s.Invalid(new.line.span), new.notes)
        notes = replace(_renoted(first.notes, new.notes), allowed=new.notes.allowed)
        self.rows[places[0].part][places[0].row] = replace(first, factor=factor, notes=notes)
        if new.factor:
            self._draft.forget_changes(f"{self._table}.{new.line.text}")

    def _withdraw(self, edit: s.RowEdit, targets: list[_At]) -> None:
        """Takes rows out of force. They stay, so that formulas that name their line still hold, with 0."""
        for at in reversed(targets):
            old = self._row(at)
            first, *later = outside(old.notes, edit.row.notes) or [
                replace(old.notes, start=None, until=date.min)
            ]
            copies = [_without_factor(replace(old, notes=notes)) for notes in later]
            self.rows[at.part][at.row : at.row + 1] = [replace(old, notes=first), *copies]


def _only_restates(row: s.TableRow) -> bool:
    if row.when or row.up_to:
        return False
    return not row.notes.deviation if row.factor else not row.notes.allowed


def _edited(
    new: s.Expression | None, old: s.Expression | None, absent: s.Expression, notes: s.Notes
) -> s.Expression | None:
    return (
        while_in_force(notes, s.substituted(new, {"original": old or absent}), old or absent) if new else old
    )


def _renoted(old: s.Notes, new: s.Notes) -> s.Notes:
    names = (field.name for field in fields(s.Notes) if field.name not in ("start", "until", "allowed"))
    return replace(old, **{name: value for name in names if (value := getattr(new, name))})


def _without_factor(row: s.TableRow) -> s.TableRow:
    return replace(row, factor=None, notes=replace(row.notes, allowed=None))
