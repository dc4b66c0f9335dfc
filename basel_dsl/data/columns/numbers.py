"""Reads numbers as people and spreadsheets write them."""

from dataclasses import dataclass

import polars as pl

from basel_dsl.data.currency_codes import CODES
from basel_dsl.data.normalising import BLANKS, DASHES, NATIVE, tidy_all

_CURRENCY = rf"(?:[A-Z]{{0,3}}[$€£¥₩₹]|{'|'.join(CODES)}|NTD|RMB|元)"
_LEADING, _TRAILING = rf"^([(+-]?) *({_CURRENCY}) *", rf" *({_CURRENCY})(\)?)$"


def _grammar(mark: str, other: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}'’ ][0-9]{{3}})+"
    lakhs = "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" * (mark == ".")
    return rf"^(?:(?:{grouped}{lakhs}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?$"


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@dataclass(frozen=True)
class Numerals:
    """Cells taken apart, before it is known whether a point or a comma marks their decimals."""

    digits: pl.Series  # null for an empty cell
    is_negative: pl.Series
    is_percent: pl.Series
    is_native: pl.Series
    is_dash: pl.Series
    currency: pl.Series

    def fits(self, mark: str) -> pl.Series:
        return self.digits.str.contains(_GRAMMARS[mark]).fill_null(False) & ~self.is_native

    def votes(self) -> dict[str, int]:
        """For each decimal mark, how many cells can be read only with it."""
        point, comma = self.fits("."), self.fits(",")
        return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}

    def doubtful(self, marks: str) -> pl.Series:
        """The cells, such as 1.234, that hold one of `marks` and have two readings."""
        return self.digits.str.contains(f"[{marks}]").fill_null(False) & self.fits(".") & self.fits(",")

    def values(self, mark: str) -> pl.Series:
        """Null where a cell is empty, a dash, or not a number."""
        other = "," if mark == "." else "."
        plain = self.digits.str.replace_many([other, "'", "’", " ", mark], ["", "", "", "", "."])
        plain = self.digits.zip_with(self.is_native, plain)
        text, sound = pl.lit(plain), pl.lit(self.fits(mark) | self.is_native)
        # Moving the exponent gives exactly the float that 0.35 does, which dividing by 100 may not.
        share = (
            (text + "e-2").cast(pl.Float64, strict=False).fill_null(text.cast(pl.Float64, strict=False) / 100)
        )
        size = pl.when(pl.lit(self.is_percent)).then(share).otherwise(text.cast(pl.Float64, strict=False))
        signed = pl.when(pl.lit(self.is_negative)).then(0.0 - size).otherwise(size)
        return pl.select(pl.when(sound).then(signed)).to_series()


def take_apart(cells: pl.Series) -> Numerals:
    text = tidy_all(cells).str.strip_prefix("'")
    currency = pl.repeat(None, len(text), dtype=pl.String, eager=True)
    if text.str.contains(r"[^0-9.,()% -]").any():
        leading = text.str.extract(_LEADING, 2)
        currency = leading.fill_null(text.str.extract(_TRAILING, 1))
        stripped = text.str.replace(_LEADING, "${1}").zip_with(
            leading.is_not_null(), text.str.replace(_TRAILING, "${2}")
        )
        text = stripped.zip_with(stripped != "", text)
        text = text.replace(
            [spelt for blank in BLANKS for spelt in {blank, blank.upper(), blank.title()}], None
        )
    text = text.replace("", None)
    is_percent = text.str.contains(r"%\)?$").fill_null(False)
    if is_percent.any():
        text = text.str.replace(r" ?%(\)?)$", "${1}")
    is_negative = text.str.contains(r"^\(.*\)$|^-.|.-$").fill_null(False)
    digits = text.str.replace(r"^(?:\( *(.*?) *\)|[-+] *(.+)|(.+?) *-)$", "${1}${2}${3}")
    is_native = cells.str.starts_with(NATIVE).fill_null(False)
    return Numerals(digits, is_negative, is_percent, is_native, text.is_in(DASHES).fill_null(False), currency)
