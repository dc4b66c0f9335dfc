"""A return for banks to fill in. It is read back like any other."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from basel_compiler.graph import Node
from basel_compiler.rewrite import variables
from basel_dsl.data.formats.totals import is_total
from basel_dsl.data.normalising import fold
from basel_dsl.data.reporting_dates import REPORTING_DATE
from basel_dsl.data.return_forms import FORM_COLUMNS
from basel_dsl.evaluation.plan import Plan
from basel_dsl.forms.about import ENTRY, PERMITTED, is_working, write_about
from basel_dsl.language.definitions import INPUT
from basel_dsl.language.types import MONEY, RATE, Type
from basel_dsl.reports.wording import Wording
from basel_dsl.reports.workbook import HEADER, Workbook
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message

WIDTHS = {"line": 40, "code": 9, "label": 62, "factor": 12, "cite": 32}
LARGEST = {RATE: 10}  # 35 in a cell for a rate is a slip; any other figure need only be a number
SECTION = {"bold": True, "bg_color": "#F4F6F8"}


class Item(NamedTuple):
    name: str
    kind: Type
    code: str
    factor: float | str
    cite: str


def blank_return(plan: Plan, banks: Sequence[str], say: Wording) -> bytes:
    """The workbook, with a column for each of `banks`, or else one for a bank to head with its name."""
    edition, book, say = plan.edition, Workbook(), say.of(plan.edition.book)
    _refuse_headings(banks)
    sections = [(title, items) for title, items in _sections(plan, say) if items]
    if not sections:
        message = Message("{} has no line that a return could give", edition.book.source.name)
        raise refusal(message, "its data must come as records")
    sheet, headers, row = book.add_sheet("return"), [*WIDTHS, *(banks or ["amount"])], 0
    for at, header in enumerate(headers):
        style = {} if at < len(WIDTHS) else {"locked": False, "align": "right"}
        book.write(sheet, 0, at, header, **HEADER, **style)
        sheet.set_column(
            at, at, WIDTHS.get(header, 20), None, {"hidden": header == "code" and not _has_codes(plan)}
        )
    amounts = range(len(WIDTHS), len(headers))
    for title, items in sections:
        for at, header in enumerate(headers):
            book.write(sheet, row + 1, at, title if header == "label" else None, **SECTION)
        for below, item in enumerate(items, row + 2):
            _write_item(book, sheet, below, item, amounts, say)
        row += len(items) + 1
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.protect("", PERMITTED)
    instructions = [
        *([] if banks else [say("Replace the heading `amount` with the name of your bank.")]),
        say("Fill in the yellow cells with amounts before their factors, all in one currency and unit."),
        say("Leave a line empty if you have nothing to report on it. Do not change the names of the lines."),
    ]
    if not banks:
        sheet.data_validation(
            0, len(WIDTHS), 0, len(WIDTHS), {"validate": "any", "input_message": instructions[0]}
        )
    write_about(book, "return", edition, edition.book.source.name, instructions)
    return book.content()


def _refuse_headings(banks: Sequence[str]) -> None:
    """Refuses banks' names that the reader would take for other columns, and so pass over."""
    taken = ("", "line", "amount", "bank", "currency", REPORTING_DATE, *FORM_COLUMNS)
    for bank in (bank for bank in banks if fold(bank) in taken or is_total(bank)):
        message = Message("`{}` cannot head a bank's column", bank)
        raise refusal(message, "give the bank's full name")


def _write_item(book: Workbook, sheet: Any, row: int, item: Item, amounts: range, say: Wording) -> None:
    book.write(sheet, row, 0, item.name)
    book.write(sheet, row, 1, item.code)
    book.write(sheet, row, 2, say.label(item.name, ""), text_wrap=True)
    book.write(sheet, row, 3, item.factor, num_format="0.0##%", align="right")
    book.write(sheet, row, 4, item.cite, indent=1, font_color="#5D6B79")
    for at in amounts:
        book.write(sheet, row, at, None, **ENTRY, num_format="0.00%" if item.kind == RATE else "#,##0.00")
    bound = LARGEST.get(item.kind, 1e18)
    rule = {"validate": "decimal", "criteria": "between", "minimum": -bound, "maximum": bound}
    message = (
        say("Enter a rate, such as 5%.")
        if item.kind == RATE
        else say("Enter a number, or leave the cell empty.")
    )
    sheet.data_validation(row, amounts[0], row, amounts[-1], rule | {"error_message": message})


def _sections(plan: Plan, say: Wording) -> Iterator[tuple[str, list[Item]]]:
    edition, book = plan.edition, plan.edition.book
    for table in (name for name in book.values if name in plan.tables and not is_working(book, name)):
        lines = [line for line in edition.lines.values() if line.table == table and not line.weight]
        yield (
            say.label(table),
            [
                Item(
                    line.name,
                    MONEY,
                    ", ".join(line.codes),
                    _factor(edition.settings.get(line.name), say),
                    line.rows[0].notes.cite,
                )
                for line in lines
            ],
        )
    used = variables(map(edition.resolve, plan.roots), INPUT) if plan.named else book.inputs
    inputs = [field for name, field in book.inputs.items() if name in used]
    yield (
        say("Other figures"),
        [Item(field.name, field.type, "", "", field.syntax.notes.cite) for field in inputs],
    )


def _factor(setting: float | Node | None, say: Wording) -> float | str:
    return say("not yet set") if setting is None else say("formula") if isinstance(setting, Node) else setting


def _has_codes(plan: Plan) -> bool:
    return any(line.codes for line in plan.edition.lines.values())
