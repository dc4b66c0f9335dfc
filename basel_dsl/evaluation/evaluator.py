"""The compiled formulas as a pure JAX function."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp

from basel_dsl.evaluation.evaluate import prepare
from basel_dsl.evaluation.plan import Plan, lines_under
from basel_dsl.evaluation.values import Batch, run_formulas
from basel_dsl.support.errors import DataError, UsageError, refusal, suggest, warn_caller
from basel_dsl.support.messages import Message


class Evaluator:
    """What `Rulebook.compile` returns. Calling it is pure, so it works under jit, vmap, grad and export."""

    def __init__(self, plan: Plan) -> None:
        _require_float64()
        _let_batches_be_exported()
        self._plan = plan
        self._lines = lines_under(plan.edition, (value.node for value in plan.values.values()))

    @property
    def parameters(self) -> dict[str, jax.Array]:
        """The factors and numeric parameters in force, by name."""
        _require_float64()
        return {name: jnp.asarray(value, jnp.float64) for name, value in self._plan.edition.arguments.items()}

    def prepare(self, data: Any) -> Batch:
        """Reads, validates and classifies `data`, which is as for `Rulebook.evaluate`."""
        _require_float64()
        ledger = prepare(self._plan, data)
        if ledger.blocked:  # a call gives every value beneath those named, so all of them need their data
            raise DataError(*(faults[0] for faults in ledger.blocked.values()))
        warn_caller([*ledger.warnings, *self._plan.edition.book.warnings])
        batch = ledger.batch()
        # Lines that were not classified are left out, so that no other evaluator can take them for 0.
        lines = self._plan.edition.book.lines
        amounts = {
            name: amount for name, amount in batch.amounts.items() if lines[name].table in self._plan.tables
        }
        prepared: Batch = jax.tree.map(jnp.asarray, Batch(batch.banks, amounts, batch.weighted, batch.inputs))
        return prepared

    def __call__(self, parameters: Mapping[str, Any], batch: Batch) -> dict[str, jax.Array]:
        """Each value by bank, NaN where it has none. A parameter that is left out keeps its value."""
        _require_float64()
        edition, values = self._plan.edition, self._plan.values
        if not isinstance(batch, Batch) or any(line not in batch.amounts for line in self._lines):
            message = "this data was not prepared for these values"
            raise refusal(message, "pass what this evaluator's prepare returns")
        for name, value in parameters.items():
            self._check_parameter(name, value)
        nodes = (value.node for value in values.values())
        arrays = run_formulas(edition, nodes, {**edition.arguments, **parameters}, batch)
        return dict(zip(values, arrays, strict=True))

    def _check_parameter(self, name: str, value: Any) -> None:
        edition = self._plan.edition
        if name not in edition.arguments:
            remedy = suggest(name, edition.arguments, "evaluator.parameters lists them")
            if name in edition.settings:
                remedy = (
                    "it is unset, worked out, or decides which line a record takes; `set` it in an overlay"
                )
            message = Message("{} is not one of the evaluator's parameters", name)
            raise UsageError.of("unknown-name", message, remedy=remedy)
        if not (isinstance(value, int | float) or getattr(value, "shape", None) == ()):
            remedy = "write a rate as 0.1, and try several values with jax.vmap"
            raise refusal(Message("{} must be one number", name), remedy)
        dtype = jnp.result_type(value)
        if jnp.issubdtype(dtype, jnp.floating) and dtype != jnp.float64:
            remedy = "create it inside `with jax.enable_x64(True):`"
            message = Message("{} is {}, and must be float64", name, dtype)
            raise UsageError.of("precision", message, remedy=remedy)


def _require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(jnp.float64) != jnp.float64:
        message = "JAX is set to 32-bit floats, which hold only about seven digits of an amount"
        remedy = "compile and call the evaluator inside `with jax.enable_x64(True):`"
        raise UsageError.of("precision", message, remedy=remedy)


@cache
def _let_batches_be_exported() -> None:
    jax.export.register_pytree_node_serialization(
        Batch,
        serialized_name="basel_dsl.Batch",
        serialize_auxdata=lambda static: json.dumps(static).encode(),
        deserialize_auxdata=lambda text: tuple(map(tuple, json.loads(text))),
        from_children=lambda static, children: Batch(*static, *children),
    )
