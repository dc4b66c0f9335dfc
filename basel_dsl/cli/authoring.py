"""`basel init`, `basel rules` and `basel compile`."""

import shlex
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from basel_dsl.analysis.authoring.compiled import save
from basel_dsl.analysis.authoring.intermediate_forms import FORMS, show_form
from basel_dsl.analysis.authoring.listing import describe, shipped_titles
from basel_dsl.analysis.authoring.starter import SAMPLE_DATE, start_variant
from basel_dsl.cli.delivery import print_json
from basel_dsl.cli.options import RULES_HELP, Commands, add_only, add_rules, add_set, command
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.language.checking import checker
from basel_dsl.language.checking.checker import load_edition
from basel_dsl.language.in_force import Edition, parse_date
from basel_dsl.reports.terminal import print_blocks, print_line
from basel_dsl.reports.views.rules import rules_in_force, shipped_rulebooks
from basel_dsl.reports.wording import Wording
from basel_dsl.support import shipped
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import counted, listing


def register(commands: Commands) -> None:
    parser = command(
        commands, "init", init, "start a variant: an overlay of every discretion, and sample data"
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where to write it")
    add_rules(parser)

    parser = command(
        commands, "rules", rules, "list the shipped rulebooks, or print one as it stands on a date"
    )
    parser.add_argument("rules", nargs="?", metavar="RULES", help=RULES_HELP)
    parser.add_argument("--date", help="as 2019-12-31 (default: today)")
    add_set(parser)
    add_only(parser)

    parser = command(commands, "compile", compile_rules, "write a rulebook as one self-contained file")
    parser.add_argument("rules", metavar="RULES", help=RULES_HELP)
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="the file to write, such as republic.json"
    )
    parser.add_argument(
        "--show",
        nargs="*",
        choices=FORMS,
        metavar="FORM",
        help=f"print forms (default: all): {', '.join(FORMS)}",
    )
    parser.add_argument("--date", help="the date that --show resolves the rules on (default: today)")
    add_set(parser)
    add_only(parser)


def init(options: Namespace) -> int:
    edition = load_edition(options.rules, None, options.set)
    overlay, *data = written = start_variant(options.folder, edition)
    if options.format == "json":
        print_json(files=[str(path) for path in written])
        return 0
    base, variant, files = shlex.quote(options.rules), shlex.quote(str(overlay)), shlex.join(map(str, data))
    lines = [
        f"Wrote {listing([str(path) for path in written])}. The data is made up.",
        f"Uncomment what you change in {overlay.name}, and then run:",
        f"  basel check {variant}",
        f"  basel diff {base} {variant}" + (f" --date {SAMPLE_DATE} --data {files}" if data else ""),
    ]
    print_line("\n".join(lines))
    return 0


def rules(options: Namespace) -> int:
    day = parse_date(options.date)
    if options.rules:
        document = describe(
            Edition(checker.with_set(checker.load_book(options.rules), options.set), day), options.only
        )
    elif options.only or options.set:
        raise refusal("--only and --set need a rulebook", "as in: basel rules eu --only lcr")
    else:
        paths = shipped.rule_files()
        listed = {
            name: {"title": title, "path": str(paths[name])} for name, title in shipped_titles().items()
        }
        document = {"rulebooks": listed}
    if options.format == "json":
        print_json(**document)
    else:
        print_blocks(rules_in_force(document) if options.rules else shipped_rulebooks(document), Wording())
    return 0


def compile_rules(options: Namespace) -> int:
    _check_compile_options(options)
    book = checker.with_set(checker.load_book(options.rules), options.set)
    document: dict[str, Any] = {"title": book.title}
    if options.show is not None:
        if book.model:
            raise refusal("--show prints rulebooks, not contagion models")
        plan = make_plan(Edition(book, parse_date(options.date)), options.only)
        document["forms"] = {form: show_form(plan, form) for form in options.show or FORMS}
    if options.output:
        document["fingerprint"] = save(book, options.output)
        document |= {"output": str(options.output), "files": [file.source.name for file in book.files]}
    if options.format == "json":
        print_json(**document)
        return 0
    for form, text in document.get("forms", {}).items():
        sys.stdout.write(f"======== {form} ========\n{text}" if len(document["forms"]) > 1 else text)
    if options.output:
        summary = f"Wrote {options.output}: {book.title}, {counted(len(book.files), 'rule file')}"
        print_line(f"{summary}\nFingerprint {document['fingerprint']}")
    return 0


def _check_compile_options(options: Namespace) -> None:
    if options.show is None and not options.output:
        remedy = "add --output FILE to write the rulebook, or --show to print its forms"
        raise refusal("there is nothing to do", remedy)
    if options.show is None and (options.date or options.only):
        message = "a compiled rulebook holds every date and every value"
        raise refusal(message, "--date and --only go with --show")
