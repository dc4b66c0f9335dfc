"""Gives every result the same ways out: JSON, CSV, a workbook, a page and a notebook."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basel_dsl.language.overlays.stored import holds_compiled_rules
from basel_dsl.reports import html
from basel_dsl.reports.content import View
from basel_dsl.reports.wording import ENGLISH, Wording
from basel_dsl.support.atomic import check_destination, write_atomically
from basel_dsl.support.errors import Diagnostic, refusal
from basel_dsl.support.messages import Message

if TYPE_CHECKING:
    import polars as pl

SUFFIXES = (".json", ".csv", ".xlsx", ".html")


class Reported(ABC):
    """What all results can do."""

    warnings: tuple[Diagnostic, ...]

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def to_polars(self) -> pl.DataFrame: ...

    def write(self, path: str | os.PathLike[str], *, language: str = ENGLISH) -> None:
        """Writes a .json, .csv, .xlsx or .html file, whole or not at all. `language` is en or zh-TW."""
        path, say, document = Path(path), Wording(language), self.to_dict()
        check_destination(path, SUFFIXES)
        _refuse_to_replace_sources(path, document)
        match path.suffix.lower():
            case ".json":
                write_atomically(path, as_json(document))
            case ".csv":
                # The byte-order mark makes Excel read the text as UTF-8.
                write_atomically(path, _inert(self.to_polars()).write_csv(include_bom=True))
            case ".xlsx":
                from basel_dsl.reports.workbook import render_workbook

                write_atomically(path, render_workbook(self._view(say).sheets(), say))
            case ".html":
                write_atomically(path, html.render_page(self._view(say).page(), say))

    def _repr_html_(self) -> str:
        return html.render_for_notebook(self._view(Wording()).summary(), Wording())

    def _view(self, say: Wording) -> View:
        from basel_dsl.reports.views.plain import PlainView

        return PlainView(self.to_dict(), self.to_polars(), say)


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
    """A spreadsheet would run a cell or a header that begins like a formula."""
    import polars as pl

    def quoted(text: Any) -> Any:
        return text.cast(pl.String).str.replace(r"^(\s*[=+\-@＝＋－＠]|[\t\r])", "'${1}")

    table = table.with_columns(quoted(pl.col(pl.String, pl.Categorical, pl.Enum)))
    return table.rename(dict(zip(table.columns, quoted(pl.Series(table.columns)), strict=True)))
