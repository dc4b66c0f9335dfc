"""Writes a rulebook as one self-contained file."""

import json
import os
from pathlib import Path

from basel_dsl.language.book import Book
from basel_dsl.language.overlays import includes, stored
from basel_dsl.language.overlays.stored import holds_compiled_rules
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.support.atomic import write_atomically
from basel_dsl.support.errors import UsageError
from basel_dsl.support.messages import Message


def save(book: Book, path: Path) -> str:
    """Returns the file's fingerprint."""
    _refuse_to_replace_rules(path)
    needs = {
        file.source: {
            include.target.text: includes.included(include, Log()) for include in of_kind([file], s.Include)
        }
        for file in book.written
    }
    document = stored.pack(book.title, needs)
    write_atomically(path, json.dumps(document, indent=1, ensure_ascii=False) + "\n")
    return str(document["fingerprint"])


def _refuse_to_replace_rules(path: Path) -> None:
    """Refuses a slip such as `--output republic.basel`, which would cost the author their work."""
    if os.path.isfile(path) and path.stat().st_size and not holds_compiled_rules(path):
        message = Message("{} already exists, and is not a compiled rulebook", path)
        raise UsageError.of("file", message, remedy="name another file, or remove that one first")
