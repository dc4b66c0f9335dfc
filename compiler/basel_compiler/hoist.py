"""Moves out of a loop whatever neither its rounds nor its draws can change."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from basel_compiler.graph import Node, apply, total, variable
from basel_compiler.program import DRAW, PREVIOUS, Loop
from basel_compiler.rewrite import Substitution, dependents, outermost, rebuilt, variables, walk

FIXED = "fixed"  # the space of what was moved out


def prune(loop: Loop) -> Loop:
    """Drops the state that nothing reads."""
    needed: set[str] = set()
    roots = [loop.stop, *loop.summed, *loop.kept]
    while more := set(variables(roots, PREVIOUS)) - needed:
        needed |= more
        roots = [state.update for state in loop.state if state.name in more]
    return replace(loop, state=tuple(state for state in loop.state if state.name in needed))


def regroup(loop: Loop) -> Loop:
    """Gathers the fixed terms of each sum, so that a table with a few changing factors costs only those."""
    moving = dependents(loop.nodes(), (PREVIOUS, DRAW))

    def terms(node: Node) -> Iterator[Node]:
        for arg in node.args:
            yield from terms(arg) if arg.op == "add" and arg in moving else (arg,)

    done: dict[Node, Node] = {}
    for node in walk(loop.nodes()):
        if node.op == "add" and node in moving:
            fixed = total(done[term] for term in terms(node) if term not in moving)
            done[node] = total([fixed, *(done[term] for term in terms(node) if term in moving)])
        else:
            done[node] = rebuilt(node, done)
    return loop.rewritten(done.__getitem__)


def invariants(loop: Loop) -> tuple[Node, ...]:
    """The largest fixed expressions in the loop."""
    return outermost(loop.nodes(), dependents(loop.nodes(), (PREVIOUS, DRAW)))


def hoist(
    loop: Loop, fixed: tuple[Node, ...], has_gaps: Callable[[Node], bool], has_zeros: Callable[[Node], bool]
) -> Loop:
    """Replaces each of `fixed` by a variable named for its position.

    Their values are known by now, so the rounds need not guard against gaps and zeros that they lack.
    State is never unknown either: a draw in which it becomes so is stopped and reported.
    """
    done = {node: variable(FIXED, str(at), node.kind, has_gaps(node)) for at, node in enumerate(fixed)}
    known_state = Substitution(
        lambda node: variable(PREVIOUS, node.attr[1], node.kind) if node.attr[0] == PREVIOUS else None
    )
    for node in walk(loop.nodes(), skip=set(fixed)):
        safe = node.op == "div" and node.args[1] in fixed and not has_zeros(node.args[1])
        args = (done[arg] for arg in node.args)
        done[node] = (
            apply("quotient" if safe else node.op, *args, attr=node.attr) if node.args else known_state(node)
        )
    return loop.rewritten(done.__getitem__)
