"""`basel explain` in the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from rich.cells import cell_len
from rich.text import Text

from basel_dsl.language.types import MONEY, NAMED, NUMBER, RATE
from basel_dsl.reports.content import Document, printable
from basel_dsl.reports.terminal.printing import console, figure, print_caveats, print_heading, verdict
from basel_dsl.support.messages import counted

Line = tuple[int, str, str]  # depth, text and style


def print_explanation(document: Document) -> None:
    print_heading(document)
    for bank, found in document["banks"].items():
        _print([(0, "", ""), *_summary(bank, document["value"], found)])
        if found["steps"]:
            _print([(0, "", ""), *_tree(found["steps"], document["value"], 0, set())])
        for record in found["records"]:
            _print([(0, "", ""), *_record(record)])
    print_caveats(document)


def _print(lines: list[Line]) -> None:
    out = console()
    for depth, text, style in lines:
        indent = "  " * depth
        width = max(out.width, len(indent) + 40) if style != "table" else len(indent + text)
        for piece in textwrap.wrap(
            printable(text),
            width,
            initial_indent=indent,
            subsequent_indent=indent + "    ",
            break_on_hyphens=False,
        ) or [""]:
            out.print(Text(piece, "" if style == "table" else style), soft_wrap=True)


def _summary(bank: str, value: str | None, found: Document) -> Iterator[Line]:
    step = found["steps"].get(value)
    yield 0, f"{bank}: {value} is {step['text']}" if step else bank, "bold"
    if found["reason"]:
        yield 1, f"It has no value, since {found['reason']}", "yellow"
    for name, test in found["requirements"].items() if step else ():
        kind, outcome = NAMED.get(step["type"], NUMBER), verdict(test["met"])
        limit = _rate(test["limit"]) if kind == RATE else figure(test["limit"], kind)
        at = f" at {figure(test['value'], kind, test['limit'])}" if test["met"] is False else ""
        text = f"Requirement {name} {test['operator']} {limit}: {outcome}{at}"
        yield 1, _joined(text, test["cite"]), str(outcome.style)
    for choice in found["bound"]:
        yield 1, f"Bound by {', '.join(choice['binds'])}, in {choice['step']}", "yellow"


def _tree(steps: Document, name: str, depth: int, shown: set[str]) -> Iterator[Line]:
    step = steps[name]
    if name in shown:
        return
    shown.add(name)
    source = f"set in {step['file']}:{step['line']}" if step["kind"] == "parameter" else ""
    source = "not given" if step.get("given") is False else source
    about = _joined(step["label"], _cited(step), source)
    yield depth, _joined(f"{name} = {step['text']}", about), "" if step["kind"] == "parameter" else "bold"
    if step["kind"] == "formula":
        yield from _formula(step, depth + 1, "")
    if step["kind"] == "total":
        yield from _total(step, depth + 1)
    # A figure of 0 is followed no further than its own formula, whose numbers show why.
    for other in step["uses"] if step["value"] != 0 or depth == 0 else ():
        yield from _tree(steps, other, depth + 1, shown)


def _formula(formula: Document, depth: int, subject: str) -> Iterator[Line]:
    yield depth, f"{subject}= {formula['formula']}", ""
    if formula["worked"] not in (formula["formula"], formula.get("text")):
        yield depth, f"= {formula['worked']}", ""
    for choice in formula["choices"]:
        binds = f"{', '.join(choice['binds'])} binds: " if choice["binds"] else ""
        yield depth, f"→ {binds}{choice['text']}", "yellow" if binds else "dim"


def _total(step: Document, depth: int) -> Iterator[Line]:
    rows = [
        [name, *_product(line), _joined(_cited(line), _set_in(line, step["file"]))]
        for name, line in step["lines"].items()
    ]
    yield from _aligned(rows, depth)
    for name, line in step["lines"].items():
        for role, formula in line["formulas"].items():
            yield from _formula(formula, depth, f"{'amount' if role == 'default' else role} of {name} ")
    if step["largest"]:
        yield depth, "Largest records:", "dim"
        rows = [[_name(each), figure(each["weighted"], MONEY), each["line"]] for each in step["largest"]]
        yield from _aligned(rows, depth + 1)


def _record(record: Document) -> Iterator[Line]:
    members = f", a group of {counted(record['members'], 'record')}" if record["members"] else ""
    yield 0, f"{record['record']}: {_name(record)}{members}", "bold"
    yield 1, ", ".join(f"{name} {text}" for name, text in record["fields"].items()), ""
    inside = [table for table in record["tables"] if table["in_scope"]]
    for table in inside:
        yield 1, f"Table {table['table']} ({table['file']}:{table['line']})", "bold"
        if table["reason"]:
            yield 2, table["reason"], "yellow"
        for row in table["rows"]:
            if row["taken"]:
                yield 2, _joined(f"✓ {row['line']}: {' '.join(_product(row))}", row["cite"]), "green"
            else:
                yield 2, f"✗ {row['line']}: {row['reason']}", ""
    reached = {table["table"] for table in inside}
    for table in (table for table in record["tables"] if table["table"] not in reached):
        yield 1, f"Not in {table['table']}: {table['reason']}", "dim"


def _product(line: Document) -> list[str]:
    factor = "by record" if line.get("by_record") else _rate(line["factor"])
    return [figure(line["amount"], MONEY), "×", factor, "=", figure(line["weighted"], MONEY)]


def _aligned(rows: list[list[str]], depth: int) -> Iterator[Line]:
    """The first and last columns are words, and those between are figures."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for first, *figures, last in rows:
        middle = " ".join(text.rjust(width) for text, width in zip(figures, widths[1:], strict=False))
        yield depth, f"{first}{' ' * (widths[0] - cell_len(first))}  {middle}  {last}", "table"


def _name(record: Document) -> str:
    place = f"{record['source']} row {record['row']}"
    return f"{record['id']} ({place})" if record["id"] else place


def _set_in(line: Document, home: str) -> str:
    return "" if line["file"] == home else f"set in {line['file']}:{line['line']}"


def _cited(rule: Document) -> str:
    cites = dict.fromkeys(filter(None, (rule.get("standard_cite"), rule["cite"])))
    return "; ".join(cites) + (" (unchecked)" if rule["unchecked"] else "")


def _rate(value: float | None) -> str:
    return "n/a" if value is None else f"{value * 100:,.6g}%"


def _joined(*parts: str | None) -> str:
    return "  ·  ".join(filter(None, parts))
