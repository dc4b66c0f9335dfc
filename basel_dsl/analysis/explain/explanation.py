"""Explains a value, a record, or both."""

from typing import Any

import polars as pl

from basel_dsl.analysis.documents import Analysis, Document
from basel_dsl.analysis.explain.largest import Largest
from basel_dsl.analysis.explain.routes import MOST_RECORDS, Routes
from basel_dsl.analysis.explain.steps import Steps
from basel_dsl.evaluation.evaluate import evaluate
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import refusal, suggest
from basel_dsl.support.messages import Message

_COLUMNS = {
    **dict.fromkeys(("bank", "step", "name", "formula"), pl.String),
    **dict.fromkeys(("amount", "factor", "value"), pl.Float64),
    "cite": pl.String,
}


class Explanation(Analysis):
    """Each bank's steps down from a value, or the route of a record through the tables."""

    def to_polars(self) -> pl.DataFrame:
        """A row for each step of each bank, each line of a total, and each line that a record reaches."""
        rows = []
        for bank, found in self._document["banks"].items():
            for name, step in found["steps"].items():
                value = None if isinstance(step["value"], str) else step["value"]
                rows.append((bank, step["kind"], name, step.get("formula"), None, None, value, step["cite"]))
                rows += [_line(bank, "line", own, line) for own, line in step.get("lines", {}).items()]
            for table in (table for record in found["records"] for table in record["tables"]):
                rows += [_line(bank, "record", row["line"], row) for row in table["rows"] if row["taken"]]
        return pl.DataFrame(rows, _COLUMNS, orient="row")


def explain(
    edition: Edition, data: Any, value: str | None, bank: str | None, record: str | None, top: int
) -> Explanation:
    if value is None and record is None:
        raise refusal("nothing is named to explain", "name a value, such as lcr, or a record")
    if top < 0:
        raise refusal(Message("{} records cannot be listed", top), "give 0 or more")
    plan = make_plan(edition, None if value is None else [value])
    watcher = Largest(plan, bank, top) if record is None else Routes(plan, bank, str(record))
    evaluation = evaluate(plan, data, watcher)
    if bank is not None and bank not in evaluation.batch.banks:
        remedy = suggest(
            bank, evaluation.batch.banks, "`basel eval` lists them" if evaluation.batch.banks[12:] else None
        )
        raise refusal(Message("the data has no bank {}", bank), remedy)
    if isinstance(watcher, Routes):
        banks = _records(evaluation, watcher, str(record))
    else:
        banks = _values(evaluation, watcher, [bank] if bank else list(evaluation.batch.banks))
    document = evaluation.heading() | {"value": value, "record": record, "banks": banks}
    return Explanation(edition, document, evaluation.warnings)


def _values(evaluation: Evaluation, largest: Largest, banks: list[str]) -> Document:
    steps = Steps(evaluation.plan.edition, evaluation.batch, list(evaluation.plan.named or ()))
    explained = {}
    for bank in banks:
        found = steps.of_bank(evaluation.batch.banks.index(bank))
        for step in (step for step in found.values() if step["kind"] == "total"):
            step["largest"] = largest.among(bank, step["lines"])
        bound = [
            {"step": name, **choice}
            for name, step in found.items()
            for choice in step.get("choices", ())
            if choice["binds"]
        ]
        explained[bank] = _outcome(evaluation, bank) | {"bound": bound, "steps": found}
    return explained


def _records(evaluation: Evaluation, routes: Routes, name: str) -> Document:
    if not routes.found:
        remedy = "give its id, or its row in the file, as in: positions.csv row 12. A return has no records"
        raise refusal(Message("the data has no record {}", name), remedy)
    if routes.matches > MOST_RECORDS:
        message = Message("{:,} records are called {}", routes.matches, name)
        raise refusal(message, "name the bank, or the record's row")
    rows = [(bank, row) for bank, route in routes.found for table in route["tables"] for row in table["rows"]]
    lines = list(dict.fromkeys(row["line"] for _, row in rows if row["taken"]))
    steps = Steps(evaluation.plan.edition, evaluation.batch, lines)
    for bank, row in rows:
        row["factor"] = None
        if row["taken"]:
            row |= _weighed(row, steps.line(row["line"], evaluation.batch.banks.index(bank)))
    explained = {bank: _outcome(evaluation, bank) for bank, _ in routes.found}
    for bank, route in routes.found:
        for table in (table for table in route["tables"] if table["table"] in evaluation.ledger.blocked):
            table["reason"] = evaluation.ledger.blocked[table["table"]][0].cause
        explained[bank]["records"].append(route)
    return explained


def _weighed(row: Document, line: Document) -> Document:
    factor = (
        row["weighted"] / row["amount"]
        if line["by_record"] and row["weighted"] is not None
        else line["factor"]
    )
    cite = "; ".join(
        dict.fromkeys(filter(None, [row["cite"], line["cite"] != line["standard_cite"] and line["cite"]]))
    )
    return {"factor": factor, "weighted": None if factor is None else factor * row["amount"], "cite": cite}


def _outcome(evaluation: Evaluation, bank: str) -> Document:
    found, name = evaluation.banks[bank], evaluation.plan.named and evaluation.plan.named[0]
    tested = [
        r.name
        for r in evaluation.plan.requirements
        if r.subject.name == name and r.name in found["requirements"]
    ]
    return {
        "value": found["values"].get(name),
        "reason": found["reasons"].get(name) or found["not_computed"].get(name),
        "requirements": {requirement: found["requirements"][requirement] for requirement in tested},
        "bound": [],
        "steps": {},
        "records": [],
    }


def _line(bank: str, step: str, name: str, line: Document) -> tuple[Any, ...]:
    return bank, step, name, None, line["amount"], line["factor"], line["weighted"], line["cite"]
