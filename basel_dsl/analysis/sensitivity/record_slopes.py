"""How each line moves with each factor that records use, worked out batch by batch in flat memory."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from basel_compiler.chunks import rounded_up
from basel_compiler.compiled import MOST_ELEMENTS_IN_SMALL, Kernel
from basel_compiler.emit import RECORDS, Arguments, Emitter
from basel_compiler.graph import Node
from basel_compiler.jax_engine import JAX
from basel_compiler.passes import TARGET, Columns, padded
from basel_compiler.rewrite import digest, variables
from basel_dsl.data.columns.cells import Floats
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.plan import Plan, numbers_in_records
from basel_dsl.evaluation.recounting.formulas import MOVING, MovingFormulas, lines_of, moved
from basel_dsl.evaluation.recounting.recount import Recount
from basel_dsl.language.definitions import PARAMETER
from basel_dsl.support.cache import KERNELS

# Far above rounding, and far below anything that matters: a share of 100%, or of a bank's largest amount.
NUDGE = 1e-11
PIECE = 1 << 15  # records in one call


class RecordSlopes(Recount):
    def __init__(self, plan: Plan) -> None:
        edition = plan.edition
        smooth = numbers_in_records(edition, plan.tables) - edition.thresholds
        self.factors = [name for name in edition.numbers if name in smooth]
        super().__init__(MovingFormulas(edition, plan.tables, moved(smooth)), has_terms=False)
        self.lines = list(dict.fromkeys(line.attr for part in self.apart for line in lines_of(part)))
        self._slopes = np.zeros((len(self.factors), len(self.lines), 0))  # the last axis is by `banks`

    def on_batch(self, data: RecordSheet) -> None:
        super().on_batch(data)
        if (record := data.record.name) not in self.formulas.edition.book.groups:
            targets = rounded_up(len(self.banks))
            for columns in self.release(record):
                count = len(columns[TARGET])
                size = PIECE if count > MOST_ELEMENTS_IN_SMALL else MOST_ELEMENTS_IN_SMALL
                pieces = (
                    {n: each[at : at + size] for n, each in columns.items()} for at in range(0, count, size)
                )
                self._add([{record: padded(piece, targets, size)} for piece in pieces])

    def slopes(self, lines: list[tuple[str, str]], banks: Sequence[str]) -> Floats:
        """factors × lines × banks, once all the data is read. Only groups are then still to do."""
        self._add([self.records(list(self.banks))])
        columns = [self.banks.get(bank, -1) for bank in banks]  # the last is that of a bank with no records
        return np.pad(self._slopes, [(0, 0), (0, 0), (0, 1)])[:, list(map(self.lines.index, lines))][
            ..., columns
        ]

    def _add(self, pieces: list[dict[str, Columns]]) -> None:
        """The pieces are alike in their columns."""
        banks, added = len(self.banks), self.formulas.added_by(pieces[0])
        self._slopes = np.pad(self._slopes, [(0, 0), (0, 0), (0, banks - self._slopes.shape[2])])
        if not (names := tuple(variables(added.values(), MOVING))):
            return
        given, kernel = self.formulas.edition.arguments, _compile(tuple(added.values()), names)
        point = np.array([given[name] for name in names])
        fixed = {name: given[name] for name in variables(added.values(), PARAMETER)}
        cells = np.ix_([*map(self.factors.index, names)], [self.lines.index(line.attr) for line in added])
        for slopes in JAX.map(lambda piece: kernel(point, {PARAMETER: fixed, RECORDS: piece}), pieces):
            self._slopes[cells] += slopes[..., :banks]


@lru_cache(maxsize=32)
def _compile(roots: tuple[Node, ...], names: tuple[str, ...]) -> Kernel:
    """Gives factors × roots × banks. Each slope is taken just above the factor's value, past any tie."""

    def slopes(point: jax.Array, arguments: Arguments) -> Any:
        def lines(figures: jax.Array) -> jax.Array:
            emit = Emitter(JAX, {**arguments, MOVING: dict(zip(names, jnp.unstack(figures), strict=True))})
            return jnp.stack([emit.or_nan(root) for root in roots])

        def slope(chosen: jax.Array) -> Any:
            nudged = point + chosen * jnp.maximum(jnp.abs(point), 1) * NUDGE
            values, found = jax.jvp(lines, (nudged,), (chosen,))
            return jnp.where(jnp.isnan(values), jnp.nan, found)

        return jax.lax.map(slope, jnp.eye(len(names)))

    return Kernel(slopes, lambda: ("record slopes", digest(roots), names), KERNELS)
