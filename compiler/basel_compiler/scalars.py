"""Takes out of formulas for records whatever is the same for all records.

Factors and the reporting date then reach compiled code as one vector, and no value of them changes it.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from basel_compiler.emit import Arguments, Emitter
from basel_compiler.engines import NUMPY
from basel_compiler.graph import Node, variable
from basel_compiler.program import COLUMN
from basel_compiler.rewrite import dependents, outermost, rebuilt, walk

SCALAR = "scalar"  # the space of what was taken out, named by position


class Scalars:
    def __init__(self, roots: Iterable[Node]) -> None:
        roots = list(roots)
        self.nodes = outermost(roots, dependents(roots, (COLUMN,)))
        done = {
            node: variable(SCALAR, str(at), node.kind, node.nullable) for at, node in enumerate(self.nodes)
        }
        for node in walk(roots, skip=set(self.nodes)):
            done[node] = rebuilt(node, done)
        self.without = done.__getitem__  # a root, with variables in place of its scalars

    def values(self, arguments: Arguments) -> NDArray[np.float64]:
        emit = Emitter(NUMPY, arguments)
        with NUMPY.settings():
            return np.array([emit.or_nan(node) for node in self.nodes], np.float64)
