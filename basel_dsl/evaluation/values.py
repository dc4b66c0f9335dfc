"""The second stage: formulas over amounts by bank and line."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from basel_compiler.formulas import compile_formulas
from basel_compiler.graph import Node
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.evaluation.batch import Batch, by_space
from basel_dsl.language.definitions import PARAMETER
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
