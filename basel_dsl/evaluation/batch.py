"""The figures of some banks, as the formulas take them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.export

from basel_dsl.language.definitions import AMOUNT, INPUT, WEIGHTED


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Batch:
    """Classified data: a JAX pytree whose arrays have one element for each of `banks`."""

    banks: tuple[str, ...] = field(metadata={"static": True})
    amounts: dict[str, Any]  # by line, before its factor
    weighted: dict[str, Any]  # by line whose factor varies by record, after that factor
    inputs: dict[str, Any]  # NaN where a bank gave none


def by_space(batch: Batch) -> dict[str, dict[str, Any]]:
    return {AMOUNT: batch.amounts, WEIGHTED: batch.weighted, INPUT: batch.inputs}
