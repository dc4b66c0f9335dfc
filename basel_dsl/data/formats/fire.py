"""Reads the FIRE data standard into flat tables. What its categories mean is in fire.yaml, not here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from basel_dsl.data.files import DataFile
from basel_dsl.data.formats import fire_deals, json_files
from basel_dsl.data.formats.json_files import Record
from basel_dsl.data.mapped import apply_table
from basel_dsl.data.mapping import MappingFile
from basel_dsl.data.normalising import fold
from basel_dsl.data.sheet import Origin, Sheet
from basel_dsl.support.errors import DataError, Diagnostic, Place, make_warning
from basel_dsl.support.messages import Message, counted, listing

# A record gains the fields of those that it refers to, as `customer.type`.
_REFERENCES = {"customer": "customer_id", "issuer": "issuer_id", "agreement": "mna_id"}
_PARTIES = ("customer", "issuer", "guarantor", "entity")
_TYPES = (
    *("derivative_cash_flow", "loan_cash_flow", "loan_transaction", "exchange_rate", "risk_rating"),
    *("account", "loan", "security", "derivative", "collateral", "agreement", "curve", "adjustment"),
    *_PARTIES,
)
_MOST_LISTED = 50  # references that lead nowhere


@dataclass(frozen=True)
class FireRecords:
    """The records of one type in one file."""

    kind: str
    records: list[Record]
    origin: Origin
    mapping: MappingFile

    @property
    def file(self) -> str:
        return self.origin.file.name if self.origin.file else ""


def _sheet(batch: FireRecords, records: list[Record], fields: list[str]) -> Sheet:
    """The records with a column for each of `fields`, so that a message can name one that they all lack."""
    frame = json_files.as_frame(batch.file, records, [each for each in fields if each != "reporter"])
    locate = partial(_locate, batch.file, batch.kind, [record.get("id") for record in records])
    return Sheet(f"{batch.file} ({batch.kind})", frame.columns, frame, batch.origin, locate=locate)


def _locate(file: str, kind: str, ids: list[object], sheet: Sheet, row: int | None, at: int | None) -> Place:
    record = kind if row is None else f"{kind} {ids[row] or row + 1}"
    return Place(file, detail=record if at is None else f"{record}, field {sheet.headers[at]}")


def is_fire(lists: dict[str, list[Record]]) -> bool:
    """Whether these are FIRE records, which have an id and a date, and no `amount` or `line`."""
    first = [records[0].keys() for records in lists.values()]
    is_own = any(keys & {"amount", "line"} for keys in first)
    return not is_own and any(keys >= {"id", "date"} for keys in first)


def by_type(lists: dict[str, list[Record]], origin: Origin, mapping: MappingFile) -> Iterator[FireRecords]:
    companions = (
        origin.companions
        if origin.options.mapping
        else (DataFile(mapping.name, mapping.path), *origin.companions)
    )
    for title, records in lists.items():
        kind = next((kind for name in (title, *origin.titles) if (kind := _kind(name))), None)
        batch = FireRecords(
            kind or "", records, replace(origin, companions=companions, is_fire=True), mapping
        )
        if kind is None:
            message = Message("{} does not say which type of FIRE record it holds", batch.file)
            remedy = 'put the type in its "name" or in the file\'s name, as in loans.json'
            raise DataError.of("file", message, Place(batch.file), remedy)
        yield batch


def open_records(found: list[FireRecords], warnings: list[Diagnostic]) -> list[Sheet]:
    dangling = _follow_references(found)
    warnings += dangling[:_MOST_LISTED]
    if len(dangling) > _MOST_LISTED:
        warnings.append(
            _warning(Message("{} lead nowhere", counted(len(dangling) - _MOST_LISTED, "more reference")))
        )
    _name_banks([record for batch in found for record in batch.records])
    owner = {id(record): batch for batch in found for record in batch.records}
    flat = fire_deals.flatten(
        [(batch.kind, record) for batch in found for record in batch.records],
        lambda record: owner[id(record)].origin,
        lambda record, message: warnings.append(_warning(message, owner[id(record)], record)),
    )
    sheets = []
    for batch in found:
        records = [row for record in batch.records for row in flat.get(id(record), [record])]
        tables = batch.mapping.tables_for((batch.kind,))
        if tables and records:
            sheets += [apply_table(_sheet(batch, records, table.sources), table, None) for table in tables]
            if lacking := [str(each.get("id")) for each in records if not each.get("currency_code")]:
                message = Message(
                    "with no currency_code, the amounts of {} are taken for hundredths", listing(lacking)
                )
                warnings.append(_warning(message, batch))
        elif not tables and batch.kind not in (*_PARTIES, *_REFERENCES):
            warnings.append(
                _warning(Message("{} makes nothing of {} records", batch.mapping.name, batch.kind), batch)
            )
    if found and not sheets:
        message = Message(
            "there are no accounts, loans, securities or derivatives in {}", listing([b.file for b in found])
        )
        raise DataError.of("no-data", message, remedy="give the files that hold them too")
    return sheets


def _kind(title: str) -> str | None:
    words = re.sub(r"[\W_]+", "_", fold(title))
    return next(
        (kind for kind in _TYPES if re.search(rf"(^|_){kind.removesuffix('y')}(y|ies|s)?(_|$)", words)), None
    )


def _follow_references(found: list[FireRecords]) -> list[Diagnostic]:
    """Joins records to those they name. Of several with one id, that of the same file and date wins."""
    index: dict[tuple[object, ...], Record] = {}
    for batch in (batch for batch in found if batch.kind in (*_PARTIES, *_REFERENCES)):
        for record in batch.records:
            for key in _keys(batch.kind, record.get("id"), record, batch):
                index.setdefault(key, record)
    dangling = []
    for batch in (batch for batch in found if batch.kind not in (*_PARTIES, *_REFERENCES)):
        for record in batch.records:
            holders = record.get("customers")
            if isinstance(holders, list) and holders and isinstance(holders[0], dict):
                record.setdefault("customer_id", holders[0].get("id"))
            for kind, field in _REFERENCES.items():
                keys = _keys(kind, record.get(field), record, batch)
                if target := next((index[key] for key in keys if key in index), None):
                    record.update({f"{kind}.{name}": value for name, value in target.items()})
                elif record.get(field):
                    message = Message("the {} {} is not in the data", kind, record[field])
                    dangling.append(_warning(message, batch, record))
    return dangling


def _keys(kind: str, name: object, record: Record, batch: FireRecords) -> list[tuple[object, ...]]:
    """What a record is found by. One party may be both a customer and an issuer, and be listed as either."""
    day, family = str(record.get("date"))[:10], "party" if kind in _PARTIES else kind
    scopes = ((batch.file, day), (day,), (batch.file,), ())
    return [(each, str(name), *scope) for each in (kind, family) for scope in scopes] if name else []


def _name_banks(records: list[Record]) -> None:
    """Few records name their bank, so the names are used only where there are several."""
    for field in ("reporting_id", "reporting_entity_name"):
        if len({str(record[field]) for record in records if record.get(field)}) > 1:
            for record in records:
                record["reporter"] = record.get(field)
            return


def _warning(message: str, batch: FireRecords | None = None, record: Record | None = None) -> Diagnostic:
    detail = batch and (f"{batch.kind} {record.get('id')}" if record else batch.kind)
    place = Place(batch.file, detail=str(detail)) if batch else None
    return make_warning("fire", message, place)
