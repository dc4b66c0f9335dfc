"""The second stage: formulas over a batch of amounts by bank and line."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.export
import numpy as np

from basel_compiler.formulas import compile_formulas
from basel_compiler.graph import Node
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, WEIGHTED
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS


def run_formulas(
    edition: Edition, nodes: Iterable[Node], parameters: Mapping[str, Any], batch: Batch
) -> tuple[jax.Array, ...]:
    """Pure, so it can be traced. The caller has 64-bit floats switched on."""
    formulas = compile_formulas(tuple(map(edition.resolve, nodes)), KERNELS)
    arrays: tuple[jax.Array, ...] = formulas(
        len(batch.banks), {PARAMETER: dict(parameters), **by_space(batch)}
    )
    return arrays


def compute(edition: Edition, nodes: Iterable[Node], batch: Batch) -> dict[Node, Floats]:
    """Each node's value by bank, with NaN where it has none."""
    nodes = list(dict.fromkeys(nodes))
    with own_settings():
        arrays = [np.asarray(array) for array in run_formulas(edition, nodes, edition.arguments, batch)]
    # Adding 0 turns -0 into 0.
    return {node: np.where(np.isfinite(a), a + 0.0, np.nan) for node, a in zip(nodes, arrays, strict=True)}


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
