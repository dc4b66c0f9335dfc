"""Saves a result as JSON, CSV, a workbook or a page."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basel_dsl.language.overlays.stored import holds_compiled_rules
from basel_dsl.reports import html
from basel_dsl.reports.views.base import View
from basel_dsl.support.atomic import check_destination, write_atomically
from basel_dsl.support.errors import refusal
from basel_dsl.support.messages import Message

if TYPE_CHECKING:
    import polars as pl

SUFFIXES = (".json", ".csv", ".xlsx", ".html")


def write(view: View[Any], path: Path, banks: Sequence[str] = ()) -> None:
    """Writes the kind of file that the path's ending names, whole or not at all, with detail for `banks`."""
    check_destination(path, SUFFIXES)
    if banks:
        view.ask_for(banks, path.suffix.lower())
    _refuse_to_replace_sources(path, view.provenance)
    match path.suffix.lower():
        case ".json":
            write_atomically(path, as_json(view.document))
        case ".csv":
            # The byte-order mark makes Excel read the text as UTF-8.
            write_atomically(path, _inert(view.result.to_polars()).write_csv(include_bom=True))
        case ".xlsx":
            from basel_dsl.reports.workbook import render_workbook

            write_atomically(path, render_workbook(view.sheets(), view.say))
        case ".html":
            write_atomically(path, html.render_page(view.page(), view.say))


def as_json(document: dict[str, Any]) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _refuse_to_replace_sources(path: Path, document: dict[str, Any]) -> None:
    rules = (document[key] for key in ("rulebook", "model", "old", "new") if key in document)
    if any(
        Path(source["name"]).resolve() == path.resolve() for source in (*document.get("inputs", ()), *rules)
    ):
        raise refusal(Message("{} is one of the inputs", path), "write to another file")
    if holds_compiled_rules(path):  # which an overlay or a study may rest on without the result naming it
        raise refusal(Message("{} is a compiled rulebook", path), "write to another file")


def _inert(table: pl.DataFrame) -> pl.DataFrame:
    """Quotes each cell or header that begins like a formula, which a spreadsheet would run."""
    import polars as pl

    def quoted(text: Any) -> Any:
        return text.cast(pl.String).str.replace(r"^(\s*[=+\-@＝＋－＠]|[\t\r])", "'${1}")

    table = table.with_columns(quoted(pl.col(pl.String, pl.Categorical, pl.Enum)))
    return table.rename(dict(zip(table.columns, quoted(pl.Series(table.columns)), strict=True)))
