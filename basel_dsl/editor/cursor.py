"""What stands at one place in a rule file, and what could."""

import re
from typing import NamedTuple

from basel_dsl.editor.index import Index, Site
from basel_dsl.language.formulas import calls
from basel_dsl.language.formulas.names import AGGREGATES
from basel_dsl.language.overlays import includes
from basel_dsl.language.parsing import layout, syntax_errors
from basel_dsl.language.parsing.source import Log, Source, Span
from basel_dsl.language.parsing.syntax import Name
from basel_dsl.support import shipped
from basel_dsl.support.errors import RuleError

_OWNER = re.compile(r"(?:extend |amend )?(?:table|sum|labels|record|group|given) (\w+)(?:.*? over (\w+))?")
_TESTED = re.compile(r"([\w.]+)\s+(?:is\s+(?:not\s+)?|(?:not\s+)?in\s*\([^()]*|[<>=!]=?\s*)\"?$")


class Suggestion(NamedTuple):
    text: str
    kind: str
    detail: str = ""


class Cursor:
    def __init__(self, source: Source, index: Index, offset: int) -> None:
        self._index, self._offset, text = index, offset, source.text
        line_start = text.rfind("\n", 0, offset) + 1
        typed = re.search(r"[\w./]*$", text[line_start:offset])
        rest = re.compile(r"[\w.]*").match(text, offset)
        assert typed and rest
        is_include = re.match(r"\s*(use|extends)\s", text[line_start:offset])
        start = offset - len(typed[0] if is_include else typed[0].rpartition("/")[2])
        self.word = Span(source, start, rest.end())
        self._before = text[line_start:start]
        self._table, self._records, self._column = "", list[str](), ""
        self._find_surroundings(source)

    def _find_surroundings(self, source: Source) -> None:
        above = [each for each in layout.split(source, Log()) if each.span.start <= self._offset]
        if not above or not (
            self._before[:1].isspace() or "|" in self._before or self._offset <= above[-1].span.end
        ):
            return
        inner = [each for each in above[-1].body if each.span.start <= self._offset]
        if found := _OWNER.match(above[-1].span.text) or (inner and _OWNER.match(inner[-1].span.text)):
            self._table = found[1]
            self._records = self._index.records.get(found[2] or found[1], [])
        rows, at = (inner or above)[-1].rows, self._before.count("|") - 1
        if rows and 0 <= at < len(rows[0]):
            self._column = rows[0][at].text.lower()

    @property
    def name(self) -> str:
        """The name at the cursor, in full: the rows of a table or a grid leave its name out."""
        if self._column in ("line", "change"):
            return f"{self._table}.{self.word.text}"
        return self._index.figure_at(self.word) or self.word.text

    def sites(self) -> list[Site]:
        if options := [each for each in self._options() if each.text == self.word.text]:
            return [Site(option.span, "option", "one of the field's values") for option in options]
        return self._index.find(self.name, self._records)

    def definitions(self) -> list[Span]:
        for include in self._index.includes:
            if include.target.span.start <= self._offset <= include.target.span.end:
                try:
                    return [Span(includes.included(include, Log()), 0, 0)]
                except RuleError:
                    return []
        return list(dict.fromkeys(site.span for site in self.sites()))

    def suggestions(self) -> list[Suggestion]:
        before = self._before.strip()
        if before in ("use", "extends"):
            return [Suggestion(name, "file") for name in shipped.rule_files()]
        if options := self._options():
            quote = "" if self._before.endswith('"') else '"'
            spelt = (
                each.text if each.text.isidentifier() else f"{quote}{each.text}{quote}" for each in options
            )
            return [Suggestion(text, "option") for text in spelt]
        if self._column in ("line", "change"):
            lines = (each for each in self._named("", ("line",)) if each.text.startswith(f"{self._table}."))
            return [each._replace(text=each.text.partition(".")[2]) for each in lines]
        if before == "set":
            return self._named("", ("line", "parameter"))
        if not self._before:
            return [Suggestion(word, "keyword") for word in syntax_errors.OPENERS["statement"]]
        own = [each for record in self._records for each in self._named(record)]
        functions = [Suggestion(name, "function") for name in ("min", "max", *calls.BUILTINS, *AGGREGATES)]
        return own + self._named("") + functions + [Suggestion("reporting_date", "value")]

    def _options(self) -> list[Name]:
        tested = _TESTED.search(self._before)
        field = tested[1].rpartition(".")[2] if tested else self._column
        return next(filter(None, (self._index.options.get((record, field)) for record in self._records)), [])

    def _named(self, record: str, kinds: tuple[str, ...] = ()) -> list[Suggestion]:
        return [
            Suggestion(name, sites[0].kind, self._index.labels.get(name) or sites[-1].says)
            for name, sites in self._index.sites.get(record, {}).items()
            if not kinds or sites[0].kind in kinds
        ]
