"""`basel diff`, `basel explain` and `basel sensitivity`."""

from argparse import Namespace

from basel_dsl.analysis.sensitivity import trials
from basel_dsl.api import load
from basel_dsl.cli.delivery import add_banks, add_output, deliver, on_data
from basel_dsl.cli.options import (
    RULES_HELP,
    Commands,
    add_data,
    add_date,
    add_only,
    add_set,
    command,
    data_from,
)
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message


def register(commands: Commands) -> None:
    parser = command(commands, "diff", compare, "what changed, and what it does to each bank")
    parser.add_argument("old", metavar="OLD", help=RULES_HELP)
    parser.add_argument(
        "new",
        nargs="?",
        metavar="NEW",
        help="the same; leave it out to compare OLD on two dates, or with --set",
    )
    add_set(parser, "set a factor or parameter in NEW, as an overlay would")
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
    add_banks(parser, "show this bank's effects in the terminal or the page, not the others'")

    parser = on_data(command(commands, "explain", explain, "from a value down to paragraphs and records"))
    parser.add_argument("--value", help="the value, table or line to explain, such as lcr")
    parser.add_argument("--bank", help="only this bank")
    parser.add_argument("--record", metavar="ID", help='follow one record, named by its id or as "row 12"')
    parser.add_argument(
        "--top", type=int, default=5, metavar="N", help="largest records of each table (default: 5)"
    )

    parser = on_data(command(commands, "sensitivity", sensitivity, "derivatives, sweeps and breach points"))
    parser.add_argument("--value", required=True, help="the value to study, such as lcr")
    add_banks(parser, "show this bank's derivatives in the terminal or the page, not the others'")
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


def compare(options: Namespace) -> int:
    if not (options.new or options.new_date or options.set):
        remedy = "name a second rulebook, a second date with --new-date, or a change with --set"
        raise refusal(Message("there is nothing to compare {} with", options.old), remedy)
    old = load(options.old, options.date)
    new = load(options.new or options.old, options.new_date or options.date, set=options.set)
    deliver(old.diff(new, data_from(options), only=options.only, each=options.each), options, options.banks)
    return 0


def explain(options: Namespace) -> int:
    rules = load(options.rules, options.date, set=options.set)
    what = {"bank": options.bank, "record": options.record}
    deliver(rules.explain(data_from(options), options.value, top=options.top, **what), options)
    return 0


def sensitivity(options: Namespace) -> int:
    _check_sensitivity_options(options)
    rules, data = load(options.rules, options.date, set=options.set), data_from(options)
    value, banks = options.value, options.banks
    if options.sweep is not None:
        deliver(
            rules.sweep(data, value, options.sweep, over=options.over, steps=options.steps), options, banks
        )
    elif options.breach is not None:
        deliver(rules.breach_points(data, value, options.breach, over=options.over), options, banks)
    else:
        deliver(rules.sensitivity(data, value), options, banks, top=options.top)
    return 0


def _check_sensitivity_options(options: Namespace) -> None:
    faults = {
        "--over goes with --sweep or --breach": options.over and not (options.sweep or options.breach),
        "--steps goes with --sweep": options.steps is not None and not options.sweep,
        "--top cannot be negative": options.top < 0,
    }
    if found := [message for message, holds in faults.items() if holds]:
        raise refusal(found[0], "`basel sensitivity --help` shows how to call it")
