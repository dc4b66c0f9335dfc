"""Writes a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from basel_dsl.support.errors import UsageError, refusal
from basel_dsl.support.extras import require_extra
from basel_dsl.support.messages import Message, listing


def write_atomically(path: Path, content: bytes | str | Callable[[BinaryIO], object]) -> None:
    """`content` is bytes, text to save as UTF-8, or a function that writes to an open file.

    After an interrupt or a full disk, `path` is as it was and nothing is left beside it.
    """
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "it is not an ordinary file")
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            if callable(content):
                content(file)
            else:
                file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())  # some file systems report a full disk only now
        draft.replace(target)
    except OSError as cause:
        message = Message("{} cannot be written: {}", path, cause.strerror or cause)
        raise UsageError.of("file", message, remedy=_remedy(cause)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _remedy(cause: OSError) -> str:
    if cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "free some space, or write to another disk"
    if cause.errno == errno.ENOENT:
        return "create its folder first"
    return "close it if it is open, or write to another file"


def check_destination(path: Path, suffixes: tuple[str, ...]) -> None:
    """Refuses a path that cannot be written. Called first, so that no long run ends with nowhere to go."""
    if path.suffix.lower() not in suffixes:
        message = Message("{} is not a kind of file that can be written", path)
        raise refusal(message, Message("end it in {}", listing(suffixes, "or")))
    if not path.parent.is_dir():
        raise refusal(Message("there is no folder {}", path.parent), "create it first")
    if path.suffix.lower() == ".html":
        require_extra("report", "an HTML report")
