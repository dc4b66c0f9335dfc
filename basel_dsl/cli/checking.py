"""`basel check` and `basel test`."""

from argparse import Namespace

from basel_dsl.cli.delivery import print_json
from basel_dsl.cli.options import RULES_HELP, Commands, command
from basel_dsl.language.checking import checker
from basel_dsl.language.overlays import includes
from basel_dsl.reports.terminal import print_diagnostics, print_line
from basel_dsl.support.messages import counted
from basel_dsl.support.progress import progress


def register(commands: Commands) -> None:
    for parser in (
        command(commands, "check", check, "find the faults in rule files"),
        command(commands, "test", test, "run the worked examples of rule files"),
    ):
        parser.add_argument("rules", nargs="+", metavar="RULES", help=RULES_HELP)


def check(options: Namespace) -> int:
    from basel_dsl.proofs import diagnose

    sources = [includes.locate(name) for name in options.rules]
    found = dict.fromkeys(diagnostic for source in sources for diagnostic in diagnose(source))
    errors = sum(each.severity == "error" for each in found)
    if options.format == "json":
        print_json(diagnostics=[each.to_dict() for each in found])
    else:
        print_diagnostics(found, stderr=False)
        counts = f"{counted(errors, 'error')} and {counted(len(found) - errors, 'warning')}"
        print_line(f"{counts} in {', '.join(options.rules)}")
    return int(bool(errors))


def test(options: Namespace) -> int:
    from basel_dsl.evaluation.examples import books_to_test, run_example

    books = {
        b.source.path.resolve(): b for name in options.rules for b in books_to_test(checker.load_book(name))
    }
    examples = [(book, example) for book in books.values() for example in book.examples]
    outcomes = []
    with progress("Running the examples", len(examples)) as advance:
        for book, example in examples:
            outcomes.append(run_example(book, example))
            advance(1)
    failed = sum(bool(outcome.failures) for outcome in outcomes)
    failures = [failure for outcome in outcomes for failure in outcome.failures]
    if options.format == "json":
        listed = [
            {"title": e.title, "file": e.span.place.file, "line": e.span.place.line, "passed": not faults}
            for e, faults in outcomes
        ]
        diagnostics = [failure.to_dict() for failure in failures]
        print_json(examples=listed, diagnostics=diagnostics)
    else:
        for example, faults in outcomes:
            print_line(f"{'FAILED' if faults else 'ok':6}  {example.span.source.name}: {example.title}")
        print_diagnostics(failures, stderr=False)
        print_line(
            f"{counted(len(outcomes), 'example')}, {failed} failed"
            if outcomes
            else "There are no examples to run."
        )
    return int(bool(failed))
