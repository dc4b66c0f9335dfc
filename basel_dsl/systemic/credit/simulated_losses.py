"""Simulates credit losses: default × LGD × exposure, with defaults tied by Gaussian factors.

Every random number is keyed by the seed, its run of draws and its loan, so a draw is the same
whichever block, thread or machine works it out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from basel_compiler.compiled import Kernel
from basel_compiler.settings import own_settings
from basel_dsl.data.columns.cells import Floats
from basel_dsl.support.cache import KERNELS
from basel_dsl.systemic.credit.factors import Economy, normal_inverse
from basel_dsl.systemic.inputs.tables import Indices

RUN = 256  # draws that share a key. Changing it changes every simulated result
MOST_ROWS = 256  # worked on at once, which keeps memory flat in the size of the portfolio
_FAR = 40.0  # standard deviations beyond which a probability is 0 or 1 in float64


class Loans(NamedTuple):
    """Rows of a portfolio. Each defaults with probability Φ(threshold − loading × its factor)."""

    bank: Any
    factor: Any
    stream: Any  # keys its own random numbers; loans to one borrower share it
    loss: Any  # if all of it defaults
    threshold: Any
    loading: Any
    obligors: Any


def loans(
    bank: Indices,
    factor: Indices,
    stream: Indices,
    loss: Floats,
    pd: Floats,
    correlation: Floats,
    count: Floats,
) -> dict[str, Loans]:
    """By kind, each in chunks × rows. `count` is the number of obligors, and NaN for a fine pool."""
    own_risk = np.sqrt(np.maximum(1 - correlation, 1e-100))
    threshold = np.clip(normal_inverse(pd), -_FAR * 10, _FAR * 10)
    rows = Loans(bank, factor, stream, loss, threshold / own_risk, np.sqrt(correlation) / own_risk, count)
    kinds = {"fine": np.isnan(count), "single": count == 1, "pool": count > 1}
    return {kind: _chunks(rows, np.flatnonzero(chosen)) for kind, chosen in kinds.items() if chosen.any()}


def _chunks(rows: Loans, chosen: Indices) -> Loans:
    count = -(-len(chosen) // MOST_ROWS)
    width = -(-len(chosen) // count)
    padded = np.resize(chosen, (count, width))
    is_real = np.arange(count * width).reshape(count, width) < len(chosen)
    chunks = Loans(*(column[padded] for column in rows))
    return chunks._replace(loss=chunks.loss * is_real)


@dataclass(frozen=True, eq=False)
class SimulatedLosses:
    count: int
    seed: int
    banks: int
    loans: dict[str, Loans]
    economy: Economy

    @property
    def work(self) -> int:
        """What a draw costs, in numbers worked out."""
        return sum(rows.loss.size for rows in self.loans.values())

    def block(self, start: int, size: int) -> Floats:
        """Draws × banks. `start` and `size` are multiples of RUN."""
        # `jax.random.key` would add the caller's seed offset.
        seed = np.array(divmod(self.seed, 1 << 32), np.uint32)
        with own_settings():
            losses = _KERNEL(size // RUN, self.banks, seed, start // RUN, self.loans, self.economy)
        return np.asarray(losses)[: self.count - start]

    def sample(self, start: int, size: int) -> Floats:
        """Part of a random sample of the draws. They are independent, so the first will do."""
        return self.block(start, size)


def _simulate(
    runs: int, banks: int, seed: jax.Array, first: int, by_kind: dict[str, Loans], economy: Economy
) -> jax.Array:
    def one_run(number: jax.Array) -> jax.Array:
        run_key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number)
        for_factors, for_loans = jax.random.split(run_key)
        normals = jax.random.normal(for_factors, (len(economy.mean), RUN), jnp.float64)
        factors = jnp.matmul(economy.mixing, normals) + economy.mean[:, None]
        losses = jnp.zeros((banks, RUN))
        for kind, chunks in by_kind.items():
            losses, _ = jax.lax.scan(
                partial(_add_losses, _DEFAULTED[kind], for_loans, factors), losses, chunks
            )
        return losses.T

    by_run: jax.Array = jax.lax.map(one_run, first + jnp.arange(runs))
    return by_run.reshape(runs * RUN, banks)


_KERNEL = Kernel(_simulate, lambda: "credit losses", KERNELS, static=2, is_hot=True)


def _add_losses(
    defaulted: Callable[..., jax.Array], key: jax.Array, factors: jax.Array, losses: jax.Array, rows: Loans
) -> tuple[jax.Array, None]:
    distance = jnp.clip(rows.threshold[:, None] - rows.loading[:, None] * factors[rows.factor], -_FAR, _FAR)
    probability = 0.5 * jax.lax.erfc(distance * -(0.5**0.5))
    keys = jax.vmap(partial(jax.random.fold_in, key))(rows.stream)
    shares = jax.vmap(defaulted)(keys, probability, rows.obligors)
    return losses.at[rows.bank].add(rows.loss[:, None] * shares), None


# The share of a row that defaults, given the probability for each of its loans.
_DEFAULTED: dict[str, Callable[..., jax.Array]] = {
    "fine": lambda key, p, count: p,
    "single": lambda key, p, count: (jax.random.uniform(key, p.shape, p.dtype) < p).astype(p.dtype),
    "pool": lambda key, p, count: jax.random.binomial(key, count, p, dtype=p.dtype) / count,
}
