"""One line of text for a definition or its name, a table's heading or a row."""

from basel_dsl.analysis.inspection.dependencies import CHECK, RECORD, REQUIREMENT, SCALE
from basel_dsl.analysis.inspection.unparsing import unparse
from basel_dsl.language.book import Book
from basel_dsl.language.formulas.names import DEFAULT, GLOBAL, Key
from basel_dsl.language.parsing import syntax as s


def define(definition: object, other: object = None) -> str:
    """Where `other` is another version of it, a long list of values is cut to those that differ."""
    match definition:
        case s.Formula(expression=expression) | s.Requirement(test=expression):
            return unparse(expression)
        case s.Function():
            return f"({_listed(definition.parameters)}) = {unparse(definition.expression)}"
        case s.Check():
            return f"{definition.keyword} when {unparse(definition.condition)}"
        case s.Field():
            default = f" = {unparse(definition.default)}" if definition.default else ""
            return f"{'optional ' * definition.optional}{_type(definition.type, other)}{default}"
        case s.Scale():
            return " > ".join(" or ".join(name.text for name in grade) for grade in definition.grades)
        case s.Record(grouping=s.Grouping(sources, keys, scope)):
            return f"group of {_listed(sources)} by {_listed(keys)}" + (
                f" where {unparse(scope)}" if scope else ""
            )
    return "record"


def title_of(key: Key) -> str:
    if key.scope.startswith(CHECK):
        return f'check "{key.name}"' + (f" of {record}" if (record := key.scope.removeprefix(CHECK)) else "")
    words = {GLOBAL: "", DEFAULT: "default ", REQUIREMENT: "require ", RECORD: "record ", SCALE: "scale "}
    return words.get(key.scope, f"{key.scope}.") + key.name


def kind_of(key: Key, definition: object) -> str:
    if isinstance(definition, s.Field):
        return "input" if key.scope == GLOBAL else "field"
    return "default" if key.scope == DEFAULT else type(definition).__name__.lower()


def family_of(book: Book, name: str) -> str:
    """The table of a line, the grids of a cell, or nothing for any other parameter."""
    definition = book.context.names.globals.get(name)
    if isinstance(definition, s.Parameter):
        return definition.family
    return book.lines[name].table if name in book.lines else ""


def heading_text(table: s.FactorTable) -> str:
    clauses = {"where": table.scope, "of": table.amount}
    words = [f"over {table.record.text}"] if table.record else ["from returns only"]
    return " ".join(words + [f"{word} {unparse(clause)}" for word, clause in clauses.items() if clause])


def row_text(row: s.TableRow) -> str:
    clauses = {"when": row.when, "up to": row.up_to}
    return ", ".join(f"{word} {unparse(clause)}" for word, clause in clauses.items() if clause)


def _type(kind: s.TypeName, other: object) -> str:
    if not kind.options:
        return kind.span.text
    shared = {option.text for option in other.type.options} if isinstance(other, s.Field) else set()
    own = [option.text for option in kind.options if option.text not in shared]
    return f"one of {', '.join(['…'] * bool(shared) + own)}"


def _listed(names: tuple[s.Name, ...]) -> str:
    return ", ".join(name.text for name in names)
