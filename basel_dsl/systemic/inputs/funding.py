"""Gets from a study's data the banks' amounts by line, and those figures that `banks` leaves out."""

from dataclasses import dataclass, field

import numpy as np

from basel_compiler.graph import Node
from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.columns.currencies import unconverted
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation import provenance
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.evaluate import empty_tables, prepare, refuse_missing_figures
from basel_dsl.evaluation.plan import Plan, make_plan
from basel_dsl.evaluation.recounting.formulas import MovingFormulas
from basel_dsl.evaluation.recounting.recount import Recount, Recounted
from basel_dsl.evaluation.values import Batch, compute
from basel_dsl.language.in_force import Edition
from basel_dsl.support.errors import DataError, Diagnostic, Place, suggest
from basel_dsl.support.messages import Message, listing
from basel_dsl.systemic.binding import Binding, model_of, rulebook_values
from basel_dsl.systemic.inputs.banks import Banks
from basel_dsl.systemic.inputs.scenarios import Scenario
from basel_dsl.systemic.inputs.study import Study

# A model's input is the rulebook's value of the same name, but for these.
RULEBOOK_NAMES = {"capital": "total_capital"}


@dataclass(frozen=True)
class Funding:
    """What one scenario knows of the banks, in the order of their sorted names."""

    batch: Batch
    inputs: dict[str, Floats]  # the model's
    values: tuple[Node, ...] = ()  # all that the model takes from the rulebook
    derived: dict[str, list[str]] = field(default_factory=dict)  # by input, who took the rulebook's
    sheets: list[Sheet] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    unchecked: list[dict[str, str]] = field(default_factory=list)
    recounted: Recounted = field(default_factory=Recounted)  # the lines that a stress moves through records


class FundingReader:
    """Classifies the data once, and again only for a scenario that changes how records are classified."""

    def __init__(self, study: Study, banks: Banks | None) -> None:
        self._study = study
        self._ledgers: dict[object, tuple[Ledger, Recount | None]] = {}
        self._fundings: dict[object, Funding] = {}
        self._lacking = [
            name
            for name, field in study.model.inputs.items()
            if field.required and (banks is None or np.isnan(banks.column(name)).any())
        ]
        self._given = banks
        self.banks = banks or self._banks_of_data(next(iter(study.scenarios.values())))

    def of(self, scenario: Scenario) -> Funding:
        rules = scenario.rules
        key = (rules.book, frozenset(rules.overrides.items()), _stresses(scenario))
        if key not in self._fundings:
            self._fundings[key] = self._funding(scenario)
        return self._fundings[key]

    def _funding(self, scenario: Scenario) -> Funding:
        banks, rules, in_rounds = self.banks, scenario.rules, rulebook_values(scenario.model.book)
        inputs = {name: banks.column(name) for name in scenario.model.book.inputs}
        batch = Batch(tuple(banks.names), {}, {}, {})
        if not (in_rounds or self._lacking):
            return Funding(batch, inputs)
        plan, ledger, recount = self._classified(scenario)
        self._match_banks(plan, ledger, in_rounds)
        whole, position = ledger.batch(), {bank: index for index, bank in enumerate(ledger.banks)}
        rows = np.array([position.get(bank, -1) for bank in banks.names])
        nodes = tuple(value.node for value in plan.values.values())
        values = compute(rules, nodes, whole)
        if in_rounds:
            refuse_missing_figures(make_plan(rules, in_rounds), ledger, values)
            batch = whole.of(batch.banks)
        derived = {name: banks.where(np.isnan(inputs[name])) for name in self._lacking}
        for name in self._lacking:
            computed = np.append(values[plan.values[_in_rulebook(name)].node], np.nan)[rows]
            inputs[name] = self._filled(name, inputs[name], computed)
        warnings = [*ledger.warnings, *provenance.rule_warnings(rules), *empty_tables(plan, ledger, {})]
        sheets = [source.sheet for source in ledger.sources]
        recounted = recount.finish(ledger, batch.banks) if recount else Recounted()
        unchecked = provenance.unchecked(plan, whole)
        return Funding(batch, inputs, nodes, derived, sheets, warnings, unchecked, recounted)

    def _classified(self, scenario: Scenario) -> tuple[Plan, Ledger, Recount | None]:
        rules, study, in_rounds = scenario.rules, self._study, rulebook_values(scenario.model.book)
        if faults := [f for name in self._lacking if (f := self._underivable(name, rules))]:
            raise DataError(*faults)
        if not study.data:
            message = Message(
                "the model needs {} from the rulebook, but the study has no `data`", listing(in_rounds)
            )
            raise DataError.of("no-data", message, Place(str(study.path)), "add: data: [returns.csv]")
        plan = make_plan(rules, [*in_rounds, *map(_in_rulebook, self._lacking)])
        key = (rules.book, frozenset(_built_in(rules).items()), _stresses(scenario))
        if key not in self._ledgers:
            tables = plan.tables_under(*(plan.values[name].node for name in in_rounds))
            formulas = MovingFormulas(rules, tables, Binding(scenario.model, rules).stressed)
            recount = Recount(formulas, has_terms=True) if formulas.parts else None
            self._ledgers[key] = prepare(plan, study.data, watcher=recount), recount
        return plan, *self._ledgers[key]

    def _banks_of_data(self, scenario: Scenario) -> Banks:
        study = self._study
        needs_data = self._lacking or rulebook_values(scenario.model.book)
        if not (study.data and needs_data) or (study.interbank and study.interbank.estimate):
            remedy = "add a line that begins `banks:`"
            raise DataError.of("syntax", "the study has no `banks`", Place(str(study.path)), remedy)
        return Banks(list(self._classified(scenario)[1].banks), {})

    def _underivable(self, name: str, rules: Edition) -> Diagnostic | None:
        value = rules.book.values.get(_in_rulebook(name))
        if not (value and value.type.is_numeric):
            return self._not_given(name, Message("{} has no such value", rules.book.source.name))
        return (
            None if self._study.data else self._not_given(name, "the study has no `data` to work it out from")
        )

    def _filled(self, name: str, given: Floats, computed: Floats) -> Floats:
        """A rulebook makes 0 of tables that no data reached, and no bank's capital or RWA is that."""
        if (lacking := np.isnan(given) & (np.nan_to_num(computed) == 0)).any():
            why = Message("the study's `data` gives no {}", _in_rulebook(name))
            raise DataError(self._not_given(name, why, self.banks.where(lacking)))
        return np.where(np.isnan(given), computed, given)

    def _not_given(self, name: str, why: str, lacking: list[str] | None = None) -> Diagnostic:
        banks = self._given
        if banks is None or banks.sheet is None:
            message = Message(
                "the model needs {}{}, and {}", name, f" for {listing(lacking)}" if lacking else "", why
            )
            remedy = "give it in a table of `banks`"
            return Diagnostic("no-data", message, Place(str(self._study.path)), remedy)
        if name not in banks.columns and not lacking:
            return banks.sheet.absent(name, Message(", and {}", why))
        lacking = lacking or banks.where(np.isnan(banks.column(name)))
        message = Message("{} is not given for {}, and {}", name, listing(lacking), why)
        return Diagnostic("no-data", message, banks.place(lacking[0], name), "give it here, or add the data")

    def _match_banks(self, plan: Plan, ledger: Ledger, in_rounds: list[str]) -> None:
        """Refuses a bank that only one side has: without data it could never fail on its ratios."""
        place, banks = Place(self.banks.sheet.name if self.banks.sheet else str(self._study.path)), self.banks
        faults = [
            Diagnostic(
                "value",
                Message("the data has a bank `{}`, which is not among the banks", bank),
                place,
                suggest(bank, banks.listed, "add it"),
            )
            for bank in [bank for bank in ledger.banks if bank not in banks.position][:5]
        ]
        needs: dict[str, list[str]] = {}
        for name in in_rounds:
            covered = set(ledger.banks)
            if tables := plan.tables_under(plan.values[name].node):
                covered = set(np.array(ledger.banks)[np.any([*map(ledger.covers, tables)], axis=0)])
            if lacking := [bank for bank in banks.listed if bank not in covered]:
                needs.setdefault(listing(lacking), []).append(name)
        for lacking_banks, names in needs.items():
            message = Message(
                "the model needs {}, but there is no data for that for {}", listing(names), lacking_banks
            )
            remedy = "add their returns or positions to the study's `data`"
            faults.append(Diagnostic("no-data", message, place, remedy))
        faults += unconverted({("", currency): where for (_, currency), where in ledger.currencies.items()})
        if faults:
            raise DataError(*faults)


def _built_in(rules: Edition) -> dict[str, object]:
    """The settings that classified records may rest on."""
    return {
        name: value
        for name, value in rules.settings.items()
        if name not in rules.numbers or name in rules.record_numbers
    }


def _stresses(scenario: Scenario) -> tuple[Node, ...]:
    """As the scenario's flags leave them."""
    return tuple(map(scenario.model.resolve, model_of(scenario.model.book).stresses.values()))


def _in_rulebook(name: str) -> str:
    return RULEBOOK_NAMES.get(name, name)
