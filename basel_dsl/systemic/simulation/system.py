"""Reads all of a study's tables, and makes of them what the model's rounds run on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from basel_compiler.emit import NETWORK
from basel_compiler.graph import Node, constant
from basel_compiler.iterate import Iteration, prepare
from basel_compiler.networks import Matrix
from basel_compiler.program import Loop
from basel_compiler.rewrite import walk
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.options import Input
from basel_dsl.data.reporting_dates import NEEDS_DATE
from basel_dsl.data.sheet import Sheet
from basel_dsl.evaluation.values import by_space
from basel_dsl.language.definitions import INPUT, PARAMETER
from basel_dsl.language.formulas.calls import DEBTS, LOSSES
from basel_dsl.support.cache import KERNELS
from basel_dsl.support.errors import DataError, Diagnostic, UsageError, make_warning
from basel_dsl.support.messages import Message, counted, id_of, listing
from basel_dsl.systemic.binding import MODEL_SPACES, Binding, all_nodes
from basel_dsl.systemic.credit.given_losses import GivenLosses, read_losses
from basel_dsl.systemic.credit.portfolio import Portfolio, read_portfolio
from basel_dsl.systemic.credit.simulated_losses import RUN, SimulatedLosses
from basel_dsl.systemic.inputs import lints
from basel_dsl.systemic.inputs.banks import Banks, read_banks
from basel_dsl.systemic.inputs.funding import Funding, FundingReader
from basel_dsl.systemic.inputs.network import Network, read_network
from basel_dsl.systemic.inputs.study import Study
from basel_dsl.systemic.inputs.tables import TableReader

Losses = GivenLosses | SimulatedLosses


@dataclass(frozen=True)
class System:
    study: Study
    banks: Banks
    network: Network
    portfolio: Portfolio | None
    losses: dict[str, Losses]  # by scenario; those with the same shocks share one
    funding: dict[str, Funding]  # by scenario
    sheets: list[Sheet]
    warnings: list[Diagnostic]

    @property
    def draws(self) -> int:
        return next(iter(self.losses.values())).count

    def bind(self, scenario: str, inputs: Mapping[str, Node] | None = None) -> Binding:
        """Joins the model to a scenario's rules. An input that no bank gives is folded away."""
        chosen, funding = self.study.scenarios[scenario], self.funding[scenario]
        absent = {name: constant(None) for name, values in funding.inputs.items() if np.isnan(values).all()}
        return Binding(chosen.model, chosen.rules, {**absent, **(inputs or {})}, funding.recounted.lines)

    def prepare(self, scenario: str, loop: Loop) -> Iteration:
        chosen, funding = self.study.scenarios[scenario], self.funding[scenario]
        arguments = {
            **by_space(funding.batch),
            **funding.recounted.arguments,
            PARAMETER: chosen.rules.arguments,
            MODEL_SPACES[PARAMETER]: chosen.model.arguments,
            MODEL_SPACES[INPUT]: funding.inputs,
            NETWORK: self._matrices,
        }
        with own_settings():
            return prepare(loop, arguments, len(self.banks.names), self.study.most_rounds, KERNELS)

    def credit_loss(self, scenario: str, draw: int) -> Floats:
        """Each bank's. Draws count from 1, and 0 has none."""
        if not draw:
            return np.zeros(len(self.banks.names))
        run, within = divmod(draw - 1, RUN)
        loss: Floats = self.losses[scenario].block(run * RUN, RUN)[within]
        return loss

    def unsettled(self, scenarios: list[str]) -> Diagnostic:
        rounds = counted(self.study.most_rounds, "round")
        message = Message("the model had not stopped after {} in scenario {}", rounds, listing(scenarios))
        remedy = "raise the study's max_rounds; or, if losses swing to and fro, change the model's `stop`"
        note = "those draws count as their last round left them"
        return make_warning("unsettled", message, remedy=remedy, asides=(note,))

    @cached_property
    def _matrices(self) -> dict[str, Matrix]:
        exposures, count = self.network.exposures, len(self.banks.names)
        return {
            name: (exposures.reversed() if name == DEBTS else exposures).matrix(count, name == LOSSES)
            for name in _networks(self.study)
        }


def read_system(study: Study) -> System:
    try:
        return _read_system(study)
    except UsageError as error:  # the readers speak of the command line, where a study has keys
        remedy = Message("give {} a line such as `date: 2019-12-31`", study.path)
        found = (replace(d, remedy=remedy) if id_of(d.cause) == NEEDS_DATE else d for d in error.diagnostics)
        raise UsageError(*found) from None


def _read_system(study: Study) -> System:
    reader, estimated = TableReader(study.day), bool(study.interbank and study.interbank.estimate)
    given = read_banks(reader, study.banks, study.model, estimated) if study.banks else None
    fundings = FundingReader(study, given)
    banks = fundings.banks
    network = reader.attempt(partial(read_network, reader, study.interbank, banks, _networks(study)))
    credit = reader.attempt(partial(_credit, reader, study, banks))
    funding = reader.attempt(lambda: {name: fundings.of(each) for name, each in study.scenarios.items()})
    reader.raise_faults()
    assert network and credit and funding
    (portfolio, losses, mean_loss), first = credit, next(iter(study.scenarios))
    sums = {lints.CREDIT: mean_loss, lints.LOANS: network.total(len(banks.names))}
    by_books = {(each.model.book, each.rules.book): each for each in study.scenarios.values()}
    warnings = [
        *study.model.warnings,
        *lints.idle_causes(study.model),
        *(warning for each in by_books.values() for warning in lints.idle_stresses(each)),
        *(warning for name, each in funding.items() for warning in lints.idle_settings(study, name, each)),
        *lints.levels(study),
        *reader.warnings,
        *lints.totals(banks, network),
        *lints.units(study, funding[first], sums),
        *(warning for each in funding.values() for warning in each.warnings),
    ]
    sheets = [*reader.sheets, *funding[first].sheets]
    return System(study, banks, network, portfolio, losses, funding, sheets, list(dict.fromkeys(warnings)))


def _credit(
    reader: TableReader, study: Study, banks: Banks
) -> tuple[Portfolio | None, dict[str, Losses], float]:
    """The portfolio, the losses by scenario, and the system's mean credit loss under no shock."""
    if isinstance(study.credit, Input):
        for shock in (shock for scenario in study.scenarios.values() for shock in scenario.shocks):
            message = Message("the losses are given, so there is no factor for {} to move", shock.name)
            raise DataError.of("value", message, shock.place, "simulate them from a `portfolio`")
        given = read_losses(reader, study.credit, banks)
        return None, dict.fromkeys(study.scenarios, given), given.mean
    portfolio = read_portfolio(reader, study.credit, banks)
    by_shocks: dict[object, Losses] = {}
    losses = {
        name: by_shocks.setdefault(
            tuple((shock.name, shock.value) for shock in scenario.shocks),
            replace(portfolio.losses, economy=portfolio.factors.economy(scenario.shocks)),
        )
        for name, scenario in study.scenarios.items()
    }
    return portfolio, losses, portfolio.expected_loss


def _networks(study: Study) -> set[str]:
    return {node.attr for node in walk(all_nodes(study.model)) if node.op == "network"}
