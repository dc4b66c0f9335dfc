"""Opens whatever is given as data: files of any form, folders, pipes and tables in memory."""

import codecs
import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from basel_dsl.data.columns.currencies import read_rates
from basel_dsl.data.currency_codes import Rates
from basel_dsl.data.files import DataFile, from_stream, open_file
from basel_dsl.data.formats import fire, frames, json_files
from basel_dsl.data.formats.delimited import open_delimited
from basel_dsl.data.mapped import apply_table
from basel_dsl.data.mapping import FIRE, Choice, MappingFile, TableMapping, read_mapping
from basel_dsl.data.normalising import fold
from basel_dsl.data.options import FilePath, Input, Options, how_to_set
from basel_dsl.data.sheet import Origin, Sheet
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning, refusal
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.text_files import marked_encoding

ABOUT = "about"  # the sheet of a blank return that holds its instructions
_DATA_FILE = re.compile(r"(?i)(.*)\.(?:csv|tsv|tab|xlsx|xlsm|parquet|pq|json|jsonl|ndjson)(?:\.gz)?")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def open_sheet(source: Any, name: str = "the table", known: Collection[str] = ()) -> Sheet:
    """The one table that `source` holds. `known` are names that help to find its header."""
    opener = Opener(known)
    opener.add(source, name)
    sheets = opener.finish()
    if len(sheets) != 1:
        message = Message(
            "one table is needed, but there are {}", listing([sheet.name for sheet in sheets]) or "none"
        )
        remedy = Message("name one file, or {}", how_to_set("sheet", "NAME"))
        raise DataError.of("file", message, remedy=remedy)
    sheets[0].remarks += opener.warnings
    return sheets[0]


class Opener:
    """Opens the sources of one run. Faults gather, so that `finish` reports those of every file."""

    def __init__(self, known: Collection[str] = ()) -> None:
        self.warnings: list[Diagnostic] = []
        self._known = set(known)
        self._sheets: list[Sheet] = []
        self._faults: list[Diagnostic] = []
        self._paths: dict[str, set[str]] = {}  # with the sheets that are named in each
        self._companions: set[str] = set()
        self._outputs: set[FilePath] = set()
        self._fire: list[fire.FireRecords] = []  # a record may refer to one in a later file

    def add(self, source: Any, name: str, record: str | None = None, options: Options | None = None) -> None:
        options = options or Options()
        if isinstance(source, Input):
            self.add(source.source, name, record, source.options.over(options))
        elif isinstance(source, Mapping) and any(map(_is_cells, source.values())):
            message = "a dictionary of cells cannot be read as data; make a DataFrame of it"
            self._faults.append(Diagnostic("file", message, remedy=frames.KINDS_OF_DATA))
        elif isinstance(source, Mapping):
            for key, each in source.items():
                self.add(each, f"the table {key}", str(key), options)
        elif isinstance(source, list | tuple):
            for number, each in enumerate(source, 1):
                self.add(each, f"{name} {number}" if len(source) > 1 else name, record, options)
        else:
            try:
                self._open(source, name, *_prepare(options, record))
            except DataError as error:
                self._faults.extend(error.diagnostics)

    def finish(self) -> list[Sheet]:
        read = self._paths.keys() | self._companions
        if overwritten := [path for path in self._outputs if os.path.realpath(path) in read]:
            message = Message("{} is one of the inputs", overwritten[0])
            raise refusal(message, "write the faulty rows to another file")
        if self._faults:
            raise DataError(*dict.fromkeys(self._faults))
        return [*self._sheets, *fire.open_records(self._fire, self.warnings)]

    def _open(self, source: Any, name: str, origin: Origin, mapping: MappingFile | None) -> None:
        self._companions |= {os.path.realpath(file.name) for file in origin.companions}
        self._outputs |= {origin.options.faulty_rows} if origin.options.faulty_rows else set()
        if isinstance(source, str | os.PathLike):
            self._open_path(Path(source), origin, mapping)
        elif hasattr(source, "read") and not hasattr(source, "columns") and not hasattr(source, "schema"):
            self._open_file(from_stream(name, source), origin, mapping, {})
        else:
            origin = replace(origin, titles=(origin.record,) if origin.record else ())
            self._keep(frames.open_table(source, name, origin), mapping, {})

    def _open_path(self, path: Path, origin: Origin, mapping: MappingFile | None) -> None:
        is_folder = os.path.isdir(path)
        files = list(self._walk(path, origin.options, {})) if is_folder else [(path, {})]
        if not files:
            remedy = "put CSV, TSV, xlsx, Parquet or JSON files in it"
            raise DataError.of("file", Message("the folder {} holds no data", path), remedy=remedy)
        for each, constants in files:
            titles = (
                re.sub(r"(?i)\.\w+(\.gz)?$", "", each.name),
                each.name,
                *([path.resolve().name] if is_folder else ()),
            )
            try:
                file = open_file(each)
                self._refuse_repeat(each, origin.options)
                self._open_file(file, replace(origin, titles=titles), mapping, constants)
            except DataError as error:
                self._faults.extend(error.diagnostics)

    def _walk(
        self, folder: Path, options: Options, constants: dict[str, str]
    ) -> Iterator[tuple[Path, dict[str, str]]]:
        """A folder's files. Only a subfolder such as bank=A is entered: another might hold old copies."""
        named = (options.mapping, options.rates, options.faulty_rows)
        not_data = {Path(path).resolve() for path in named if isinstance(path, str | os.PathLike)}
        unread = []
        try:
            entries = sorted(folder.iterdir())
        except OSError as cause:
            raise DataError.of("file", Message("{} cannot be read: {}", folder, cause.strerror)) from None
        for path in entries:
            key, _, value = path.name.partition("=")
            if path.name.startswith((".", "~$", "_SUCCESS")) or path.resolve() in not_data:
                continue
            if value and path.is_dir() and key not in constants:
                value = "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
                yield from self._walk(path, options, constants | {key: value})
            elif _DATA_FILE.fullmatch(path.name) and not path.is_dir():
                yield path, constants
            elif path.suffix.lower() not in (".yaml", ".yml", ".basel", ".md"):
                unread.append(path.name)
        if unread:
            message = Message("in {}, nothing is read from {}", folder, listing(unread))
            self.warnings.append(make_warning("file", message, remedy="name any that is data"))

    def _refuse_repeat(self, path: Path, options: Options) -> None:
        """Refuses a file that is given twice. One workbook may be named once for each of its sheets."""
        named, sheet = self._paths.setdefault(os.path.realpath(path), set()), fold(options.sheet or "")
        if named and (not sheet or named & {sheet, ""}):
            message = Message("{} is given twice, so it would count twice", path.name)
            raise refusal(message, "name it once")
        named.add(sheet)

    def _open_file(
        self, file: DataFile, origin: Origin, mapping: MappingFile | None, constants: dict[str, str]
    ) -> None:
        """What a file holds decides how it is read, whatever its name ends in."""
        origin = replace(origin, file=file)
        file.begin_hashing()
        if file.start.startswith(b"PAR1"):
            sheets = [frames.open_parquet(file, origin)]
        elif file.start.startswith(b"PK\x03\x04"):
            sheets = self._open_workbook(file, origin, mapping)
        elif file.start.startswith(_OLD_OFFICE):
            message = Message("{} is an old .xls workbook, or one that is locked with a password", file.name)
            raise DataError.of("file", message, Place(file.name), "save it as xlsx, with no password")
        elif _is_json(file):
            sheets = self._open_json(file, origin, mapping)
        else:
            sheets = [open_delimited(file, origin, self._headers(mapping))]
        for sheet in sheets:
            self._keep(sheet, mapping, constants)

    def _open_workbook(self, file: DataFile, origin: Origin, mapping: MappingFile | None) -> list[Sheet]:
        from basel_dsl.data.formats.workbooks import open_workbook

        sheets, warnings = open_workbook(file, origin, self._headers(mapping))
        self.warnings += warnings
        tables = [sheet for sheet in sheets if sheet.origin.titles[0].casefold() != ABOUT]
        return tables or sheets

    def _open_json(self, file: DataFile, origin: Origin, mapping: MappingFile | None) -> list[Sheet]:
        lists = json_files.record_lists(file.name, json_files.parse(file, origin.options.encoding))
        if mapping.is_fire if mapping else fire.is_fire(lists):
            mapping = mapping or read_mapping(FIRE)
            self._fire += fire.by_type(lists, origin, mapping)
            return []
        return [
            frames.from_frame(
                f"{file.name} ({title})" if len(lists) > 1 else file.name,
                json_files.as_frame(file.name, records),
                replace(origin, titles=(title, *origin.titles), is_one_of_many=len(lists) > 1),
            )
            for title, records in lists.items()
        ]

    def _headers(self, mapping: MappingFile | None) -> set[str]:
        tables = (mapping.common, *mapping.tables) if mapping else ()
        return self._known.union(*(table.sources for table in tables))

    def _keep(self, sheet: Sheet, mapping: MappingFile | None, constants: dict[str, str]) -> None:
        if absent := {
            k.casefold(): [Choice(value=v)] for k, v in constants.items() if k.casefold() not in sheet.columns
        }:
            sheet = apply_table(sheet, TableMapping(columns=absent), None)
        if mapping is None or mapping.is_fire:
            self._sheets.append(sheet)
            return
        for table in mapping.tables_for(sheet.origin.titles):
            if sheet.origin.is_one_of_many and table.sources and not set(table.sources) & set(sheet.columns):
                message = Message(
                    "{} is not read, since it has none of the columns of {}", sheet.name, mapping.name
                )
                self.warnings.append(make_warning("layout", message))
            else:
                self._sheets.append(apply_table(sheet, table, mapping.name))


def _is_cells(value: Any) -> bool:
    """Whether it is a number or a column of them, where a table was expected."""
    return any(isinstance(each, Number) for each in (value if isinstance(value, list) else [value]))


def _prepare(options: Options, record: str | None) -> tuple[Origin, MappingFile | None]:
    mapping = None if options.mapping is None else read_mapping(options.mapping)
    companions = [DataFile(mapping.name, mapping.path)] if mapping else []
    if mapping:
        # What a mapping says of numbers and dates may differ by table, so it is applied with the table.
        options = options.over(replace(mapping.common.options, decimal=None, date_order=None))
    rates: Rates | None = None
    if options.rates is not None and not options.converted:
        sheet = _rates_sheet(options)
        rates = read_rates(sheet)
        companions += [sheet.origin.file] if sheet.origin.file else []
    return Origin(options, record=record, rates=rates, companions=tuple(companions)), mapping


def _rates_sheet(options: Options) -> Sheet:
    source = options.rates
    if isinstance(source, Mapping):
        source = pl.DataFrame({"currency": list(map(str, source)), "rate": list(map(str, source.values()))})
    return open_sheet(source, "the table of rates", ("currency", "rate"))


def _is_json(file: DataFile) -> bool:
    start = codecs.decode(file.start, marked_encoding(file.start) or "utf-8", "ignore").lstrip()
    is_named = re.search(r"(?i)\.(?:json|jsonl|ndjson)(?:\.gz)?$", file.name)
    return bool(is_named or re.match(r'\{\s*"|\[\s*[{\]]', start))
