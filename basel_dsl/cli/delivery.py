"""Prints a result, and writes it where `--output` says."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from basel_dsl.api import Handle, view_of
from basel_dsl.cli.options import add_data, add_date, add_rules
from basel_dsl.reports.files import SUFFIXES, as_json, write
from basel_dsl.reports.terminal import print_blocks, print_diagnostics
from basel_dsl.reports.views.base import TERMINAL
from basel_dsl.reports.wording import ENGLISH, LANGUAGES
from basel_dsl.support.atomic import check_destination
from basel_dsl.support.messages import listing
from basel_dsl.support.version import JSON_FORMAT


def add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=_destination, metavar="FILE", help=f"also write a {listing(SUFFIXES, 'or')} file"
    )
    add_language(parser)


def add_language(parser: ArgumentParser) -> None:
    parser.add_argument("--language", choices=LANGUAGES, default=ENGLISH, help="of the headings and labels")


def add_banks(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--bank",
        action="append",
        default=[],
        dest="banks",
        metavar="NAME",
        help=f"{what}; it can be repeated",
    )


def _destination(text: str) -> Path:
    """Refuses a file that cannot be written before the work is done."""
    check_destination(Path(text), SUFFIXES)
    return Path(text)


def deliver(result: Handle[Any], options: Namespace, banks: Sequence[str] = (), **layout: Any) -> None:
    view = view_of(result, options.language, **layout)
    if options.output:
        write(view, options.output, banks)
    elif banks:
        view.ask_for(banks, ".json" if options.format == "json" else TERMINAL)
    if options.format == "json":
        print_json(**view.document)
    else:
        print_blocks(view.summary(), view.say)
    print_diagnostics(result.warnings)


def on_data(parser: ArgumentParser) -> ArgumentParser:
    """Adds the arguments of a command that works on data of one date."""
    add_data(parser)
    add_rules(parser)
    add_date(parser)
    add_output(parser)
    return parser


def print_json(**document: Any) -> None:
    sys.stdout.write(as_json({"format": JSON_FORMAT, **document}))
