"""Warnings that only the data as a whole can draw: something counted twice, or not at all."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from basel_dsl.data.columns.duplicates import Hashes, Ids, duplicate_warning
from basel_dsl.data.reporting_dates import OTHER_DATE, on_date
from basel_dsl.data.return_forms import is_form
from basel_dsl.data.returns import Return
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.classification.classifier import BatchClassifier, ids_of
from basel_dsl.evaluation.classification.reconciliation import Account
from basel_dsl.evaluation.classification.sources import DataSource
from basel_dsl.support.errors import Diagnostic, make_warning
from basel_dsl.support.messages import Message, counted


def duplicates(ids: Ids, sources: list[DataSource], classifier: BatchClassifier) -> Iterator[Diagnostic]:
    """Reports ids that repeat. Only hashes were kept, so the data is read again to say where one is."""

    def batches(record: str) -> Iterator[tuple[Sheet, Hashes]]:
        for sheet in (sheet for sheet, kind, _ in sources if kind == record and "id" in sheet.columns):
            for batch in sheet.batches():
                data = classifier.read(record, on_date(batch, classifier.edition.day))
                if len(data.records) and (hashes := ids_of(data)) is not None:
                    yield data.sheet, hashes

    for record, count, example in ids.repeated():
        yield duplicate_warning(count, example, batches(record))


def copies(sources: Iterable[DataSource]) -> Iterator[Diagnostic]:
    """Files that differ only in their names. A mapping or a folder's name may tell such files apart."""
    first: dict[tuple[str, str | None], str] = {}
    for sheet, record, _ in sources:
        if not (file := sheet.origin.file) or sheet.origin.options.mapping or "=" in file.name:
            continue
        if (other := first.setdefault((file.sha256, record), file.name)) != file.name:
            message = Message("{} is a copy of {}, and both are counted", file.name, other)
            yield make_warning("duplicate", message)


def namesakes(banks: Iterable[str]) -> Iterator[Diagnostic]:
    first: dict[str, str] = {}
    for bank in banks:
        if (other := first.setdefault(re.sub(r"[\s_]|\.0$", "", bank.casefold()), bank)) != bank:
            message = Message("`{}` and `{}` are taken for two banks", other, bank)
            yield make_warning("duplicate", message, remedy="if they are one, spell it one way")


def unnamed_returns(returns: Iterable[Return]) -> Iterator[Diagnostic]:
    """Returns that name no bank are all one bank's. Two whole forms are far more likely two banks'."""
    first: dict[str, Sheet] = {}
    for given in (given for given in returns if "bank" not in given.sheet.columns):
        lines = [given.names[at] for at in np.unique(given.name)]
        if shared := next((line for line in lines if line in first), None):
            message = Message(
                "{} and {} name no bank, and both give {}", first[shared].name, given.sheet.name, shared
            )
            remedy = "put each bank's name in place of the heading `amount`, or add a column `bank`"
            if is_form(given.sheet) and is_form(first[shared]):
                yield Diagnostic("duplicate", message, remedy=remedy)
            else:
                yield make_warning("duplicate", Message("{}; they are added", message), remedy=remedy)
        first |= dict.fromkeys(lines, given.sheet)


def untaken(sources: list[DataSource], accounts: list[Account]) -> Iterator[Diagnostic]:
    for (sheet, record, _), account in zip(sources, accounts, strict=True):
        if record and (count := account.out_of_scope.records):
            message = Message("no table takes {} of {}", counted(count, "record"), sheet.name)
            yield make_warning("out-of-scope", message, account.first_out_of_scope)


def undated(sources: list[DataSource], accounts: list[Account]) -> Iterator[Diagnostic]:
    """Tables that hold only other dates, unless another of their kind has this one."""
    found = list(zip(sources, accounts, strict=True))
    dated = {source.record for source, account in found if account.read.records}
    for (sheet, record, _), account in found:
        if record not in dated and account.left_out[OTHER_DATE]:
            yield make_warning("no-data", Message("{} has no rows for this reporting date", sheet.name))
