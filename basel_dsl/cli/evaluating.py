"""`basel eval`, `basel templates` and `basel history`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from basel_dsl.api import load_edition, parse_dates
from basel_dsl.cli.delivery import add_output, check_output, deliver
from basel_dsl.cli.options import Commands, add_date, add_only, add_rules, command, names
from basel_dsl.cli.reading import add_data, data_from
from basel_dsl.data.options import read
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.reports.terminal import progress_bar
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message


def register(commands: Commands) -> None:
    parser = command(commands, "eval", evaluate, "values and requirements by bank")
    add_data(parser)
    add_rules(parser)
    add_date(parser)
    add_only(parser)
    parser.add_argument("--lines", action="store_true", help="also show each bank's amounts by line")
    parser.add_argument(
        "--fail-on-breach", action="store_true", help="exit with 1 if a requirement is breached"
    )
    add_output(parser)

    parser = command(commands, "templates", templates, "fill in disclosure templates and monitoring tools")
    add_data(parser)
    add_rules(parser)
    add_date(parser)
    add_only(parser)
    parser.add_argument("--name", action="extend", type=names, metavar="A,B", help="these templates, not all")
    add_output(parser)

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
    check_output(options)
    plan = make_plan(load_edition(options.rules, options.date), options.only)

    from basel_dsl.evaluation.evaluate import evaluate
    from basel_dsl.reports.views.evaluation import EvaluationView

    result = evaluate(plan, data_from(options), progress_bar)
    deliver(EvaluationView(result, options.language, options.lines), options)
    verdicts = [found["met"] for bank in result.banks.values() for found in bank["requirements"].values()]
    return int(options.fail_on_breach and False in verdicts)


def templates(options: Namespace) -> int:
    check_output(options)
    plan = make_plan(load_edition(options.rules, options.date), options.only)
    if not check_templates(plan.edition.book).chosen(options.name):
        remedy = "use a bundle such as basel/2014, or add a `template` to the rules"
        raise refusal(Message("{} has no templates", options.rules), remedy)

    from basel_dsl.evaluation.evaluate import evaluate
    from basel_dsl.reports.views.templates import TemplateView
    from basel_dsl.templates.result import FilledTemplates

    filled = FilledTemplates(evaluate(plan, data_from(options), progress_bar), options.name)
    deliver(TemplateView(filled, options.language), options)
    return 0


def history(options: Namespace) -> int:
    check_output(options)
    book = load_edition(options.rules, None).book
    days = None if options.dates is None else parse_dates(options.dates)
    locale = {name: getattr(options, name) for name in ("encoding", "decimal", "date_order")}
    indicators = options.indicators and read(options.indicators, **locale)

    from basel_dsl.evaluation.history import history
    from basel_dsl.reports.views.history import HistoryView

    result = history(book, data_from(options), days, options.only, indicators, progress_bar)
    deliver(HistoryView(result, options.language), options)
    return 0
