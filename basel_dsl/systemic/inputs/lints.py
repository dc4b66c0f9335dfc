"""Warns of what a study allows and is very unlikely to mean: a wrong unit, or a part that does nothing."""

from collections.abc import Iterator, Mapping

import numpy as np

from basel_compiler.graph import Node
from basel_compiler.rewrite import variables
from basel_dsl.evaluation.plan import numbers_in_records, tables_under
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import FACTOR, PARAMETER, RULEBOOK_FACTOR, WEIGHTED
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing.syntax import prefixes
from basel_dsl.support.errors import Diagnostic, Place, make_warning
from basel_dsl.support.messages import Message, listing
from basel_dsl.systemic.binding import (
    CAUSE,
    FAILED,
    Binding,
    all_nodes,
    failure_flags,
    model_of,
    rulebook_values,
)
from basel_dsl.systemic.inputs.banks import TOTALS, Banks
from basel_dsl.systemic.inputs.funding import Funding
from basel_dsl.systemic.inputs.network import IMBALANCE, Network
from basel_dsl.systemic.inputs.scenarios import Scenario
from basel_dsl.systemic.inputs.study import Study

CREDIT, LOANS, DATA = "the mean credit loss", "the sum of the interbank loans", "the sum of the data's lines"
# As multiples of the banks' capital. They are wide, so that only a slip such as thousands for millions shows.
_LIKELY = {CREDIT: (1e-4, 20), LOANS: (1e-3, 100), DATA: (0.1, 2000)}
_ROUNDING = 0.01  # the share by which a network may pass totals that were rounded


def units(study: Study, funding: Funding, sums: Mapping[str, float]) -> Iterator[Diagnostic]:
    """`sums` are over all banks."""
    capital = float(np.nansum(np.abs(funding.inputs.get("capital", 0))))
    data = sum(float(np.nansum(np.abs(amounts))) for amounts in funding.batch.amounts.values())
    for what, amount in {**sums, DATA: data}.items():
        low, high = _LIKELY[what]
        if capital and amount > 0 and not low * capital <= amount <= high * capital:
            message = Message("{} is {}, and the banks' capital is {}", what, _rough(amount), _rough(capital))
            remedy = "check that all tables are in one unit"
            yield make_warning("check", message, Place(str(study.path)), remedy)


def levels(study: Study) -> Iterator[Diagnostic]:
    for key, level in (("confidence", study.confidence), ("distress", study.distress)):
        if 2 * level < 1:
            given, meant = (f"{float(100 * share):g}%" for share in (level, 1 - level))
            message = Message("`{}` is {}, so its tail is {} of the draws", key, given, meant)
            remedy = Message("for the worst {}, write {}", given, meant)
            yield make_warning("check", message, Place(str(study.path)), remedy)


def totals(banks: Banks, network: Network) -> Iterator[Diagnostic]:
    """Warns of a network larger than the banks' totals. A smaller one may leave out outside banks."""
    lent, owed = (each.owed(len(banks.names)) for each in (network.exposures.reversed(), network.exposures))
    if short := banks.where(banks.column("liabilities") < owed * (1 - IMBALANCE)):
        message = Message("liabilities are less than what is owed to other banks, for {}", listing(short))
        remedy = "give all liabilities, with the interbank ones"
        yield make_warning("check", message, banks.place(short[0], "liabilities"), remedy)
    for column, amounts, verb in zip(TOTALS, (lent, owed), ("lend", "owe"), strict=True):
        if short := banks.where(banks.column(column) < amounts * (1 - _ROUNDING)):
            message = Message("the network has {} {} more than {}", listing(short), verb, column)
            remedy = "check the unit, and that lenders and borrowers are the right way round"
            yield make_warning("check", message, banks.place(short[0], column), remedy)


def idle_causes(book: Book) -> Iterator[Diagnostic]:
    used = failure_flags(book)
    for name, value in book.values.items():
        if name.startswith(CAUSE) and name not in used and value.formula:
            message = Message("{} fails no bank, since `{}` does not rest on it", name, FAILED)
            remedy = Message("write: replace let {} = original or {}", FAILED, name)
            yield make_warning("check", message, value.formula.name.span.place, remedy)


def idle_stresses(scenario: Scenario) -> Iterator[Diagnostic]:
    book, rules = scenario.model.book, scenario.rules
    values = [rules.book.figures[name].node for name in rulebook_values(book)]
    weighted, reached = variables(values, WEIGHTED), _numbers_under(rules, values)
    reached |= {*variables(values, FACTOR), *weighted}
    # Another table's formula holds such a line's own formula, in which nothing stands for the whole factor.
    copied = {row.line for part in filter(None, rules.book.context.parts.values()) for row in part.rows}
    for stressed, factor in model_of(book).stresses.items():
        if factor.attr == (RULEBOOK_FACTOR, ""):  # an exemption
            continue
        if missed := [line for line in weighted if line in copied and stressed in prefixes(line)]:
            message = Message(
                "the stress of {} misses contribution(…) of {}, where factors vary by record",
                stressed,
                listing(missed),
            )
            remedy = "stress the parameters that those factors name instead"
        elif not any(stressed in prefixes(name) for name in reached):
            message = Message(
                "the stress of {} does nothing: the model reads no value that rests on it", stressed
            )
            remedy = "use such a value, as rulebook.<name>, in a formula of the model"
        else:
            continue
        yield make_warning("check", message, Place(book.source.name), remedy)


def idle_settings(study: Study, name: str, funding: Funding) -> Iterator[Diagnostic]:
    scenario = study.scenarios[name]
    if not (scenario.model.overrides or scenario.rules.overrides):
        return
    used = variables(all_nodes(scenario.model.book), PARAMETER), _used_in_rulebook(scenario, funding)
    for edition, names in zip((scenario.model, scenario.rules), used, strict=True):
        if idle := [setting for setting in edition.overrides if setting not in names]:
            message = Message("scenario {} sets {}, on which nothing in the model rests", name, listing(idle))
            remedy = "check the name, and the study's model"
            yield make_warning("check", message, Place(str(study.path)), remedy)


def _used_in_rulebook(scenario: Scenario, funding: Funding) -> set[str]:
    """What is built into the code cannot be traced, and is taken to be used."""
    rules = scenario.rules
    linked = map(Binding(scenario.model, rules), all_nodes(scenario.model.book))
    built_in = rules.settings.keys() - rules.numbers.keys() if funding.values else ()
    return {*variables(linked, PARAMETER), *_numbers_under(rules, list(funding.values)), *built_in}


def _numbers_under(rules: Edition, values: list[Node]) -> set[str]:
    of_bank = variables(map(rules.resolve, values), PARAMETER)
    return {*of_bank, *numbers_in_records(rules, tables_under(rules, values))}


def _rough(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
