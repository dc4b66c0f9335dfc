"""Derivatives of one value by every factor, parameter and amount, for all banks at once."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl

from basel_compiler.compiled import Kernel
from basel_compiler.formulas import compile_formulas
from basel_compiler.graph import Node
from basel_compiler.jax_engine import JAX
from basel_compiler.rewrite import digest, walk
from basel_compiler.settings import own_settings
from basel_dsl.analysis.documents import Analysis, Document, number
from basel_dsl.analysis.inspection.dependencies import settings_under
from basel_dsl.analysis.sensitivity.record_slopes import NUDGE, RecordSlopes
from basel_dsl.data.columns.cells import Floats
from basel_dsl.evaluation.evaluate import evaluate
from basel_dsl.evaluation.plan import make_plan
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.evaluation.values import by_space
from basel_dsl.language.definitions import AMOUNT, INPUT, PARAMETER, WEIGHTED
from basel_dsl.language.in_force import Edition
from basel_dsl.support.cache import KERNELS
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message

Variable = tuple[str, str]  # space and name


class Sensitivity(Analysis):
    """Each bank's derivatives, largest first."""

    def to_polars(self) -> pl.DataFrame:
        """A row for each bank and each factor or amount."""
        rows = [
            (bank, kind, name, slope)
            for bank, found in self._document["banks"].items()
            for kind in ("factor", "amount")
            for name, slope in found[f"{kind}s"].items()
        ]
        schema = {"bank": pl.String, "by": pl.String, "name": pl.String, "derivative": pl.Float64}
        return pl.DataFrame(rows, schema, orient="row")


def sensitivity(edition: Edition, data: Any, name: str) -> Sensitivity:
    plan = make_plan(edition, [name])
    if not plan.values[name].type.is_numeric:
        message = Message("{} is a yes or no, so it has no derivative", name)
        remedy = "name an amount or a ratio"
        raise refusal(message, remedy)
    records = RecordSlopes(plan)
    evaluation = evaluate(plan, data, records if records.apart else None)
    slopes = _slopes(evaluation, edition.resolve(plan.values[name].node), records)
    factors = {key: slope for (space, key), slope in slopes.items() if space == PARAMETER}
    amounts, banks = _by_amount(evaluation, slopes), {}
    held = evaluation.batch.inputs | evaluation.batch.amounts
    for at, (bank, found) in enumerate(evaluation.banks.items()):
        value = found["values"][name]
        banks[bank] = {
            "value": value,
            "reason": found["reasons"].get(name),
            "factors": {} if value is None else _ranked(factors, at),
            "amounts": {} if value is None else _ranked(amounts, at),
            "held": {key: each for key in amounts if (each := number(held[key][at]))},
        }
    document = {"value": name, "not_differentiated": _not_differentiated(edition, name), "banks": banks}
    return Sensitivity(edition, evaluation.heading() | document, evaluation.warnings)


def _slopes(evaluation: Evaluation, root: Node, records: RecordSlopes) -> dict[Variable, Floats]:
    """Where a cap or a floor binds exactly, the two sides differ. The slope given is that of an increase."""
    batch, edition = evaluation.batch, evaluation.plan.edition
    known: dict[str, dict[str, Any]] = {PARAMETER: edition.arguments, **by_space(batch)}
    named = [node.attr for node in walk([root]) if node.op == "variable"]
    lines, factors = [key for key in records.lines if key in named], [(PARAMETER, n) for n in records.factors]
    keys, carried = tuple(dict.fromkeys([*lines, *factors, *named])), records.slopes(lines, batch.banks)
    if not keys:
        return {}
    point = np.stack([np.broadcast_to(known[space][name], len(batch.banks)) for space, name in keys])
    is_money = np.array([[_is_money(edition, key)] for key in keys])
    largest = np.nan_to_num(np.abs(point) * is_money).max(axis=0, initial=1)
    with own_settings():
        differentiate = _compile(root, keys)
        nudges = np.where(is_money, largest, 1) * NUDGE
        at, beyond, further = (
            np.asarray(differentiate(point, nudges * times, carried)) for times in (0, 1, 4)
        )
    slopes = np.where(np.isclose(at, beyond, rtol=1e-5, atol=0), at, beyond)
    # A slope that changes so fast is not finite at all, as of a square root at 0.
    is_steep = np.abs(beyond) > 1.1 * np.abs(further)
    slopes = np.where(is_steep & (further != 0) & (slopes != at), np.nan, slopes)
    # Terms that cancel, as where a cap takes back all that an asset adds, leave only rounding.
    effects = np.nan_to_num(np.abs(slopes) * np.where(is_money, largest, 1))
    slopes = np.where(effects < effects.max(axis=0) * 1e-14, slopes * 0, slopes)
    by_key = zip(keys, np.where(np.isnan(point), np.nan, slopes), strict=True)
    return {key: slope for key, slope in by_key if key[0] != PARAMETER or _has_slope(edition, key[1])}


def _has_slope(edition: Edition, name: str) -> bool:
    return name in edition.numbers and name not in edition.thresholds


def _is_money(edition: Edition, key: Variable) -> bool:
    space, name = key
    if space == PARAMETER:
        return name in edition.numbers and bool(edition.book.settings[name].type.power)
    return name not in edition.book.inputs or bool(edition.book.inputs[name].type.power)


@lru_cache(maxsize=32)
def _compile(root: Node, keys: tuple[Variable, ...]) -> Callable[[Floats, Floats, Floats], jax.Array]:
    """From variables × banks, the slope in each variable once that one alone has been nudged.

    The first variables are lines and the next are factors of records, which carry those lines with them.
    """

    def value(point: jax.Array) -> jax.Array:
        arguments: dict[str, dict[str, jax.Array]] = {}
        for (space, name), row in zip(keys, jnp.unstack(point), strict=True):
            arguments.setdefault(space, {})[name] = row
        return jnp.asarray(compile_formulas((root,), None).bound(JAX)(point.shape[1], arguments)[0])

    def slopes(point: jax.Array, nudges: jax.Array, carried: jax.Array) -> jax.Array:
        factors, lines, _ = carried.shape

        def slope(index: jax.Array) -> jax.Array:
            chosen = jnp.where(jnp.arange(len(keys))[:, None] == index, jnp.ones_like(point), 0.0)
            if factors and lines:
                own = carried.at[index - lines].get(mode="fill", fill_value=0, wrap_negative_indices=False)
                chosen = chosen.at[:lines].add(own)
            return jnp.asarray(jax.jvp(value, (point + chosen * nudges[index],), (chosen,))[1])

        return jnp.asarray(jax.lax.map(slope, jnp.arange(len(keys))))

    return Kernel(slopes, lambda: ("slopes", digest([root]), keys), KERNELS)


def _by_amount(evaluation: Evaluation, slopes: dict[Variable, Floats]) -> dict[str, Floats]:
    """A line whose factor varies by record grows at its average factor. One with no factor is left out."""
    batch, edition, found = evaluation.batch, evaluation.plan.edition, dict[str, Floats]()
    for (space, name), slope in slopes.items():
        if space == WEIGHTED:
            amount = batch.amounts[name]
            slope = slope * batch.weighted[name] / np.where(amount == 0, np.nan, amount)
        is_live = name in edition.lines and not edition.is_unset(name)
        if space == INPUT or (space in (AMOUNT, WEIGHTED) and is_live):
            found[name] = found.get(name, 0) + slope
    return found


def _ranked(slopes: dict[str, Floats], bank: int) -> dict[str, float]:
    found = {name: slope for name, by_bank in slopes.items() if (slope := number(by_bank[bank])) is not None}
    return dict(sorted(found.items(), key=lambda pair: -abs(pair[1])))


def _not_differentiated(edition: Edition, value: str) -> Document:
    """Why each of the other settings that the value rests on has no derivative."""

    def reason(name: str) -> str:
        if edition.is_unset(name):
            return "it is unset"
        if isinstance(edition.settings[name], Node):
            return "it is worked out from other figures"
        kind = edition.book.settings[name].type
        return "it is a threshold for records" if kind.is_numeric else Message("it is {}", kind)

    return {name: reason(name) for name in settings_under(edition, [value]) if not _has_slope(edition, name)}
