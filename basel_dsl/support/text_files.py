"""Reads a user's text file in whichever encoding it was saved, or says why it cannot be read."""

import codecs
import re
from pathlib import Path
from string import ascii_lowercase

from basel_dsl.support.errors import BaselError, Diagnostic, Place, suggest
from basel_dsl.support.messages import Message, listing

MOST_TEXT_BYTES = 4 << 20  # of a rule file, a study or a mapping
SAVE_AS_UTF8 = "save it as UTF-8"
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Windows saves under each name is a superset of the standard of that name.
CODE_PAGES = {"big5": "cp950", "gbk": "gb18030", "windows-1252": "cp1252"}
_FOREIGN_WORD = re.compile(r"[A-Za-z]?[^\x00-\x7f]+[a-z]?")
_WESTERN_SIGNS = "€£¥§¶°–—‘’“”„«»…·\xa0×±®©"


def read_text(path: Path, error: type[BaselError]) -> str:
    return decode(read_bytes(path, error), str(path), error)


def read_bytes(path: Path, error: type[BaselError]) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_TEXT_BYTES + 1)
    except (OSError, ValueError) as cause:
        raise error(unreadable(path, cause)) from None
    if len(content) > MOST_TEXT_BYTES:
        message = Message("{} is larger than {} MiB, the limit for such a file", path, MOST_TEXT_BYTES >> 20)
        raise error.of("limit", message, remedy="check that it is the right file, or split it")
    return content


def unreadable(path: Path, cause: OSError | ValueError) -> Diagnostic:
    if isinstance(cause, ValueError):
        message = Message("{} cannot be a file's name", repr(str(path)))
        return Diagnostic("file", message, remedy="check the path")
    if isinstance(cause, FileNotFoundError):
        beside = (str(other) for other in path.parent.glob("*") if other.suffix == path.suffix)
        message = Message("there is no file {}", path)
        return Diagnostic("file", message, remedy=suggest(str(path), beside, "check the path"))
    remedy = (
        "name the files in it" if isinstance(cause, IsADirectoryError) else "check that the file may be read"
    )
    return Diagnostic("file", Message("{} cannot be read: {}", path, cause.strerror or cause), remedy=remedy)


def decode(content: bytes, name: str, error: type[BaselError]) -> str:
    encoding = marked_encoding(content) or detect_encoding(content, name, error, SAVE_AS_UTF8)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as cause:
        raise error(undecodable(cause, name, SAVE_AS_UTF8)) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that zero bytes between letters give away."""
    if marked := next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None):
        return marked
    even, odd = start[:1024:2].count(0), start[1:1024:2].count(0)
    if max(even, odd) > max(len(start[:1024]) / 8, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def detect_encoding(content: bytes, name: str, error: type[BaselError], remedy: str, line: int = 1) -> str:
    """UTF-8, or else the one code page in which the text is made of ordinary words.

    A table often has only a name or two beyond ASCII, which is too little for a statistical detector.
    """
    try:
        content.decode()
    except UnicodeDecodeError as cause:
        fault = undecodable(cause, name, remedy, line)
    else:
        return "utf-8"
    lines = (text for text in content.splitlines() if not text.isascii())
    sample = b"\n".join(text for text, _ in zip(lines, range(2000), strict=False))
    words = {page: found for page in CODE_PAGES if (found := _foreign_words(sample, page))}
    scores = {page: _ordinariness(found, page) for page, found in words.items()}
    best = max(scores.values(), default=0)
    likely = [page for page, score in scores.items() if score >= 0.75 and score > best - 0.1]
    if likely == ["big5", "gbk"] and scores["gbk"] == 1 and _length(words["gbk"]) >= 4:
        likely = ["gbk"]  # two Big5 characters in three fall outside GBK's common ones
    if len(likely) == 1:
        return CODE_PAGES[likely[0]]
    readings = tuple(Message("as {} it holds {}", page, listing(words[page][:3])) for page in likely)
    message = Message("{} is not UTF-8 text, and its encoding cannot be told", name)
    raise error(Diagnostic("encoding", message, fault.place, remedy, readings))


def undecodable(cause: UnicodeDecodeError, name: str, remedy: str, line: int = 1) -> Diagnostic:
    """`line` is the one on which the bytes that were being decoded begin."""
    place = Place(name, line + cause.object.count(b"\n", 0, cause.start))
    message = Message("{} has bytes that are not {} text", name, cause.encoding)
    return Diagnostic("encoding", message, place, remedy)


def _foreign_words(sample: bytes, page: str) -> list[str]:
    try:
        return list(dict.fromkeys(_FOREIGN_WORD.findall(sample.decode(CODE_PAGES[page]))))[:2000]
    except UnicodeDecodeError:
        return []


def _ordinariness(words: list[str], page: str) -> float:
    if page == "windows-1252":
        return sum(map(_is_western, words)) / len(words)
    # An accented letter and the one after it can pass for a Chinese character, but only inside a Latin word.
    scores = [
        0 if _is_in_latin_word(word) else _commonness(char, page)
        for word in words
        for char in word
        if not char.isascii()
    ]
    return sum(scores) / len(scores)


def _length(words: list[str]) -> int:
    return len({char for word in words for char in word if not char.isascii()})


def _is_in_latin_word(word: str) -> bool:
    return word[0] in ascii_lowercase or (len(word) < 4 and word[-1] in ascii_lowercase)


def _is_western(word: str) -> bool:
    foreign = [char for char in word if not char.isascii()]
    if len(foreign) > 3 or not all(char.isalpha() or char in _WESTERN_SIGNS for char in foreign):
        return False
    return len(foreign) == 1 or len(word) > len(foreign) or set(foreign) <= set(_WESTERN_SIGNS)


def _commonness(char: str, page: str) -> float:
    """Both standards put punctuation first, then the characters in everyday use, then the rare ones."""
    traditional, simplified = char.encode("big5", "ignore"), char.encode("gb2312", "ignore")
    common_traditional = (
        b"\xa1\x40" <= traditional <= b"\xa2\xfe" or b"\xa4\x40" <= traditional <= b"\xc6\x7e"
    )
    if page == "big5":
        return common_traditional
    if simplified[:1] in (b"\xa1", b"\xa3") or b"\xb0\xa1" <= simplified <= b"\xd7\xf9":
        return 1
    return 0.8 * (common_traditional and char >= "\u4e00" and not simplified)
