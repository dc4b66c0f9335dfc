"""Reads and checks a study file."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from fractions import Fraction
from pathlib import Path

import yaml

from basel_dsl.data.options import OPTION_NAMES, Input, Options, options_from
from basel_dsl.language.book import Book
from basel_dsl.language.checking.checker import load_book, with_set
from basel_dsl.language.in_force import Edition
from basel_dsl.language.overlays.mentions import HOST
from basel_dsl.support import shipped
from basel_dsl.support.errors import Place, RuleError, UsageError, refusal, suggest
from basel_dsl.support.messages import Message
from basel_dsl.support.yaml_files import YamlFile
from basel_dsl.systemic.inputs.scenarios import Scenario, read_scenario

FORMAT = 1
MAXIMUM_ENTROPY, MINIMUM_DENSITY = "maximum-entropy", "minimum-density"
DEFAULT_LEVELS = {"confidence": Fraction(999, 1000), "distress": Fraction(99, 100)}
DEFAULT_MOST_ROUNDS, DEFAULT_DRAWS, MOST_DRAWS = 10_000, 100_000, 10**9
_KEYS = (
    *("format", "model", "rules", "date", "data", "banks", "interbank", "credit"),
    *("confidence", "distress", "max_rounds", "scenarios"),
)
_PORTFOLIO_KEYS = ("portfolio", "draws", "seed", "factors", "history")

Rules = str | os.PathLike[str]


@dataclass(frozen=True)
class Interbank:
    """Either a `file` of exposures, or a method to `estimate` them by."""

    place: Place
    file: Input | None = None
    estimate: str | None = None
    lgd: float | None = None
    rest_of_world: bool = False


@dataclass(frozen=True)
class Simulation:
    portfolio: Input
    draws: int
    seed: int
    factors: Input | None
    history: Input | None


@dataclass(frozen=True)
class Study:
    path: Path
    sha256: str
    day: date | None
    data: list[Input]
    banks: Input | None
    interbank: Interbank | None
    credit: Input | Simulation
    confidence: Fraction
    distress: Fraction
    most_rounds: int
    scenarios: dict[str, Scenario]

    @property
    def model(self) -> Book:
        """The model, whose inputs, channels and reports are the same under every rulebook."""
        return next(iter(self.scenarios.values())).model.book

    @property
    def rules(self) -> Book:
        """The first, if there are several."""
        return next(iter(self.scenarios.values())).rules.book

    def chosen(self, scenario: str | None) -> list[str]:
        """All the scenarios, unless one is named."""
        if scenario is None:
            return list(self.scenarios)
        _refuse_unknown(self.path, [str(scenario)], list(self.scenarios))
        return [str(scenario)]


def read_study(
    path: Path,
    rules: Sequence[Rules] = (),
    scenarios: Sequence[str] = (),
    values: Mapping[str, object] | None = None,
) -> Study:
    """`rules` take the place of the study's own, `scenarios` choose among its own, and `values` are set."""
    document = YamlFile(path, "study", "`basel demo --copy FOLDER` writes one to start from")
    keys = document.mapping(document.root, "a study", _KEYS, ("model", "credit"))
    if "format" in keys and document.scalar(keys["format"], "format") != str(FORMAT):
        message = Message("this version reads only studies of format {}", FORMAT)
        document.fault("out-of-range", message, keys["format"], "upgrade basel-dsl")
    data = [_table(document, node, "each of data") for node in _listed(document, keys, "data")]
    banks = _table(document, keys["banks"], "banks") if "banks" in keys else None
    interbank = _interbank(document, keys["interbank"]) if "interbank" in keys else None
    credit = _credit(document, keys["credit"]) if "credit" in keys else None
    day = document.date(keys["date"], "date") if "date" in keys else None
    levels = DEFAULT_LEVELS | {k: document.share(keys[k], k, "99.9%") for k in DEFAULT_LEVELS if k in keys}
    most_rounds = DEFAULT_MOST_ROUNDS
    if "max_rounds" in keys:
        most_rounds = document.whole(keys["max_rounds"], "max_rounds", 1, 10**9)
    found = _scenarios(document, keys, day, rules, scenarios, values or {}) if "model" in keys else {}
    document.raise_faults()
    assert credit
    sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
    confidence, distress = levels["confidence"], levels["distress"]
    return Study(path, sha256, day, data, banks, interbank, credit, confidence, distress, most_rounds, found)


def _listed(document: YamlFile, keys: dict[str, yaml.Node], key: str) -> list[yaml.Node]:
    return document.items(keys[key]) if key in keys else []


def _table(document: YamlFile, node: yaml.Node, what: str) -> Input:
    """A path, or a `file` with the options for reading it."""
    if not isinstance(node, yaml.MappingNode):
        return _file(document, {"file": node}, what)
    keys = document.mapping(node, what, ("file", *OPTION_NAMES), ("file",))
    return _file(document, keys) if "file" in keys else Input(None, Options())


def _file(document: YamlFile, keys: dict[str, yaml.Node], what: str = "file") -> Input:
    path = document.path.parent / (name := document.scalar(keys["file"], what))
    if not (name and os.path.isdir(path)):
        document.file(keys["file"], what)
    return Input(path, options_from(document, keys))


def _interbank(document: YamlFile, node: yaml.Node) -> Interbank:
    if not isinstance(node, yaml.MappingNode):
        return Interbank(document.place(node), _table(document, node, "interbank"))
    before = len(document.faults)
    keys = document.mapping(node, "interbank", ("file", "estimate", "lgd", "rest_of_world", *OPTION_NAMES))
    if ("file" in keys) == ("estimate" in keys) and len(document.faults) == before:
        remedy = Message("write {{file: interbank.csv}} or {{estimate: {}}}", MAXIMUM_ENTROPY)
        document.fault("syntax", "interbank takes either `file` or `estimate`", node, remedy)
    if "file" in keys and "rest_of_world" in keys:
        message = "only an estimated network can have a rest of the world"
        document.fault("syntax", message, keys["rest_of_world"], "remove it")
    methods = (MAXIMUM_ENTROPY, MINIMUM_DENSITY)
    return Interbank(
        document.place(node),
        _file(document, keys) if "file" in keys else None,
        document.option(keys["estimate"], "estimate", methods) if "estimate" in keys else None,
        float(document.share(keys["lgd"], "lgd", "60%", ends=True)) if "lgd" in keys else None,
        "rest_of_world" in keys and document.flag(keys["rest_of_world"], "rest_of_world"),
    )


def _credit(document: YamlFile, node: yaml.Node) -> Input | Simulation | None:
    before = len(document.faults)
    keys = document.mapping(node, "credit", ("losses", *_PORTFOLIO_KEYS))
    if "losses" in keys:
        for key in filter(keys.__contains__, _PORTFOLIO_KEYS):
            message = Message("the losses are given, so `{}` would do nothing", key)
            document.fault("syntax", message, keys[key], Message("remove `{}`, or `losses`", key))
        return _table(document, keys["losses"], "losses")
    if "portfolio" not in keys:
        if len(document.faults) == before:
            remedy = "add `losses: losses.csv` or `portfolio: portfolio.csv` below it"
            document.fault("syntax", "credit has neither `losses` nor `portfolio`", node, remedy)
        return None
    files = {
        key: _table(document, keys[key], key) for key in ("portfolio", "factors", "history") if key in keys
    }
    return Simulation(
        files["portfolio"],
        document.whole(keys["draws"], "draws", 1, MOST_DRAWS) if "draws" in keys else DEFAULT_DRAWS,
        document.whole(keys["seed"], "seed", 0, 2**63 - 1) if "seed" in keys else 0,
        files.get("factors"),
        files.get("history"),
    )


def _scenarios(
    document: YamlFile,
    keys: dict[str, yaml.Node],
    day: date | None,
    rules: Sequence[Rules],
    chosen: Sequence[str],
    values: Mapping[str, object],
) -> dict[str, Scenario]:
    """Every scenario under every rulebook."""
    rulebooks = _rulebooks(document, _listed(document, keys, "rules"), rules)
    written = document.mapping(keys["scenarios"], "scenarios") if "scenarios" in keys else {}
    found = {}
    for label, standard in rulebooks.items():
        model, rulebook = _with_set(_book(document, keys["model"], standard), standard, values)
        for name in written or ["base"]:
            full_name = name if len(rulebooks) == 1 else f"{name} ({label})" if written else label
            found[name, full_name] = (
                read_scenario(document, name, written[name], model, rulebook, day)
                if written
                else Scenario(Edition(model, day), Edition(rulebook, day))
            )
    _refuse_unknown(document.path, chosen, list(dict.fromkeys(name for pair in found for name in pair)))
    return {pair[1]: scenario for pair, scenario in found.items() if not chosen or set(pair) & set(chosen)}


def _with_set(model: Book, rulebook: Book, values: Mapping[str, object]) -> tuple[Book, Book]:
    """As in a scenario, a name is the model's if it has one, and `rulebook.` reaches the rulebook's."""
    own = {name: value for name, value in values.items() if name in model.settings}
    others = {str(name).removeprefix(HOST): value for name, value in values.items() if name not in own}
    return with_set(model, own, rulebook), with_set(rulebook, others)


def _refuse_unknown(study: Path, chosen: Sequence[str], scenarios: list[str]) -> None:
    if unknown := [name for name in chosen if name not in scenarios]:
        message = Message("{} has no scenario {}", study, unknown[0])
        raise UsageError.of("unknown-name", message, remedy=suggest(unknown[0], scenarios))


def _rulebooks(document: YamlFile, nodes: list[yaml.Node], instead: Sequence[Rules]) -> dict[str, Book]:
    if not instead and nodes:
        return {document.scalar(node, "rules"): _book(document, node, None) for node in nodes}
    books = {str(name): load_book(name) for name in instead or [shipped.DEFAULT_RULEBOOK]}
    if models := [name for name, book in books.items() if book.model]:
        message = Message("{} is a contagion model, not a rulebook", models[0])
        raise refusal(message, "name it as the `model` of the study")
    return books


def _book(document: YamlFile, node: yaml.Node, rulebook: Book | None) -> Book:
    key = "model" if rulebook else "rules"
    if not (name := document.scalar(node, key)):
        document.raise_faults()
    try:
        book = load_book(name, document.path.parent, rulebook)
    except RuleError as error:
        raise RuleError(
            *(replace(d, place=d.place or document.place(node)) for d in error.diagnostics)
        ) from None
    if bool(book.model) != bool(rulebook):
        wanted = (
            "a contagion model, such as stress/chung-2013" if rulebook else "a rulebook, such as basel/2014"
        )
        message = Message("{} cannot be the study's {}", name, key)
        document.fault("type", message, node, Message("name {}", wanted))
        document.raise_faults()
    return book
