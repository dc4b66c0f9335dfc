"""Parses one fragment of a file with the Lark grammar."""

import io
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any

import lark
from lark import Lark, UnexpectedInput, UnexpectedToken

from basel_dsl.language.parsing import syntax_errors
from basel_dsl.language.parsing.builder import Builder
from basel_dsl.language.parsing.layout import in_plain_signs, without_comments
from basel_dsl.language.parsing.limits import MOST_BRACKETS, MOST_STATEMENT_CHARACTERS
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.support.cache import cached
from basel_dsl.support.messages import Message

STARTS = ["statement", "member", "step", "cell", "range_cell", "name_cell", "day_cell"]


@cache
def _lark() -> Lark:
    parser: Lark = Lark.load(io.BytesIO(cached(("parser", lark.__version__), _parse_tables)))
    return parser


def _parse_tables() -> bytes:
    grammar, tables = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8"), io.BytesIO()
    Lark(grammar, parser="lalr", start=STARTS, propagate_positions=True).save(tables)
    return tables.getvalue()


class Fragments:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.document = ""  # the file's `source`, once it has been read

    def parse(self, span: Span, start: str) -> Any:
        """The fragment's syntax, or None after logging why it cannot be read."""
        raw = span.source.text[span.start : span.end]
        if self.log.is_full or self._is_past_a_limit(span, raw):
            return None
        text = in_plain_signs(
            without_comments(raw) if start in syntax_errors.OPENERS or start == "member" else raw
        )
        try:
            tree = _lark().parse(text, start=start)
        except UnexpectedInput as error:
            at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
            position = len(text) if at_end else error.pos_in_stream or 0
            self.log.add(
                syntax_errors.describe(span, text, start, position, lambda: _expected(text[:position], start))
            )
            return None
        return Builder(span, self.document, self.log).transform(tree)

    def _is_past_a_limit(self, span: Span, text: str) -> bool:
        start, remedy = Span(span.source, span.start, span.start + 1), "split it into several with `let`"
        if len(text) > MOST_STATEMENT_CHARACTERS:
            message = Message(
                "this is longer than {:,} characters, the limit for one statement", MOST_STATEMENT_CHARACTERS
            )
        elif text.count("(") > MOST_BRACKETS and _depth(text) > MOST_BRACKETS:
            message = Message("brackets are nested more than {} deep here, which is the limit", MOST_BRACKETS)
        else:
            return False
        self.log.error("limit", message, start, remedy)
        return True


def _depth(text: str) -> int:
    return max(accumulate((char == "(") - (char == ")") for char in text))


def _expected(text: str, start: str) -> dict[str, str]:
    """The terminals that could follow `text`, each with its spelling."""
    parser = _lark().parse_interactive(text, start=start)
    try:
        parser.exhaust_lexer()
    except UnexpectedInput:
        return {}
    accepted = parser.accepts()  # type: ignore[no-untyped-call]
    spellings = {terminal.name: terminal.pattern.value for terminal in _lark().terminals}
    return {name: spellings.get(name, "") for name in accepted}
