"""The error for an argument that an analysis cannot work with."""

from __future__ import annotations

from basel_dsl.support.errors import Diagnostic, UsageError


def refusal(message: str, remedy: str | None) -> UsageError:
    return UsageError(Diagnostic("argument", message, help=remedy))
