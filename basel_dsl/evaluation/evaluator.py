"""The compiled formulas as a pure JAX function."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.export
import jax.numpy as jnp

from basel_compiler.emit import RECORDS
from basel_compiler.formulas import compile_formulas
from basel_compiler.graph import Node
from basel_compiler.jax_engine import JAX
from basel_compiler.rewrite import Substitution, digest
from basel_dsl.evaluation.evaluate import prepare
from basel_dsl.evaluation.plan import Plan, lines_under
from basel_dsl.evaluation.recounting.formulas import MOVING, MovingFormulas, moved
from basel_dsl.evaluation.recounting.recount import Recount, recounted_lines
from basel_dsl.evaluation.values import by_space
from basel_dsl.language.definitions import AMOUNT, PARAMETER
from basel_dsl.support.cache import KERNELS
from basel_dsl.support.errors import DataError, UsageError, make_warning, refusal, suggest, warn_caller
from basel_dsl.support.messages import Message


@dataclass(frozen=True)
class PreparedData:
    """A JAX pytree of amounts by line, and of the records on which a factor can still act."""

    banks: tuple[str, ...]
    rules: tuple[str, ...]  # hashes of the formulas for records that prepared it, without and with factors
    arguments: dict[str, dict[str, Any]]


class Evaluator:
    """What `Rulebook.compile` returns. Calling it is pure, so it works under jit, vmap, grad and export."""

    def __init__(self, plan: Plan) -> None:
        _require_float64()
        _register_prepared_data()
        self._plan, edition = plan, plan.edition
        self._lines = lines_under(edition, (value.node for value in plan.values.values()))
        self._parameters = {n: value for n, value in edition.numbers.items() if n not in edition.thresholds}
        self._of_records = edition.record_numbers - edition.thresholds
        self._formulas = MovingFormulas(edition, plan.tables, moved(self._of_records))
        self._rules = tuple(
            digest(edition.with_figures(resolve(node)) for node in edition.per_record())
            for resolve in (self._formulas.resolve, edition.resolve)
        )
        self._recounted: dict[object, tuple[Node, ...]] = {}  # by the columns of the records kept

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self._plan,)

    @property
    def parameters(self) -> dict[str, jax.Array]:
        """The factors and numeric parameters in force, by name."""
        _require_float64()
        return {name: jnp.asarray(value, jnp.float64) for name, value in self._parameters.items()}

    def prepare(self, data: Any) -> PreparedData:
        """Reads, validates and classifies `data`, which is as for `Rulebook.evaluate`."""
        _require_float64()
        recount = Recount(self._formulas, has_terms=False) if self._formulas.parts else None
        ledger = prepare(self._plan, data, watcher=recount)
        if ledger.blocked:  # a call gives every value beneath those named, so all of them need their data
            raise DataError(*(faults[0] for faults in ledger.blocked.values()))
        warn_caller([*ledger.warnings, *self._plan.edition.book.warnings])
        arguments, lines = by_space(ledger.batch()), self._plan.edition.book.lines
        # Lines that were not classified are left out, so that no other evaluator can take them for 0.
        arguments[AMOUNT] = {
            n: a for n, a in arguments[AMOUNT].items() if lines[n].table in self._plan.tables
        }
        arguments |= recount.finish(ledger, ledger.banks).arguments if recount else {}
        return PreparedData(ledger.banks, self._rules, jax.tree.map(jnp.asarray, arguments))

    def __call__(self, parameters: Mapping[str, Any], batch: PreparedData) -> dict[str, jax.Array]:
        """Each value by bank, NaN where it has none. A parameter that is left out keeps its value."""
        _require_float64()
        if not isinstance(batch, PreparedData) or any(n not in batch.arguments[AMOUNT] for n in self._lines):
            message = "this data was not prepared for these values"
            raise refusal(message, "pass what this evaluator's prepare returns")
        for name, value in parameters.items():
            self._check_parameter(name, value)
        figures = {**self._plan.edition.arguments, **parameters}
        arguments = {**batch.arguments, PARAMETER: figures, MOVING: {n: figures[n] for n in self._of_records}}
        formulas = compile_formulas(self._roots(parameters, batch), KERNELS).on(JAX)
        return dict(zip(self._plan.values, formulas(len(batch.banks), arguments), strict=True))

    def _roots(self, parameters: Mapping[str, Any], batch: PreparedData) -> tuple[Node, ...]:
        """The records are counted again only if one of their factors may have changed."""
        roots = tuple(self._plan.edition.resolve(value.node) for value in self._plan.values.values())
        if not self._formulas.parts or (
            batch.rules == self._rules and self._of_records.isdisjoint(parameters)
        ):
            return roots
        if batch.rules[0] != self._rules[0]:
            message = "this data was prepared under other rules for records, whose factors it keeps"
            warn_caller([make_warning("check", message, remedy="pass what this evaluator's prepare returns")])
            return roots
        kept = batch.arguments[RECORDS]
        if (key := tuple((name, *sorted(kept[name])) for name in sorted(kept))) not in self._recounted:
            self._recounted[key] = tuple(map(Substitution(recounted_lines(self._formulas, kept).get), roots))
        return self._recounted[key]

    def _check_parameter(self, name: str, value: Any) -> None:
        edition = self._plan.edition
        if name not in self._parameters:
            remedy = suggest(name, self._parameters, "evaluator.parameters lists them")
            if name in edition.settings:
                remedy = "it is unset, worked out, a flag, a date or a threshold; `load` can set it"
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
def _register_prepared_data() -> None:
    jax.tree_util.register_dataclass(PreparedData, data_fields=["arguments"], meta_fields=["banks", "rules"])
    jax.export.register_pytree_node_serialization(
        PreparedData,
        serialized_name="basel_dsl.Batch",
        serialize_auxdata=lambda static: json.dumps(static).encode(),
        deserialize_auxdata=lambda text: tuple(map(tuple, json.loads(text))),
        from_children=lambda static, children: PreparedData(*static, *children),
    )
