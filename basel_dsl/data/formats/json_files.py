"""Reads JSON and JSON Lines: a list of records, or lists by name."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any

import polars as pl

from basel_dsl.data.files import DataFile, damaged
from basel_dsl.data.normalising import NATIVE
from basel_dsl.support.errors import DataError, Diagnostic, Place
from basel_dsl.support.messages import Message

Record = dict[str, Any]
_SHAPE = 'give a list of records, as in [{"line": "…", "amount": 1}], or such lists by record type'


class _RepeatedKeyError(Exception):
    pass


def parse(file: DataFile, encoding: str | None) -> list[Any]:
    """The file's values: one for JSON, and one a line for JSON Lines. Numbers stay text, as in a CSV file."""
    text, values, at = file.text(encoding).decode(), [], 0
    decoder = json.JSONDecoder(
        object_pairs_hook=_record, parse_int=str, parse_float=_fraction, parse_constant=str
    )
    try:
        while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as cause:
        place = Place(file.name, cause.lineno, cause.colno)
        raise DataError(Diagnostic("syntax", "this is not valid JSON", place, asides=(cause.msg,))) from None
    except _RepeatedKeyError as cause:
        place = Place(file.name, text.count("\n", 0, at) + 1)
        raise DataError.of("column", Message("a record has `{}` twice", cause), place, "keep one") from None
    except RecursionError:
        raise damaged(file.name, "its brackets nest too deeply") from None
    return values


def record_lists(name: str, values: list[Any]) -> dict[str, list[Record]]:
    """By the name that the file gives each, or "" for a list with none."""
    found: dict[str, list[Record]] = {}
    for value in values:
        lists = {"": value if isinstance(value, list) else [value]}
        if isinstance(value, dict) and "id" not in value and "amount" not in value:
            if isinstance(value.get("data"), dict):
                value = value["data"]
            named = {key: each for key, each in value.items() if isinstance(each, list)}
            lists = {
                str(value.get("name") or "") if key == "data" else key: each for key, each in named.items()
            } or lists
        for title, records in lists.items():
            if not all(isinstance(record, dict) for record in records):
                raise DataError.of("file", Message("{} does not hold records", name), Place(name), _SHAPE)
            found.setdefault(title, []).extend(records)
    if not any(record for records in found.values() for record in records):
        raise DataError.of("file", Message("{} is empty", name), Place(name), _SHAPE)
    return {title: records for title, records in found.items() if any(records)}


def as_frame(name: str, records: list[Record], more_keys: Iterable[str] = ()) -> pl.DataFrame:
    keys = dict.fromkeys(key for record in (*records, more_keys) for key in record)
    try:
        return pl.DataFrame(
            [pl.Series(key or " ", [_cell(record.get(key)) for record in records], pl.String) for key in keys]
        )
    except (UnicodeError, RecursionError, TypeError, pl.exceptions.PolarsError) as cause:
        raise damaged(name, cause) from None


def _record(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise _RepeatedKeyError(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return record


def _fraction(text: str) -> str:
    return text.removesuffix(".0") if text.endswith(".0") else NATIVE + text


def _cell(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)
