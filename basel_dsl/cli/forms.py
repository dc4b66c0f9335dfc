"""`basel blank`, `basel factors` and `basel overlay`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from basel_dsl.cli.delivery import add_language, print_json
from basel_dsl.cli.options import RULES_HELP, Commands, add_only, add_rules, add_set, command
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking.checker import load_edition, with_set
from basel_dsl.language.overlays.includes import reference
from basel_dsl.reports.content import Row, Table
from basel_dsl.reports.terminal import print_blocks, print_diagnostics, print_line
from basel_dsl.reports.wording import Wording
from basel_dsl.support import shipped
from basel_dsl.support.atomic import check_destination, write_atomically
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message


def register(commands: Commands) -> None:
    for_banks = command(commands, "blank", blank, "write a blank return, as a workbook to send to banks")
    for parser in (
        for_banks,
        command(commands, "factors", factors, "write the factors as a workbook to edit"),
    ):
        add_rules(parser)
        parser.add_argument("--date", help="the rules in force then, as 2019-12-31 (default: today)")
        parser.add_argument(
            "--output", type=Path, required=True, metavar="FILE.xlsx", help="the workbook to write"
        )
        add_language(parser)
    add_only(for_banks)
    for_banks.add_argument(
        "--bank", action="append", default=[], metavar="NAME", help="head a column with it; may be repeated"
    )

    parser = command(commands, "overlay", overlay, "turn the edits in a factor workbook into an overlay")
    parser.add_argument(
        "workbook", type=Path, metavar="FACTORS.xlsx", help="a workbook from `basel factors`, edited"
    )
    parser.add_argument(
        "--output", type=Path, required=True, metavar="FILE.basel", help="the overlay to write"
    )
    parser.add_argument("--title", help="the title of the overlay")
    parser.add_argument("--rules", help=f"{RULES_HELP}, if it is no longer where the workbook says")
    add_set(parser, "add this `set` to the workbook's edits")


def blank(options: Namespace) -> int:
    from basel_dsl.forms.blank_return import blank_return

    _check_new(options.output, ".xlsx")
    plan = make_plan(load_edition(options.rules, options.date, options.set), options.only)
    write_atomically(
        options.output, blank_return(plan, list(dict.fromkeys(options.bank)), Wording(options.language))
    )
    return _written(options)


def factors(options: Namespace) -> int:
    from basel_dsl.forms.factors import factor_workbook

    _check_new(options.output, ".xlsx")
    edition = load_edition(options.rules, options.date)
    rules = reference(edition.book.source, options.output.parent)
    edited = edition.changed(book=with_set(edition.book, options.set))
    write_atomically(options.output, factor_workbook(edition, edited, rules, Wording(options.language)))
    return _written(options)


def overlay(options: Namespace) -> int:
    from basel_dsl.forms.edits import overlay_from

    _check_new(options.output, shipped.SUFFIX)
    made = overlay_from(options.workbook, options.output, options.rules, options.title, options.set)
    write_atomically(options.output, made.text)
    changes = [{"name": edit.name, "old": edit.old, "new": edit.new} for edit in made.edits]
    if options.format != "json":
        rows = [Row(list(change.values())) for change in changes]
        print_blocks([Table("Changes", ["Name", "Old", "New"], rows)], Wording())
    print_diagnostics(made.warnings)
    return _written(options, changes=changes, warnings=[warning.to_dict() for warning in made.warnings])


def _check_new(path: Path, suffix: str) -> None:
    """Refuses a file that exists, since it may hold someone's work."""
    check_destination(path, (suffix,))
    if path.exists():
        raise refusal(Message("{} already exists", path), "remove it, or write to another file")


def _written(options: Namespace, **more: Any) -> int:
    if options.format == "json":
        print_json(file=str(options.output), **more)
    else:
        print_line(f"\nWrote {options.output}")
    return 0
