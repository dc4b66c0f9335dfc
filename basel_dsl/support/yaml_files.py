"""Reads YAML as text with places.

YAML's own typing is not used: it would read `no` as false, `1:30` as 90 and `010` as 8. Nothing is
ever constructed from a tag.
"""

import glob
import math
import os
import re
from collections.abc import Collection
from datetime import date
from fractions import Fraction
from pathlib import Path
from typing import Any

import yaml

from basel_dsl.support.errors import DataError, Diagnostic, Place, suggest
from basel_dsl.support.messages import Message
from basel_dsl.support.text_files import read_text

MOST_CHARACTERS = 1 << 20
MOST_VALUES = 100_000  # with every alias written out
MOST_LEVELS = 30
FLAGS = {"yes": True, "true": True, "no": False, "false": False}
_MERGE = "<<"
_NUMBER = re.compile(r"([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?) ?(%?)", re.ASCII)


class _TooMuch(Exception):
    def __init__(self, problem: str, problem_mark: object) -> None:
        self.problem, self.problem_mark = problem, problem_mark


class _Loader(yaml.SafeLoader):
    """Refuses aliases that would take more time or memory to follow than any real file needs."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._extent: dict[yaml.Node, tuple[int, int]] = {}  # the values and the levels in each node
        self._open = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if self._open >= MOST_LEVELS:
            raise _TooMuch(problem="is nested too deeply", problem_mark=event.start_mark)
        self._open += 1
        node = super().compose_node(parent, index)
        self._open -= 1
        assert node
        if node not in self._extent:
            if isinstance(event, yaml.AliasEvent):
                raise _TooMuch(problem="has an alias within its own anchor", problem_mark=event.start_mark)
            self._extent[node] = self._measure(node)
        return node

    def _measure(self, node: yaml.Node) -> tuple[int, int]:
        parts = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            parts = [part for pair in node.value for part in pair]
        values = 1 + sum(self._extent[part][0] for part in parts)
        levels = 1 + max((self._extent[part][1] for part in parts), default=0)
        if values > MOST_VALUES or levels > MOST_LEVELS:
            raise _TooMuch(problem="is too large with its aliases written out", problem_mark=node.start_mark)
        return values, levels


class YamlFile:
    """Faults gather in `faults`, so that one run reports them all."""

    def __init__(self, path: Path, what: str, remedy: str) -> None:
        """`what` is the kind of file, and `remedy` is for a file that is nothing of that kind."""
        self.path, self.text, self._what = path, read_text(path, DataError), what
        self.faults: list[Diagnostic] = []
        root = self._compose() if len(self.text) <= MOST_CHARACTERS else None
        if not isinstance(root, yaml.MappingNode):
            raise DataError.of("syntax", Message("{} is not a {}", path, what), Place(str(path)), remedy)
        self.root: yaml.Node = root

    def place(self, node: yaml.Node) -> Place:
        return self._at(node.start_mark.index, node.end_mark.index - node.start_mark.index)

    def fault(self, code: str, message: str, node: yaml.Node, remedy: str | None) -> None:
        self.faults.append(Diagnostic(code, message, self.place(node), remedy))

    def raise_faults(self) -> None:
        if self.faults:
            raise DataError(*dict.fromkeys(self.faults))

    def mapping(
        self, node: yaml.Node, what: str, known: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, yaml.Node]:
        if not isinstance(node, yaml.MappingNode):
            if node.value != "" or required:
                message = Message("{} must hold `key: value` pairs", what)
                self.fault("syntax", message, node, "indent them below it")
            return {}
        merged: dict[str, yaml.Node] = {}
        own: dict[str, yaml.Node] = {}
        before = len(self.faults)
        for key, value in node.value:
            name = self.scalar(key, "a key")
            if name == _MERGE:
                for other in self.items(value):
                    merged = self.mapping(other, what, known) | merged
            elif name in own:
                self.fault("duplicate", Message("`{}` is given twice", name), key, "keep one")
            elif known is None or name in known:
                own[name] = value
            elif name:
                remedy = suggest(name, known, None if len(known) < 16 else "`basel rules` lists the names")
                self.fault("unknown-name", Message("{} can have no `{}`", what, name), key, remedy)
        found = merged | own
        # An absent key is most often the misspelt one that has just been reported.
        for name in required if len(self.faults) == before else ():
            if name not in found:
                message = Message("{} has no `{}`", what, name)
                self.fault("syntax", message, node, Message("add a line that begins `{}:`", name))
        return found

    def items(self, node: yaml.Node) -> list[yaml.Node]:
        """A list, or one value in place of a list."""
        return list(node.value) if isinstance(node, yaml.SequenceNode) else [node]

    def scalar(self, node: yaml.Node, what: str) -> str:
        text = str(node.value).strip() if isinstance(node, yaml.ScalarNode) else ""
        if not text:
            self.fault("syntax", Message("{} must be one value", what), node, "write it after the colon")
        elif re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
            message = Message("{} holds a character that cannot be printed", what)
            self.fault("syntax", message, node, "remove it")
            return ""
        return text

    def file(self, node: yaml.Node, what: str) -> Path:
        path = self.path.parent / (name := self.scalar(node, what))
        if name and not os.path.isfile(path):
            beside = glob.glob("*", root_dir=path.parent)
            remedy = suggest(path.name, beside, Message("paths are relative to the {}", self._what))
            self.fault("file", Message("there is no file {}", path), node, remedy)
        return path

    def option(self, node: yaml.Node, what: str, options: Collection[str]) -> str:
        text = self.scalar(node, what)
        if text and text.lower() not in options:
            self.fault("unknown-name", Message("{} cannot be `{}`", what, text), node, suggest(text, options))
        return text.lower()

    def flag(self, node: yaml.Node, what: str) -> bool:
        return FLAGS.get(self.option(node, what, FLAGS), False)

    def date(self, node: yaml.Node, what: str) -> date | None:
        text = self.scalar(node, what)
        if text and not as_date(text):
            message = Message("{} is not a date", text)
            self.fault("type", message, node, "write year-month-day, as in 2019-12-31")
        return as_date(text)

    def share(self, node: yaml.Node, what: str, example: str, ends: bool = False) -> Fraction:
        """A number between 0 and 1, which with `ends` may be either."""
        text = self.scalar(node, what)
        share = as_number(text)
        if text and (share is None or not (0 < share < 1 or (ends and share in (0, 1)))):
            message = Message("{} must lie between 0% and 100%", what)
            self.fault("out-of-range", message, node, Message("write it as {}", example))
        return share or Fraction(0)

    def whole(self, node: yaml.Node, what: str, least: int, most: int) -> int:
        text = self.scalar(node, what)
        number = as_number(text)
        if text and (number is None or "%" in text or number.denominator != 1 or not least <= number <= most):
            message = Message("{} must be a whole number from {:,} to {:,}", what, least, most)
            self.fault("out-of-range", message, node, "write it in digits, with no commas")
        return int(number or 0)

    def _compose(self) -> yaml.Node | None:
        try:
            return _Loader(self.text).get_single_node()
        except _TooMuch as cause:
            raise self._invalid(
                cause, Message("this {} {}", self._what, cause.problem), "write it more plainly"
            ) from None
        except (yaml.YAMLError, ValueError, OverflowError) as cause:  # an escape may name no character
            remedy = "write `key: value` with a space after the colon, indent with spaces, and close brackets"
            raise self._invalid(cause, "this is not valid YAML", remedy) from None

    def _invalid(self, cause: Exception, message: str, remedy: str) -> DataError:
        mark = getattr(cause, "problem_mark", None)
        place = self._at(mark.index, 1) if mark else Place(str(self.path))
        return DataError.of("syntax", message, place, remedy)

    def _at(self, index: int, length: int) -> Place:
        start = self.text.rfind("\n", 0, index) + 1
        line = self.text[start : start + 300].split("\n")[0]
        excerpt = line if index - start <= len(line) else None
        return Place(str(self.path), self.text.count("\n", 0, index) + 1, index - start + 1, excerpt, length)


def as_number(text: str) -> Fraction | None:
    """Exact, so that 99% of 300 draws is 297 and no more."""
    found = _NUMBER.fullmatch(text) if len(text) < 100 else None
    if not found or math.isinf(float(found[1])):
        return None
    return Fraction(found[1]) / (100 if found[2] else 1)


def as_date(text: str) -> date | None:
    try:
        return date.fromisoformat(text)
    except ValueError:
        return None
