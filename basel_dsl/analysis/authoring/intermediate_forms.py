"""The forms that a rulebook passes through on its way to machine code, as text."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from itertools import pairwise

from basel_compiler.graph import Node
from basel_compiler.program import COLUMN, DecisionTable
from basel_compiler.rewrite import variables, walk
from basel_dsl.evaluation.plan import Plan
from basel_dsl.language.definitions import PARAMETER, Part
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.parsing.source import Span
from basel_dsl.support.errors import refusal, suggest
from basel_dsl.support.messages import Message, counted


def show_form(plan: Plan, form: str) -> str:
    if form not in FORMS:
        raise refusal(Message("there is no form {}", form), suggest(form, FORMS))
    return "\n".join(FORMS[form](plan)) + "\n"


def _source(plan: Plan) -> Iterator[str]:
    for file in plan.edition.book.files:
        yield f"# ==== {file.source.name} ====\n{file.source.text}"


def _syntax(plan: Plan) -> Iterator[str]:
    for file in plan.edition.book.files:
        yield f"file {file.source.name}"
        for statement in file.statements:
            yield from _tree(statement, "  ", "")


def _tree(part: object, indent: str, role: str) -> Iterator[str]:
    if isinstance(part, tuple):
        for each in part:
            yield from _tree(each, indent, role)
    elif isinstance(part, s.Name | s.Literal | s.TypeName | s.Allowed):
        yield f"{indent}{role}{type(part).__name__} {part.span.text}"
    elif is_dataclass(part) and not isinstance(part, Span):
        yield f"{indent}{role}{type(part).__name__}"
        for field in fields(part):
            inner = getattr(part, field.name)
            if inner and field.name != "span" and inner != s.Notes():
                yield from _tree(inner, f"{indent}  ", f"{field.name}: ")
    else:
        yield f"{indent}{role}{part.text if isinstance(part, Span) else part}"


def _typed(plan: Plan) -> Iterator[str]:
    roots = {f"{name}: {value.type.kind}": value.node for name, value in plan.values.items()}
    for part in _parts(plan):
        roots |= _table_roots(part, part.logic)
    return _graph(roots | {f"require {r.name}": r.met for r in plan.requirements})


def _resolved(plan: Plan) -> Iterator[str]:
    edition = plan.edition
    roots = {name: edition.resolve(value.node) for name, value in plan.values.items()}
    for part in _parts(plan):
        roots |= _table_roots(part, edition.table(part))
    yield from _graph(roots | {f"require {r.name}": edition.resolve(r.met) for r in plan.requirements})
    yield from (f"argument {name} = {value!r}" for name, value in edition.arguments.items())


def _parts(plan: Plan) -> list[Part]:
    return [part for part in plan.edition.parts if part.table in plan.tables]


def _table_roots(part: Part, table: DecisionTable) -> dict[str, Node]:
    title = f"{part.table} over {part.record} ({part.span})"
    roots = {f"{title}, where": table.scope, f"{title}, of": table.amount}
    for number, (written, row) in enumerate(zip(part.rows, table.rows, strict=True), 1):
        cells = {"when": row.when, "up to": row.up_to, "factor": row.weight}
        roots |= {f"{title}, row {number} {written.line}, {c}": node for c, node in cells.items() if node}
    return roots


def _graph(roots: Mapping[str, Node]) -> Iterator[str]:
    """Each operation once, after its operands, and each root as soon as it is complete."""
    names: dict[Node, str] = {}
    count = 0
    for title, root in roots.items():
        for node in walk([root], names):
            if node.op == "variable":
                names[node] = f"{node.attr[0]}[{node.attr[1]}]"
            elif not node.args:
                names[node] = "missing" if node.attr is None else repr(node.attr)
            else:
                count += 1
                names[node] = f"%{count}"
                attr = sorted(node.attr) if isinstance(node.attr, frozenset) else node.attr
                operands = [*(names[arg] for arg in node.args), *([] if attr is None else [str(attr)])]
                yield f"  %{count} = {node.op}({', '.join(operands)})"
        yield f"{title} = {names[root]}"


def _lookups(plan: Plan) -> Iterator[str]:
    from basel_compiler.classify import Classifier

    for part in _parts(plan):
        (masks,) = Classifier(
            (plan.edition.table(part),), (), {PARAMETER: plan.edition.arguments}, None
        ).masks
        yield f"table {part.table} over {part.record} ({part.span}): {counted(masks.steps, 'step')} a record"
        for row, position in enumerate(masks.positions):
            yield f"  bit {row * masks.bits_per_row}: {part.rows[position].line}"
        for axes, (first, end) in zip(masks.lookups, pairwise(masks.first_cells), strict=True):
            subjects = " × ".join(f"{_subject(axis.subject)} ({axis.size})" for axis in axes)
            yield f"  lookup of {counted(end - first, 'cell')}: {subjects}"


def _subject(node: Node) -> str:
    return node.attr[1] if node.op == "variable" else f"{node.op}({', '.join(variables([node], COLUMN))})"


def _jax(plan: Plan, as_hlo: bool) -> Iterator[str]:
    import jax

    from basel_compiler.formulas import compile_formulas
    from basel_compiler.jax_engine import JAX

    roots = tuple(plan.edition.resolve(value.node) for value in plan.values.values())
    with JAX.settings():
        arguments: dict[str, dict[str, object]] = {}
        for space, name in (node.attr for node in walk(roots) if node.op == "variable"):
            arguments.setdefault(space, {})[name] = jax.numpy.zeros(1)
        traced = jax.jit(compile_formulas(roots, None).bound(JAX), static_argnums=0).trace(1, arguments)
        text = traced.lower().as_text() if as_hlo else str(traced.jaxpr)
    yield text


FORMS: dict[str, Callable[[Plan], Iterator[str]]] = {
    "source": _source,
    "syntax": _syntax,
    "typed": _typed,
    "resolved": _resolved,
    "lookups": _lookups,
    "jaxpr": lambda plan: _jax(plan, as_hlo=False),
    "hlo": lambda plan: _jax(plan, as_hlo=True),
}
