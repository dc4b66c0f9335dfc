"""How a user names one record: by its id, or by its row."""

import re
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from basel_dsl.analysis.documents import Document
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.classification.groups import GroupedRecords
from basel_dsl.language.types import TEXT

_BY_ROW = re.compile(r"(?:(?P<source>.+?)\s+)?row\s+(?P<row>[0-9]{1,15})")


def name_records(data: RecordSheet, records: NDArray[np.intp]) -> list[Document]:
    """`row` is as an editor or a spreadsheet shows it. A group has that of its first record."""
    ids = _ids(data)
    named = [None] * len(records) if ids is None else ids.gather(records).to_list()
    return [
        {"record": data.record.name, "id": own, **_origin(data, int(at))}
        for at, own in zip(records, named, strict=True)
    ]


def find_records(data: RecordSheet, name: str) -> NDArray[np.intp]:
    """Those whose id is `name`, or the one that `row 12` or `positions.csv row 12` stands for."""
    if (found := _BY_ROW.fullmatch(name)) and not isinstance(data, GroupedRecords):
        is_here = found["source"] in (None, data.sheet.name, Path(data.sheet.name).name)
        rows = data.sheet.row_numbers(np.arange(len(data.records)))
        return np.flatnonzero(is_here & (rows == int(found["row"])))
    ids = _ids(data)
    return np.flatnonzero(() if ids is None else (ids == name).fill_null(False).to_numpy())


def _ids(data: RecordSheet) -> pl.Series | None:
    """The `id` column. A record type that has none, or a group, goes by its first text field."""
    texts = [name for name, field in data.record.fields.items() if field.type == TEXT]
    for column in dict.fromkeys(["id", *(() if "id" in texts else texts[:1])]):
        if (series := data.sheet.read([column]).get(column)) is not None:
            return series.cast(pl.String).str.strip_chars()
    return None


def _origin(data: RecordSheet, record: int) -> Document:
    while isinstance(data, GroupedRecords):
        data, record = data.members.first(record)
    return {"source": data.sheet.name, "row": int(data.sheet.row_numbers(np.array([record]))[0])}
