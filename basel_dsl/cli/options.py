"""What the commands' arguments share."""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from basel_dsl.data.options import DATE_ORDERS, DECIMAL_MARKS, OPTION_NAMES, read
from basel_dsl.support import shipped
from basel_dsl.support.devices import DEVICES
from basel_dsl.support.messages import Message

Commands = Any  # argparse keeps the type of its subcommands private
RULES_HELP = "a shipped rulebook, such as basel/2014, or a .basel file"


def command(commands: Commands, name: str, run: Callable[[Namespace], int], summary: str) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.add_argument(
        "--format", choices=("table", "json"), default="table", help="what standard output holds"
    )
    parser.set_defaults(run=run)
    return parser


def add_rules(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--rules", default=shipped.DEFAULT_RULEBOOK, help=f"{RULES_HELP} (default: %(default)s)"
    )
    add_set(parser)


class _Set(Action):
    def __call__(
        self, parser: ArgumentParser, options: Namespace, text: Any, flag: str | None = None
    ) -> None:
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            parser.error(
                Message("--set takes a name and its value, as in retail_weight=100%, not `{}`", text)
            )
        if name in options.set:
            parser.error(Message("--set gives {} twice", name))
        options.set = options.set | {name: value}


def add_set(parser: ArgumentParser, what: str = "set a factor or parameter, as an overlay would") -> None:
    parser.add_argument(
        "--set", action=_Set, default={}, metavar="NAME=VALUE", help=f"{what}; it can be repeated"
    )


class _OneDate(Action):
    def __call__(
        self, parser: ArgumentParser, options: Namespace, value: Any, flag: str | None = None
    ) -> None:
        if options.date or "," in value:
            parser.error("--date takes one date; for several, use `basel history --dates A,B`")
        options.date = value


def add_machines(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("where it runs")
    group.add_argument("--device", choices=DEVICES, help="by default a GPU, if JAX finds one")
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="spread the work over this Dask scheduler's workers"
    )


def add_date(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--date", action=_OneDate, help="the reporting date, as 2019-12-31; today if the data holds no dates"
    )


def add_only(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--only", action="extend", type=names, metavar="A,B", help="these values, and what they rest on"
    )


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def add_data(parser: ArgumentParser, flag: str | None = None) -> None:
    """Adds the data files and how to read them. They are positional, unless `flag` names an option."""
    names, dest = ([flag], {"dest": "files"}) if flag else (["files"], dict[str, Any]())
    what = "returns or records: files, folders, or - for standard input"
    parser.add_argument(*names, **dest, nargs="+", type=Path, metavar="FILE", help=what)
    add = parser.add_argument_group("reading the data").add_argument
    add("--mapping", metavar="FILE", help="a bank's own column names, codes, unit and constants")
    add("--encoding", metavar="NAME", help="such as big5, gbk or windows-1252, if it cannot be told")
    add("--decimal", choices=DECIMAL_MARKS, help="the decimal mark, if it cannot be told")
    add("--date-order", choices=DATE_ORDERS, help="of dates such as 01/02/2020")
    add("--sheet", metavar="NAME", help="read only this sheet of a workbook")
    add("--rates", metavar="FILE", help="exchange rates, with the columns currency and rate")
    add(
        "--converted", action="store_true", default=None, help="amounts are in the reporting currency already"
    )
    add("--faulty-rows", metavar="FILE", help="write the rows that are refused to this CSV file")
    add_machines(parser)


def data_from(options: Namespace) -> Any:
    """What `Rulebook.evaluate` takes as data, or None if no file is named."""
    given = {name: getattr(options, name) for name in (*OPTION_NAMES, "faulty_rows")}
    return options.files and read(options.files, **given)
