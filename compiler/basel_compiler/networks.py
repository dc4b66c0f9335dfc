"""Square matrices that `network` nodes can multiply by, without work on every pair of members."""

import operator
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

# For each element, a dense product is about twice as quick as `Rows`, and far quicker than `Sparse`.
DENSE_MEMBERS = 64
DENSE_SHARE = 1 / 16
MOST_IN_ROW = 32  # each is a term in the compiled code


class Rows(NamedTuple):
    """The same few entries for each row, padded with weights of 0. Both are entries × rows."""

    columns: Any
    weights: Any

    def __matmul__(self, values: jax.Array) -> jax.Array:
        pairs = zip(self.columns, self.weights, strict=True)
        terms = (weights[:, None] * values.at[at].get(mode="promise_in_bounds") for at, weights in pairs)
        product: jax.Array = reduce(operator.add, terms)
        return product


class Sparse(NamedTuple):
    rows: Any  # sorted
    columns: Any
    weights: Any

    def __matmul__(self, values: jax.Array) -> jax.Array:
        terms = self.weights[:, None] * values[self.columns]
        return jax.ops.segment_sum(terms, self.rows, len(values), indices_are_sorted=True)


class Product(NamedTuple):
    """left[i] × right[j] off the diagonal, and 0 on it."""

    left: Any
    right: Any

    def __matmul__(self, values: jax.Array) -> jax.Array:
        terms = self.right[:, None] * values
        product: jax.Array = (terms.sum(axis=0, keepdims=True) - terms) * self.left[:, None]
        return product


Matrix = NDArray[np.float64] | Rows | Sparse | Product


def from_entries(
    rows: NDArray[np.intp], columns: NDArray[np.intp], weights: NDArray[np.float64], members: int
) -> Matrix:
    """Entries at one place add up. `rows` is sorted."""
    entry = np.arange(len(rows)) - np.searchsorted(rows, rows)
    width = (entry.max(initial=0) // 4 + 1) * 4  # rounded up, so that like networks share a kernel
    if width <= min(members // 2, MOST_IN_ROW):
        padded = Rows(np.zeros((width, members), np.uint32), np.zeros((width, members)))
        padded.columns[entry, rows], padded.weights[entry, rows] = columns, weights
        return padded
    if members > DENSE_MEMBERS and len(weights) < DENSE_SHARE * members**2:
        return Sparse(rows.astype(np.int32), columns.astype(np.int32), weights)
    matrix = np.zeros((members, members))
    np.add.at(matrix, (rows, columns), weights)
    return matrix


def from_product(left: NDArray[np.float64], right: NDArray[np.float64]) -> Matrix:
    if len(left) > DENSE_MEMBERS:
        return Product(left, right)
    matrix = np.outer(left, right)
    np.fill_diagonal(matrix, 0)
    return matrix
