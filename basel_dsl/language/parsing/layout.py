"""Finds the statements of a file by indentation, and the cells of its tables by their bars."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from basel_dsl.language.parsing.source import Log, Source, Span

# Word processors curl quotation marks, and Chinese keyboards have marks of their own.
_STRING = r'"[^"\n]*"|["“”„＂][^"“”＂\n]*["“”＂]|「[^"」\n]*」'
_STRING_OR_COMMENT = re.compile(rf"{_STRING}|[#＃].*")
_STRING_OR_SIGN = re.compile(rf"{_STRING}|[^\x20-\x7e]")
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x1a"
_PLAIN_SIGNS = {
    **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys(_INVISIBLE, " "),
    **{"×": "*", "÷": "/", "、": ","},
}
_LINE = re.compile(rf"^((?:[^\S\n]|[{_INVISIBLE}])*+)([^\s#＃].*)$", re.MULTILINE)
RULER = re.compile(r"[|\s:]*-[|\s:-]*")
_OPENS_BLOCK = re.compile(r"(extend\s+)?record\b|(example|group)\b")
_GROUP = re.compile(r"group\s")
_HEADING_GOES_ON = re.compile(r"(by|where)\s")
_NEW_STATEMENT = re.compile(
    r"(set|let|param|require|table|use|extends|input|function|replace|amend)\s+[^\s=<>]"
)


@dataclass
class Passage:
    """A statement, or a line of a block, with its continuation lines and the table under it."""

    span: Span
    indent: int
    rows: list[tuple[Span, ...]] = field(default_factory=list)
    body: list[Passage] = field(default_factory=list)


def without_comments(text: str) -> str:
    """The text with comments blanked, so that every character keeps its place."""
    return _STRING_OR_COMMENT.sub(
        lambda found: " " * len(found[0]) if found[0][0] in "#＃" else found[0], text
    )


def in_plain_signs(text: str) -> str:
    """The text with pasted quotation marks and full-width signs made plain, each in its own place."""

    def plain(found: re.Match[str]) -> str:
        return f'"{found[0][1:-1]}"' if len(found[0]) > 1 else _PLAIN_SIGNS.get(found[0], found[0])

    return text if text.isascii() and "\x1a" not in text else _STRING_OR_SIGN.sub(plain, text)


def split(source: Source, log: Log) -> list[Passage]:
    statements: list[Passage] = []
    for line in _LINE.finditer(source.text):
        start, indent = line.start(2), len(line[1].strip(_INVISIBLE).expandtabs(4))
        top = statements[-1] if statements else None
        last = top.body[-1] if top and top.body else top
        if line[2].startswith("|"):
            if last is None:
                remedy = "put a line such as `table levy over deposits` above it"
                log.error("syntax", "this row belongs to no table", Span(source, start, line.end()), remedy)
            elif not RULER.fullmatch(line[2]):
                last.rows.append(_cells(source, start, line[2]))
            continue
        content = without_comments(line[2]).rstrip()
        passage = Passage(Span(source, start, start + len(content)), indent)
        if top is None or last is None or indent <= top.indent:
            statements.append(passage)
        elif last is top and _opens(top, _GROUP) and _HEADING_GOES_ON.match(content):
            top.span = Span(source, top.span.start, passage.span.end)
        elif _opens(top, _OPENS_BLOCK) and (last is top or indent <= last.indent or last.rows):
            top.body.append(passage)
        elif last.rows or _NEW_STATEMENT.match(content):
            (statements if last is top else top.body).append(passage)
        else:
            last.span = Span(source, last.span.start, passage.span.end)
    return statements


def _opens(passage: Passage, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.match(passage.span.source.text, passage.span.start, passage.span.end))


def _cells(source: Source, start: int, row: str) -> tuple[Span, ...]:
    pieces = row.split("|")[1:]
    if not without_comments(pieces[-1]).strip() and len(pieces) > 1:
        pieces.pop()
    cells = []
    for piece in pieces:
        first = start + 1 + len(piece) - len(piece.lstrip())
        cells.append(Span(source, first, first + len(piece.strip())))
        start += 1 + len(piece)
    return tuple(cells)
