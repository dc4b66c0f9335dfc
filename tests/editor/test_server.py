"""Talks to `basel lsp` as an editor does: pygls's client, over the standard streams of a real process."""

import asyncio
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient

from basel_dsl.cli.main import main
from basel_dsl.language.parsing import syntax_errors

BASE = """rulebook "Levy"
record deposits
  amount: money
  holder: one of retail, firm
table levy over deposits
| line   | when             | factor | allowed  | cite | label          |
| retail | holder is retail |     1% | 0% .. 5% | §1   | Retail savings |
| other  | otherwise        |     2% |          | §2   |                |
"""
MIDDLE = 'extends "base.basel"\nset levy.retail = 3%  cite "Circular 9"\n'
TOP = """extends "middle.basel"
let due = levy.retail * 2  label "𠀀"  cite "§3"
table extra over deposits
|line|when|factor|
|all|holder is firm|1%|
"""


class Editor:
    def __init__(self, folder):
        self.loop, self.client, self.folder = asyncio.new_event_loop(), LanguageClient("test", "1"), folder
        self.document = lsp.TextDocumentIdentifier((folder / "top.basel").as_uri())
        self.published, self.version = asyncio.Queue(), 0

        @self.client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def published(params):
            self.published.put_nowait(params)

    def wait(self, start):
        async def started():
            return await asyncio.wait_for(start(), 60)

        return self.loop.run_until_complete(started())

    def type(self, text):
        """Replaces the text, and gives its diagnostics."""
        self.text, self.version, uri = text, self.version + 1, self.document.uri

        async def diagnostics():
            if self.version == 1:
                self.client.text_document_did_open(
                    lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "basel", 1, text))
                )
            else:
                document, change = (
                    lsp.VersionedTextDocumentIdentifier(self.version, uri),
                    lsp.TextDocumentContentChangeWholeDocument(text),
                )
                self.client.text_document_did_change(lsp.DidChangeTextDocumentParams(document, [change]))
            while (params := await self.published.get()).version != self.version:
                pass
            return params.diagnostics

        return self.wait(diagnostics)

    def ask(self, request, parameters, after):
        """Asks about the place just after the last `after` in the text."""
        lines = self.text[: self.text.rindex(after) + len(after)].split("\n")
        position = lsp.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        method = getattr(self.client, f"text_document_{request}_async")
        return self.wait(lambda: method(parameters(text_document=self.document, position=position)))


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("rules"))
    (editor.folder / "base.basel").write_text(BASE, encoding="utf-8")
    (editor.folder / "middle.basel").write_text(MIDDLE, encoding="utf-8")
    client = editor.client
    editor.wait(lambda: client.start_io(sys.executable, "-m", "basel_dsl", "lsp", "--stdio"))
    editor.wait(lambda: client.initialize_async(lsp.InitializeParams(lsp.ClientCapabilities())))
    yield editor

    async def leave():
        await client.shutdown_async(None)
        client.exit(None)
        await client.stop()

    editor.wait(leave)
    editor.loop.close()


@pytest.mark.parametrize("text", [TOP, TOP + "set levy.retial = 1%\nset levy.other = 9%\n"])
def test_diagnostics_are_those_of_check(editor, capsys, text):
    found = editor.type(text)
    (editor.folder / "top.basel").write_text(text, encoding="utf-8")
    main(["check", str(editor.folder / "top.basel"), "--format", "json"])
    checked = json.loads(capsys.readouterr().out)["diagnostics"]
    assert [each.code for each in found] == (["gap"] if text == TOP else ["unknown-name", "out-of-range"])
    assert [
        (d.range.start.line + 1, d.range.start.character + 1, d.message.split("\n")[0]) for d in found
    ] == [(d["line"], d["column"], d["message"]) for d in checked]


def test_places_are_counted_in_the_clients_units(editor):
    (fault,) = editor.type('let a = 1  label "𠀀"  oops')
    assert (fault.range.start.character, fault.range.end.character) == (23, 27)


def test_hover_gives_the_factor_range_and_citation_of_each_file(editor):
    editor.type(TOP + "let broken = (")
    text = editor.ask("hover", lsp.HoverParams, "levy.ret").contents.value
    assert re.search(r"(?s)Retail savings.*set to 3%; Circular 9.*factor 1%.*allowed 0% \.\. 5%; §1", text)
    assert editor.ask("hover", lsp.HoverParams, "* ") is None


def test_a_grids_figures_are_known_by_name_until_it_is_replaced(editor):
    grid = "function fee(x)  allowed at least value\n|name|when|low: x < 1|high: otherwise|\n"
    grid += "|all|otherwise|1%|2%|\n"
    editor.type(grid + "set fee.all.high = 3%")
    for after in ("set fee.a", "1%|2"):
        text = editor.ask("hover", lsp.HoverParams, after).contents.value
        assert re.search(r"(?s)fee\.all\.high.*set to 3%.*2%; allowed at least 2%", text)
    found = editor.ask("definition", lsp.DefinitionParams, "set fee.a")
    assert [each.range.start.line for each in found] == [3, 2]
    for replacement, is_offered in (("original", True), ("x", False)):
        editor.type(f'{grid}replace function fee(x) = {replacement}  deviation "Act"\nset fee.')
        offered = editor.ask("completion", lsp.CompletionParams, "set fee.")
        assert ("fee.all.low" in [each.label for each in getattr(offered, "items", offered)]) == is_offered


@pytest.mark.parametrize(
    ("after", "places"),
    [
        ("levy.ret", [("middle.basel", 1), ("base.basel", 6)]),
        ("hold", [("base.basel", 3)]),
        ("is fi", [("base.basel", 3)]),
        ("midd", [("middle.basel", 0)]),
    ],
)
def test_definitions_are_found_through_overlays(editor, after, places):
    editor.type(TOP)
    found = editor.ask("definition", lsp.DefinitionParams, after)
    assert [(each.uri.rpartition("/")[2], each.range.start.line) for each in found] == places


@pytest.mark.parametrize(
    ("typed", "offered", "withheld"),
    [
        ("set levy.", "levy.other", "due"),
        ("|more|hol", "holder", "retail"),
        ("|more|holder in (firm, ", "retail", "holder"),
        ("let x = d", "due", "holder"),
        ("use basel/", "basel/2014", "due"),
        ("amend table levy\n|change|line|\n|withdraw|", "other", "all"),
    ],
)
def test_completion_suits_the_place(editor, typed, offered, withheld):
    editor.type(TOP + typed)
    labels = [item.label for item in editor.ask("completion", lsp.CompletionParams, typed)]
    assert (offered in labels, withheld in labels) == (True, False)


def test_formatting(editor):
    editor.type(TOP)
    request = lsp.DocumentFormattingParams(editor.document, lsp.FormattingOptions(2, True))
    (edit,) = editor.wait(lambda: editor.client.text_document_formatting_async(request))
    assert edit.new_text.endswith("| all  | holder is firm |     1% |\n")
    assert (edit.range.end.line, edit.range.end.character) == (5, 0)


def test_formatting_keeps_line_ends_reaches_the_end_and_spares_a_faulty_file(editor):
    def edits(text):
        editor.type(text)
        request = lsp.DocumentFormattingParams(editor.document, lsp.FormattingOptions(2, True))
        return editor.wait(lambda: editor.client.text_document_formatting_async(request))

    comment = "# " + "存" * 1200
    (edit,) = edits(f"let a = 1  \r\n{comment}")
    assert (edit.new_text, edit.range.end) == (f"let a = 1\r\n{comment}\r\n", lsp.Position(1, 1202))
    assert not edits("let a = (  \n")
    assert not edits("format 2  \n")


@pytest.mark.parametrize(("is_shut_down", "status"), [(True, 0), (False, 1)])
def test_a_client_that_counts_bytes_and_spells_a_windows_path(is_shut_down, status):
    uri, text = "file:///c%3A/%E8%A6%8F%E5%89%87/a.basel", "let 存款 = 1\r\nlet 總額 = 存款"
    where = {"textDocument": {"uri": uri}, "position": {"line": 1, "character": 16}}
    messages = [
        (1, "initialize", {"capabilities": {"general": {"positionEncodings": ["utf-8"]}}}),
        (
            0,
            "textDocument/didOpen",
            {"textDocument": {"uri": uri, "languageId": "b", "version": 1, "text": text}},
        ),
        (2, "textDocument/definition", where),
        *[(3, "shutdown", None)] * is_shut_down,
        (0, "exit", None),
    ]
    command = [sys.executable, "-m", "basel_dsl", "lsp"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for number, method, params in messages:
            body = json.dumps(
                {"jsonrpc": "2.0", "method": method, "params": params} | ({"id": number} if number else {})
            )
            process.stdin.write(f"Content-Length: {len(body)}\r\n\r\n{body}".encode())
        process.stdin.flush()
        assert process.wait(60) == status  # with its input still open
        replies = map(json.loads, re.split(rb"Content-Length(?s:.*?)\r\n\r\n", process.stdout.read())[1:])
    (found,) = next(reply["result"] for reply in replies if reply.get("id") == 2)
    assert (found["uri"], found["range"]["end"]) == (uri, {"line": 0, "character": 10})


def test_highlighting_knows_every_statement():
    grammar = Path(__file__).parents[2] / "editors/vscode/basel.tmLanguage.json"
    pattern = json.loads(grammar.read_text(encoding="utf-8"))["repository"]["statement"]["match"]
    assert [
        word
        for words in syntax_errors.OPENERS.values()
        for word in words
        if not re.match(pattern, f"{word} x")
    ] == []
