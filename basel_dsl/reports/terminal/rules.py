"""`basel rules` in the terminal."""

from __future__ import annotations

from basel_dsl.reports.content import Document
from basel_dsl.reports.terminal.printing import print_caveats, print_heading, print_table
from basel_dsl.support import shipped


def print_shipped(document: Document) -> None:
    rows = [[name, each["title"]] for name, each in document["rulebooks"].items()]
    print_table(f"Shipped in {shipped.RULES}", ["name", "title"], rows, (0, 1))


def print_rules(document: Document) -> None:
    print_heading(document)
    for table, parts in document["tables"].items():
        for part in parts:
            rows = [_row(row, document["lines"][row["line"]]) for row in part["rows"]]
            _print(f"Table {table} {part['heading']}", rows)
    parameters = [
        {"parameter": name, "value": each["text"], "allowed": each["allowed"], **_source(each)}
        for name, each in document["parameters"].items()
    ]
    _print("Parameters", parameters)
    for section, key in (("formulas", "formula"), ("requirements", "test"), ("definitions", "text")):
        rows = [{"name": name, key: each[key], **_source(each)} for name, each in document[section].items()]
        _print("Records, inputs and functions" if key == "text" else section.capitalize(), rows)
    print_caveats(document)


def _row(row: Document, line: Document) -> Document:
    cite = "; ".join(dict.fromkeys(filter(None, (row["cite"], line["changed"] and line["cite"]))))
    return {
        **{"line": row["line"].partition(".")[2], "code": ", ".join(line["codes"])},
        **{"when": row["when"], "up to": row["up_to"], "factor": line["text"], "allowed": line["allowed"]},
        **_source(line | {"cite": cite}),
    }


def _source(rule: Document) -> Document:
    return {"cite": rule["cite"] + (" (unchecked)" if rule["unchecked"] else ""), "set in": rule["file"]}


def _print(title: str, rows: list[Document]) -> None:
    """Columns that are empty throughout are left out."""
    if rows:
        headers = [header for header in rows[0] if any(row[header] for row in rows)]
        print_table(
            title, headers, [[row[header] or "" for header in headers] for row in rows], range(len(headers))
        )
