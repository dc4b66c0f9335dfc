"""What every report says about its rules, its inputs and its caveats."""

from __future__ import annotations

from basel_dsl.language.types import MONEY, NUMBER
from basel_dsl.reports.content import Cell, Document, Figure, Row, Section, Table
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import Place


def basis(document: Document, say: Wording) -> Section:
    tables = basis_sheets(document, say)
    shown = [table if table.rows else say("{title}: none.", title=table.title) for table in tables]
    return Section(say("Basis of this report"), shown)


def basis_sheets(document: Document, say: Wording) -> list[Table]:
    """An empty sheet of deviations says that there are none."""
    return [
        rules(document, say),
        _inputs(document, say),
        *reconciliation(document, say),
        *caveat_tables(document, say),
    ]


def caveats(document: Document, say: Wording) -> str:
    """One line for the top of a page. Empty if there is nothing to bear in mind."""
    counts = [
        say("{title}: {count}", title=table.title, count=len(table.rows))
        for table in caveat_tables(document, say)
        if table.rows
    ]
    return " · ".join(counts)


def caveat_tables(document: Document, say: Wording) -> list[Table]:
    return [_deviations(document, say), _unchecked(document, say), _warnings(document, say)]


def rules(document: Document, say: Wording) -> Table:
    roles = {"model": say("Model"), "rulebook": say("Rulebook"), "old": say("Old"), "new": say("New")}
    listed = document.get("editions") or [(key, document[key]) for key in roles if key in document]
    rows = [
        Row(
            [
                roles[key],
                part["title"],
                part["name"],
                part.get("date") or document["date"],
                part["fingerprint"],
            ]
        )
        for key, part in listed
    ]
    headers = ["", say("Title"), say("Name"), say("In force on"), say("Fingerprint")]
    return Table(say("Rules"), headers, rows, [f"basel-dsl {document['version']}"])


def _inputs(document: Document, say: Wording) -> Table:
    rows = [Row([source["name"], source["sha256"] or ""]) for source in document["inputs"]]
    return Table(say("Inputs"), [say("File"), "SHA-256"], rows)


def reconciliation(document: Document, say: Wording) -> list[Table]:
    """What was read is what was classified and what is out of scope."""

    def row(account: Document) -> Row:
        parts = [account[key] for key in ("read", "classified", "out_of_scope")]
        amounts: list[Cell] = [
            "" if part["amount"] is None else Figure(part["amount"], MONEY) for part in parts
        ]
        left_out = "; ".join(f"{say.message(why)}: {count:,}" for why, count in account["left_out"].items())
        return Row(
            [account["name"], *(Figure(part["records"], NUMBER) for part in parts), *amounts, left_out]
        )

    counts = [say("Records read"), say("Classified"), say("Out of scope")]
    sums = [say("Amount read"), say("Amount classified"), say("Amount out of scope")]
    rows = list(map(row, document.get("reconciliation", ())))
    return (
        [Table(say("Reconciliation"), [say("File"), *counts, *sums, say("Rows left out")], rows)]
        if rows
        else []
    )


def _deviations(document: Document, say: Wording) -> Table:
    rows = [
        Row([d["name"], d["value"] or "", d["standard"] or "", d["reason"], f"{d['file']}:{d['line']}"])
        for d in document["deviations"]
    ]
    headers = [say("Name"), say("Value"), say("Standard"), say("Reason"), say("Set in")]
    return Table(say("Deviations from the standard"), headers, rows)


def _unchecked(document: Document, say: Wording) -> Table:
    rows = [
        Row([rule["name"], say.label(rule["name"], ""), rule["cite"] or ""]) for rule in document["unchecked"]
    ]
    headers = [say("Name"), say("Label"), say("Citation")]
    return Table(say("Rules not checked against the legal text"), headers, rows, tab=say("Unchecked rules"))


def _warnings(document: Document, say: Wording) -> Table:
    rows = [
        Row(["; ".join(map(say.message, [w["message"], *w["notes"]])), _place(w), w["help"] or ""])
        for w in document["warnings"]
    ]
    return Table(say("Warnings"), [say("Warning"), say("Where"), say("What to do")], rows)


def _place(warning: Document) -> str:
    file = warning["file"]
    return str(Place(file, warning["line"], warning["column"], detail=warning["detail"])) if file else ""
