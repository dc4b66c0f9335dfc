"""The bytes of a data file: from a path, a pipe or an open file, and packed with gzip or not."""

import codecs
import gzip
import hashlib
import io
import sys
import threading
import zlib
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from basel_dsl.data.options import codec, how_to_set
from basel_dsl.support.errors import DataError, Diagnostic, Place
from basel_dsl.support.messages import Message
from basel_dsl.support.text_files import detect_encoding, marked_encoding, undecodable, unreadable

BLOCK_BYTES = 30 << 20  # of text read at once
MOST_UNPACKED_BYTES = 1 << 30  # of a file that can only be read whole
_NAME_THE_ENCODING = Message(
    "save it as UTF-8, or {}", how_to_set("encoding", "big5, gbk, windows-1252 or another")
)


class DataFile:
    def __init__(self, name: str, source: Path | bytes) -> None:
        self.name, self.source = name, source
        self._digest: Future[str] | None = None
        with self._raw() as raw:
            self.is_packed = raw.read(2) == b"\x1f\x8b"
        with self.open() as stream:
            self.start = stream.read(1024)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_digest": None}

    def begin_hashing(self) -> Future[str]:
        """Hashing frees the interpreter's lock, so it goes on beside the reading."""
        if self._digest is None:
            self._digest = Future()
            threading.Thread(target=self._hash, args=(self._digest,), daemon=True).start()
        return self._digest

    @property
    def sha256(self) -> str:
        return self.begin_hashing().result()

    @contextmanager
    def open(self) -> Iterator[IO[bytes] | gzip.GzipFile]:
        with self._raw() as raw:
            try:
                yield gzip.GzipFile(fileobj=raw) if self.is_packed else raw
            except (gzip.BadGzipFile, EOFError, zlib.error) as cause:
                raise damaged(self.name, cause) from None

    @property
    def is_large(self) -> bool:
        """Whether it holds more than a block."""
        with self.open() as stream:
            stream.seek(BLOCK_BYTES)
            return bool(stream.read(1))

    def content(self) -> bytes:
        with self.open() as stream:
            return _bounded(self.name, iter(lambda: stream.read(BLOCK_BYTES), b""))

    def text(self, encoding: str | None) -> bytes:
        return _bounded(self.name, self.text_blocks(encoding))

    def text_blocks(self, encoding: str | None, size: int | None = None) -> Iterator[bytes]:
        """The text in pieces, as UTF-8 with \\n for every kind of line end."""
        held, encoding = b"", marked_encoding(self.start) or (encoding and codec(encoding))
        for block in self._decoded(encoding, size or BLOCK_BYTES):
            block = held + block
            held = b"\r" * block.endswith(b"\r")  # its \n may be in the next block
            if b"\r" in block:
                block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield block
        if held:
            yield b"\n"

    def _decoded(self, encoding: str | None, size: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        with self.open() as stream:
            # Until a byte beyond ASCII comes, every encoding that could be detected reads the same.
            while block := stream.read(size) + stream.readline(1 << 16):
                try:
                    if decoder is None and not block.isascii():
                        found = detect_encoding(block, self.name, DataError, _NAME_THE_ENCODING)
                        decoder = codecs.getincrementaldecoder(found)()
                    yield block if decoder is None else decoder.decode(block).encode()
                except (UnicodeError, DataError) as cause:
                    raise self._undecodable(cause, stream.tell() - len(block)) from None
        if decoder and decoder.getstate()[0]:
            raise damaged(self.name, "it ends in the middle of a character")

    def _undecodable(self, cause: Exception, offset: int) -> DataError:
        with self.open() as stream:
            sizes = (min(BLOCK_BYTES, offset - at) for at in range(0, offset, BLOCK_BYTES))
            before = sum(stream.read(size).count(b"\n") for size in sizes)
        if isinstance(cause, UnicodeDecodeError):
            return DataError(undecodable(cause, self.name, _NAME_THE_ENCODING, before + 1))
        if not isinstance(cause, DataError):
            return damaged(self.name, cause)
        fault = cause.diagnostics[0]
        place = Place(self.name, before + ((fault.place and fault.place.line) or 1))
        return DataError(replace(fault, place=place))

    @contextmanager
    def _raw(self) -> Iterator[IO[bytes]]:
        try:
            with io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source.open("rb") as raw:
                yield raw
        except OSError as cause:
            raise DataError(unreadable(Path(self.name), cause)) from None

    def _hash(self, result: Future[str]) -> None:
        digest = hashlib.sha256()
        try:
            with self._raw() as raw:
                while block := raw.read(4 << 20):
                    digest.update(block)
        except DataError as error:
            result.set_exception(error)
        else:
            result.set_result(digest.hexdigest())


def open_file(path: Path) -> DataFile:
    """`-` is standard input. A pipe can be read only once, so its bytes are kept."""
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            remedy = "pipe a file into the command, or name one"
            raise DataError.of("file", "nothing is piped to standard input", remedy=remedy)
        return from_stream("standard input", sys.stdin.buffer)
    try:
        if path.is_file():
            return DataFile(str(path), path)
        with path.open("rb") as pipe:
            return from_stream(str(path), pipe)
    except (OSError, ValueError) as cause:
        raise DataError(unreadable(path, cause)) from None


def from_stream(name: str, stream: IO[Any]) -> DataFile:
    blocks = iter(lambda: stream.read(BLOCK_BYTES) or None, None)
    return DataFile(name, _bounded(name, (b.encode() if isinstance(b, str) else b for b in blocks)))


def damaged(name: str, cause: BaseException | str) -> DataError:
    notes = tuple(str(cause).splitlines()[:1])
    message = Message("{} cannot be read as a table", name)
    return DataError(Diagnostic("file", message, Place(name), "export it again", notes))


def too_large(name: str) -> DataError:
    message = Message(
        "{} holds more than {:,} MiB, the limit for what is read whole", name, MOST_UNPACKED_BYTES >> 20
    )
    return DataError.of("limit", message, Place(name), "save it as a CSV or Parquet file")


def _bounded(name: str, blocks: Iterator[bytes]) -> bytes:
    content = io.BytesIO()
    for block in blocks:
        if content.tell() + len(block) > MOST_UNPACKED_BYTES:
            raise too_large(name)
        content.write(block)
    return content.getvalue()
