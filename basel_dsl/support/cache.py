"""Keeps slow work between runs: the parser, checked rules, proofs and compiled kernels.

An entry's name is a hash of all that it was made from, the product's own code included, so none can
be stale. Whatever goes wrong with the folder or an entry, the work is just done again.
"""

import contextlib
import gc
import hashlib
import os
import pickle
import secrets
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import basel_compiler
from basel_compiler.program import Store

VARIABLE = "BASEL_CACHE"  # a folder, or `off`
MOST_BYTES = 256 << 20
WORTH_KEEPING = 0.01  # seconds

Work = TypeVar("Work")


def cached(key: object, make: Callable[[], Work], is_current: Callable[[Work], bool] | None = None) -> Work:
    """What `make` gives, from an earlier run if one had the same `key` and passes `is_current`."""
    with contextlib.suppress(Exception):
        kept: Work = read(key)
        if kept is not None and (is_current is None or is_current(kept)):
            return kept
    started = time.perf_counter()
    made = make()
    if time.perf_counter() - started > WORTH_KEEPING:
        write(key, made)
    return made


def read(key: object) -> Any:
    """None where there is no sound entry. `key` is anything with a repr that says all of it."""
    with contextlib.suppress(Exception):
        if path := _entry(key):
            content = path.read_bytes()
            if content[:32] == _seal(path, content[32:]):
                with contextlib.suppress(OSError):
                    os.utime(path)
                return _unpickled(content[32:])
    return None


def write(key: object, value: object) -> None:
    with contextlib.suppress(OSError, RecursionError, pickle.PicklingError):
        if path := _entry(key):
            content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            draft = path.with_name(f"{secrets.token_hex(16)}.entry")
            try:
                draft.write_bytes(_seal(path, content) + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            _prune(path.parent)


KERNELS = Store(read, write)


def _unpickled(content: bytes) -> Any:
    """Unpickles with the collector off, which would scan the many new objects again and free none."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        return pickle.loads(content)
    finally:
        if was_on:
            gc.enable()


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _entry(key: object) -> Path | None:
    chosen = os.environ.get(VARIABLE)
    if chosen == "off":
        return None
    folder = Path(chosen or _user_cache() / "basel-dsl")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    # Loading an entry runs what it holds, so nobody else may be able to write one.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder / f"{hashlib.sha256(code_digest() + repr((sys.version, key)).encode()).hexdigest()}.entry"


def _user_cache() -> Path:
    named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(named or os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache"))


@cache
def code_digest() -> bytes:
    digest = hashlib.sha256()
    for package in (Path(__file__).parents[1], Path(basel_compiler.__file__).parent):
        for path in sorted(
            [*package.rglob("*.py"), *package.rglob("*.lark"), *package.glob("language/**/*.json")]
        ):
            digest.update(path.read_bytes())
    return digest.digest()


def _prune(folder: Path) -> None:
    """Drops the entries that have gone unused longest."""
    with os.scandir(folder) as listed:
        entries = [(each.stat(), each.path) for each in listed if each.name.endswith(".entry")]
    excess = sum(status.st_size for status, _ in entries) - MOST_BYTES
    for status, path in sorted(entries, key=lambda entry: entry[0].st_mtime) if excess > 0 else ():
        os.unlink(path)
        if (excess := excess - status.st_size) < -MOST_BYTES // 4:
            return
