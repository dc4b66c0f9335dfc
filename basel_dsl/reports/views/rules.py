"""The view of `basel rules`."""

from basel_dsl.analysis.documents import Document
from basel_dsl.reports.content import Block, Row, Table
from basel_dsl.reports.views import basis
from basel_dsl.reports.wording import Wording
from basel_dsl.support import shipped


def shipped_rulebooks(document: Document) -> list[Block]:
    rows = [{"Name": name, "Title": each["title"]} for name, each in document["rulebooks"].items()]
    return [_table(f"Shipped in {shipped.RULES}", rows)]


def rules_in_force(document: Document) -> list[Block]:
    tables = [
        _table(
            f"Table {table} {part['heading']}", [_row(r, document["lines"][r["line"]]) for r in part["rows"]]
        )
        for table, parts in document["tables"].items()
        for part in parts
    ]
    by_grid: dict[str | None, list[Document]] = {}
    for name, each in document["parameters"].items():
        row = {"Name": name, "Value": each["text"], "Allowed": each["allowed"], **_source(each)}
        by_grid.setdefault(each["grid"], []).append(row)
    plain = by_grid.pop(None, [])
    tables += [*(_table(f"Grid {grid}", rows) for grid, rows in by_grid.items()), _table("Parameters", plain)]
    for section, title, columns in (
        ("formulas", "Formulas", {"Formula": "formula"}),
        ("requirements", "Requirements", {"Test": "test"}),
        ("definitions", "Records, inputs and functions", {"Text": "text"}),
    ):
        rows = [
            {"Name": name, **{header: each[key] for header, key in columns.items()}, **_source(each)}
            for name, each in document[section].items()
        ]
        tables.append(_table(title, rows))
    return [*basis.heading(document, Wording()), *tables, *basis.brief_caveats(document, Wording())]


def _row(row: Document, line: Document) -> Document:
    cite = "; ".join(dict.fromkeys(filter(None, (row["cite"], line["changed"] and line["cite"]))))
    return {
        **{"Line": row["line"].partition(".")[2], "Code": ", ".join(line["codes"])},
        **{"When": row["when"], "Up to": row["up_to"], "Factor": line["text"], "Allowed": line["allowed"]},
        **_source(line | {"cite": cite}),
    }


def _source(rule: Document) -> Document:
    return {"Citation": rule["cite"] + (" (unchecked)" if rule["unchecked"] else ""), "Set in": rule["file"]}


def _table(title: str, rows: list[Document]) -> Table:
    cells = [Row([cell or "" for cell in row.values()]) for row in rows]
    return Table(title, list(rows[0]) if rows else [], cells)
