"""`basel diff`, `basel explain` and `basel sensitivity`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from basel_dsl.analysis.diff.compare import diff
from basel_dsl.analysis.sensitivity import trials
from basel_dsl.api import load_edition
from basel_dsl.cli.delivery import add_output, check_output, deliver
from basel_dsl.cli.options import RULES_HELP, Commands, add_date, add_only, add_rules, command
from basel_dsl.cli.reading import add_data, data_from
from basel_dsl.reports.terminal import progress_bar
from basel_dsl.reports.views.diff import DiffView
from basel_dsl.reports.views.sensitivity import BreachView, SensitivityView, SweepView
from basel_dsl.reports.views.workings import ExplanationView
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message


def register(commands: Commands) -> None:
    parser = command(commands, "diff", compare, "what changed, and what it does to each bank")
    parser.add_argument("old", metavar="OLD", help=RULES_HELP)
    parser.add_argument(
        "new", nargs="?", metavar="NEW", help="the same; leave it out to compare OLD on two dates"
    )
    add_data(parser, "--data")
    add_date(parser)
    parser.add_argument(
        "--new-date", metavar="DATE", help="take NEW as it stands then; the data keeps --date"
    )
    add_only(parser)
    parser.add_argument(
        "--each", action="store_true", help="measure every change alone, however many there are"
    )
    add_output(parser)

    parser = _on_data(command(commands, "explain", explain, "from a value down to paragraphs and records"))
    parser.add_argument("--value", help="the value, table or line to explain, such as lcr")
    parser.add_argument("--bank", help="only this bank")
    parser.add_argument("--record", metavar="ID", help='follow one record, named by its id or as "row 12"')
    parser.add_argument(
        "--top", type=int, default=5, metavar="N", help="largest records of each table (default: 5)"
    )

    parser = _on_data(command(commands, "sensitivity", sensitivity, "derivatives, sweeps and breach points"))
    parser.add_argument("--value", required=True, help="the value to study, such as lcr")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--sweep", metavar="NAME", help="show the value as this factor or parameter moves")
    mode.add_argument("--breach", metavar="NAME", help="solve for where this one makes each bank breach")
    mode.add_argument(
        "--top", type=int, default=10, metavar="N", help="derivatives in a table (default: 10; 0: all)"
    )
    parser.add_argument(
        "--over", metavar="VALUES", help="a range, as 3%%..10%%; for --sweep also a list, as 3%%,5%%"
    )
    parser.add_argument(
        "--steps", type=int, metavar="N", help=f"values in a swept range (default: {trials.STEPS})"
    )


def _on_data(parser: ArgumentParser) -> ArgumentParser:
    add_data(parser)
    add_rules(parser)
    add_date(parser)
    add_output(parser)
    return parser


def compare(options: Namespace) -> int:
    check_output(options)
    if not (options.new or options.new_date):
        remedy = "name a second rulebook, or a second date with --new-date"
        raise refusal(Message("there is nothing to compare {} with", options.old), remedy)
    old = load_edition(options.old, options.date)
    new = load_edition(options.new or options.old, options.new_date or options.date)
    result = diff(old, new, data_from(options), options.only, options.each, progress_bar)
    deliver(DiffView(result, options.language), options)
    return 0


def explain(options: Namespace) -> int:
    check_output(options)
    edition = load_edition(options.rules, options.date)

    from basel_dsl.analysis.explain.explanation import explain

    result = explain(
        edition, data_from(options), options.value, options.bank, options.record, options.top, progress_bar
    )
    deliver(ExplanationView(result, options.language), options)
    return 0


def sensitivity(options: Namespace) -> int:
    check_output(options)
    _check_sensitivity_options(options)
    edition, data = load_edition(options.rules, options.date), data_from(options)

    from basel_dsl.analysis.sensitivity import derivatives, sweeps

    if (name := options.sweep) is not None:
        points = trials.points(edition, name, options.over, options.steps)
        swept = sweeps.sweep(edition, data, options.value, name, points, progress_bar)
        deliver(SweepView(swept, options.language), options)
    elif (name := options.breach) is not None:
        between = trials.interval(edition, name, options.over) if options.over is not None else None
        solved = sweeps.breach_points(edition, data, options.value, name, between, progress_bar)
        deliver(BreachView(solved, options.language), options)
    else:
        slopes = derivatives.sensitivity(edition, data, options.value, progress_bar)
        deliver(SensitivityView(slopes, options.language, options.top), options)
    return 0


def _check_sensitivity_options(options: Namespace) -> None:
    faults = {
        "--over goes with --sweep or --breach": options.over and not (options.sweep or options.breach),
        "--steps goes with --sweep": options.steps is not None and not options.sweep,
        "--top cannot be negative": options.top < 0,
    }
    if found := [message for message, holds in faults.items() if holds]:
        raise refusal(found[0], "`basel sensitivity --help` shows how to call it")
