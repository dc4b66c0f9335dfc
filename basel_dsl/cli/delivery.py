"""Prints a result, and writes it where `--output` says."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from basel_dsl.reports.files import SUFFIXES, Reported, as_json
from basel_dsl.reports.terminal.printing import print_diagnostics
from basel_dsl.reports.wording import ENGLISH, LANGUAGES
from basel_dsl.support.atomic import check_destination
from basel_dsl.support.messages import listing


def add_output(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help=f"also write a {listing(SUFFIXES, 'or')} file"
    )
    add_language(parser)


def add_language(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--language", choices=LANGUAGES, default=ENGLISH, help="of the labels in pages and workbooks"
    )


def check_output(options: Namespace) -> None:
    if options.output:
        check_destination(options.output, SUFFIXES)


def deliver(result: Reported, options: Namespace, show: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
    document = result.to_dict()
    if options.output:
        result.write(options.output, language=options.language)
    if options.format == "json":
        sys.stdout.write(as_json(document))
    else:
        show(document)
    print_diagnostics(result.warnings)
    return document
