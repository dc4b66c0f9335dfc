"""Checks groups: their keys, and which records they take."""

from dataclasses import replace

from basel_compiler.graph import YES, variable
from basel_compiler.program import COLUMN
from basel_dsl.language.definitions import Aggregate, Group, RecordType, TypedField
from basel_dsl.language.formulas import aggregates
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.expressions import Lowering
from basel_dsl.language.formulas.names import Key
from basel_dsl.language.formulas.parts import for_record, stands_alone
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import ERROR, FAULTY, FLAG, Typed
from basel_dsl.support.errors import suggest
from basel_dsl.support.messages import Message


def lower_key(context: Context, group: str, key: s.Name) -> Typed:
    kinds = {each.type for each in _by_source(context, group, key)}
    if len(kinds) > 1 and ERROR not in kinds:
        message = Message("{} is not of one kind in all that {} is made of", key.text, group)
        context.log.error("type", message, key.span, "give it the same type in each")
    if len(kinds) != 1:
        return FAULTY
    kind = kinds.pop()
    return Typed(kind, variable(COLUMN, key.text, kind.storage, nullable=True))


def group(context: Context, record: RecordType) -> Group:
    """Assembles a group, once every formula over it has been lowered, since each may add an aggregate."""
    grouping, columns = context.names.groupings[record.name], context.aggregates.get(record.name, {})
    keys = {key.text: _by_source(context, record.name, key) for key in grouping.keys}
    for aggregate in columns.values():
        stands_alone(context, aggregate.node, aggregate.span)
    described = {name: each[0] for name, each in keys.items() if each} | columns
    fields = {name: _field(name, aggregate) for name, aggregate in described.items()}
    scopes = {
        source.text: for_record(context, source.text, grouping.scope, FLAG, "what follows `where`").node
        if grouping.scope
        else YES
        for source in grouping.sources
    }
    return Group(replace(record, fields=fields), scopes, keys, columns)


def _by_source(context: Context, group: str, key: s.Name) -> tuple[Aggregate, ...]:
    found = []
    for source in (name.text for name in context.names.groupings[group].sources):
        members = context.names.members[source]
        if key.text not in members and not context.names.is_broken(key.text):
            message = Message("{} has no field {}", source, key.text)
            context.log.error("unknown-name", message, key.span, suggest(key.text, members))
        value = context.done.get(Key(source, key.text), FAULTY)
        found.append(aggregates.gather(Lowering(context), "same", source, value, key.span))
    return tuple(found)


def _field(name: str, aggregate: Aggregate) -> TypedField:
    span = aggregate.span
    written = s.Field(s.Name(span, span.text), s.TypeName(span), True, None, s.Notes())
    return TypedField(name, aggregate.type, False, written)
