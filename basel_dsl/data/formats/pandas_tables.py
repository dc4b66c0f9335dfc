"""Converts a pandas table, with the same result whether or not pyarrow is installed."""

from collections import Counter
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from basel_dsl.data.normalising import NATIVE, is_simple
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning
from basel_dsl.support.messages import Message

_FRACTIONS = [float, np.float64, np.float32, Decimal]


def is_pandas(table: Any) -> bool:
    return hasattr(table, "iloc")


def from_pandas(table: Any, name: str) -> pl.DataFrame:
    """Converts a pandas table. A named index becomes a column, so that an index of banks is not lost."""
    table = table.to_frame() if table.ndim == 1 else table
    columns = [(str(header), values) for header, values in table.items()]
    for level, header in enumerate(table.index.names):
        if header is not None:
            values = table.index.get_level_values(level).to_series(index=table.index)
            if not any(other == str(header) and values.equals(same) for other, same in columns):
                columns.append((str(header), values))
    if twice := [header for header, count in Counter(header for header, _ in columns).items() if count > 1]:
        message = Message("{} has more than one column {}", name, twice[0])
        raise DataError.of("column", message, remedy="remove one")
    return pl.DataFrame({header: _column(values) for header, values in columns})


def unread_index(table: Any, name: str) -> list[Diagnostic]:
    """Warns of an unnamed index of labels, such as the keys of `concat`, which may tell banks apart."""
    index = table.index
    if index.names[0] is not None or (index.nlevels == 1 and index.dtype.kind in "iu"):
        return []
    message = Message(
        "the index of {} has no name and is not read, so every row is taken for one bank's", name
    )
    remedy = "if it holds banks, name it `bank`; if not, call reset_index(drop=True)"
    return [make_warning("layout", message, Place(name), remedy)]


def _column(values: Any) -> pl.Series:
    if hasattr(values, "sparse"):
        values = values.sparse.to_dense()
    if values.dtype == np.float16:  # as text, it would pass for exact
        return pl.Series(values.to_numpy(), dtype=pl.Float16)
    if getattr(values.dtype, "tz", None):
        values = values.dt.tz_localize(None)  # Polars knows fewer zones, and the local day is what counts
    try:
        # Polars would share the memory of numbers, and templates read the table again later.
        series: pl.Series = pl.Series(pl.from_pandas(values if values.dtype == object else values.copy()))
    except (
        ImportError,
        TypeError,
        ValueError,
        OverflowError,
        NotImplementedError,
        pl.exceptions.PolarsError,
    ):
        return _as_text(values)
    return _as_text(values) if values.dtype.kind == "O" and _is_mangled(values, series) else series


def _is_mangled(values: Any, series: pl.Series) -> bool:
    """Arrow makes bytes of a UUID and 1 of a True among numbers, and gives all times one zone."""
    if not is_simple(series):
        return not series.dtype.is_nested()
    if values.dtype != object:
        return False
    if series.dtype.is_numeric():
        return bool(values.map(type).isin([bool, np.bool_]).any())
    return series.dtype == pl.Datetime


def _as_text(values: Any) -> pl.Series:
    """A mixed column as text. A number keeps its decimal point, whatever mark the texts have."""
    text = pl.Series(values.astype("string").to_numpy(object, na_value=None).tolist(), dtype=pl.String)
    is_fraction = pl.Series(values.astype(object).map(type).isin(_FRACTIONS).to_numpy(bool))
    number = text.str.strip_suffix(".0")
    marked = (NATIVE + number).zip_with(number.str.contains(".", literal=True).fill_null(False), number)
    return marked.zip_with(is_fraction, text)
