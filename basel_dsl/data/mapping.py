"""Reads a mapping file, which says how a bank's own extract becomes the columns that the rules know."""

from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import yaml

from basel_dsl.data.normalising import fold, tidy
from basel_dsl.data.options import FilePath, Options, options_from
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.yaml_files import YamlFile, as_number

FORMAT = 1
FIRE = "fire"
FILLED = "*"  # in a condition: any value. An empty text asks for an empty cell.
MINOR = "minor"
UNITS = {"units": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}

_SHIPPED = {FIRE: Path(__file__).with_name("fire.yaml")}
_TABLE_KEYS = ("record", "unit", "decimal", "date_order", "skip", "columns", "codes", "constants", "others")
_FILE_KEYS = ("format", "standard", "encoding", "sheet", "rates", "converted", "tables")

Condition = dict[str, list[str]]  # every column named has one of its values


@dataclass(frozen=True)
class Choice:
    """One source of a column's cells. A cell comes from the first choice that applies and is not empty."""

    column: str | None = None
    value: str | None = None
    when: Condition = field(default_factory=dict)
    sign: str | None = None
    is_percent: bool = False


@dataclass(frozen=True)
class TableMapping:
    name: str = "*"
    record: str | None = None
    options: Options = field(default_factory=Options)
    unit: float | str | None = None
    skip: tuple[Condition, ...] = ()
    columns: dict[str, list[Choice]] = field(default_factory=dict)
    codes: dict[str, dict[str, str]] = field(default_factory=dict)
    keeps_others: bool = True

    @property
    def sources(self) -> list[str]:
        choices = [choice for some in self.columns.values() for choice in some]
        conditions = [*self.skip, *(choice.when for choice in choices)]
        named = [choice.column for choice in choices if choice.column]
        return list(dict.fromkeys([*named, *(name for condition in conditions for name in condition)]))


@dataclass(frozen=True)
class MappingFile:
    name: str
    path: Path
    is_fire: bool
    common: TableMapping
    tables: tuple[TableMapping, ...]

    def tables_for(self, titles: tuple[str, ...]) -> list[TableMapping]:
        matching = [t for t in self.tables if any(fnmatchcase(fold(title), t.name) for title in titles)]
        return matching or ([] if self.is_fire else [self.common])


def read_mapping(source: FilePath) -> MappingFile:
    path = _SHIPPED.get(str(source), Path(source))
    document = YamlFile(path, "mapping", Message("begin it with `format: {}`, then `columns:`", FORMAT))
    keys = document.mapping(document.root, "a mapping", (*_FILE_KEYS, *_TABLE_KEYS), ("format",))
    if "format" in keys and (number := document.scalar(keys["format"], "format")) != str(FORMAT):
        remedy = Message("this version reads format {}", FORMAT)
        message = Message("a mapping of format {} cannot be read", number)
        document.fault("format", message, keys["format"], remedy)
        document.raise_faults()
    common, tables = _table(document, keys, TableMapping()), []
    for node in document.items(keys["tables"]) if "tables" in keys else ():
        own = document.mapping(node, "each of tables", ("name", *_TABLE_KEYS), ("name",))
        name = fold(document.scalar(own["name"], "name")) if "name" in own else ""
        tables.append(_table(document, own, replace(common, name=name)))
    is_fire = "standard" in keys and document.option(keys["standard"], "standard", (FIRE,)) == FIRE
    document.raise_faults()
    return MappingFile(str(source), path, is_fire, common, tuple(tables))


def _table(document: YamlFile, keys: dict[str, yaml.Node], base: TableMapping) -> TableMapping:
    def entries(key: str) -> dict[str, yaml.Node]:
        return _by_column(document, keys[key], key) if key in keys else {}

    columns = {
        name: [_choice(document, each) for each in document.items(node)]
        for name, node in entries("columns").items()
    }
    for name, node in entries("constants").items():
        if name in columns:
            document.fault("duplicate", Message("{} is both a column and a constant", name), node, "keep one")
        columns[name] = [Choice(value=document.scalar(node, name))]
    codes = {
        name: {tidy(code): _text(document, value) for code, value in document.mapping(node, name).items()}
        for name, node in entries("codes").items()
    }
    skip = [_condition(document, node) for node in document.items(keys["skip"])] if "skip" in keys else []
    others = document.option(keys["others"], "others", ("read", "ignored")) if "others" in keys else None
    return TableMapping(
        base.name,
        document.scalar(keys["record"], "record") if "record" in keys else base.record,
        options_from(document, keys).over(base.options),
        _unit(document, keys["unit"]) if "unit" in keys else base.unit,
        (*base.skip, *skip),
        base.columns | columns,
        base.codes | codes,
        base.keeps_others if others is None else others == "read",
    )


def _by_column(document: YamlFile, node: yaml.Node, what: str) -> dict[str, yaml.Node]:
    found: dict[str, yaml.Node] = {}
    for name, value in document.mapping(node, what).items():
        if fold(name) in found:
            document.fault("duplicate", Message("`{}` is given twice", name), value, "keep one")
        found[fold(name)] = value
    return found


def _choice(document: YamlFile, node: yaml.Node) -> Choice:
    if not isinstance(node, yaml.MappingNode):
        return Choice(fold(document.scalar(node, "a column's name")))
    keys = document.mapping(node, "a column's source", ("column", "value", "when", "sign", "unit"))
    if ("column" in keys) == ("value" in keys):
        message = "a column's source needs either `column` or `value`"
        document.fault("syntax", message, node, "give one of them")
    return Choice(
        fold(document.scalar(keys["column"], "column")) if "column" in keys else None,
        _text(document, keys["value"]) if "value" in keys else None,
        _condition(document, keys["when"]) if "when" in keys else {},
        document.option(keys["sign"], "sign", ("absolute", "reversed")) if "sign" in keys else None,
        "unit" in keys and document.option(keys["unit"], "a column's unit", ("percent",)) == "percent",
    )


def _condition(document: YamlFile, node: yaml.Node) -> Condition:
    if not (columns := _by_column(document, node, "a condition")):
        document.fault("syntax", "a condition names no column", node, "write it as {STATUS: closed}")
    return {
        name: [fold(_text(document, each)) for each in document.items(values)]
        for name, values in columns.items()
    }


def _text(document: YamlFile, node: yaml.Node) -> str:
    return "" if node.value == "" else document.scalar(node, "this")


def _unit(document: YamlFile, node: yaml.Node) -> float | str:
    text = document.scalar(node, "unit").lower()
    if text == MINOR:
        return MINOR
    unit = UNITS.get(text) or float(as_number(text) or 0)
    if text and not 1e-12 <= unit <= 1e15:
        remedy = Message("write {}", listing([*UNITS, MINOR, "a number such as 10000"], "or"))
        document.fault("unknown-name", Message("unit cannot be `{}`", text), node, remedy)
    return unit
