"""Lets a user's name shadow one that a shipped rulebook has gained since its first release.

The shipped files are read again with `__shipped` after each such name. So the user's name wins in their
files, data and results, the shipped formulas keep their own, and no later stage has two meanings for it.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from basel_dsl.language.formulas.names import Names
from basel_dsl.language.overlays import amendments, includes, mentions, stored
from basel_dsl.language.overlays.mentions import Mention
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.parser import parse
from basel_dsl.language.parsing.source import SHADOWED, Log, Source
from basel_dsl.language.parsing.syntax import of_kind, prefixes
from basel_dsl.support import shipped
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message

RELEASES = Path(__file__).with_name("releases")  # the names in each shipped file, as each release had them
_DISPLACED = ("default:", "stress:")  # a line has only one, so the shipped one is dropped


class Shadowing(NamedTuple):
    files: list[s.File]
    hidden: frozenset[str] = frozenset()  # the ids of the shipped names that gave way
    warnings: tuple[Diagnostic, ...] = ()


def shadow(files: list[s.File], log: Log, also: frozenset[str] = frozenset()) -> Shadowing:
    """Renames the shipped names that clash, and those in `also`, which a related rulebook hides."""
    theirs = [file for file in files if _shipped_name(file.source)]
    own = [file for file in files if not _shipped_name(file.source)]
    if not (theirs and (own or also)):
        return Shadowing(files)
    used = (includes.included(include, log) for include in of_kind(own, s.Include))
    first = {"loss", "template"}.union(*(_first_names(source) for source in used if _shipped_name(source)))
    gained = {id: mention for id, mention in _declared(theirs).items() if id not in first}
    succeeding = set(_succeeding_figures(own, theirs))
    mine = {id: mention for id, mention in _declared(own).items() if mention.name not in succeeding}
    clashes, hidden, renamed = _clashes(mine, gained, first), also, {f.source: f for f in theirs}
    if clashes or also:
        amended, _ = amendments.amend(theirs, Log())
        names = Names(amended, Log())
        hidden |= _with_dependents(set(clashes), names, first)
        # A requirement that is replaced is gone from the amended files, but is compared with its successor.
        written = (getattr(each, "definition", each) for each in of_kind(theirs, object))
        parts = [*of_kind(amended, object), *(each for each in written if isinstance(each, s.Requirement))]
        found = [each for part in parts for each in mentions.in_formulas(part, names)]
        renamed = {file.source: _renamed(file, found, hidden, log) for file in theirs}
    warnings = tuple(_warning(id, *pair) for id, pair in clashes.items() if id in hidden)
    files = [renamed.get(file.source) or _with_options(file, gained, hidden) for file in files]
    return Shadowing(files, hidden, warnings)


def _shipped_name(source: Source) -> str | None:
    """What a file is shipped as, even if this is its copy in a compiled rulebook."""
    is_ours = isinstance(source, stored.StoredSource) or source.path.resolve().is_relative_to(shipped.RULES)
    return name if is_ours and (name := stored.portable_name(source)) in shipped.rule_files() else None


@cache
def _releases() -> list[dict[str, Any]]:
    paths = sorted(RELEASES.glob("*.json"), key=lambda path: [int(part) for part in path.stem.split(".")])
    return [json.loads(path.read_bytes()) for path in paths]


def _first_names(source: Source) -> set[str]:
    """The names that a shipped file brought with it when it was first released, and their prefixes."""

    def brought(files: dict[str, Any], name: str) -> set[str]:
        return set(files[name]["names"]).union(*(brought(files, other) for other in files[name]["needs"]))

    name = _shipped_name(source) or ""
    release = next((files for files in _releases() if name in files), None)
    ids = brought(release, name) if release else _declared(includes.gather(source, Log()))
    return {prefix for id in ids for prefix in _reaches(id)}


def _declared(files: list[s.File]) -> dict[str, Mention]:
    """By id. A requirement that the files first withdraw is not theirs, but one that they carry on."""
    first: dict[str, Mention] = {}
    for each in (m for file in files for part in file.statements for m in mentions.outside_formulas(part)):
        if each.declares or each.space == "require:":
            first.setdefault(each.id, each)
    return {id: mention for id, mention in first.items() if mention.declares}


def _succeeding_figures(own: list[s.File], theirs: list[s.File]) -> Iterator[s.Name]:
    """The cells of grids that take the place of a shipped one, under its prefix. They clash with nothing."""
    for new in (each.definition for each in _parts(own) if isinstance(each, s.Replacement)):
        if isinstance(new, s.Formula | s.Function) and new.figures and not s.keeps_original(new):
            written = (getattr(each, "definition", each) for each in _parts(theirs))
            olds = (old for old in written if s.figures_in(old) and old.name.text == new.name.text)
            taken = {figure.grid for old in olds for figure in s.figures_in(old)}
            yield from (figure.name for figure in new.figures if figure.grid in taken)


def _parts(files: list[s.File]) -> Iterator[Any]:
    """The statements, with the members of each record in its place."""
    return (part for each in of_kind(files, object) for part in getattr(each, "members", [each]))


def _reaches(id: str) -> list[str]:
    """A name, with those of the groups above it if it is dotted."""
    return [id] if ":" in id or "=" in id else prefixes(id)


def _clashes(
    own: dict[str, Mention], gained: dict[str, Mention], first: set[str]
) -> dict[str, tuple[Mention, Mention]]:
    """The gained names that must give way, each with the user's declaration and the shipped one."""
    taken = {_folded(prefix): mention for id, mention in own.items() for prefix in _reaches(id)}
    categories = {mention.name.text: mention for mention in own.values() if "=" in mention.space}
    found: dict[str, tuple[Mention, Mention]] = {}
    for id, theirs in gained.items():
        owner, _, rest = id.partition(":")
        if rest and f"record:{owner}" in found:
            continue
        # A record's member would capture a user's global name, and either would capture a bare category.
        is_member = theirs.space == f"{owner}:" and f"record:{owner}" in first
        captured = taken.get(rest) or categories.get(rest) if is_member else None
        for name in (name for name in _reaches(id) if name not in first):
            if mine := taken.get(_folded(name)) or categories.get(name) or captured:
                found.setdefault(name, (mine, theirs))
                break
    return found


def _folded(id: str) -> str:
    """An id with its category in lower case, since data may spell one in any."""
    field, sign, category = id.partition("=")
    return field + sign + category.casefold()


def _with_dependents(hidden: set[str], names: Names, first: set[str]) -> frozenset[str]:
    """Adds what is named after a hidden name: a value's requirement, and a field's key in a group."""
    hidden |= {f"require:{id}" for id in hidden if ":" not in id} - first
    groups = list(names.groupings.items())
    for group, grouping in (*groups, *reversed(groups)):
        for key in grouping.keys:
            family = {f"{record}:{key.text}" for record in (group, *(each.text for each in grouping.sources))}
            if family & hidden:  # a key that joins a first name cannot give way, and stays an error
                hidden = hidden - family if family & first else hidden | family
    return frozenset(hidden)


def _renamed(file: s.File, in_formulas: list[Mention], hidden: frozenset[str], log: Log) -> s.File:
    source, ends = file.source, set[int]()
    subjects = {each.span for each, _, _ in in_formulas}
    named = (each for part in file.statements for each in mentions.outside_formulas(part))
    # Where a requirement goes by the name of its value, that name is the value's.
    for name, space, _ in (
        *in_formulas,
        *(m for m in named if m.space != "require:" or m.name.span not in subjects),
    ):
        start = name.span.start + name.span.text.startswith('"')
        if (
            name.span.source is source
            and space not in _DISPLACED
            and source.text.startswith(name.text, start)
        ):
            ends |= {start + len(prefix) for prefix in prefixes(name.text) if space + prefix in hidden}
    if ends or any(id.partition("=")[2] in source.text for id in hidden if "=" in id):
        cuts = [0, *sorted(ends), len(source.text)]
        text = SHADOWED.join(source.text[start:end] for start, end in pairwise(cuts))
        file = parse(replace(source, text=text, is_shadowed=True), log)
    return replace(file, statements=tuple(new for old in file.statements for new in _set_aside(old, hidden)))


def _set_aside(statement: Any, hidden: frozenset[str]) -> Iterator[Any]:
    """Makes a shipped statement give way where it has no word to rename."""
    if isinstance(statement, s.Replacement):
        yield from (replace(statement, definition=each) for each in _set_aside(statement.definition, hidden))
        return
    if s.figures_in(statement):
        statement = _with_figures_renamed(statement, hidden)
    name = s.requirement_name(statement) if isinstance(statement, s.Requirement) else None
    if name and f"require:{name.text}" in hidden:
        yield replace(
            statement, notes=replace(statement.notes, called=replace(name, text=name.text + SHADOWED))
        )
    elif isinstance(statement, s.FactorTable) and statement.record and not statement.amount:
        implied, record = s.Name(statement.name.span, "amount" + SHADOWED), statement.record.text
        is_hidden = f"{record.removesuffix(SHADOWED)}:amount" in hidden
        yield replace(statement, amount=implied) if is_hidden else statement
    elif not (isinstance(statement, s.Formula) and f"{statement.keyword}:{statement.name.text}" in hidden):
        yield statement


def _with_figures_renamed(part: Any, hidden: frozenset[str]) -> Any:
    """A cell's name is put together from several words, each of which it shares with other cells."""
    if isinstance(part, s.Record):
        return replace(part, members=tuple(new for old in part.members for new in _set_aside(old, hidden)))

    def renamed(name: str) -> str:
        return ".".join(each.rpartition(".")[2] + SHADOWED * (each in hidden) for each in prefixes(name))

    def in_cell(each: s.Expression) -> s.Expression:
        return (
            replace(each, text=renamed(each.text))
            if isinstance(each, s.Name) and each.span in cells
            else each
        )

    cells = {figure.periods[0].value.span for figure in part.figures}
    figures = tuple(
        replace(each, name=s.Name(each.name.span, renamed(each.name.text)), grid=renamed(each.grid))
        for each in part.figures
    )
    return replace(part, expression=s.transform(part.expression, in_cell), figures=figures)


def _with_options(part: Any, gained: Iterable[str], hidden: frozenset[str], record: str = "") -> Any:
    """Gives each field that the user has replaced the categories that the shipped one has since gained."""
    match part:
        case s.File(_, statements):
            return replace(part, statements=tuple(_with_options(x, gained, hidden) for x in statements))
        case s.Record(name, _, members):
            return replace(part, members=tuple(_with_options(x, gained, hidden, name.text) for x in members))
        case s.Replacement(_, s.Field(name, kind) as field) if kind.options:
            space = f"{record}:{name.text}="
            texts = (id[len(space) :] + SHADOWED * (id in hidden) for id in gained if id.startswith(space))
            kind = replace(kind, options=(*kind.options, *(s.Name(name.span, text) for text in texts)))
            return replace(part, definition=replace(field, type=kind))
    return part


def _warning(id: str, mine: Mention, theirs: Mention) -> Diagnostic:
    name, home = id.rpartition("=" if "=" in id else ":")[2], theirs.name.span
    kept = Message("yours holds in your files, data and results; that goes by {}", name + SHADOWED)
    if theirs.space in _DISPLACED:
        name, kept = id.replace(":", " "), Message("yours holds in its place")
    message = Message("{} has since gained its own {}", home.source.name, name)
    remedy = "rename yours to have both, or remove it to use the shipped one"
    return make_warning(
        "shadowed", message, mine.name.span.place, remedy, (Message("it is in {}", home), kept)
    )
