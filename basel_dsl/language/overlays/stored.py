"""A compiled rulebook: one JSON file that holds the text of every rule file that a rulebook needs.

Text is the one form that every later release reads, and no change to the shipped rules can reach it.
The fingerprint is a hash of that content, so it owes nothing to the compiler's internals.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from basel_dsl.language.parsing.source import Source
from basel_dsl.support import shipped
from basel_dsl.support.errors import Place, RuleError
from basel_dsl.support.messages import Message
from basel_dsl.support.version import __version__

KIND = "basel-dsl compiled rulebook"
FORMAT = 1
_AGAIN = "compile it again from its rule files; to change it, `extends` it in an overlay"


@dataclass(frozen=True, eq=False)
class StoredSource(Source):
    """A rule file inside a compiled rulebook. What it uses or extends is found there too."""

    needs: dict[str, Source] = field(default_factory=dict, repr=False)


def pack(title: str, needs: Mapping[Source, Mapping[str, Source]]) -> dict[str, Any]:
    """`needs` gives what each file includes. Each file follows those, so the rulebook itself is last."""
    names: dict[Path, str] = {}
    for source in needs:
        names[source.path.resolve()] = _unused(portable_name(source), list(names.values()))
    files = [
        {
            "name": names[source.path.resolve()],
            "needs": {target: names[other.path.resolve()] for target, other in included.items()},
            "lines": source.text.split("\n"),
        }
        for source, included in needs.items()
    ]
    return {
        "kind": KIND,
        "format": FORMAT,
        "version": __version__,
        "title": title,
        "fingerprint": _fingerprint(title, files),
        "files": files,
    }


def is_compiled(text: str) -> bool:
    """No rule file begins with a brace, so a compiled one may have any name."""
    return text.lstrip().startswith("{")


def unpack(path: Path, text: str) -> Source:
    document = _verified(path, text)
    sources: dict[str, Source] = {}
    try:
        for file in document["files"]:
            name, needs = file["name"], {target: sources[other] for target, other in file["needs"].items()}
            if name in sources or {"/", ".."} & set(PurePosixPath(name).parts):
                raise KeyError(name)
            shown = f"{path}/{name}" if file is document["files"][-1] else name
            sources[name] = StoredSource(shown, path / name, "\n".join(file["lines"]), needs=needs)
        return list(sources.values())[-1]
    except (LookupError, TypeError, AttributeError):
        raise _fault(path, "is damaged: its list of files cannot be read") from None


def _verified(path: Path, text: str) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads(text)
    except (ValueError, RecursionError):
        raise _fault(path, "is neither a rule file nor a whole compiled rulebook") from None
    if document.get("kind") != KIND:
        raise _fault(path, "is JSON, but not a compiled rulebook", "`basel compile` writes one")
    if document.get("format") != FORMAT:
        cause = Message("has format {}, and this release reads format {}", document.get("format"), FORMAT)
        raise _fault(path, cause, "upgrade basel-dsl, or compile it again with this release")
    if document.get("fingerprint") != _fingerprint(document.get("title"), document.get("files")):
        raise _fault(path, "does not match its fingerprint, so it was changed after it was compiled")
    return document


def _fingerprint(title: object, files: object) -> str:
    content = json.dumps([title, files], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(content.encode()).hexdigest()


def portable_name(source: Source) -> str:
    """A file's name without the author's folders, on which the fingerprint must not depend."""
    path = source.path.resolve()
    if path.is_relative_to(shipped.RULES):
        return path.relative_to(shipped.RULES).as_posix().removesuffix(shipped.SUFFIX)
    is_held = isinstance(source, StoredSource) and source.path != Path(source.name)
    return source.name if is_held else source.path.name


def _unused(name: str, taken: list[str]) -> str:
    candidates = (name if count == 1 else f"{name} ({count})" for count in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def _fault(path: Path, cause: str, remedy: str = _AGAIN) -> RuleError:
    return RuleError.of("file", Message("{} {}", path, cause), Place(str(path)), remedy)


def holds_compiled_rules(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return KIND.encode() in file.read(200)
    return False
