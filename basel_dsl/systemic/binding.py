"""Joins a model to a rulebook in one graph, where the model's stresses are the rulebook's factors."""

from collections.abc import Mapping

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
    """Turns any of a model's graphs into the one for a scenario. `inputs` replace some of its inputs."""

    def __init__(self, model: Edition, rules: Edition, inputs: Mapping[str, Node]) -> None:
        self.book, self._edition, self._rules, self._inputs = model.book, model, rules, inputs
        self._model = model_of(model.book)
        self._linked, self._under_stress = Substitution(self._link), rules.resolver(self._stressed)
        self.state = tuple(State(s.name, self(s.initial), self(s.update)) for s in self._model.state)
        self.stop = self(self._model.stop)
        self.channels = tuple(map(self, self._model.channels.values()))
        self.loss = total(self.channels)

    def __call__(self, node: Node) -> Node:
        return self._linked(self._edition.resolve(node))

    def _link(self, node: Node) -> Node | None:
        (space, name), book = node.attr, self._rules.book
        if space == RULEBOOK_VALUE:
            return self._under_stress(book.figures[name].node)
        if space == RULEBOOK_FACTOR:
            return self._unstressed(name) if name else None
        if space == INPUT and name in self._inputs:
            return self._inputs[name]
        if space in MODEL_SPACES:
            return variable(MODEL_SPACES[space], name, node.kind, node.nullable)
        return None

    def _stressed(self, line: str, factor: Node) -> Node:
        nearest = self._nearest_stress(line)
        if nearest is None:
            return factor
        own_factor = Substitution(lambda node: factor if node.attr == (RULEBOOK_FACTOR, "") else None)
        return own_factor(self(self._model.stresses[nearest]))

    def _nearest_stress(self, line: str) -> str | None:
        """The stress that covers a line. One split from another is stressed like it, unless it is named."""
        parents = {each.name: each.split_from for each in self._rules.book.amendments if each.split_from}
        while line not in self._model.stresses and line in parents:
            line = parents.pop(line)
        return next((prefix for prefix in reversed(prefixes(line)) if prefix in self._model.stresses), None)

    def _unstressed(self, line: str) -> Node:
        rules = self._rules
        if rules.settings.get(line) is None:
            message = Message("the model needs the factor of {}, which has no value on {}", line, rules.day)
            place = rules.book.lines[line].rows[0].line.span.place
            remedy = Message("in an overlay, write: set {} = <rate>", line)
            raise RuleError.of("unset", message, place, remedy)
        return rules.resolve(variable(FACTOR, line, nullable=True))
