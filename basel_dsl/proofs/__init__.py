"""What `basel check` adds to reading a rule file: proofs about its tables, and warnings on tied factors.

problem.py states what a table does as formulas (smt.py, terms.py, months.py, groups.py), solver.py puts
questions about them to Z3, witness.py finds a record to show, and tables.py words the answers.
"""

from basel_dsl.language.book import Book
from basel_dsl.language.checking import checker
from basel_dsl.language.checking.templates import check_templates
from basel_dsl.language.definitions import Part
from basel_dsl.language.parsing.source import Log, Source
from basel_dsl.proofs.problem import Problem
from basel_dsl.proofs.ties import tie_faults
from basel_dsl.support import cache
from basel_dsl.support.errors import Diagnostic, RuleError


def diagnose(rules: Source | Book) -> list[Diagnostic]:
    """Every error and warning, in order of place. The proofs wait until the rules have no other errors."""
    try:
        book = rules if isinstance(rules, Book) else checker.check(rules)
    except RuleError as error:
        return list(error.diagnostics)
    sources = [(file.source.name, str(file.source.path), file.source.text) for file in book.files]
    return cache.cached(("diagnostics", sources), lambda: _diagnose(book))


def _diagnose(book: Book) -> list[Diagnostic]:
    log = Log()
    log.add(*(fault for part in book.parts for fault in _prove(book, part)), *tie_faults(book))
    log.add(*book.context.lints, *book.warnings)
    try:
        check_templates(book)
    except RuleError as error:
        log.add(*error.diagnostics)
    return list(log.as_error().diagnostics)


def _prove(book: Book, part: Part) -> list[Diagnostic]:
    """A table's faults. A sound one is remembered by its meaning, so only what was edited is proved again."""
    problem, written = Problem(book, part), [row.syntax.line.span for row in part.rows]
    key = ("sound table", str(problem.script), [written.index(span) for span in written])
    if cache.read(key):
        return []
    from basel_dsl.proofs.tables import table_faults  # only now, since it loads the solver

    faults = list(table_faults(problem))
    if not faults:
        cache.write(key, True)
    return faults
