"""The part of a comparison that needs data: each bank before and after, and who newly breaches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from basel_dsl.analysis.diff.changes import Change
from basel_dsl.analysis.diff.hybrids import hybrid
from basel_dsl.analysis.diff.impact import Effects, Impacts
from basel_dsl.analysis.diff.pairing import Pairing
from basel_dsl.analysis.documents import Document, number
from basel_dsl.analysis.inspection.snapshot import Snapshot
from basel_dsl.data.returns import read_return
from basel_dsl.evaluation import provenance
from basel_dsl.evaluation.evaluate import evaluate
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import BaselError, DataError, Diagnostic, make_warning
from basel_dsl.support.messages import Message, listing


class ImpactStudy:
    """Evaluates both sides. The data keeps the old rulebook's date, so that only the rules differ."""

    def __init__(self, pairing: Pairing, data: Any, only: list[str] | None) -> None:
        self._pairing, old, new = pairing, pairing.old.edition, pairing.new.edition
        self._day = old.day if old.has_date else None
        on_day = new if new.day == old.day else hybrid(Pairing(pairing.new, pairing.new), (), self._day)
        self._old = _evaluated(pairing.old, old, data, only)
        reads_alike = all(each.record in (None, *new.book.records) for each in self._old.ledger.sources)
        self._new = _evaluated(pairing.new, on_day, self._old.ledger if reads_alike else data, only)
        self._only, self._impacts = only, Impacts(pairing, self._old, self._day)
        self._banks = [(bank, found, self._new.banks[bank]) for bank, found in self._old.banks.items()]

    def available(self, values: list[str]) -> list[str]:
        """Those that the data allows on both sides, for some bank."""
        found = [
            n for n in values if any(n in old["values"] and n in new["values"] for _, old, new in self._banks)
        ]
        if not found:
            message = Message("the data allows none of {} under both rulebooks", listing(values))
            raise DataError.of("no-data", message, remedy="name the values to compare, as in --only hqla")
        return found

    def complete(self, document: Document, changes: list[Change], values: list[str], each: bool) -> Document:
        """`changes` are those that the values rest on. Every other change has no effect."""
        impacts = self._impacts
        impacts.measure(changes, values, each)
        joint: Document = {
            name: {
                "changes": [change.name for change in unit],
                "impact": self._by_bank(values, effects) if effects else None,
            }
            for name, (unit, effects) in impacts.joint.items()
        }
        alone = {change.name: effects for change, effects in impacts.alone.items()}
        together = {change: name for name, unit in joint.items() for change in unit["changes"]}
        for name, change in document["changes"].items():
            change["joint"] = together.get(name)
            change["impact"] = None if name in together else self._by_bank(values, alone.get(name, {}))
        measured = [
            each["impact"] for each in (*document["changes"].values(), *joint.values()) if each["impact"]
        ]
        banks = {bank: _compared(bank, old, new, values, measured) for bank, old, new in self._banks}
        currencies = {bank: old["currency"] for bank, old, _ in self._banks}
        new_plan = make_plan(self._pairing.new.edition, self._only)
        return document | {
            "inputs": self._old.heading()["inputs"],
            "unchecked": provenance.unchecked(new_plan, self._new.batch),
            "joint": joint,
            "banks": banks,
            "total": {name: _total(banks, name, document["values"][name], currencies) for name in values},
            "breaches": {"new": list(self._breaches(False)), "cleared": list(self._breaches(True))},
        }

    def warnings(self, changes: list[Change]) -> list[Diagnostic]:
        old, new = self._old.warnings, self._new.warnings
        # A column that only the new rules read is no fault of the data.
        found = [*(each for each in old if each.code != "column" or each in new), *new]
        found += provenance.rule_warnings(self._pairing.new.edition)
        if self._returned_tables() & self._impacts.tables_moved(changes):
            message = "these rulebooks put records on different lines, which a return cannot show"
            remedy = "a return's lines are taken as they stand; only positions compare the two exactly"
            found.append(make_warning("return", message, remedy=remedy))
        return list(dict.fromkeys(found))

    def _returned_tables(self) -> set[str]:
        sheets = (source.sheet for source in self._old.ledger.sources if source.record is None)
        returns = (read_return(sheet, self._old.plan.edition) for sheet in sheets)
        return {each.names[at].partition(".")[0] for each in returns for at in set(each.name.tolist())}

    def _by_bank(self, values: list[str], effects: Effects) -> Document:
        def effect(name: str, at: int) -> float | None:
            return number(effects[name][at]) if name in effects else 0.0

        return {
            bank: {name: None if old["values"].get(name) is None else effect(name, at) for name in values}
            for at, (bank, old, _) in enumerate(self._banks)
        }

    def _breaches(self, cleared: bool) -> Iterator[Document]:
        in_force = {r.name for r in (self._new if cleared else self._old).plan.requirements}
        for bank, old, new in self._banks:
            breached, other = (old, new) if cleared else (new, old)
            for name, test in breached["requirements"].items():
                # A breach is not cleared by a verdict that the data no longer allows.
                met = other["requirements"].get(name, {}).get("met") if name in in_force else True
                if test["met"] is False and (met if cleared else met is not False):
                    before, after = (side["requirements"].get(name, {}) for side in (old, new))
                    yield {
                        **{"bank": bank, "requirement": name, "operator": test["operator"]},
                        **{"old": before.get("value"), "new": after.get("value")},
                        **{"old_limit": before.get("limit"), "new_limit": after.get("limit")},
                    }


def _evaluated(side: Snapshot, edition: Edition, data: Any, only: list[str] | None) -> Evaluation:
    try:
        return evaluate(make_plan(edition, only), data)
    except BaselError as error:
        note = Message(
            "this is under {} on {}; the data must suit both rulebooks",
            side.book.source.name,
            side.edition.day,
        )
        raise type(error)(
            *(replace(each, asides=(*each.asides, note)) for each in error.diagnostics)
        ) from None


def _compared(
    bank: str, old: Document, new: Document, studied: list[str], impacts: list[Document]
) -> Document:
    found = {}
    for name in dict.fromkeys([*studied, *(name for name in old["values"] if name in new["values"])]):
        before, after = old["values"].get(name), new["values"].get(name)
        change = None if before is None or after is None else after - before
        found[name] = {"old": before, "new": after, "change": change}
        if name in studied:
            explained = sum(impact[bank][name] or 0.0 for impact in impacts)
            is_rounding = change is not None and abs(change - explained) <= 1e-12 * max(
                abs(before), abs(after)
            )
            found[name]["interaction"] = (
                None if change is None else 0.0 if is_rounding else change - explained
            )
    return found


def _total(banks: Document, name: str, kind: str, currencies: dict[str, str | None]) -> Document:
    """The sum of an amount, or the mean of a ratio, over the banks that have it on both sides."""
    known = {bank: found[name] for bank, found in banks.items() if found[name]["change"] is not None}
    is_mixed = kind == "money" and len({currencies[bank] for bank in known} - {None}) > 1
    divisor = 1 if kind == "money" else len(known)
    figures = {
        key: sum(each[key] for each in known.values()) / divisor if known and not is_mixed else None
        for key in ("old", "new", "change")
    }
    reason = "the banks report in different currencies" if is_mixed else None
    return {**figures, "measure": "sum" if kind == "money" else "mean", "banks": len(known), "reason": reason}
