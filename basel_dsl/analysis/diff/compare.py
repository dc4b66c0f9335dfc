"""Compares two rulebooks, or one on two dates, by meaning."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from basel_dsl.analysis.diff.changes import Change, list_changes
from basel_dsl.analysis.diff.pairing import Pairing
from basel_dsl.analysis.diff.status import Statuses
from basel_dsl.analysis.documents import Analysis, Document
from basel_dsl.analysis.inspection.dependencies import under_values
from basel_dsl.analysis.inspection.snapshot import Snapshot
from basel_dsl.evaluation import provenance
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking import checker
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.version import JSON_FORMAT, __version__

if TYPE_CHECKING:
    import polars as pl

FEW_VALUES = 12  # up to this many are all studied; of more, those that have a requirement


class Diff(Analysis):
    """The changes from `old_edition` to `edition`, and with data their effects."""

    def __init__(
        self, old: Edition, new: Edition, document: Document, warnings: Iterable[Diagnostic]
    ) -> None:
        super().__init__(new, document, warnings)
        self.old_edition = old

    def to_polars(self) -> pl.DataFrame:
        """A row for each change. With data, a row for each bank, value and step from old to new."""
        import polars as pl

        document = self._document
        if not document["banks"]:
            keys = ("kind", "action", "old_text", "new_text", "status", "direction", "reason", "cite", "file")
            rows = [(name, *(change[key] for key in keys)) for name, change in document["changes"].items()]
            return pl.DataFrame(rows, dict.fromkeys(("change", *keys), pl.String), orient="row")
        causes = {name: each for name, each in document["changes"].items() if each["relevant"]} | document[
            "joint"
        ]
        rows = []
        for bank, found in document["banks"].items():
            for value in document["values"]:
                rows.append((bank, value, "old", None, found[value]["old"]))
                rows += [
                    (bank, value, "change", n, c["impact"][bank][value])
                    for n, c in causes.items()
                    if c["impact"]
                ]
                rows += [(bank, value, step, None, found[value][step]) for step in ("interaction", "new")]
        schema = dict.fromkeys(("bank", "value", "step", "change"), pl.String)
        return pl.DataFrame(rows, {**schema, "figure": pl.Float64}, orient="row")


def diff(old: Edition, new: Edition, data: Any, only: Iterable[str] | None, each: bool) -> Diff:
    old, new = _sharing_names(old, new), _sharing_names(new, old)
    named = make_plan(old, only).named
    chosen = None if named is None else list(named)
    values = _studied(old, new, chosen)
    pairing = Pairing(Snapshot(old, old.day != new.day), Snapshot(new, old.day != new.day))
    changes = list_changes(pairing)
    if data is None:
        relevant = changes if chosen is None else _relevant(changes, old, new, values)
        return Diff(old, new, _document(pairing, changes, relevant, values), provenance.rule_warnings(new))

    from basel_dsl.analysis.diff.outcomes import ImpactStudy

    study = ImpactStudy(pairing, data, chosen)
    values = study.available(values)
    relevant = _relevant(changes, old, new, values)
    document = study.complete(_document(pairing, changes, relevant, values), relevant, values, each)
    return Diff(old, new, document, study.warnings(relevant))


def _sharing_names(edition: Edition, other: Edition) -> Edition:
    book = checker.sharing_names(edition.book, other.book)
    return edition if book is edition.book else edition.changed(book=book)


def _studied(old: Edition, new: Edition, only: list[str] | None) -> list[str]:
    olds, news = make_plan(old, only).values, make_plan(new, only).values
    shared = [name for name in olds if name in news]
    limited = {
        requirement.subject.name for edition in (old, new) for requirement in edition.book.requirements
    }
    headline = [name for name in shared if name in limited] if len(shared) > FEW_VALUES else []
    return only or headline or shared


def _relevant(changes: list[Change], old: Edition, new: Edition, values: list[str]) -> list[Change]:
    beneath = under_values(old, values, with_requirements=True) | under_values(
        new, values, with_requirements=True
    )
    return [change for change in changes if change.key in beneath]


def _document(pairing: Pairing, changes: list[Change], relevant: list[Change], values: list[str]) -> Document:
    old, new, statuses = pairing.old.edition, pairing.new.edition, Statuses(pairing)
    known, bearing = new.book.figures, set(relevant)
    return {
        "format": JSON_FORMAT,
        "version": __version__,
        **{
            side: provenance.identity(e) | {"date": e.day.isoformat()}
            for side, e in (("old", old), ("new", new))
        },
        "date": old.day.isoformat(),
        "inputs": [],
        "deviations": provenance.deviations(new),
        "unchecked": [],
        "values": {name: known[name].type.kind for name in values},
        "changes": {
            change.name: _described(change) | statuses.of(change) | _unmeasured(change in bearing)
            for change in changes
        },
        **{"joint": {}, "banks": {}, "total": {}, "breaches": {"new": [], "cleared": []}},
    }


def _described(change: Change) -> Document:
    old, new = change.old, change.new
    return {
        **{"kind": change.kind, "action": change.action},
        **{"old": old and old.value, "new": new and new.value},
        **{"old_text": old and old.text, "new_text": new and new.text},
    }


def _unmeasured(is_relevant: bool) -> Document:
    return {"relevant": is_relevant, "impact": None, "joint": None}
