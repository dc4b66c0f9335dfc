"""Joins a model to a rulebook in one graph, where the model's stresses are the rulebook's factors."""

from collections.abc import Mapping
from functools import cached_property

from basel_compiler.graph import NO, Node, total, variable
from basel_compiler.program import Loop, State
from basel_compiler.rewrite import Substitution, variables, walk
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import (
    FACTOR,
    INPUT,
    PARAMETER,
    RULEBOOK_FACTOR,
    RULEBOOK_VALUE,
    Model,
    Value,
)
from basel_dsl.language.in_force import Edition
from basel_dsl.language.parsing.syntax import prefixes
from basel_dsl.language.types import FLAG
from basel_dsl.support.errors import RuleError
from basel_dsl.support.messages import Message

# A model and a rulebook may use the same names, so the model's arguments get spaces of their own.
MODEL_SPACES = {PARAMETER: "model parameter", INPUT: "model input"}
# The names by which a model tells the driver who has failed and why, and is told who must.
FAILED, CAUSE, MADE_TO_FAIL = "failed", "fails_on.", "made_to_fail"


def model_of(book: Book) -> Model:
    assert book.model
    return book.model


def failure_flags(book: Book) -> dict[str, Node]:
    """`failed`, and each `fails_on.<cause>` that it rests on; nothing for a model in which no bank fails."""
    flags = {name: value.node for name, value in book.values.items() if value.type == FLAG}
    if FAILED not in flags:
        return {}
    beneath = {NO, *walk([flags[FAILED]])}
    return {
        name: node
        for name, node in flags.items()
        if name == FAILED or name.startswith(CAUSE)
        if beneath.issuperset(node.args if node.op in ("and", "or") else [node])  # those two are flattened
    }


def labelled_figures(book: Book) -> dict[str, Value]:
    """The numbers that a model's author thought worth a label. A replay shows them."""
    return {
        name: value
        for name, value in book.values.items()
        if value.formula and value.formula.keyword == "let" and value.formula.notes.label
        if value.type.is_numeric
    }


def all_nodes(book: Book) -> list[Node]:
    """Whatever the driver may ask of a model."""
    model = model_of(book)
    values = (*model.reports.values(), *labelled_figures(book).values())
    return [
        *Loop(model.state, model.stop, (), ()).nodes(),
        *(*model.channels.values(), *model.stresses.values(), *failure_flags(book).values()),
        *(value.node for value in values),
    ]


def rulebook_values(book: Book) -> list[str]:
    return list(variables(all_nodes(book), RULEBOOK_VALUE))


class Binding:
    """Turns any of a model's graphs into the one for a scenario."""

    def __init__(
        self,
        model: Edition,
        rules: Edition,
        inputs: Mapping[str, Node] | None = None,
        lines: Mapping[Node, Node] | None = None,
    ) -> None:
        """`inputs` replace some of the model's. `lines` are those that a stress moves through records."""
        self.book, self._edition, self._rules = model.book, model, rules
        self._model = model_of(model.book)
        self._parents = {each.name: each.split_from for each in rules.book.amendments if each.split_from}
        self._linked, self._under_stress = Substitution(self._link), rules.resolver(self.stressed)
        given = {(MODEL_SPACES[INPUT], name): node for name, node in (inputs or {}).items()}
        self._with_inputs = Substitution(lambda node: given.get(node.attr))
        self._recounted = Substitution((lines or {}).get)

    def __call__(self, node: Node) -> Node:
        return self._with_inputs(self._linked(self._edition.resolve(node)))

    @cached_property
    def state(self) -> tuple[State, ...]:
        return tuple(State(each.name, self(each.initial), self(each.update)) for each in self._model.state)

    @property
    def stop(self) -> Node:
        return self(self._model.stop)

    @property
    def channels(self) -> tuple[Node, ...]:
        return tuple(map(self, self._model.channels.values()))

    @property
    def loss(self) -> Node:
        return total(self.channels)

    def stressed(self, name: str, factor: Node) -> Node:
        """What the model makes of a line's factor, or of a numeric parameter."""
        if (nearest := self._stress_of(name)) is None:
            return factor
        own_factor = Substitution(lambda node: factor if node.attr == (RULEBOOK_FACTOR, "") else None)
        return own_factor(self._linked(self._edition.resolve(self._model.stresses[nearest])))

    def _stress_of(self, name: str) -> str | None:
        """The stress that covers a name. A split line is stressed like its parent, unless it is named."""
        parents = dict(self._parents)
        while name not in self._model.stresses and name in parents:
            name = parents.pop(name)
        return next((prefix for prefix in reversed(prefixes(name)) if prefix in self._model.stresses), None)

    def _link(self, node: Node) -> Node | None:
        (space, name), book = node.attr, self._rules.book
        if space == RULEBOOK_VALUE:
            return self._recounted(self._under_stress(book.figures[name].node))
        if space == RULEBOOK_FACTOR:
            return self._unstressed(name) if name else None
        if space in MODEL_SPACES:
            return variable(MODEL_SPACES[space], name, node.kind, node.nullable)
        return None

    def _unstressed(self, line: str) -> Node:
        rules = self._rules
        if rules.settings.get(line) is None:
            message = Message("the model needs the factor of {}, which has no value on {}", line, rules.day)
            place = rules.book.settings[line].standard[0].span.place
            remedy = Message("in an overlay, write: set {} = <rate>", line)
            raise RuleError.of("unset", message, place, remedy)
        return rules.resolve(variable(FACTOR, line, nullable=True))
