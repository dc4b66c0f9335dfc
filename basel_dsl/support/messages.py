"""What we say to users, as an id and its arguments.

As in gettext, an id is the English wording with `{}` for each argument, so a text with no arguments is its
own id. Translations are looked up by id, and code that must know a message compares ids.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Number
from typing import Any


class Message(str):
    """Reads as its English, and keeps what that was made from."""

    id: str
    arguments: tuple[Any, ...]

    def __new__(cls, id: str, *arguments: object) -> Message:
        kept = tuple(each if isinstance(each, str | Number) else str(each) for each in arguments)
        message = super().__new__(cls, cls.fill(id, kept))
        message.id, message.arguments = id, kept
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.id, *self.arguments

    @staticmethod
    def fill(wording: str, arguments: Sequence[Any]) -> str:
        return wording.format(*arguments) if arguments else wording


class Joined(Message):
    """Its arguments in a row, with its id between them."""

    @staticmethod
    def fill(wording: str, arguments: Sequence[Any]) -> str:
        return wording.join(arguments)


def id_of(text: str) -> str:
    return text.id if isinstance(text, Message) else text


def listing(names: Iterable[str], last: str = "and", most: int = 8) -> Message:
    """`a, b and c`, cut short after `most`."""
    names = list(names)
    if len(names) > most:
        rest = Message("{:,} more", len(names) - most)
        return Joined(f" {last} ", Joined(", ", *names[:most]), rest)
    return Joined(f" {last} ", *[Joined(", ", *names[:-1])] * (len(names) > 1), *names[-1:])


def counted(count: int, noun: str) -> Message:
    return Message(f"{{:,}} {noun}{'' if count == 1 else 's'}", count)


def as_plain_data(document: Any) -> Any:
    """A copy of a document in which each message is an ordinary string, as any serialiser takes it."""
    if isinstance(document, dict):
        return {as_plain_data(key): as_plain_data(value) for key, value in document.items()}
    if isinstance(document, list):
        return list(map(as_plain_data, document))
    return str(document) if isinstance(document, Message) else document
