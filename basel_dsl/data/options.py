"""What a user can say about how data is to be read. The command line uses it, so it imports no Polars."""

from __future__ import annotations

import codecs
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.text_files import CODE_PAGES

if TYPE_CHECKING:
    import yaml

    from basel_dsl.support.yaml_files import YamlFile

OPTION_NAMES = ("mapping", "encoding", "decimal", "date_order", "sheet", "rates", "converted")  # in YAML
FilePath = str | os.PathLike[str]
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("day-first", "month-first", "year-first", "taiwan")


@dataclass(frozen=True)
class Options:
    """None leaves a choice to what the data shows."""

    mapping: FilePath | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    rates: Any = None
    converted: bool | None = None
    faulty_rows: FilePath | None = None

    def over(self, others: Options) -> Options:
        """These options, and `others` where these are silent."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(others, **{name: value for name, value in given.items() if value is not None})


@dataclass(frozen=True)
class Input:
    """What `read` returns: data, and how it is to be read."""

    source: Any
    options: Options


def read(
    data: Any,
    *,
    mapping: FilePath | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    rates: FilePath | Mapping[str, float] | None = None,
    converted: bool | None = None,
    faulty_rows: FilePath | None = None,
) -> Input:
    """Says how `data` is to be read. The result is accepted wherever data is, and is read only then.

    mapping      a YAML file of a bank's own column names, codes, unit and constants
    encoding     of text that has no byte-order mark, such as "big5", "gbk" or "windows-1252"
    decimal      "point" or "comma"
    date_order   "day-first", "month-first", "year-first" or "taiwan"
    sheet        the one sheet of a workbook to read
    rates        a file with `currency` and `rate`, or {currency: rate}, in the reporting currency
    converted    True if amounts are already in the reporting currency, whatever `currency` says
    faulty_rows  a CSV file to which the rows that are refused are written
    """
    for name, given, kind, remedy in (
        ("mapping", mapping, str | os.PathLike, "give the path of a YAML file"),
        ("sheet", sheet, str, "give the sheet's name"),
        ("converted", converted, bool, "give True or False"),
    ):
        if given is not None and not isinstance(given, kind):
            raise refusal(Message("{} cannot be {}", name, repr(given)), remedy)
    for name, value in (("encoding", encoding), ("decimal", decimal), ("date_order", date_order)):
        if value is not None and (instead := objection(name, value)):
            raise refusal(Message("{} cannot be {}", name, value), instead)
    if converted and rates is not None:
        message = "amounts that are already converted need no rates"
        raise refusal(message, "give either rates or converted")
    if faulty_rows is not None and not os.fspath(faulty_rows).lower().endswith(".csv"):
        raise refusal("faulty rows are written as CSV", "end the name in .csv")
    return Input(data, Options(mapping, encoding, decimal, date_order, sheet, rates, converted, faulty_rows))


def options_from(document: YamlFile, keys: Mapping[str, yaml.Node]) -> Options:
    """The options among the keys of a study's entry or of a mapping. Paths are relative to that file."""
    found: dict[str, Any] = {}
    for name in (name for name in OPTION_NAMES if name in keys):
        node = keys[name]
        if name == "converted":
            found[name] = document.flag(node, name)
        elif name in ("mapping", "rates"):
            found[name] = "fire" if (name, node.value) == ("mapping", "fire") else document.file(node, name)
        else:
            found[name] = text = document.scalar(node, name)
            if text and name != "sheet" and (remedy := objection(name, text)):
                document.fault("unknown-name", Message("{} cannot be `{}`", name, text), node, remedy)
    return Options(**found)


def objection(name: str, value: str) -> str | None:
    """What to write instead, if `value` is not one that the option takes."""
    if name == "encoding":
        return None if codec(value) else Message("name one such as {}", listing(["utf-8", *CODE_PAGES], "or"))
    choices = list(DECIMAL_MARKS if name == "decimal" else DATE_ORDERS)
    return None if value in choices else Message("write {}", listing(choices, "or"))


def codec(encoding: str) -> str | None:
    try:
        b"a".decode(encoding, "ignore")  # refuses codecs, such as zlib, that are not for text
        name = codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        return None
    return CODE_PAGES.get(name, name)


def how_to_set(option: str, values: str) -> str:
    return Message(
        "give --{} {} (`{}` in Python, a mapping or a study)", option.replace("_", "-"), values, option
    )
