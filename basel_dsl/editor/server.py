"""Speaks the Language Server Protocol, through pygls."""

import asyncio
import sys
from bisect import bisect_left
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from basel_dsl.editor.cursor import Cursor
from basel_dsl.editor.index import Index
from basel_dsl.language.parsing.formatter import formatted
from basel_dsl.language.parsing.parser import parse
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.proofs import diagnose
from basel_dsl.support.errors import Diagnostic, Place, RuleError
from basel_dsl.support.messages import Message
from basel_dsl.support.version import __version__

PAUSE = 0.25  # seconds without typing before a file is checked
_KINDS = {
    **dict.fromkeys(("line", "parameter"), lsp.CompletionItemKind.Constant),
    **{"field": lsp.CompletionItemKind.Field, "option": lsp.CompletionItemKind.EnumMember},
    **{"function": lsp.CompletionItemKind.Function, "keyword": lsp.CompletionItemKind.Keyword},
    **{"file": lsp.CompletionItemKind.File, "record": lsp.CompletionItemKind.Struct},
}

# Whole texts, since pygls applies a partial change by lines that Python, not the protocol, defines.
server = LanguageServer("basel", __version__, text_document_sync_kind=lsp.TextDocumentSyncKind.Full)
_checker = ThreadPoolExecutor(1)  # the solver is not safe to share between threads
_checks: dict[str, asyncio.Task[None]] = {}
_shut_down = asyncio.Event()


def serve() -> int:
    """The exit status that the protocol asks for, which pygls works out but does not pass on."""
    # pygls closes the stream that it is given, and the command line still flushes its own.
    with open(sys.stdout.fileno(), "wb", closefd=False) as replies:
        server.start_io(stdout=replies)
    return int(not _shut_down.is_set())


@server.feature(lsp.SHUTDOWN)
def shutdown(params: None) -> None:
    """pygls cancels only the requests that it started itself."""
    _shut_down.set()
    for check in _checks.values():
        check.cancel()


@server.feature(lsp.TEXT_DOCUMENT_DID_OPEN)
def opened(params: lsp.DidOpenTextDocumentParams) -> None:
    _schedule_check(params.text_document.uri)


@server.feature(lsp.TEXT_DOCUMENT_DID_CHANGE)
def changed(params: lsp.DidChangeTextDocumentParams) -> None:
    _schedule_check(params.text_document.uri)


@server.feature(lsp.TEXT_DOCUMENT_DID_SAVE)
def saved(params: lsp.DidSaveTextDocumentParams) -> None:
    """Checks every open file again, since any may extend the one that was saved."""
    for document in server.workspace.text_documents.values():
        _schedule_check(document.uri)


@server.feature(lsp.TEXT_DOCUMENT_DID_CLOSE)
def closed(params: lsp.DidCloseTextDocumentParams) -> None:
    if check := _checks.pop(params.text_document.uri, None):
        check.cancel()
    server.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(params.text_document.uri, []))


@server.feature(lsp.TEXT_DOCUMENT_HOVER)
def hover(params: lsp.HoverParams) -> lsp.Hover | None:
    cursor, index = _cursor(params.text_document.uri, params.position)
    if not (sites := cursor.sites()):
        return None
    title = ": ".join(filter(None, (cursor.name, index.labels.get(cursor.name))))
    text = "\n\n".join([title, *map(str, sites)])
    return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.PlainText, text), _range(cursor.word.place))


@server.feature(lsp.TEXT_DOCUMENT_DEFINITION)
def definition(params: lsp.DefinitionParams) -> list[lsp.Location]:
    uri = params.text_document.uri
    cursor, _ = _cursor(uri, params.position)
    return list(filter(None, (_location(span.place, uri) for span in cursor.definitions())))


@server.feature(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["."]))
def completion(params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    cursor, _ = _cursor(params.text_document.uri, params.position)
    typed = lsp.Range(_range(cursor.word.place).start, params.position)
    return [
        lsp.CompletionItem(
            each.text,
            kind=_KINDS.get(each.kind, lsp.CompletionItemKind.Variable),
            detail=each.detail or None,
            text_edit=lsp.TextEdit(typed, each.text),
        )
        for each in cursor.suggestions()
    ]


@server.feature(lsp.TEXT_DOCUMENT_FORMATTING)
def formatting(params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit]:
    """Formats as `basel fmt` does: a file with a syntax error is left alone, and line ends are kept."""
    source, log = _source(params.text_document.uri), Log()
    try:
        parse(source, log)
    except RuleError:
        return []
    if log or (text := formatted(source.text)) == source.text:
        return []
    if "\r\n" in server.workspace.get_text_document(params.text_document.uri).source:
        text = text.replace("\n", "\r\n")
    end = lsp.Position(source.text.count("\n"), _units(source.text.rpartition("\n")[2]))
    return [lsp.TextEdit(lsp.Range(lsp.Position(0, 0), end), text)]


def _schedule_check(uri: str) -> None:
    _index.cache_clear()  # the files beneath may have changed on disk
    if earlier := _checks.get(uri):
        earlier.cancel()
    _checks[uri] = asyncio.ensure_future(_check(uri))


async def _check(uri: str) -> None:
    await asyncio.sleep(PAUSE)
    source, version = _source(uri), server.workspace.get_text_document(uri).version
    faults = await asyncio.get_running_loop().run_in_executor(_checker, diagnose, source)
    found = [_diagnostic(fault, source, uri) for fault in faults]
    server.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, found, version))


def _diagnostic(fault: Diagnostic, source: Source, uri: str) -> lsp.Diagnostic:
    """A fault in another file, which this one may well have caused, is shown on the first line."""
    place, related = fault.place or Place(str(source.path)), None
    message = "\n".join([fault.message, *fault.notes, *([f"help: {fault.help}"] if fault.help else [])])
    if place.file != str(source.path):
        if there := _location(place, uri):
            related = [lsp.DiagnosticRelatedInformation(there, fault.message)]
        message = Message("{}: {}", place, message)
        place = Span(source, 0, len(source.text.partition("\n")[0])).place
    severity = lsp.DiagnosticSeverity.Error if fault.severity == "error" else lsp.DiagnosticSeverity.Warning
    return lsp.Diagnostic(
        _range(place), message, severity, fault.code, source="basel", related_information=related
    )


def _source(uri: str) -> Source:
    text = server.workspace.get_text_document(uri).source.replace("\r\n", "\n").replace("\r", "\n")
    return Source(_path(uri).name, _path(uri), text)


def _path(uri: str) -> Path:
    return Path(to_fs_path(uri) or "untitled.basel")


def _location(place: Place, asking: str) -> lsp.Location | None:
    """The open file keeps the client's own URI: a mapped drive or a link, resolved, would open it twice.

    A file within a compiled rulebook has no location.
    """
    path = Path(place.file)
    if path == _path(asking):
        return lsp.Location(asking, _range(place))
    return lsp.Location(path.resolve().as_uri(), _range(place)) if path.is_file() else None


@lru_cache(maxsize=8)
def _index(path: Path, text: str) -> Index:
    return Index(Source(path.name, path, text))


def _cursor(uri: str, position: lsp.Position) -> tuple[Cursor, Index]:
    source = _source(uri)
    lines, index = source.text.split("\n"), _index(source.path, source.text)
    number = min(position.line, len(lines) - 1)
    line = lines[number]
    column = bisect_left(range(len(line)), position.character, key=lambda at: _units(line[:at]))
    return Cursor(source, index, sum(len(each) + 1 for each in lines[:number]) + column), index


def _range(place: Place) -> lsp.Range:
    line, start = (place.line or 1) - 1, (place.column or 1) - 1
    text = place.excerpt or " " * (start + place.length)  # a very long line has no excerpt
    return lsp.Range(*(lsp.Position(line, _units(text[:at])) for at in (start, start + place.length)))


def _units(text: str) -> int:
    """The length of a text as the client counts it: in UTF-16 units, unless it has agreed on others."""
    return int(server.workspace.position_codec.client_num_units(text))
