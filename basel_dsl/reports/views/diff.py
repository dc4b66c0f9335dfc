"""The view of `basel diff`."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import FLAG, MONEY, NAMED, NUMBER, Type
from basel_dsl.reports.content import (
    Block,
    Cell,
    Chart,
    Figure,
    Fold,
    Row,
    Section,
    Table,
    Tone,
    Word,
)
from basel_dsl.reports.views import basis, charts
from basel_dsl.reports.views.base import SIDE_BY_SIDE
from basel_dsl.reports.views.detail import MOST_IN_DETAIL, DetailedView, gap
from basel_dsl.reports.views.standing import requirement_label
from basel_dsl.reports.wording import ENGLISH, Wording
from basel_dsl.support.messages import listing

if TYPE_CHECKING:
    from basel_dsl.analysis.diff.compare import Diff

MOST_STEPS = 10  # in a waterfall; the smaller effects share one bar
FEW_BANKS = 3  # up to this many, each gets its own waterfall
ROUNDING = 1e-12
LONGEST = 240  # characters of a rule that a summary shows
_TONES: dict[str, Tone] = {"deviation": "notice", "discretion": "met"}


class DiffView(DetailedView["Diff"]):
    def __init__(self, result: Diff, language: str = ENGLISH) -> None:
        super().__init__(result, language)
        document, old, new = self.document, result.old_edition, result.edition
        self._banks: dict[str, Any] = document["banks"]
        self._kinds = {name: NAMED.get(kind, NUMBER) for name, kind in document["values"].items()}
        self._subjects = {r.name: r.subject for edition in (old, new) for r in edition.requirements}
        causes = document["changes"] | document["joint"]
        self._impacts = {name: cause["impact"] for name, cause in causes.items() if cause["impact"]}

    def books(self) -> list[Book]:
        return [self.result.old_edition.book, self.result.edition.book]

    def every_bank(self) -> dict[str, Document]:
        return self._banks

    def foremost(self) -> list[str]:
        new = self.document["breaches"]["new"]
        ranked = sorted(new, key=lambda breach: gap(breach["new"], breach["new_limit"]), reverse=True)
        return list(dict.fromkeys(breach["bank"] for breach in ranked))

    def why_these(self) -> str:
        return self.say(
            "Those with a new breach are shown, worst first, up to {count}.", count=MOST_IN_DETAIL
        )

    def title(self) -> str:
        return " → ".join(dict.fromkeys(self.document[side]["title"] for side in ("old", "new")))

    def subtitle(self) -> str:
        return " → ".join(dict.fromkeys(self.document[side]["date"] for side in ("old", "new")))

    def caveats(self) -> list[Block]:
        """The unchecked rules alone, since the changes show the deviations that are new."""
        return basis.brief_caveats(self.document | {"deviations": []}, self.say)

    def findings(self) -> list[Block]:
        say, changes = self.say, self.document["changes"]
        relevant, others = self._names(relevant=True), self._names(relevant=False)
        added = [name for name in relevant if changes[name]["status"] == "addition"]
        names = [name for name in relevant if changes[name]["status"] != "addition"]
        counts = Counter(changes[name]["status"] for name in names)
        kinds = ", ".join(f"{say.message(status)}: {count}" for status, count in counts.items())
        blocks: list[Block] = [self._changes(f"{say('Changes')} ({kinds})", names, LONGEST)]
        if added:
            blocks += [
                say("Newly defined, with no effect of their own: {names}", names=listing(added, most=30))
            ]
        if others:
            blocks += [
                say("Changed too, but with no bearing on these values: {names}", names=listing(others))
            ]
        if self._banks and self.document["old"]["date"] != self.document["new"]["date"]:
            blocks += [say("On both sides the data is taken as of {date}.", date=self.document["date"])]
        steps = [self._steps(value) for value in self._kinds if self._banks]
        moved = self._values() if self.has_many_banks else []
        return [*blocks, *self._breaches(), *moved, *steps, *self._effects_left_out(steps), self._joint()]

    def sections(self) -> list[Section]:
        say, changes = self.say, self._changes("", self._names(relevant=True))
        steps = [self._steps(value) for value in self._kinds if self._banks]
        effects = [_folded(each) for each in steps if isinstance(each, Table)]
        others = list(map(_folded, self._beside()))
        return [
            Section(say("Breaches"), self._breaches()),
            Section(say("Effects"), self._waterfalls()),
            Section(say("Changes"), [*(table for table in (changes, self._joint()) if table.rows), *others]),
            Section(say("Banks"), [*self._values(), *self._effects_left_out(steps), *effects]),
        ]

    def tables(self) -> list[Table]:
        changes = self._changes(self.say("Changes"), self._names(relevant=True))
        effects = [self._effects()] if self._banks else []
        return [*self._breaches(), changes, *self._beside(), *self._values(), *effects]

    def headline(self) -> Word:
        say, document = self.say, self.document
        changes = say("Changes: {count}.", count=len(document["changes"]))
        if not document["changes"]:
            return Word(say("The two mean the same on the dates compared; --date chooses another."))
        if not self._banks:
            return Word(changes)
        if breaching := {breach["bank"] for breach in document["breaches"]["new"]}:
            text = say(
                "Banks with a new breach: {count} of {total}.",
                count=f"{len(breaching):,}",
                total=f"{len(self._banks):,}",
            )
            return Word(f"{text} {changes}", "breach")
        return Word(f"{say('No bank has a new breach.')} {changes}", "met")

    def _effects_left_out(self, steps: Sequence[Block]) -> list[Word]:
        return self.left_out() if any(isinstance(each, Table) for each in steps) else []

    def _breaches(self) -> list[Table]:
        say = self.say

        def row(breach: dict[str, Any], is_new: bool) -> Row:
            subject = self._subjects[breach["requirement"]]
            old, old_limit, new, new_limit = (
                Figure(breach[key], subject.type) for key in ("old", "old_limit", "new", "new_limit")
            )
            if is_new:
                new = replace(new, tone="breach", limit=new_limit.value)
            else:
                old = replace(old, limit=old_limit.value)
            label = requirement_label(breach["requirement"], subject.name, say)
            return Row([breach["bank"], label, old, old_limit, new, new_limit])

        headers = say.each("Bank", "Requirement", "Old", "Old limit", "New", "New limit")
        return [
            Table(title, headers, [row(breach, key == "new") for breach in breaches])
            for key, title in (("new", say("New breaches")), ("cleared", say("Breaches that end")))
            if (breaches := self.document["breaches"][key])
        ]

    def _names(self, relevant: bool) -> list[str]:
        return [name for name, change in self.document["changes"].items() if change["relevant"] == relevant]

    def _changes(self, title: str, names: list[str], longest: int = sys.maxsize) -> Table:
        say, half = self.say, longest // 2

        def row(name: str, change: dict[str, Any]) -> Row:
            texts = [change[key] or "" for key in ("old_text", "new_text")]
            texts = [text if len(text) <= longest else f"{text[:half]} … {text[-half:]}" for text in texts]
            words = " · ".join(say.message(change[k]) for k in ("action", "status", "direction") if change[k])
            words += "*" * bool(change["direction_apart_from"])
            grounds = filter(
                None, (change["reason"], change["cite"], change["unchecked"] and say("unchecked"))
            )
            kind, reason = Word(words, _TONES.get(change["status"], "")), Word(" · ".join(grounds), "quiet")
            return Row([name, say.label(name, ""), *texts, kind, reason])

        headers = say.each("Name", "Label", "Old", "New", "Kind", "Reason")
        rows = [row(name, self.document["changes"][name]) for name in names]
        others = dict.fromkeys(
            n for name in names for n in self.document["changes"][name]["direction_apart_from"]
        )
        note = say(
            "* Apart from its effect on {names}, which can turn it round for some banks.",
            names=listing(list(others)),
        )
        return Table(title, headers, rows, [note] if others else (), label_column=1)

    def _joint(self) -> Table:
        say = self.say
        rows = [
            Row([name, listing(unit["changes"], most=6), "" if unit["impact"] else say("Interaction")])
            for name, unit in self.document["joint"].items()
            if not unit["impact"] or any(any(effects.values()) for effects in unit["impact"].values())
        ]
        headers = say.each("Name", "Changes", "Counted as")
        return Table(say("Measured together; --each tries them one by one"), headers, rows)

    def _steps(self, value: str) -> Table | str:
        """From the old value to the new one, through the effect of each change."""
        say, kind, total = self.say, self._kinds[value], self.document["total"][value]
        banks = {bank: found[value] for bank, found in self._banks.items()}
        causes = {name: {b: impact[b][value] for b in banks} for name, impact in self._impacts.items()}
        causes[say("Interaction")] = {bank: found["interaction"] for bank, found in banks.items()}
        causes = {name: effects for name, effects in causes.items() if any(effects.values())}
        if not causes and all(found["old"] == found["new"] for found in banks.values()):
            return say("{value} does not change for any bank.", value=value)

        def row(name: str, found: Document, effects: Iterable[float | None]) -> Row:
            (old, new, _), signed = _moved(found, kind), NUMBER if kind == FLAG else kind
            steps = (Figure(each, signed, signed=True) for each in (*effects, found["change"]))
            return Row([name, old, *steps, new])

        rows = [row(bank, banks[bank], (each[bank] for each in causes.values())) for bank in self.detailed]
        known = [bank for bank, found in banks.items() if found["change"] is not None]
        if len(banks) > 1 and total["change"] is not None and kind != FLAG:
            divisor = len(known) if total["measure"] == "mean" else 1
            sums = (sum(each[bank] or 0 for bank in known) / divisor for each in causes.values())
            rows.append(replace(row(self._measure(value), total, sums), style="total"))
        notes = (
            [say("There is no total: {why}.", why=say.message(total["reason"]))] if total["reason"] else []
        )
        headers = [say("Bank"), say("Old"), *causes, say("Change"), say("New")]
        table = Table(say("Effect on {value}", value=value), headers, rows, notes)
        is_wide = len(self.detailed) <= SIDE_BY_SIDE or len(headers) > len(rows)
        return table.transposed("") if rows and is_wide else table

    def _beside(self) -> list[Table]:
        table = self._changes(self.say("Changes with no bearing on these values"), self._names(False))
        return [replace(table, tab=self.say("Other changes"))] if table.rows else []

    def _values(self) -> list[Table]:
        say, tables = self.say, []
        for value, kind in self._kinds.items():
            rows = [Row([bank, *_moved(found[value], kind)]) for bank, found in self._banks.items()]
            if len(rows) > 1:
                rows.append(
                    Row([self._measure(value), *_moved(self.document["total"][value], kind)], "total")
                )
            tables.append(Table(say.label(value), say.each("Bank", "Old", "New", "Change"), rows))
        return [
            table
            for table in tables
            if any(figure.signed and figure.value != 0 for figure in table.figures())
        ]

    def _measure(self, value: str) -> str:
        return self.say("Total") if self.document["total"][value]["measure"] == "sum" else self.say("Mean")

    def _effects(self) -> Table:
        """The effect of each change alone. The last row of a bank is what they add by acting together."""
        say, kinds, rows = self.say, self._kinds, []
        for bank in self._banks:
            effects = {name: impact[bank] for name, impact in self._impacts.items()}
            effects[say("Interaction")] = {value: self._banks[bank][value]["interaction"] for value in kinds}
            rows += [
                Row([bank, name, *(Figure(each[value], kind, signed=True) for value, kind in kinds.items())])
                for name, each in effects.items()
                if any(abs(effect or 0) > ROUNDING for effect in each.values())
            ]
        return Table(
            say("Effects"), [say("Bank"), say("Change"), *map(say.label, kinds)], rows, key_columns=2
        )

    def _waterfalls(self) -> list[Block]:
        required = {subject.name for subject in self._subjects.values()} & self._kinds.keys()
        blocks: list[Block] = []
        for value in sorted(self._kinds, key=lambda value: value not in required):
            drawn = [chart for banks in self._groups(value) if (chart := self._waterfall(value, banks))]
            is_aside = drawn and required and value not in required
            blocks += [Fold(self.say.label(value), drawn)] if is_aside else drawn
        return blocks

    def _groups(self, value: str) -> list[list[str]]:
        """The banks of each waterfall."""
        if len(self._banks) <= FEW_BANKS:
            return [[bank] for bank in self._banks]
        return [] if self.document["total"][value]["reason"] else [list(self._banks)]

    def _waterfall(self, value: str, group: list[str]) -> Chart | None:
        say, kind = self.say, self._kinds[value]
        banks = [bank for bank in group if self._banks[bank][value]["change"] is not None]
        if not banks or not kind.is_numeric:
            return None
        divisor = 1 if kind == MONEY else len(banks)
        old, new = (
            sum(self._banks[bank][value][side] for bank in banks) / divisor for side in ("old", "new")
        )
        effects = {
            n: sum(impact[b][value] or 0 for b in banks) / divisor for n, impact in self._impacts.items()
        }
        ranked = sorted(effects.items(), key=lambda each: -abs(each[1]))
        steps = [(say.label(name), effect) for name, effect in ranked[:MOST_STEPS]]
        steps.append((say("Other changes"), sum(effect for _, effect in ranked[MOST_STEPS:])))
        steps.append((say("Interaction"), new - old - sum(effects.values())))
        if not (steps := [step for step in steps if abs(step[1]) > ROUNDING * max(abs(old), 1)]):
            return None
        who = (
            group[0]
            if len(group) == 1
            else f"{self._measure(value)}, {say('{count} banks', count=len(banks))}"
        )
        note = say("Each change alone, then their interaction. The axis need not start at 0.")
        return Chart(f"{say.label(value)}: {who}", _steps_chart(old, steps, new, kind, say), note)


def _folded(table: Table) -> Fold:
    return Fold(table.title, [replace(table, title="")])


def _moved(found: dict[str, Any], kind: Type) -> list[Cell]:
    note = found.get("reason") or ""
    return [Figure(found[key], kind, note=note, signed=key == "change") for key in ("old", "new", "change")]


def _steps_chart(
    old: float, steps: Sequence[tuple[str, float]], new: float, kind: Type, say: Wording
) -> charts.Spec:
    levels = [old]
    for _, effect in steps:
        levels.append(levels[-1] + effect)
    margin = (max(levels) - min(levels)) * 0.15
    floor, top = min(levels) - margin, max(levels) + margin

    def bar(start: float, end: float, colour: str, figure: Figure) -> charts.Spec:
        return {"from": start, "to": end, "colour": colour, "text": say.text(figure)}

    moves = [
        bar(level, level + effect, charts.PALETTE[effect < 0], Figure(effect, kind, signed=True))
        for level, (_, effect) in zip(levels, steps, strict=False)
    ]
    ends = [bar(floor, level, charts.QUIET, Figure(level, kind)) for level in (old, new)]
    rows = [{"at": at, **row} for at, row in enumerate([ends[0], *moves, ends[1]])]
    y, x = charts.named_rows(420), charts.amounts("from", kind, domain=[floor, top], nice=False, zero=False)
    encoding = {"y": y, "x": x, "x2": {"field": "to"}, "color": charts.as_given("colour")}
    layers = [{"mark": {"type": "bar", "height": 16}, "encoding": encoding}, charts.figures_at_right(y)]
    names = [say("Old"), *(name for name, _ in steps), say("New")]
    return charts.chart(layers, rows, charts.FULL, 22 * len(rows), names=names)
