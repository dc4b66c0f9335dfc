"""Finds a rulebook by name or path, and reads the files that it uses or extends."""

import os
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from basel_dsl.language.overlays import stored
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.limits import MOST_CHARACTERS, MOST_FILES, MOST_INCLUDE_LEVELS
from basel_dsl.language.parsing.parser import parse
from basel_dsl.language.parsing.source import Log, Source
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support import shipped
from basel_dsl.support.cache import cached
from basel_dsl.support.errors import Diagnostic, Place, RuleError, suggest
from basel_dsl.support.messages import Message
from basel_dsl.support.text_files import read_text


def locate(rules: str | os.PathLike[str], folder: Path = Path()) -> Source:
    """Reads a shipped rulebook, or a file whose path is relative to `folder`."""
    known = shipped.rule_files()
    if isinstance(rules, str) and rules in known:
        return Source(rules, known[rules], read_text(known[rules], RuleError))
    path = folder / rules
    if path.suffix != shipped.SUFFIX and not os.path.isfile(path):
        remedy = suggest(
            str(rules), known, "`basel rules` lists the shipped ones; a file's name ends in .basel"
        )
        raise RuleError.of("unknown-name", Message("there is no rulebook {}", rules), remedy=remedy)
    return _read(path)


def gather(root: Source, log: Log) -> list[s.File]:
    """Every file that `root` needs, once each, and each after those that it needs itself."""
    done: dict[Path, s.File] = {}
    reading: list[Path] = []

    def visit(source: Source) -> None:
        file, faults = _syntax_of(source)
        log.add(*faults)
        if log.is_full:
            raise log.as_error()
        reading.append(source.path.resolve())
        # What a file extends lies beneath what it uses, wherever the two lines stand.
        for include in sorted(of_kind([file], s.Include), key=lambda each: each.keyword != "extends"):
            other = included(include, log)
            if other.path.resolve() in reading:
                message = Message("{} and {} each need the other", other.name, source.name)
                log.error("cycle", message, include.target.span, "remove one of the two references")
            elif other.path.resolve() not in done:
                _refuse_too_many(len(reading), len(done) + len(reading), include)
                visit(other)
        done[reading.pop()] = file

    visit(root)
    return list(done.values())


def included(include: s.Include, log: Log) -> Source:
    """Reads an included file. A failure ends the run, or every name in it would be reported as unknown."""
    target, known = include.target, shipped.rule_files()
    path = target.span.source.path.parent / target.text
    if isinstance(holder := target.span.source, stored.StoredSource):
        if target.text in holder.needs:
            return holder.needs[target.text]
        message = Message("the compiled rulebook lacks {}", target.text)
        log.error("file", message, target.span, "compile it again")
    # The user's own file comes first, or a rulebook that a later release ships could take its place.
    elif include.is_path and (target.text not in known or os.path.isfile(path)):
        try:
            return _read(path)
        except RuleError as error:
            log.add(*(replace(fault, place=fault.place or target.span.place) for fault in error.diagnostics))
    elif target.text in known:
        return locate(target.text)
    else:
        quoted = Message('put a path in quotes: {} "{}"', include.keyword, target.text)
        remedy = quoted if target.text.endswith(shipped.SUFFIX) else suggest(target.text, known)
        message = Message("there is no shipped rulebook {}", target.text)
        log.error("unknown-name", message, target.span, remedy)
    raise log.as_error()


def _refuse_too_many(levels: int, files: int, include: s.Include) -> None:
    if levels >= MOST_INCLUDE_LEVELS:
        message = Message(
            "files use or extend one another more than {} deep, which is the limit", MOST_INCLUDE_LEVELS
        )
    elif files >= MOST_FILES:
        message = Message("the rulebook has more than {} files, which is the limit", MOST_FILES)
    else:
        return
    raise RuleError.of("limit", message, include.target.span.place, "merge some of them")


def _read(path: Path) -> Source:
    text = read_text(path, RuleError)
    if stored.is_compiled(text):
        return stored.unpack(path, text)
    if len(text) > MOST_CHARACTERS:
        message = Message(
            "{} has more than {:,} characters, the limit for a rule file", path, MOST_CHARACTERS
        )
        raise RuleError.of("limit", message, Place(str(path)), "split it, and join the parts with `use`")
    return Source(str(path), path, text)


def parsed(source: Source) -> s.File:
    file, faults = _syntax_of(source)
    if faults:
        raise RuleError(*faults)
    return file


def _syntax_of(source: Source) -> tuple[s.File, tuple[Diagnostic, ...]]:
    is_stored = isinstance(source, stored.StoredSource)
    return _parsed(source) if is_stored else _parse(source.name, source.path, source.text)


@lru_cache(maxsize=128)
def _parse(name: str, path: Path, text: str) -> tuple[s.File, tuple[Diagnostic, ...]]:
    return cached(("file", name, path, text), lambda: _parsed(Source(name, path, text)))


def _parsed(source: Source) -> tuple[s.File, tuple[Diagnostic, ...]]:
    log = Log()
    return parse(source, log), log.as_error().diagnostics


def reference(rules: Source, folder: Path) -> str:
    """How a file in `folder` names these rules: by their shipped name, or by a path."""
    path = rules.path
    if shipped.rule_files().get(rules.name) == path:
        return rules.name
    while isinstance(rules, stored.StoredSource) and not path.is_file():
        path = path.parent
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()
