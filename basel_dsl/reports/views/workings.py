"""The view of `basel explain`: how a bank's figure was worked out, and where a record went."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import MONEY, NAMED, NUMBER, RATE, Type
from basel_dsl.reports.content import Block, Cell, Figure, Fold, Row, Table, Word
from basel_dsl.reports.views import standing
from basel_dsl.reports.views.detail import DetailedView
from basel_dsl.reports.wording import Wording

if TYPE_CHECKING:
    from basel_dsl.analysis.explain.explanation import Explanation


class ExplanationView(DetailedView["Explanation"]):
    result: Explanation

    def books(self) -> list[Book]:
        return [self.result.edition.book]

    def headline(self) -> Word:
        say, record = self.say, self.document["record"]
        if record is not None:
            return Word(say("Record {name}", name=record))
        return Word(say("How it is worked out: {value}", value=say.label(self.document["value"])))

    def kinds(self) -> dict[str, Type]:
        return {"amount": MONEY, "factor": RATE} | (
            {} if self.document["record"] is None else {"value": MONEY}
        )

    def every_bank(self) -> dict[str, Document]:
        banks: dict[str, Document] = self.document["banks"]
        return banks

    def findings(self) -> list[Block]:
        banks = self.document["banks"]
        folds = [self._bank(bank, banks[bank]) for bank in self.detailed]
        return [*([self._outcomes()] if self.has_many_banks else []), *folds, *self.left_out()]

    def _outcomes(self) -> Table:
        say, name = self.say, self.document["value"]
        kind = self.result.edition.book.figures[name].type

        def figure(bank: Document) -> Figure:
            if limits := [each["limit"] for each in bank["requirements"].values() if each["met"] is False]:
                return Figure(bank["value"], kind, "breach", limit=limits[0])
            return Figure(bank["value"], kind, note=bank["reason"] or "")

        rows = [Row([bank, figure(found)]) for bank, found in self.document["banks"].items()]
        return Table("", [say("Bank"), say.label(name)], rows, tab=name)

    def _bank(self, bank: str, found: Document) -> Fold:
        say, value, steps = self.say, self.document["value"], found["steps"]
        title, blocks = bank, list[Block]()
        if value in steps:
            text = None if found["reason"] else steps[value]["text"]
            title = standing.stated(bank, value, text, found["reason"], say)
            kind = NAMED.get(steps[value]["type"], NUMBER)
            blocks += [self._requirement(name, test, kind) for name, test in found["requirements"].items()]
            blocks += [
                Word(
                    say("Bound by {names}, in {step}", names=", ".join(b["binds"]), step=b["step"]), "notice"
                )
                for b in found["bound"]
            ]
            blocks += [*explanation(steps, value, say, set()), self._largest(steps)]
        elif found["reason"]:
            title = standing.stated(bank, value, None, found["reason"], say)
        blocks += [block for record in found["records"] for block in self._record(record)]
        return Fold(title, blocks, self.is_unfolded(bank))

    def _requirement(self, name: str, test: Document, kind: Type) -> Word:
        say, verdict = self.say, standing.verdict(test["met"], self.say)
        limit = say.text(_exact(test["limit"]) if kind == RATE else Figure(test["limit"], kind))
        at = (
            f" ({say.text(Figure(test['value'], kind, limit=test['limit']))})" if test["met"] is False else ""
        )
        text = f"{say('Requirement')} {name} {test['operator']} {limit}: {verdict.text}{at}"
        return Word("  ·  ".join(filter(None, (text, test["cite"]))), verdict.tone)

    def _largest(self, steps: Document) -> Table:
        say = self.say
        records = (each for step in steps.values() for each in step.get("largest", ()))
        shares = {(_name(each), each["line"]): each for each in records}
        has_factors = any(each["factors"] for each in shares.values())
        headers = say.each("Record", "Line", "Weighted", *["Factor or parameter"] * has_factors)
        rows = [
            Row([*key, Figure(each["weighted"], MONEY), *[_factors(each["factors"])] * has_factors])
            for key, each in shares.items()
        ]
        return Table(say("Largest records"), headers, rows)

    def _record(self, record: Document) -> Iterator[Block]:
        say = self.say
        members = say(", a group of {count} records", count=record["members"]) if record["members"] else ""
        yield Word(f"{record['record']}: {_name(record)}{members}", "strong")
        yield ", ".join(f"{name} {text}" for name, text in record["fields"].items())
        used = [
            Row(
                [
                    name,
                    say.label(name, each["label"] or ""),
                    each["text"],
                    _cited(each, say, each["standard_file"]),
                ]
            )
            for name, each in record["factors"].items()
        ]
        yield Table("", say.each("Factor or parameter", "Label", "Value", "Citation"), used, label_column=1)
        inside = [table for table in record["tables"] if table["in_scope"]]
        for table in inside:
            title = say("Table {table} ({file}:{line})", **table)
            rows = [
                Row([Word(f"✓ {row['line']}", "met"), *_product(row, say), row["cite"]])
                if row["taken"]
                else Row([f"✗ {row['line']}", "", "", "", row["reason"]])
                for row in table["rows"]
            ]
            headers = say.each("Line", "Amount", "Factor", "Weighted", "Reason")
            yield Table(title, headers, rows)
            if table["reason"]:
                yield Word(f"{title}: {say.message(table['reason'])}", "notice")
        reached = {table["table"] for table in inside}
        for table in (table for table in record["tables"] if table["table"] not in reached):
            yield Word(say("Not in {table}: {reason}", **table), "quiet")


def explanation(steps: Document, name: str, say: Wording, shown: set[str]) -> list[Table]:
    """The formulas from `name` down, then the lines. Steps in `shown` are not repeated; these join it."""
    depths, waiting = dict[str, int](), [(name, 0)]
    while waiting:
        step, depth = waiting.pop()
        if step not in depths:
            depths[step] = depth
            # What went into a figure of 0 is seldom of interest, and there is much of it.
            if step == name or (step not in shown and steps[step]["value"] != 0):
                waiting += [(other, depth + 1) for other in steps[step]["uses"][::-1]]
    lines, listed = list[Row](), set[str]()
    for step in (step for step in depths if step not in shown):
        if fresh := {n: line for n, line in steps[step].get("lines", {}).items() if n not in listed}:
            lines.append(Row([step, say.label(step, "")], "heading"))
            lines += [
                Row([n, say.label(n, ""), *_product(line, say), _cited(line, say, steps[step]["file"])])
                for n, line in fresh.items()
            ]
            listed.update(fresh)
    rows = [
        Row(_step(s, steps[s], say, s in shown and s != name), depth=depth) for s, depth in depths.items()
    ]
    shown.update(depths)
    headers = say.each("Line", "Label", "Amount", "Factor", "Weighted", "Citation")
    outline = say.each("Item", "Value", "How it is worked out", "Citation")
    return [Table("", outline, rows, is_outline=True), Table("", headers, lines, label_column=1)]


def _step(name: str, step: Document, say: Wording, is_repeat: bool) -> list[Cell]:
    kind, label = NAMED.get(step["type"]), say.label(name, step["label"] or "")
    value: Cell = Figure(step["value"], kind, text=step["text"]) if kind and kind.is_numeric else step["text"]
    if step["kind"] == "formula":
        how = [say("as above")] if is_repeat else _worked(step, "", say)
    elif step["kind"] == "total":
        how = [say("the sum of its lines")]
        for line, found in step["lines"].items():
            for role, formula in found["formulas"].items():
                part = say("Amount") if role == "default" else say("Factor")
                how += _worked(formula, f"{part} ({line}) ", say)
    elif step["kind"] == "parameter":
        how = [say("a parameter, set in {file}:{line}", **step)]
    else:
        how = [say("the bank's own figure") if step["given"] else say("not given")]
    return [f"{label} ({name})" if label else name, value, Word("\n".join(how), "quiet"), _cited(step, say)]


def _worked(formula: Document, subject: str, say: Wording) -> list[str]:
    """A formula, the same with its figures, and what each choice in it came to."""
    lines = [f"{subject}= {formula['formula']}"]
    if formula["worked"] not in (formula["formula"], formula.get("text")):
        lines.append(f"= {formula['worked']}")
    for choice in formula["choices"]:
        binds = say("{names} binds: ", names=", ".join(choice["binds"])) if choice["binds"] else ""
        lines.append(f"→ {binds}{choice['text']}")
    return lines


def _product(line: Document, say: Wording) -> list[Cell]:
    factor: Cell = say("by record") if line.get("by_record") else _exact(line["factor"])
    return [Figure(line["amount"], MONEY), factor, Figure(line["weighted"], MONEY)]


def _factors(used: Document) -> Word:
    return Word(", ".join(f"{name} {each['text']}" for name, each in used.items()), "quiet")


def _exact(rate: float | None) -> Figure:
    return Figure(rate, RATE, text=f"{(rate or 0) * 100:,.6g}%")


def _name(record: Document) -> str:
    place = f"{record['source']} row {record['row']}"
    return f"{record['id']} ({place})" if record["id"] else place


def _cited(rule: Document, say: Wording, home: str | None = None) -> Word:
    """A rule's citations, and where it was set if that is outside `home`, the file of its table."""
    place = say("set in {file}:{line}", **rule) if home not in (None, rule["file"]) else ""
    cite = "; ".join(dict.fromkeys(filter(None, (rule.get("standard_cite"), rule["cite"], place))))
    return Word(f"{cite} ({say('unchecked')})" if rule["unchecked"] else cite, "quiet")
