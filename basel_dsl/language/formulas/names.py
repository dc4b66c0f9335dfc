"""Gathers the definitions of all files under their names, and says what a name refers to."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.parsing.syntax import of_kind, prefixes
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message

# The scopes of a Key, beside a record's name.
GLOBAL, LINE, DEFAULT, START, STRESS = "", ":line", ":default", ":start", ":stress"
AGGREGATES = ("sum", "largest", "smallest", "any", "all", "same")  # over the records of a group

MODEL_NAMES = ("loss", "credit_loss", "round", "rulebook")
_RESERVED = (
    "reporting_date",
    "unset",
    "missing",
    "original",
    "otherwise",
    "yes",
    "no",
    "if",
    "not",
    "bank",
    "line",
)

Definition = s.Parameter | s.Field | s.Formula | s.Function
_Named = TypeVar("_Named", bound=Definition | s.Scale)


class Key(NamedTuple):
    """Something that is worked out once and can rest on other such things."""

    scope: str
    name: str


class Names:
    def __init__(self, files: list[s.File], log: Log) -> None:
        self._log = log
        self.is_model = any(file.heading("model") for file in files)
        self.globals: dict[str, Definition] = {}
        self.scales: dict[str, s.Scale] = {}
        self.members: dict[str, dict[str, s.Field | s.Formula]] = {}
        self.groupings: dict[str, s.Grouping] = {}  # each after the groups that it is made of
        self.defaults: dict[str, s.Formula] = {}  # by line
        self.checks: dict[str, list[s.Check]] = {}
        self.tables: dict[str, list[s.FactorTable]] = {}
        self.rows: dict[str, list[tuple[s.FactorTable, s.TableRow]]] = {}  # by line
        self.lines_under: dict[str, list[str]] = {}  # by table, prefix and line
        self.stresses: dict[str, s.Formula] = {}
        self.broken: set[str] = set()
        self.changed = {change.name.text for change in of_kind(files, s.Set)}
        self.written: list[str] = []  # tables and global names, in the order written
        self._layers = {file.source.path: layer for layer, file in enumerate(files)}
        self._defined_in: dict[Key, int] = {}  # a replacement stands in the layer of its original
        self._categories: set[str] = set()
        for layer, file in enumerate(files):
            self._check_headings(file)
            for statement in file.statements:
                self._add(statement)
                self._note_layer(statement, layer)
        for name, definition in self.globals.items():
            if table := self.tables.get(prefixes(name)[0]):
                self._duplicate(definition.name, table[0].name, _remedy_for_cell(definition))

    def resolve(self, name: str, record: str | None, at: Span | None = None) -> list[Key]:
        """What must be worked out before `name` can be. Empty for a name that is not defined.

        A definition in a later file than `at` never hides what the name already meant there.
        """
        layer = self._layers.get(at.source.path, math.inf) if at else math.inf
        is_own_later, is_global_later = (
            self._defined_in.get(Key(scope, name), 0) > layer for scope in (record or GLOBAL, GLOBAL)
        )
        is_category = name in self._categories
        is_global = (name in self.globals or name in self.lines_under) and not is_global_later
        member = name.removeprefix(f"{record}.")
        is_member = member in self.members.get(record or GLOBAL, ())
        if record and is_member and not (is_own_later and (is_global or is_category)):
            return [Key(record, member)]
        if is_global_later and is_category:
            return []
        if name in self.globals:
            return [Key(GLOBAL, name)]
        if name == "loss" and self.is_model:
            return [Key(GLOBAL, channel) for channel in self.channels]
        return [Key(LINE, line) for line in self.lines_under.get(name, ())]

    def parts_over(self, prefix: str, record: str | None) -> list[s.FactorTable]:
        """The parts of a table that put records of one type on a line, or on the lines beneath it."""
        rows = (each for line in self.lines_under.get(prefix, ()) for each in self.rows[line])
        over = (table for table, _ in rows if table.record and table.record.text == record)
        return list({id(table): table for table in over}.values())

    def source_of(self, group: str, expression: s.Expression) -> str | None:
        """The records that an aggregate runs over: the group's only source, or the one that it names."""
        sources = {source.text for source in self.groupings[group].sources}
        if len(sources) > 1:
            sources &= {name.text.partition(".")[0] for name in s.names_in(expression) if "." in name.text}
        return sources.pop() if len(sources) == 1 else None

    @property
    def channels(self) -> list[str]:
        return [n for n, d in self.globals.items() if isinstance(d, s.Formula) and d.keyword == "channel"]

    def is_broken(self, name: str) -> bool:
        return not self.broken.isdisjoint(prefixes(name))

    def record_of(self, line: str) -> str | None:
        record = self.rows[line][0][0].record
        return record.text if record else None

    def _add(self, statement: s.Statement) -> None:
        match statement:
            case s.Formula(keyword="default"):
                self._define(self.defaults, statement.name.text, statement)
            case s.Formula(keyword=keyword) if keyword != "let" and not self.is_model:
                remedy = 'begin the file with model "its title", or extend a model'
                message: str = Message("only a model can have a `{}`", keyword)
                self._log.error("syntax", message, statement.name.span, remedy)
            case s.Record() | s.FactorTable() if self.is_model:
                remedy = "the study names its rulebook; reach it as rulebook.lcr"
                message = "a model cannot hold records or tables"
                self._log.error("syntax", message, statement.name.span, remedy)
            case s.Formula(keyword="stress"):
                self._define(self.stresses, statement.name.text, statement)
            case s.Formula(keyword="channel"):
                self._define(self.globals, f"loss.{statement.name.text}", statement)
            case s.Parameter() | s.Field() | s.Formula() | s.Function():
                self._define(self.globals, statement.name.text, statement)
                self.written.append(statement.name.text)
            case s.Scale():
                self._define(self.scales, statement.name.text, statement)
            case s.Record():
                self._add_record(statement)
            case s.FactorTable():
                self._add_table(statement)
            case s.Broken():
                self.broken.add(statement.name.text)

    def _note_layer(self, statement: s.Statement, layer: int) -> None:
        match statement:
            case s.Scale():
                self._categories.update(name.text for grade in statement.grades for name in grade)
            case s.Record():
                for member in statement.members:
                    if isinstance(member, s.Field | s.Formula):
                        self._defined_in.setdefault(Key(statement.name.text, member.name.text), layer)
                    if isinstance(member, s.Field):
                        self._categories.update(option.text for option in member.type.options)
            case s.Parameter() | s.Field() | s.Formula() | s.Function() | s.FactorTable():
                self._defined_in.setdefault(Key(GLOBAL, statement.name.text), layer)

    def _define(self, space: dict[str, _Named], name: str, definition: _Named) -> None:
        if name in _RESERVED or (self.is_model and name in MODEL_NAMES):
            message = Message("{} has a meaning of its own", name)
            self._log.error("duplicate", message, definition.name.span, "rename it")
        elif name in space:
            self._duplicate(definition.name, space[name].name, _remedy_for_cell(definition))
        else:
            space[name] = definition

    def _duplicate(self, name: s.Name, first: s.Name, remedy: str | None = None) -> None:
        remedy = remedy or "rename one of them; to change the first, use `set` or `replace`"
        message = Message("the name {} is already taken", first.text)
        self._log.error("duplicate", message, name.span, remedy, Message("it is defined in {}", first.span))

    def _add_record(self, record: s.Record) -> None:
        name = record.name.text
        if record.is_extension and name not in self.members and not self.is_broken(name):
            remedy = "define it first with `record`, or `use` the file that does"
            message = Message("there is no record {} to extend", name)
            self._log.error("unknown-name", message, record.name.span, remedy)
        elif not record.is_extension and name in self.members:
            remedy = Message("to add fields to it, write: extend record {}", name)
            message = Message("the record {} is already defined", name)
            self._log.error("duplicate", message, record.name.span, remedy)
        members, checks = self.members.setdefault(name, {}), self.checks.setdefault(name, [])
        if record.grouping:
            self._add_grouping(name, record.grouping)
        for member in record.members:
            if isinstance(member, s.Check):
                checks.append(member)
            elif isinstance(member, s.Broken):
                self.broken.add(member.name.text)
            elif isinstance(member, s.Field) and name in self.groupings:
                remedy = Message("work it out from its records: let {} = sum(…)", member.name.text)
                self._log.error("syntax", "a group has no columns of its own", member.name.span, remedy)
            elif isinstance(member, s.Field | s.Formula):
                self._define(members, member.name.text, member)

    def _add_grouping(self, name: str, grouping: s.Grouping) -> None:
        earlier = [record for record in self.members if record != name]
        for source in grouping.sources:
            if source.text not in earlier:
                self.broken.update((name, source.text))
                remedy = suggest(source.text, earlier, "define it above this group")
                message = Message("there is no record {}", source.text)
                self._log.error("unknown-name", message, source.span, remedy)
        sources = {source.text: source for source in grouping.sources if source.text in earlier}
        self.groupings[name] = replace(grouping, sources=tuple(sources.values()))
        for key in grouping.keys:
            self._define(self.members[name], key.text, s.Formula("key", key, None, key, s.Notes()))

    def _add_table(self, table: s.FactorTable) -> None:
        name = table.name.text
        parts = self.tables.setdefault(name, [])
        if "." in name or name in _RESERVED:
            message = Message("{} cannot name a table", name)
            self._log.error("syntax", message, table.name.span, "use one plain word")
        elif parts and not table.is_further:
            self._duplicate(
                table.name, parts[0].name, Message("to add to it, write: table {} also over …", name)
            )
        elif table.is_further and not parts and not self.is_broken(name):
            message = Message("there is no table {} yet", name)
            self._log.error("unknown-name", message, table.name.span, "remove `also`")
        parts.append(table)
        self.written.append(name)
        for row in table.rows:
            line = f"{name}.{row.line.text}"
            if line not in self.rows:
                for prefix in prefixes(line):
                    self.lines_under.setdefault(prefix, []).append(line)
            self.rows.setdefault(line, []).append((table, row))

    def _check_headings(self, file: s.File) -> None:
        seen: set[str] = set()
        for heading in of_kind([file], s.Heading):
            keyword = "rulebook" if heading.keyword == "model" else heading.keyword
            if keyword in seen and keyword != "source":
                message = Message("a file has one `{}` line", keyword)
                self._log.error("duplicate", message, heading.span, "remove one")
            seen.add(keyword)


def _remedy_for_cell(definition: object) -> str | None:
    is_cell = isinstance(definition, s.Parameter) and definition.grid
    return "give this grid's figures another prefix: add `called NAME` to its heading" if is_cell else None
