"""`basel eval`, `basel templates` and `basel history`."""

from argparse import Namespace
from pathlib import Path

from basel_dsl.api import Rulebook, load
from basel_dsl.cli.delivery import add_banks, add_output, deliver, on_data
from basel_dsl.cli.options import Commands, add_data, add_only, add_rules, command, data_from, names
from basel_dsl.data.options import read
from basel_dsl.language.checking.checker import load_edition
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message


def register(commands: Commands) -> None:
    parser = on_data(command(commands, "eval", evaluate, "values and requirements by bank"))
    add_only(parser)
    parser.add_argument("--lines", action="store_true", help="also show each bank's amounts by line")
    add_banks(parser, "give this bank's detail in the page or workbook, however many there are")
    parser.add_argument(
        "--fail-on-breach", action="store_true", help="exit with 1 if a requirement is breached"
    )

    summary = "fill in disclosure templates and monitoring tools"
    parser = on_data(command(commands, "templates", templates, summary))
    add_only(parser)
    parser.add_argument("--name", action="extend", type=names, metavar="A,B", help="these templates, not all")
    add_banks(parser, "show this bank's templates in the terminal or the page, not the others'")

    parser = command(
        commands, "history", history, "several reporting dates, each under the rules then in force"
    )
    add_data(parser)
    add_rules(parser)
    parser.add_argument(
        "--dates",
        action="extend",
        type=names,
        metavar="A,B",
        help="default: those in the data's reporting_date",
    )
    add_only(parser)
    parser.add_argument(
        "--indicators", type=Path, metavar="FILE", help="market indicators by date, to show beside the ratios"
    )
    add_output(parser)


def evaluate(options: Namespace) -> int:
    result = load(options.rules, options.date, set=options.set).evaluate(data_from(options), options.only)
    deliver(result, options, options.banks, with_lines=options.lines)
    banks = result.to_dict()["banks"].values() if options.fail_on_breach else ()
    return int(any(each["met"] is False for bank in banks for each in bank["requirements"].values()))


def templates(options: Namespace) -> int:
    edition = load_edition(options.rules, options.date, options.set)
    if not check_templates(edition.book).chosen(options.name):
        remedy = "use a bundle such as basel/2014, or add a `template` to the rules"
        raise refusal(Message("{} has no templates", options.rules), remedy)
    result = Rulebook(edition).evaluate(data_from(options), options.only)
    deliver(result.templates(options.name), options, options.banks)
    return 0


def history(options: Namespace) -> int:
    locale = {name: getattr(options, name) for name in ("encoding", "decimal", "date_order")}
    rules = load(options.rules, set=options.set)
    indicators = options.indicators and read(options.indicators, **locale)
    result = rules.history(data_from(options), dates=options.dates, only=options.only, indicators=indicators)
    deliver(result, options)
    return 0
