"""Runs the passes from a rule file to a checked Book, or raises with all of its faults."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

from basel_compiler.graph import apply, variable
from basel_dsl.language.book import Book
from basel_dsl.language.checking import figures, groups, models, records, settings, tables
from basel_dsl.language.checking.examples import example
from basel_dsl.language.checking.labels import labels
from basel_dsl.language.checking.requirements import requirements
from basel_dsl.language.definitions import INPUT, PARAMETER, Amendment, Setting, TypedCheck, Value
from basel_dsl.language.formulas import calls
from basel_dsl.language.formulas.context import Context, HostRules
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.names import AGGREGATES, DEFAULT, GLOBAL, LINE, START, STRESS, Key, Names
from basel_dsl.language.formulas.order import order
from basel_dsl.language.formulas.parts import lower_part
from basel_dsl.language.in_force import Edition, parse_date
from basel_dsl.language.overlays import amendments, includes
from basel_dsl.language.overlays.mentions import HOST
from basel_dsl.language.overlays.shadowing import shadow
from basel_dsl.language.overlays.stored import StoredSource
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Source
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.language.types import ERROR, FAULTY, FLAG, MONEY, Typed
from basel_dsl.support import shipped
from basel_dsl.support.cache import cached
from basel_dsl.support.errors import Place, RuleError, refusal, suggest
from basel_dsl.support.messages import Message

MOST_LAYERS_OF_FIGURES = 4  # more than this may be a circle
MOST_RECENT = 8

_recent: dict[object, Book] = {}  # the last Books that this process checked or read, the latest last


def load_book(rules: str | os.PathLike[str], folder: Path = Path(), rulebook: Book | None = None) -> Book:
    return check(includes.locate(rules, folder), rulebook)


def check(source: Source, rulebook: Book | None = None) -> Book:
    """The Book of a rule file. A model is checked against `rulebook`, or else against the default one."""
    return _checked(source, rulebook) if rulebook else _from_base(source) or _reusing(source)


def _from_base(source: Source) -> Book | None:
    """For overlays of figures alone, which need no formula checked. A fault is left to the whole check."""
    overlays: list[s.File] = []
    with suppress(RuleError):
        while base := figures.base_of(file := includes.parsed(source)):
            if len(overlays) == MOST_LAYERS_OF_FIGURES:
                return None
            overlays, source = [file, *overlays], base
        book = _reusing(source) if overlays else None
        for file in overlays:
            book = book and figures.laid_over(book, file)
        return book
    return None


def _reusing(source: Source) -> Book:
    if isinstance(source, StoredSource):
        return _checked(source, None)
    key = ("book", source.name, source.path, source.text)
    book = _recent.pop(key, None)
    if book is None or not _files_are_unchanged(book):
        book = cached(key, lambda: _checked(source, None), _files_are_unchanged)
    _recent[key] = book
    for old in list(_recent)[:-MOST_RECENT]:
        _recent.pop(old, None)
    return book


def _files_are_unchanged(book: Book) -> bool:
    known = {(file.source.name, file.source.path, file.source.text) for file in book.written}
    wanted = {
        (each.span.source.path.parent, each.target.text): each for each in of_kind(book.written, s.Include)
    }
    found = (includes.included(include, Log()) for include in wanted.values())
    with suppress(RuleError):  # a file is gone
        return not book.model and all(
            (each.name, each.path, each.text) in known and not isinstance(each, StoredSource)
            for each in found
        )
    return False


def with_set(book: Book, values: Mapping[str, object] | None, rulebook: Book | None = None) -> Book:
    """As under an overlay of `set`s, each with a deviation if it needs one. `rulebook` is a model's."""
    if not values:
        return book
    lines = figures.set_statements(book, values)
    try:
        return _with_statements(book, lines, rulebook)
    except RuleError as error:
        beyond = {each.place.line for each in error.diagnostics if each.place and each.code == "out-of-range"}
        lines = [text + figures.DEVIATION * (at in beyond) for at, text in enumerate(lines, 1)]
        try:
            return _with_statements(book, lines, rulebook)
        except RuleError as still:
            causes = {each.cause for each in still.diagnostics}
            as_given = [each for each in error.diagnostics if each.cause in causes]
            raise RuleError(*as_given or still.diagnostics) from None


def _with_statements(book: Book, lines: list[str], rulebook: Book | None) -> Book:
    source = figures.overlay_of(book, lines)
    file = includes.parsed(source)
    found = figures.laid_over(book, file) or _checked(source, rulebook, book.hidden)
    given = {change.name.text: change.value.span.text for change in of_kind([file], s.Set)}
    return replace(found, source=book.source, examples=book.examples, given=given)


def sharing_names(book: Book, other: Book) -> Book:
    """`book` with those shipped names hidden that `other` hides too, so that each name means one thing."""
    if not other.hidden <= book.hidden:
        with suppress(RuleError):  # its own files use such a name
            return _checked(book.written[-1].source, None, other.hidden)
    return book


def _checked(source: Source, rulebook: Book | None, hidden: frozenset[str] = frozenset()) -> Book:
    log, host = Log(), None
    try:
        written = includes.gather(source, log)
        if any(file.heading("model") for file in written):
            runs_on = rulebook or load_book(shipped.DEFAULT_RULEBOOK)
            factors = {name: each.type for name, each in runs_on.settings.items() if each.type.is_numeric}
            host = HostRules(runs_on.source.name, runs_on.figures, runs_on.lines, factors)
            hidden = frozenset(HOST + id for id in runs_on.hidden)
        files, hidden, warnings = shadow(written, log, hidden)
        files, amended = amendments.amend(files, log)
        book = _Checker(Context(Names(files, log), log, host), files).book(amended)
    except RecursionError:
        message, remedy = "a formula is too long or too deeply nested", "split it into several with `let`"
        raise RuleError.of("syntax", message, Place(str(source.path)), remedy) from None
    if log:
        raise log.as_error()
    return replace(book, written=tuple(written), hidden=hidden, warnings=warnings)


def check_files(files: list[s.File]) -> Book:
    """Checks statements that a program has put together. They include nothing and amend nothing."""
    log = Log()
    book = _Checker(Context(Names(files, log), log, None), files).book()
    if log:
        raise log.as_error()
    return book


class _Checker:
    def __init__(self, context: Context, files: list[s.File]) -> None:
        self._context, self._names, self._files = context, context.names, files
        self._formulas: dict[str, Value] = {}
        self._defaults: dict[str, Value] = {}

    def book(self, amended: tuple[Amendment, ...] = ()) -> Book:
        context, names, files, root = self._context, self._names, self._files, self._files[-1]
        for key in order(names, context.log):
            context.done[key] = self._lower(key)
        known = self._settings()
        totals = {name: self._total(name) for name in names.lines_under}
        named = totals | self._formulas
        values = {name: named[name] for name in names.written if name in named}
        heading = root.heading("rulebook") or root.heading("model")
        first_model = next(filter(None, (file.heading("model") for file in files)), None)
        parts = [lower_part(context, table) for written in names.tables.values() for table in written]
        record_types = {record: records.record_type(context, record) for record in names.members}
        return Book(
            source=root.source,
            title=str(heading.value) if heading else root.source.name,
            files=tuple(files),
            records={name: record for name, record in record_types.items() if name not in names.groupings},
            inputs={
                n: records.field_of(context, GLOBAL, d)
                for n, d in names.globals.items()
                if isinstance(d, s.Field)
            },
            settings=known,
            lines=tables.lines(context, of_kind(files, s.Labels)),
            parts=tuple(filter(None, parts)),
            values=values,
            subtotals={name: total for name, total in totals.items() if name not in values},
            requirements=requirements(context, of_kind(files, s.Requirement)),
            labels=labels(context, files),
            vocabulary=context.vocabulary,
            examples=tuple(example(context, written, known) for written in of_kind([root], s.Example)),
            model=models.model(context, first_model.span, self._formulas) if first_model else None,
            groups={name: groups.group(context, record_types[name]) for name in names.groupings},
            defaults=self._defaults,
            checks=tuple(self._check(check) for check in of_kind(files, s.Check)),
            ties=tuple(settings.checked_tie(context, tie, known) for tie in of_kind(files, s.Tie)),
            amendments=amended,
            context=context,
        )

    def _lower(self, key: Key) -> Typed:
        context = self._context
        if key.scope == LINE:
            return tables.lower_factor(context, key.name)
        if key.scope == START:
            return models.lower_start(context, key.name)
        if key.scope == STRESS:
            return models.lower_stress(context, key.name)
        if key.scope == DEFAULT:
            return self._default(self._names.defaults[key.name])
        if key.scope != GLOBAL:
            member = self._names.members[key.scope][key.name]
            if isinstance(member, s.Formula) and member.keyword == "key":
                return groups.lower_key(context, key.scope, member.name)
            return records.lower_member(context, key.scope, member)
        match self._names.globals[key.name]:
            case s.Parameter() as parameter:
                kind = settings.parameter_type(context, parameter)
                return Typed(kind, variable(PARAMETER, key.name, kind.storage, nullable=True))
            case s.Field() as field:
                return self._input(field)
            case s.Function() as function:
                return self._function(function)
            case s.Formula() as formula:
                return self._formula(key.name, formula)

    def _default(self, formula: s.Formula) -> Typed:
        line, context, lowering = formula.name.text, self._context, Lowering(self._context)
        rows = self._names.rows.get(line, [])
        if not rows and not self._names.is_broken(line):
            remedy = suggest(line, self._names.rows, "add it to a table")
            lowering.fail("unknown-name", Message("there is no line {}", line), formula.name.span, remedy)
        elif any(row.when for _, row in rows):
            remedy = "give a default only to a line that has no `when`"
            lowering.fail("duplicate", Message("records already fill {}", line), formula.name.span, remedy)
        typed = lowering.expect(formula.expression, MONEY, Message("the default of {}", line))
        uses, hazards = tuple(lowering.uses), tuple(lowering.hazards)
        self._defaults[line] = Value(line, MONEY, typed.node, formula, uses, hazards)
        return context.noted(typed, formula.name, formula.notes)

    def _check(self, check: s.Check) -> TypedCheck:
        if self._names.is_model:
            message = "a model cannot hold checks"
            self._context.log.error("syntax", message, check.span, "put it in the rulebook")
        return TypedCheck(
            check, Lowering(self._context).expect(check.condition, FLAG, "what follows `when`").node
        )

    def _input(self, field: s.Field) -> Typed:
        name, kind, lowering = field.name.text, self._context.type_of(field.type), Lowering(self._context)
        if not kind.is_numeric and kind != ERROR:
            message = Message("an input cannot be {}", kind)
            return lowering.fail("type", message, field.type.span, "use money, rate or number")
        node = variable(INPUT, name, nullable=True)
        if field.default:
            node = apply(
                "default", node, lowering.expect(field.default, kind, Message("the default of {}", name)).node
            )
        return Typed(kind, node)

    def _function(self, function: s.Function) -> Typed:
        """Checks the names in its body. Types are checked at each call, with that call's values."""
        arguments = {parameter.text: FAULTY for parameter in function.parameters}
        lowering, name = Lowering(self._context, arguments=arguments), function.name
        if name.text in ("min", "max", *AGGREGATES, *calls.BUILTINS, *calls.MODEL_BUILTINS):
            message = Message("the language already has a function {}", name.text)
            lowering.fail("duplicate", message, name.span, "rename it")
        elif len(arguments) < len(function.parameters):
            message = Message("two values of {} have one name", name.text)
            lowering.fail("duplicate", message, name.span, "rename one")
        return lowering.lower(function.expression, ERROR)

    def _formula(self, name: str, formula: s.Formula) -> Typed:
        lowering = Lowering(self._context)
        declared = formula.type and self._context.type_of(formula.type)
        wanted = {"channel": MONEY, "stop": FLAG}.get(formula.keyword, declared)
        typed = (
            lowering.expect(formula.expression, wanted, name)
            if wanted
            else lowering.lower(formula.expression)
        )
        if formula.keyword == "report" and not (typed.type.is_numeric or typed.type in (FLAG, ERROR)):
            message = Message("{} has no mean", typed.type)
            lowering.fail("type", message, formula.name.span, "report a number or a flag")
        self._formulas[name] = Value(
            name, typed.type, typed.node, formula, tuple(lowering.uses), tuple(lowering.hazards)
        )
        return typed

    def _total(self, prefix: str) -> Value:
        """The weighted total of a prefix. It rests on whatever its factors and defaults name."""
        lowering = Lowering(self._context)
        for line in self._names.lines_under[prefix]:
            if default := self._defaults.get(line):
                lowering.uses |= dict.fromkeys(default.uses)
                lowering.hazards |= dict.fromkeys(default.hazards)
            factor = self._names.rows[line][0][1].factor
            if factor and self._context.done[Key(LINE, line)].node.op not in ("constant", "unknown"):
                lowering.record = self._names.record_of(line)
                lowering.lower(factor)
        kind, node = self._context.total_type(prefix), self._context.weighted_total(prefix)
        return Value(prefix, kind, node, None, tuple(lowering.uses), tuple(lowering.hazards))

    def _settings(self) -> dict[str, Setting]:
        context = self._context
        known = {
            name: settings.parameter_setting(context, definition, context.done[Key(GLOBAL, name)].type)
            for name, definition in self._names.globals.items()
            if isinstance(definition, s.Parameter)
        }
        known |= {
            line: tables.factor_setting(context, line)
            for line in self._names.rows
            if line not in context.weights
        }
        settings.apply_changes(context, self._files, known)
        return known


def load_edition(
    rules: str | os.PathLike[str], on: str | date | None, values: Mapping[str, object] | None = None
) -> Edition:
    if not isinstance(rules, str | os.PathLike):
        remedy = 'name a rulebook or a rule file, as in load("basel/2014", date="2019-12-31")'
        raise refusal(Message("{} is not a rulebook", rules), remedy)
    day = parse_date(on)
    book = load_book(rules)
    if book.model:
        message = Message("{} is a contagion model, not a rulebook", book.source.name)
        raise refusal(message, "name it as the `model` of a study")
    return Edition(with_set(book, values), day)
