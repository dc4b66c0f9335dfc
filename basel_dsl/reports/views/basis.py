"""What every report says about its rules, its inputs and its caveats."""

from collections.abc import Sequence

from basel_dsl.analysis.documents import Document
from basel_dsl.language.types import MONEY, NUMBER
from basel_dsl.reports.content import Block, Cell, Figure, Row, Section, Table, Word
from basel_dsl.reports.wording import Wording
from basel_dsl.support.errors import Diagnostic
from basel_dsl.support.shipped import rule_files

FEW_CAVEATS = 12


def heading(document: Document, say: Wording) -> list[Block]:
    """A line for each rulebook, and the date."""
    editions = _editions(document)
    days = {part["date"] for _, part in editions}
    roles = {"old": f"{say('Old')}: ", "new": f"{say('New')}: "}
    lines: list[Block] = [
        Word(
            f"{roles.get(role, '')}{part['title']}  {part['name']}  {part['fingerprint'][:12]}"
            + f"  {part['date']}" * (len(days) > 1),
            "strong",
        )
        for role, part in editions
    ]
    in_force = [] if len(days) > 1 else [say("Rules in force on {date}", date=days.pop())]
    return [*lines, *in_force, *(Word(text, "notice") for text in _given(document, say))]


def _given(document: Document, say: Wording) -> list[str]:
    """A line on the figures that the caller has set, which no file shows."""
    given = (
        f"{name} = {value}" for _, part in _editions(document) for name, value in part.get("set", {}).items()
    )
    values = ", ".join(dict.fromkeys(given))
    return [say("Set for this run: {values}", values=values)] if values else []


def section(document: Document, warnings: Sequence[Diagnostic], say: Wording) -> Section:
    found = tables(document, warnings, say)
    shown = [table if table.rows else say("{title}: none.", title=table.title) for table in found]
    return Section(say("Basis of this report"), shown)


def tables(document: Document, warnings: Sequence[Diagnostic], say: Wording) -> list[Table]:
    """Empty ones too: an empty sheet of deviations says that there are none."""
    sources = [_rules(document, say), _inputs(document, say), *reconciliation(document, say)]
    return [*sources, *_caveats(document, warnings, say)]


def caveat_counts(document: Document, warnings: Sequence[Diagnostic], say: Wording) -> str:
    """One line for the top of a page. Empty if there is nothing to bear in mind."""
    found = (table for table in _caveats(document, warnings, say) if table.rows)
    counts = (say("{title}: {count}", title=table.title, count=len(table.rows)) for table in found)
    return " · ".join([*_given(document, say), *counts])


def brief_caveats(document: Document, say: Wording) -> list[Block]:
    """The first few deviations and unchecked rules. A jurisdiction has scores; a user's own all show."""
    standard, rest = rule_files(), more_rows(say)
    ordered = sorted(_listed(document, "deviations"), key=lambda each: each["file"] in standard)
    own = sum(each["file"] not in standard for each in ordered)
    unchecked = _unchecked(_listed(document, "unchecked"), say)
    return [_deviations(ordered, say).first(max(own, FEW_CAVEATS), rest), unchecked.first(FEW_CAVEATS, rest)]


def more_rows(say: Wording) -> str:
    return say("{count} more: --output and --format json give all.", count="{}")


def _caveats(document: Document, warnings: Sequence[Diagnostic], say: Wording) -> list[Table]:
    deviations, unchecked = _listed(document, "deviations"), _listed(document, "unchecked")
    return [_deviations(deviations, say), _unchecked(unchecked, say), warning_table(warnings, say)]


def _listed(document: Document, key: str) -> list[Document]:
    """The deviations or the unchecked rules. Of several dates, each is given once."""
    if "dates" in document:
        return list({repr(each): each for day in document["dates"].values() for each in day[key]}.values())
    return list(document.get(key, ()))


def _editions(document: Document) -> list[tuple[str, Document]]:
    """Each rulebook or model, with its role and its date."""
    if "dates" in document:
        return [edition for each in document["dates"].values() for edition in _editions(each)]
    roles = (role for role in ("model", "rulebook", "old", "new") if role in document)
    return [(role, {"date": document["date"]} | document[role]) for role in roles]


def _rules(document: Document, say: Wording) -> Table:
    roles = {"model": say("Model"), "rulebook": say("Rulebook"), "old": say("Old"), "new": say("New")}
    keys = ("title", "name", "date", "fingerprint")
    rows = [Row([roles[role], *(part[key] for key in keys)]) for role, part in _editions(document)]
    headers = ["", say("Title"), say("Name"), say("In force on"), say("Fingerprint")]
    return Table(say("Rules"), headers, rows, [*_given(document, say), f"basel-dsl {document['version']}"])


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

    counts = say.each("Records read", "Classified", "Out of scope")
    sums = say.each("Amount read", "Amount classified", "Amount out of scope")
    rows = list(map(row, document.get("reconciliation", ())))
    return (
        [Table(say("Reconciliation"), [say("File"), *counts, *sums, say("Rows left out")], rows)]
        if rows
        else []
    )


def _deviations(deviations: list[Document], say: Wording) -> Table:
    rows = [
        Row([d["name"], d["value"] or "", d["standard"] or "", d["reason"], f"{d['file']}:{d['line']}"])
        for d in deviations
    ]
    headers = say.each("Name", "Value", "Standard", "Reason", "Set in")
    return Table(say("Deviations from the standard"), headers, rows)


def _unchecked(rules: list[Document], say: Wording) -> Table:
    rows = [Row([rule["name"], say.label(rule["name"], ""), rule["cite"] or ""]) for rule in rules]
    headers = say.each("Name", "Label", "Citation")
    title = say("Rules not checked against the legal text")
    return Table(title, headers, rows, tab=say("Unchecked rules"), label_column=1)


def warning_table(warnings: Sequence[Diagnostic], say: Wording) -> Table:
    def row(warning: Diagnostic) -> Row:
        text = "; ".join(map(say.message, [warning.cause, *warning.asides]))
        return Row([text, str(warning.place or ""), say.message(warning.remedy or "")])

    return Table(say("Warnings"), say.each("Warning", "Where", "What to do"), list(map(row, warnings)))
