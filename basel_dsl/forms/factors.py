"""The factors and parameters in force, as a workbook in which a supervisor changes them."""

from decimal import Decimal
from typing import Any

from basel_compiler.graph import Node
from basel_dsl.analysis.inspection.captions import family_of
from basel_dsl.forms.about import ENTRY, PERMITTED, is_working, write_about
from basel_dsl.language.in_force import Edition
from basel_dsl.language.types import FLAG, RATE, Type
from basel_dsl.reports.wording import Wording
from basel_dsl.reports.workbook import HEADER, Workbook

KIND = "factors"
WIDTHS = {"name": 40, "label": 56, "paragraph": 26, "allowed": 16, "in force": 12}
EDITED = {"value": 12, "from": 12, "until": 12, "cite": 26, "deviation": 36}
UNSET, FORMULA = "unset", "formula"


def factor_workbook(edition: Edition, edited: Edition, rules: str, say: Wording) -> bytes:
    """A sheet for each table and grid, and one for the parameters.

    `rules` says where the rulebook is, and `edited` has the values that the yellow cells start with.
    """
    book, say, by_sheet = Workbook(), say.of(edition.book), dict[str, list[str]]()
    lines = edition.book.lines
    families = {name: family_of(edition.book, name) for name in edition.entries}
    for name in sorted(families, key=lambda name: (name not in lines, bool(families[name]))):
        if name not in lines or not is_working(edition.book, lines[name].table):
            by_sheet.setdefault(families[name] or "parameters", []).append(name)
    instructions = [
        say("Change the yellow cells under `value`. `from` and `until` limit a change to some dates."),
        say("A value outside what is `allowed` needs its reason under `deviation`."),
        say("Then run: basel overlay THIS.xlsx --output OVERLAY.basel"),
    ]
    write_about(book, KIND, edition, rules, instructions)
    for title, names in by_sheet.items():
        sheet = book.add_sheet(title)
        for at, (header, width) in enumerate((WIDTHS | EDITED).items()):
            book.write(
                sheet, 0, at, header, **HEADER, align="right" if header in ("in force", "value") else "left"
            )
            sheet.set_column(at, at, width)
        for row, name in enumerate(names, 1):
            _write_setting(book, sheet, row, name, edition, say)
            _write_edit(book, sheet, row, name, edited)
        changed = {
            "type": "formula",
            "criteria": "=$F2<>$E2",
            "format": book.format(bold=True, bg_color="#FFD966"),
        }
        sheet.conditional_format(1, 5, len(names), 5, changed)
        sheet.freeze_panes(1, 1)
        sheet.protect("", PERMITTED)
    return book.content()


def in_force(edition: Edition, name: str) -> float | str:
    """A setting as its cell holds it."""
    value, kind = edition.settings[name], edition.book.settings[name].type
    if value is None or isinstance(value, Node):
        return UNSET if value is None else FORMULA
    return value if kind.is_numeric else edition.book.spelling(kind, value)


def spelt(value: float, kind: Type) -> str:
    """A value as a rule file has it, to the 15 digits that a spreadsheet keeps."""
    number = Decimal(f"{value:.15g}")
    return f"{(number * 100).normalize():f}%" if kind == RATE else f"{number:f}"


def _style(kind: Type) -> dict[str, Any]:
    return {"align": "right", "num_format": "0.0###%" if kind == RATE else "General"}


def _write_edit(book: Workbook, sheet: Any, row: int, name: str, edited: Edition) -> None:
    entry = edited.entries[name] if name in edited.book.given else None
    book.write(sheet, row, 5, in_force(edited, name), **_style(edited.book.settings[name].type), **ENTRY)
    for at in (6, 7):
        book.write(sheet, row, at, None, **ENTRY, num_format="yyyy-mm-dd")
    for at, text in ((8, None), (9, entry.notes.deviation if entry else None)):
        book.write(sheet, row, at, text, **ENTRY, num_format="@")


def _write_setting(book: Workbook, sheet: Any, row: int, name: str, edition: Edition, say: Wording) -> None:
    setting, value = edition.book.settings[name], in_force(edition, name)
    standard = setting.standard_on(edition.day) or setting.standard[0]
    narrowed = (each.allowed for each in reversed(setting.changes) if each.notes.in_force(edition.day))
    allowed = next(filter(None, narrowed), standard.allowed)
    book.write(sheet, row, 0, name)
    book.write(sheet, row, 1, say.label(name, ""), text_wrap=True)
    book.write(sheet, row, 2, standard.notes.cite, font_color="#5D6B79")
    book.write(
        sheet, row, 3, allowed.text if allowed else say("any") if standard.value is None else say("fixed")
    )
    book.write(sheet, row, 4, value, **_style(setting.type))
    if setting.type == FLAG:
        sheet.data_validation(row, 5, row, 5, {"validate": "list", "source": ["yes", "no"]})
    elif allowed and setting.type.is_numeric and not allowed.options:
        # Only a warning, since a deviation may go outside the range.
        rule = {"validate": "decimal", "criteria": "between", "error_type": "warning"}
        bounds = {"minimum": max(allowed.low, -1e18), "maximum": min(allowed.high, 1e18)}
        message = say("This is outside what the standard allows, and needs a reason under `deviation`.")
        sheet.data_validation(row, 5, row, 5, rule | bounds | {"error_message": message})
