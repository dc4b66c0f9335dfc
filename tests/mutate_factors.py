"""Changes each figure of the shipped rules in turn, and lists those that no worked example notices.

    python -m tests.mutate_factors [FOLDER OR FILE NAME ...]

A figure is a factor, a parameter's value, a `set`, or a number, period, date or rating in a formula or a
grid. It is raised a little and, if that goes unnoticed, lowered, since one example can hold a threshold
from one side only. No example can hold, and so this leaves alone: contagion models, the formulas of
templates, `allowed` ranges, `refuse` and `warn`. Nor does it change exponents, the dates of `from` and
`until`, or a bare 0 or 1.
"""

import dataclasses
import sys
from typing import NamedTuple
from unittest.mock import patch

from basel_compiler.graph import variable
from basel_dsl.language.checking.checker import check_files
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.overlays import amendments, includes
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Log, Span
from basel_dsl.language.parsing.syntax import of_kind
from basel_dsl.language.types import Typed
from basel_dsl.support import shipped
from tests.interpreter import FIGURE, Case, place_of

TOLERANCES = 1e-9  # a number below this only allows for rounding
# Formulas with a figure that no result can depend on.
INDIFFERENT = ("let provision_cover",)  # with no provisions, any cover below the first threshold does as well
NOT_FORMULAS = (s.Example, s.Check, s.Notes, s.Parameter, s.Set, s.Template, Span)


class Figure(NamedTuple):
    span: Span
    kind: str
    value: float
    name: str = ""  # of the factor or parameter
    options: frozenset[float] = frozenset()  # where it is one of a list

    def mutants(self):
        if others := (self.options or ({0, 1} if self.kind == "flag" else set())) - {self.value}:
            return sorted(others)
        is_whole = self.kind in ("date", "days", "months", "scale")
        step = 1 if is_whole else abs(self.value) / 100 or 0.001
        return [self.value + step, self.value - step]

    def __str__(self):
        return f"{self.span}: {self.span.text} in {self.name or ' '.join(self.span.place.excerpt.split())}"


def literals(part):
    """The figures written within formulas, under a part of the syntax tree."""
    match part:
        case s.Literal(kind=kind, value=value):
            if kind != "flag" and not (kind == "bare" and (value < TOLERANCES or value == 1)):
                yield part
        case s.Operation(operator="^"):
            yield from literals(part.operands[0])
        case s.TableRow(factor=factor) if factor and not any(s.names_in(factor)):
            yield from literals((part.when, part.up_to))
        case tuple():
            for each in part:
                yield from literals(each)
        case _ if dataclasses.is_dataclass(part) and not isinstance(part, NOT_FORMULAS):
            yield from literals(tuple(getattr(part, field.name) for field in dataclasses.fields(part)))


def load(path):
    """The book, with the figures in its formulas made variables, and all of its figures by place."""
    files, _ = amendments.amend(includes.gather(includes.locate(path), Log()), Log())
    written = literals(tuple(file.statements for file in files if not any(of_kind([file], s.Template))))
    places, figures, lower = {place_of(each.span) for each in written}, {}, Lowering.lower

    def lift(self, expression, hint=None):
        typed, place = lower(self, expression, hint), place_of(expression.span)
        kind, node = typed.type, typed.node
        if not isinstance(expression, s.Literal) or place not in places or kind.kind in ("enum", "text"):
            return typed
        figures[place] = Figure(expression.span, kind.kind, node.attr)
        return Typed(kind, variable(FIGURE, (place, node.attr), node.kind))

    with patch.object(Lowering, "lower", lift):
        book = check_files(list(files))
    sums = {table.name.text for table in of_kind(files, s.FactorTable) if table.is_sum}
    for name, setting in book.settings.items():
        for entry in (*setting.standard, *setting.changes):
            if isinstance(entry.value, float) and name.partition(".")[0] not in sums:
                options = entry.allowed.options if entry.allowed else frozenset()
                figures[place_of(entry.span)] = Figure(
                    entry.span, setting.type.kind, entry.value, name, options
                )
    return book, figures


def gather():
    """Every shipped figure, and every example. Files with examples come first, and take in most others."""
    texts = {path: path.read_text("utf-8") for path in shipped.rule_files().values()}
    figures, cases, seen = {}, [], set()
    for path in sorted(texts, key=lambda path: "\nexample " not in texts[path]):
        is_model = path.parent.name == "stress"
        if "\nexample " in texts[path] or not (is_model or path in seen):
            book, found = load(path)
            figures |= found
            cases += [Case(book, example) for example in book.examples]
            seen |= {file.source.path for file in book.files}
    return figures, cases


def main(wanted):
    figures, cases = gather()
    if failing := [case.example for case in cases if not case.holds]:
        sys.exit("\n".join(f'{each.span}: "{each.title}" fails as it stands' for each in failing))
    chosen = {
        at: each for at, each in sorted(figures.items()) if any(part in at[0] for part in wanted or [""])
    }
    survivors = []
    for place, figure in chosen.items():
        watching = [case for case in cases if place in case.figures]
        if all(case.holds_with(place, value) for value in figure.mutants() for case in watching):
            survivors.append(figure)
            print(figure)
    named = sum(bool(figure.name) for figure in chosen.values())
    print(
        f"{len(cases)} examples; {named} factors and parameters and {len(chosen) - named} figures "
        f"in formulas were changed; {len(survivors)} went unnoticed"
    )
    return not all(figure.span.place.excerpt.strip().startswith(INDIFFERENT) for figure in survivors)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
