"""The views of `basel sensitivity`: derivatives, a sweep and breach points."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import NUMBER, RATE, Type
from basel_dsl.reports.content import Block, Cell, Figure, Fold, Row, Table, Tone, Word
from basel_dsl.reports.views import standing
from basel_dsl.reports.views.base import View
from basel_dsl.reports.views.detail import MOST_IN_DETAIL, DetailedView
from basel_dsl.reports.wording import ENGLISH
from basel_dsl.support.messages import listing

if TYPE_CHECKING:
    from basel_dsl.analysis.sensitivity.derivatives import Sensitivity
    from basel_dsl.analysis.sensitivity.sweeps import BreachPoints, Sweep

R = TypeVar("R", "Sensitivity", "Sweep", "BreachPoints")


class _ValueView(View[R]):
    """Of a study of one value."""

    def books(self) -> list[Book]:
        return [self.result.edition.book]

    @property
    def _kind(self) -> Type:
        return self.result.edition.book.figures[self.document["value"]].type

    def _kind_of(self, setting: Document) -> Type:
        return self.result.edition.book.settings[setting["name"]].type

    def _labels(self, setting: Document) -> dict[str, str]:
        return {"value": self.say.label(self.document["value"]), "name": self.say.label(setting["name"])}

    def _as_it_stands(self, setting: Document) -> str:
        say, name, now = self.say, setting["name"], setting["current"]
        now = self._kind_of(setting).show(now) if isinstance(now, float | bool) else now
        said = (
            say("{name} is now {now}.", name=name, now=now)
            if now
            else say("{name} has no fixed value.", name=name)
        )
        return f"{said} {say('Allowed: {range}.', range=setting['allowed'])}" if setting["allowed"] else said


class SensitivityView(_ValueView["Sensitivity"], DetailedView["Sensitivity"]):
    def __init__(self, result: Sensitivity, language: str = ENGLISH, top: int = 0) -> None:
        """Each table is cut to its `top` rows. With 0 it has all, and empty lines too."""
        super().__init__(result, language)
        self._top = top

    def headline(self) -> Word:
        return Word(self.say("Derivatives of {value}", value=self.say.label(self.document["value"])))

    def every_bank(self) -> dict[str, Document]:
        banks: dict[str, Document] = self.document["banks"]
        return banks

    def foremost(self) -> list[str]:
        """Derivatives come without verdicts, so the order of the data decides."""
        return list(self.every_bank())

    def why_these(self) -> str:
        return self.say("The first {count} are shown.", count=MOST_IN_DETAIL)

    def findings(self) -> list[Block]:
        say, by_reason = self.say, dict[str, list[str]]()
        for name, reason in self.document["not_differentiated"].items():
            by_reason.setdefault(reason, []).append(name)
        rows = [Row([say.message(reason), listing(names, most=6)]) for reason, names in by_reason.items()]
        title = say("These have no derivative; --sweep tries them")
        others = Table(title, say.each("Reason", "Name"), rows, tab=say("No derivative"))
        folds = [self._bank(bank, self.every_bank()[bank]) for bank in self.detailed]
        return [*([self._outcomes()] if self.has_many_banks else []), *folds, *self.left_out(), others]

    def _outcomes(self) -> Table:
        say, name = self.say, self.document["value"]
        rows = [
            Row([bank, Figure(found["value"], self._kind, note=found["reason"] or "")])
            for bank, found in self.every_bank().items()
        ]
        return Table("", [say("Bank"), say.label(name)], rows, tab=name)

    def _bank(self, bank: str, found: Document) -> Block:
        say, value, settings = self.say, self.document["value"], self.result.edition.book.settings
        if found["value"] is None:
            return standing.stated(bank, value, None, found["reason"], say)
        factors = [
            Row([name, _slope(slope), self._effect(slope / 100) if settings[name].type == RATE else ""])
            for name, slope in found["factors"].items()
            if slope
        ]
        # Amounts are ranked by the effect of 1% more, since many lines share one derivative.
        held = {name: found["held"].get(name, 0) for name, slope in found["amounts"].items() if slope}
        effects = {name: found["amounts"][name] * amount / 100 + 0.0 for name, amount in held.items()}
        sizes = {name: Figure(amount, NUMBER, text=f"{amount:,.10g}") for name, amount in held.items()}
        amounts = [
            Row([n, sizes[n], _slope(found["amounts"][n]), self._effect(e)])
            for n, e in sorted(effects.items(), key=lambda pair: -abs(pair[1]))
            if e or not self._top
        ]
        tables = [
            Table("", say.each("Factor or parameter", "Derivative", "For +1 point"), factors),
            Table("", say.each("Line or input", "Amount", "Derivative", "For +1%"), amounts),
        ]
        rest = say("{count} more have an effect: --top 0 lists them all.", count="{}")
        title = standing.stated(bank, value, say.text(Figure(found["value"], self._kind)), "", say)
        shown = [table.first(self._top or len(table.rows), rest) for table in tables]
        return Fold(title, shown, self.is_unfolded(bank))

    def _effect(self, change: float) -> Figure:
        text = f"{change:+,.4%}" if self._kind == RATE else f"{change:+,.2f}"
        return Figure(change, self._kind, signed=True, text=text)


class SweepView(_ValueView["Sweep"]):
    def headline(self) -> Word:
        return Word(self.say("{value} as {name} moves", **self._labels(self.document["sweep"])))

    def kinds(self) -> dict[str, Type]:
        return {"setting": self._kind_of(self.document["sweep"]), "value": self._kind}

    def findings(self) -> list[Block]:
        say, sweep = self.say, self.document["sweep"]

        def cell(found: Document, at: int) -> Figure:
            limits = [found["limits"][name][at] for name, met in found["met"].items() if met[at] is False]
            tone: Tone = "breach" if limits else ""
            return Figure(found["values"][at], self._kind, tone, limit=next(iter(limits), None))

        points = [point["text"] + "*" * (not point["allowed"]) for point in sweep["points"]]
        banks = self.document["banks"].items()
        rows = [Row([bank, *(cell(found, at) for at in range(len(points)))]) for bank, found in banks]
        notes = [f"{self._as_it_stands(sweep)} {say('▼ is a breach; * would be a deviation.')}"]
        if sweep["reclassified"]:
            notes += [
                say("It is fixed when the rules are compiled, so the data was evaluated anew at each value.")
            ]
        return [Table("", [say("Bank"), *points], rows, notes, tab=self.document["value"])]


class BreachView(_ValueView["BreachPoints"]):
    def headline(self) -> Word:
        return Word(
            self.say("Breach points of {value}, as {name} moves", **self._labels(self.document["breach"]))
        )

    def kinds(self) -> dict[str, Type]:
        return {"at": self._kind_of(self.document["breach"])}

    def findings(self) -> list[Block]:
        say, about = self.say, self.document["breach"]
        rows = [
            Row([bank, name, *self._cells(point)])
            for bank, found in self.document["banks"].items()
            for name, point in found["requirements"].items()
        ]
        headers = [say("Bank"), say("Requirement"), say("Value"), say("Limit"), say("Verdict"), about["name"]]
        return [
            Table("", [*headers, say("Kind")], rows, [self._as_it_stands(about)], tab=self.document["value"])
        ]

    def _cells(self, point: Document) -> list[Cell]:
        value = Figure(point["value"], self._kind)
        value = replace(value, tone="breach", limit=point["limit"]) if point["met"] is False else value
        status = self.say.message({True: "discretion", False: "deviation", None: ""}[point["allowed"]])
        verdict = standing.verdict(point["met"], self.say)
        return [value, Figure(point["limit"], self._kind), verdict, self._outcome(point), status]

    def _outcome(self, point: Document) -> str:
        say, about = self.say, self.document["breach"]
        kind, side = self._kind_of(about), point["breaches"]
        if point["at"] is None:
            ends = {"low": kind.show(about["from"]), "high": kind.show(about["to"])}
            return {
                "always": say("breaches throughout, from {low} to {high}", **ends),
                "never": say("is met throughout, from {low} to {high}", **ends),
                None: say("has no breach point from {low} to {high}", **ends),
            }[side]
        at = f"{point['at']:,.4%}" if kind == RATE else say.text(Figure(point["at"], kind))
        if point["met"] is False:
            return say("is met below {at}", at=at) if side == "above" else say("is met above {at}", at=at)
        return say("breaches above {at}", at=at) if side == "above" else say("breaches below {at}", at=at)


def _slope(slope: float) -> Figure:
    return Figure(slope, NUMBER, text=f"{slope:+.6g}")
