"""Checks record types, and keeps what is worked out for a record apart from a bank's totals."""

from basel_compiler.graph import apply, variable
from basel_compiler.program import COLUMN
from basel_dsl.language.definitions import RecordType, TypedCheck, TypedField
from basel_dsl.language.formulas.context import Context
from basel_dsl.language.formulas.names import Key
from basel_dsl.language.formulas.parts import for_record
from basel_dsl.language.parsing import syntax as s
from basel_dsl.language.types import FLAG, Typed
from basel_dsl.support.messages import Message


def lower_member(context: Context, record: str, member: s.Field | s.Formula) -> Typed:
    name = member.name.text
    if isinstance(member, s.Formula):
        declared = context.type_of(member.type) if member.type else None
        typed = for_record(context, record, member.expression, declared, name)
        return context.noted(typed, member.name, member.notes)
    kind = context.type_of(member.type)
    cell = variable(COLUMN, name, kind.storage, nullable=True)
    if member.default:
        cell = apply(
            "default",
            cell,
            for_record(context, record, member.default, kind, Message("the default of {}", name)).node,
        )
    return Typed(kind, cell)


def field_of(context: Context, scope: str, field: s.Field) -> TypedField:
    name = field.name.text
    return TypedField(name, context.done[Key(scope, name)].type, not (field.optional or field.default), field)


def record_type(context: Context, record: str) -> RecordType:
    members = context.names.members[record]
    fields = {n: field_of(context, record, m) for n, m in members.items() if isinstance(m, s.Field)}
    checks = tuple(
        TypedCheck(check, for_record(context, record, check.condition, FLAG, "what follows `when`").node)
        for check in context.names.checks[record]
    )
    return RecordType(record, fields, checks)
