"""Sums over records as nodes of a graph, for figures that move after the records are classified.

A `pass` node runs formulas over some records, chunk by chunk, and adds their values up by target and slot.
A `slot` node takes one slot of it. Unlike `classify`, this can be differentiated, and run in a loop.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from basel_compiler.emit import Emitter
from basel_compiler.engines import Array, Engine
from basel_compiler.graph import NO, ZERO, Node, apply, constant
from basel_compiler.program import COLUMN, NEARLY_ALL, DecisionTable
from basel_compiler.rewrite import digest
from basel_compiler.scalars import SCALAR, Scalars

# Beside its columns, a record has its target, its member, and its row in the arrays that feed its columns.
TARGET, MEMBER, ROW = "$target", "$member", "$row"
_TARGETS = "$targets"  # an array that only tells, by its length, how many there are
CHUNK = 1 << 12  # elements worked on at once
_FEWEST = 16  # records in a chunk

Columns = dict[str, NDArray[Any]]


class Output(NamedTuple):
    slot: Node
    value: Node


@dataclass(frozen=True, repr=False)
class Pass:
    name: str  # of its records, among the arguments
    how: str  # add or max
    slots: int
    outputs: tuple[Output, ...]
    fed: tuple[str, ...]  # the columns that are the last arguments. Those before them are by member

    @cached_property
    def _digest(self) -> str:
        return digest(node for output in self.outputs for node in output)

    def __repr__(self) -> str:
        return repr((self.name, self.how, self.slots, self.fed, self._digest))

    def run(self, engine: Engine, records: Mapping[str, Columns], args: list[Array], in_loop: bool) -> Array:
        """targets × slots, and in a loop × draws. A value that is unknown gives NaN."""
        xp, columns = engine.xp, dict(records[self.name])
        targets, scalars = len(columns.pop(_TARGETS)), len(args) - len(self.fed)
        draws = (max((arg.shape[1] for arg in args if arg.ndim), default=1),) if in_loop else ()

        def step(sums: Array, chunk: dict[str, Array]) -> Array:
            def picked(arg: Array, index: str) -> Array:
                return engine.gather(arg, chunk[index]) if arg.ndim and len(arg) > 1 else arg

            cells = {name: cell[:, None] if in_loop else cell for name, cell in chunk.items()}
            cells |= {name: picked(arg, ROW) for name, arg in zip(self.fed, args[scalars:], strict=True)}
            by_member = {str(at): picked(arg, MEMBER) for at, arg in enumerate(args[:scalars])}
            emit = Emitter(engine, {COLUMN: cells, SCALAR: by_member})
            for slot, value in self.outputs:
                index = cells[TARGET] * self.slots + emit(slot).data.astype(np.int32)
                values = xp.broadcast_to(emit.or_nan(value), (len(index), *draws))
                if in_loop:
                    index = (index, xp.arange(*draws)[None]) if index.shape[1] > 1 else index[:, 0]
                sums = engine.scatter(self.how, sums, index, values)
            return sums

        size = math.gcd(len(columns[TARGET]), max(CHUNK // math.prod(draws), _FEWEST))
        start = xp.full(((targets + 1) * self.slots, *draws), 0.0 if self.how == "add" else -np.inf)
        sums = engine.fold(step, start, {name: column.reshape(-1, size) for name, column in columns.items()})
        return sums.reshape(targets + 1, self.slots, *draws)[:targets]


def over_records(
    name: str, how: str, slots: int, outputs: Sequence[Output], fed: Mapping[str, Node]
) -> list[Node]:
    """A node for each slot. `fed` gives columns by what an earlier pass has made of its own records."""
    scalars = Scalars(node for output in outputs for node in output)
    inner = tuple(Output(*map(scalars.without, output)) for output in outputs)
    whole = apply("pass", *scalars.nodes, *fed.values(), attr=Pass(name, how, slots, inner, tuple(fed)))
    return [apply("slot", whole, attr=slot) for slot in range(slots)]


def padded(columns: Columns, targets: int, least: int = _FEWEST) -> Columns:
    """Records as a pass takes them. Copies of the first fill the last chunk, and go to no target."""
    count = len(columns[TARGET])
    length = max(least, 1 << (count - 1).bit_length() if count < CHUNK else -(-count // CHUNK) * CHUNK)
    fillers = {name: column[0] for name, column in columns.items()} | {TARGET: targets}
    return {
        name: np.concatenate([column, np.full(length - count, fillers[name], column.dtype)])
        for name, column in columns.items()
    } | {_TARGETS: np.zeros((targets, 0))}


def table_outputs(table: DecisionTable, first: int) -> list[Output]:
    """A table as formulas. From `first`, the slots are each row's amount, each one's weighted, and faults.

    A record with nothing left still goes to its row, since a derivative may give it something.
    """
    rows, outputs = len(table.rows), list[Output]()
    goes_on, faults = table.scope, [apply("and", _or(table.scope, True), _is_unknown(table.amount))]
    left, ends = apply("if", _or(table.scope, True), _or(table.amount, 0), ZERO), list[tuple[Node, int]]()

    def fault(condition: Node) -> None:
        faults.append(apply("and", condition, apply("not", apply("eq", left, ZERO))))

    for at, row in enumerate(table.rows):
        matches = apply("and", goes_on, row.when)
        fault(_is_unknown(matches))
        if (holds := _or(matches, False)) is NO:
            continue
        if row.up_to is None:
            ends.append((holds, at))
            goes_on = apply("and", goes_on, apply("not", row.when))
            continue
        fault(apply("and", holds, _is_unknown(row.up_to)))
        taken = apply("if", holds, _held(_or(row.up_to, 0), left), ZERO)
        outputs.append(Output(constant(first + at), taken))
        if row.weight:
            weighted = apply("if", holds, _weighed(taken, row.weight), ZERO)
            outputs.append(Output(constant(first + rows + at), weighted))
        left = apply("sub", left, taken)
    fault(_or(goes_on, True))
    slot, weight = constant(first), ZERO
    for holds, at in reversed(ends):
        slot = apply("if", holds, constant(first + at), slot)
        weight = apply("if", holds, table.rows[at].weight or ZERO, weight)
    outputs += [Output(slot, left), Output(apply("add", slot, constant(rows)), _weighed(left, weight))]
    outputs.append(
        Output(constant(first + 2 * rows), apply("if", apply("or", *faults), constant(None), ZERO))
    )
    return [output for output in outputs if output.value is not ZERO]


def _held(limit: Node, left: Node) -> Node:
    """What a row with a limit takes. Nothing left counts as positive, as it will be after a rise."""
    is_negative = apply("lt", left, ZERO)
    room, size = (apply("if", is_negative, apply("sub", ZERO, each), each) for each in (limit, left))
    takes_all = apply("le", apply("mul", size, constant(NEARLY_ALL)), room)
    return apply("if", apply("lt", ZERO, room), apply("if", takes_all, left, limit), ZERO)


def _weighed(taken: Node, weight: Node) -> Node:
    """A weight that is unknown does no harm where nothing is taken."""
    is_faulty = apply("and", _is_unknown(weight), apply("not", apply("eq", taken, ZERO)))
    return apply("if", is_faulty, constant(None), apply("mul", taken, _or(weight, 0)))


def _or(value: Node, fallback: float) -> Node:
    return apply("default", value, constant(fallback, value.kind))


def _is_unknown(value: Node) -> Node:
    return apply("not", apply("known", value))
