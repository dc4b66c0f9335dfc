"""Removes the differences in spelling that mean nothing: case, stray spaces and full-width forms."""

import re
import unicodedata
from functools import lru_cache

import polars as pl

# Stands before a number that its file holds as a number, and whose point is thus a decimal point.
NATIVE = "\u2060"
# How databases and people write an empty cell. Excel's #N/A is a failed lookup, and is not among them.
DASHES = ("-", "--", "---")
NULLS = ("", "null", "\\n", "n/a", "<na>", "none", *DASHES)
PRINTED_NULLS = ("nan", "NaN", "None", "<NA>", "NULL", "\\N")  # by programs; no bank has such a name
BLANKS = ("", "null", "\\n", "n/a", "<na>", "n.a.", "na", "none")

_PLAIN = {
    **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000\t\n", " "),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212", "-"),
    **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u202a\u202c\ufeff\u00ad\x1a\0" + NATIVE, ""),
    "￥": "¥",
}
_TRANSLATION = str.maketrans(_PLAIN)
_AS_TEXT = r'^="(.*)"$'  # how an export stops Excel from reading a cell as a number


def tidy(text: str) -> str:
    """Makes a cell's characters plain. Unicode's NFKC would read 128 with a footnote mark ¹ as 1281."""
    if text.isascii() and text.isprintable() and not text.startswith("="):
        return " ".join(text.split())
    return re.sub(
        _AS_TEXT, r"\1", " ".join(unicodedata.normalize("NFC", text).translate(_TRANSLATION).split())
    )


def tidy_all(texts: pl.Series) -> pl.Series:
    plain = texts.str.normalize("NFC").str.replace_many(list(_PLAIN), list(_PLAIN.values())).str.strip_chars()
    return plain.str.replace(_AS_TEXT, "${1}")


@lru_cache(maxsize=4096)  # every batch asks about the same names
def fold(text: str) -> str:
    """The form in which names are compared: `Risk Weight` and `risk-weight` are risk_weight."""
    return re.sub(r" |(?<=\w)-(?=\w)", "_", tidy(text).casefold())


def is_blank(text: str) -> bool:
    return tidy(text).casefold() in (*BLANKS, *DASHES)


def is_null(text: str) -> bool:
    """Whether a cell means nothing. In free text few do: NA is also Namibia, and Nan a province."""
    return text.casefold() in NULLS or text in PRINTED_NULLS


def exact_text(series: pl.Series) -> pl.Series:
    """As text, in which numbers stay numbers whatever the decimal mark of the text around them."""
    text = as_text(series)
    if not (series.dtype.is_float() or series.dtype.is_decimal()):
        return text
    return (NATIVE + text).zip_with(text.str.contains(".", literal=True).fill_null(False), text)


def is_text(series: pl.Series) -> bool:
    return series.dtype in (pl.String, pl.Categorical, pl.Enum)


def is_simple(series: pl.Series) -> bool:
    """Whether it holds text, numbers, flags or dates."""
    others = (pl.Boolean, pl.Date, pl.Datetime, pl.Time, pl.Null)
    return is_text(series) or series.dtype.is_numeric() or series.dtype in others


def as_text(series: pl.Series) -> pl.Series:
    """A column as text, in which a whole number reads the same whether it was a float or an integer."""
    text = series.cast(pl.String)
    return text.str.strip_suffix(".0") if series.dtype.is_float() else text
