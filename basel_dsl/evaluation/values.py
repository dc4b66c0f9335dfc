"""The second stage: formulas over a batch of amounts by bank and line."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from basel_compiler.formulas import run_formulas
from basel_compiler.graph import Node
from basel_dsl.data.columns.cells import Floats
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, WEIGHTED
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS


def compute(edition: Edition, nodes: Iterable[Node], batch: Batch) -> dict[Node, Floats]:
    """Each node's value by bank, with NaN where it has none."""
    nodes = list(dict.fromkeys(nodes))
    arguments = {PARAMETER: edition.arguments, **by_space(batch)}
    arrays = run_formulas(tuple(map(edition.resolve, nodes)), len(batch.banks), arguments, KERNELS)
    # Adding 0 turns -0 into 0.
    return dict(zip(nodes, np.where(np.isfinite(arrays), arrays + 0.0, np.nan), strict=True))


@dataclass(frozen=True)
class Batch:
    """Classified data. Each array has one element for each of `banks`."""

    banks: tuple[str, ...]
    amounts: dict[str, Any]  # by line, before its factor
    weighted: dict[str, Any]  # by line whose factor varies by record, after that factor
    inputs: dict[str, Any]  # NaN where a bank gave none

    def of(self, banks: Sequence[str]) -> Batch:
        """These of its banks, in this order."""
        place = {bank: at for at, bank in enumerate(self.banks)}
        chosen = [place[bank] for bank in banks]
        spaces = (self.amounts, self.weighted, self.inputs)
        return Batch(
            tuple(banks), *({name: array[chosen] for name, array in each.items()} for each in spaces)
        )


def by_space(batch: Batch) -> dict[str, dict[str, Any]]:
    return {AMOUNT: batch.amounts, WEIGHTED: batch.weighted, INPUT: batch.inputs}
