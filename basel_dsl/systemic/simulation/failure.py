"""Follows why each bank first failed, and whether that was in the first round."""

from dataclasses import dataclass

from basel_compiler.graph import NO, ONE, ZERO, Node, apply, constant, variable
from basel_compiler.program import PREVIOUS, Loop, State
from basel_compiler.rewrite import Substitution
from basel_dsl.systemic.binding import CAUSE, FAILED, Binding, failure_flags

OTHER = "other"  # the cause of a failure for which the model names none
WHEN = ("first_round", "later")
_FATE = "fate of a bank"  # no rule file can take this name


@dataclass(frozen=True)
class Fates:
    """A bank's fate is 0 while it stands, and then counts from 1 through `causes` × WHEN."""

    causes: tuple[str, ...]
    state: tuple[State, ...] = ()

    @property
    def indicators(self) -> tuple[Node, ...]:
        """Whether each fate but 0 is the bank's."""
        codes = range(1, len(WHEN) * len(self.causes) + 1)
        return tuple(apply("eq", fate.update, constant(code)) for fate in self.state for code in codes)

    def describe(self, fate: float) -> tuple[str, str]:
        cause, when = divmod(int(fate) - 1, len(WHEN))
        return self.causes[cause], WHEN[when]

    def follow(self, loop: Loop) -> Loop:
        """The fate says whether a bank had failed, so the rounds carry it in place of that flag."""
        if not self.state:
            return loop
        had_failed = apply("lt", ZERO, variable(PREVIOUS, _FATE))
        return Loop((*loop.state, *self.state), loop.stop, loop.summed, loop.kept).rewritten(
            Substitution(lambda node: had_failed if node.attr == (PREVIOUS, FAILED) else None)
        )


def fates(bound: Binding) -> Fates:
    """Where several causes hold at once, the first that the model defines is the one that counts."""
    flags = {name: bound(node) for name, node in failure_flags(bound.book).items()}
    if not flags:
        return Fates(())
    failed = flags.pop(FAILED)
    causes = {name.removeprefix(CAUSE): node for name, node in flags.items() if node is not NO}
    at_start = next((state.initial for state in bound.state if state.name == FAILED), NO)
    if at_start is not NO or not causes or not _explained(failed, list(causes.values())):
        causes.setdefault(OTHER, failed)
    codes = {name: constant(1 + len(WHEN) * at) for at, name in enumerate(causes)}
    *earlier, last = causes
    code = codes[last]
    for name in reversed(earlier):
        code = apply("if", apply("default", causes[name], NO), codes[name], code)
    is_later = apply("number", apply("lt", ONE, variable(PREVIOUS, "round")))
    before = variable(PREVIOUS, _FATE)
    fate = apply("if", apply("lt", ZERO, before), before, apply("add", code, is_later))
    initial = apply("if", at_start, codes.get(OTHER, ZERO), ZERO)
    return Fates(tuple(causes), (State(_FATE, initial, apply("if", failed, fate, ZERO)),))


def _explained(failed: Node, causes: list[Node]) -> bool:
    """Whether a bank can fail only for one of `causes`."""

    def alternatives(flag: Node) -> set[Node]:
        return set(flag.args) if flag.op == "or" else {flag}

    rest = alternatives(failed) - alternatives(apply("or", *causes))
    return all(node is NO or node.attr == (PREVIOUS, FAILED) for node in rest)
