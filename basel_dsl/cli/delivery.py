"""Prints a result, and writes it where `--output` says."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from basel_dsl.reports.files import SUFFIXES, as_json, write
from basel_dsl.reports.terminal import print_blocks, print_diagnostics
from basel_dsl.reports.view import View
from basel_dsl.reports.wording import ENGLISH, LANGUAGES
from basel_dsl.support.atomic import check_destination
from basel_dsl.support.messages import listing


def add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help=f"also write a {listing(SUFFIXES, 'or')} file"
    )
    add_language(parser)


def add_language(parser: ArgumentParser) -> None:
    parser.add_argument("--language", choices=LANGUAGES, default=ENGLISH, help="of the headings and labels")


def check_output(options: Namespace) -> None:
    if options.output:
        check_destination(options.output, SUFFIXES)


def deliver(view: View[Any], options: Namespace) -> None:
    if options.output:
        write(view, options.output)
    if options.format == "json":
        sys.stdout.write(as_json(view.result.to_dict()))
    else:
        print_blocks(view.summary(), view.say)
    print_diagnostics(view.result.warnings)
