"""The language's types, and what arithmetic makes of them."""

from dataclasses import dataclass

from basel_compiler.graph import Kind, Node, constant
from basel_compiler.scalar import calendar_day


@dataclass(frozen=True)
class Type:
    kind: str
    power: float = 0  # of money: 2 for a variance of amounts
    # An enum's values, or a scale's grades from the lowest, each with its spellings. Its index is its code.
    options: tuple[tuple[str, ...], ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("bare", "rate", "number", "money")

    @property
    def storage(self) -> Kind:
        return "flag" if self.kind == "flag" else "code" if self.options or self.kind == "text" else "number"

    @property
    def spellings(self) -> dict[str, int]:
        return {spelling: code for code, option in enumerate(self.options) for spelling in option}

    def __str__(self) -> str:
        if self.kind == "money" and self.power != 1:
            return f"money to the power {self.power:g}"
        return _DESCRIPTIONS[self.kind]

    def show(self, value: float) -> str:
        """A value as a rule file would spell it."""
        if self.options:
            return self.options[int(value)][0]
        match self.kind:
            case "rate":
                return f"{value * 100:.12g}%"
            case "flag":
                return "yes" if value else "no"
            case "date":
                return calendar_day(value).isoformat()
            case "days" | "months":
                return f"{value:g} {self.kind}"
        return f"{value:.15g}"


_DESCRIPTIONS = {
    "bare": "a number",
    "number": "a number",
    "rate": "a rate",
    "money": "money",
    "date": "a date",
    "days": "a period in days",
    "months": "a period in months",
    "flag": "a yes or no",
    "text": "text",
    "enum": "a category",
    "scale": "a grade",
    "error": "something unreadable",
}
BARE, RATE, NUMBER, MONEY = Type("bare"), Type("rate"), Type("number"), Type("money", 1)
DATE, DAYS, MONTHS, FLAG, TEXT = Type("date"), Type("days"), Type("months"), Type("flag"), Type("text")
ERROR = Type("error")  # of an expression whose fault is already reported; it fits anywhere
NAMED = {
    **{"money": MONEY, "rate": RATE, "number": NUMBER, "date": DATE},
    **{"duration": DAYS, "flag": FLAG, "text": TEXT},
}


@dataclass(frozen=True)
class Typed:
    type: Type
    node: Node


FAULTY = Typed(ERROR, constant(None))


def common(left: Type, right: Type) -> Type | None:
    """The type in which two values can be added or compared. A bare number fits any numeric type."""
    if left == right:
        return left
    if not (left.is_numeric and right.is_numeric):
        return None
    if BARE in (left, right):
        return right if left == BARE else left
    return RATE if left.power == right.power else None


def product(left: Type, right: Type, dividing: bool) -> Type | None:
    if left == DAYS:
        return NUMBER if dividing and right == DAYS else DAYS if _is_pure(right) else None
    if right == DAYS:
        return DAYS if not dividing and _is_pure(left) else None
    if not (left.is_numeric and right.is_numeric):
        return None
    if power := left.power + (-right.power if dividing else right.power):
        return Type("money", power)
    return RATE if left.power else common(left, right)


def raised(base: Type, exponent: float | None) -> Type | None:
    """`exponent` is None where it is not a constant."""
    if _is_pure(base):
        return base
    if base.kind != "money" or not exponent:
        return None
    return Type("money", base.power * exponent)


def _is_pure(value: Type) -> bool:
    return value.is_numeric and not value.power
