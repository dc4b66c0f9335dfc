"""Reads a study's scenarios: what each sets in the model, in the rulebook and in the economy."""

from dataclasses import dataclass
from datetime import date

import yaml

from basel_compiler.scalar import day_number
from basel_dsl.language.book import Book
from basel_dsl.language.definitions import Setting
from basel_dsl.language.in_force import Edition
from basel_dsl.language.percent import MOST_FRACTION
from basel_dsl.language.types import DATE, FLAG, RATE, Type
from basel_dsl.support.errors import Place
from basel_dsl.support.messages import Message, listing
from basel_dsl.support.yaml_files import FLAGS, YamlFile, as_date, as_number

FIX, SHIFT = "fix_factor", "shift_factor"
MOST_DEVIATIONS = 10  # of a systematic factor; more is a percentage, or a slip


@dataclass(frozen=True)
class Shock:
    """Fixes or shifts a systematic factor of the credit draws, in standard deviations. Low is bad."""

    name: str
    value: float
    place: Place

    @property
    def fixes(self) -> bool:
        return self.name.startswith(FIX)

    @property
    def segment(self) -> str | None:
        """None for every factor."""
        return self.name.partition(".")[2] or None


@dataclass(frozen=True)
class Scenario:
    model: Edition
    rules: Edition
    shocks: tuple[Shock, ...] = ()


def read_scenario(
    document: YamlFile, name: str, node: yaml.Node, model: Book, rules: Book, day: date | None
) -> Scenario:
    """Reads a scenario. A name is the model's if it has one; `rulebook.` reaches the rulebook's."""
    known = rules.settings | {f"rulebook.{n}": s for n, s in rules.settings.items()} | model.settings
    what = f"scenario {name}"
    by_segment = [key for key in document.mapping(node, what) if key.startswith((f"{FIX}.", f"{SHIFT}."))]
    for_model: dict[str, float] = {}
    for_rules: dict[str, float] = {}
    shocks = []
    for key, written in document.mapping(
        node, what, dict.fromkeys([*known, FIX, SHIFT, *by_segment])
    ).items():
        if key not in known:
            shocks.append(_shock(document, key, written))
            continue
        setting, in_model = known[key], key in model.settings
        if not in_model and setting.name in for_rules:
            document.fault("duplicate", Message("{} is set twice", setting.name), written, "keep one")
        value = _setting(document, written, setting, day or date.today(), in_model)
        if value is not None:
            (for_model if in_model else for_rules)[setting.name] = value
    return Scenario(Edition(model, day, for_model), Edition(rules, day, for_rules), tuple(shocks))


def _shock(document: YamlFile, key: str, node: yaml.Node) -> Shock:
    text = document.scalar(node, key)
    value = None if "%" in text else as_number(text)
    if text and (value is None or abs(value) > MOST_DEVIATIONS):
        message = Message("{} must be a number of standard deviations, within ±{}", key, MOST_DEVIATIONS)
        document.fault("out-of-range", message, node, "write -2.33 for the worst year in a hundred")
    return Shock(key, float(value or 0), document.place(node))


def _setting(
    document: YamlFile, node: yaml.Node, setting: Setting, day: date, in_model: bool
) -> float | None:
    """Reads a value. It may take a rulebook's factor beyond its discretion, but not a model's."""
    text, name, kind = document.scalar(node, setting.name), setting.name, setting.type
    value = _value(text, kind)
    if value is None:
        if text:
            message = Message("{} must be {}, not `{}`", name, kind, text)
            document.fault("type", message, node, _spelling(kind))
        return None
    standard = setting.standard_on(day) or setting.standard[0]
    is_bare_rate = kind == RATE and "%" not in text
    if is_bare_rate and abs(value) > 1 and (value.is_integer() or abs(value) >= MOST_FRACTION):
        message = Message("{} means {} for {}", text, RATE.show(value), name)
        document.fault("out-of-range", message, node, Message("did you mean {}%?", text))
    elif in_model and standard.allowed and not standard.permits(value):
        remedy = Message("the model allows {}", standard.allowed.text)
        document.fault("out-of-range", Message("{} cannot be {}", name, text), node, remedy)
    return value


def _spelling(kind: Type) -> str:
    options = ["yes", "no"] if kind == FLAG else list(kind.spellings)
    if options:
        return Message("write {}", listing(options, "or"))
    if kind.is_numeric or kind == DATE:
        return "write a rate as 30%, an amount as 1500, or a date as 2019-12-31"
    return "set it in an overlay, and name that in the study"


def _value(text: str, kind: Type) -> float | None:
    if kind == FLAG:
        return float(FLAGS[text.lower()]) if text.lower() in FLAGS else None
    if kind.options:
        return float(kind.spellings[text]) if text in kind.spellings else None
    if kind == DATE:
        return day_number(day) if (day := as_date(text)) else None
    number = as_number(text) if kind.is_numeric and not (kind.power and "%" in text) else None
    return None if number is None else float(number)
