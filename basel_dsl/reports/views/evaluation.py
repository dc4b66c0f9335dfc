"""The view of `basel eval`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from basel_dsl.analysis.documents import Document
from basel_dsl.language.book import Book
from basel_dsl.language.types import MONEY, RATE
from basel_dsl.reports.content import Block, Cell, Figure, Fold, Row, Section, Table, Word
from basel_dsl.reports.views import basis, standing
from basel_dsl.reports.views.base import SIDE_BY_SIDE
from basel_dsl.reports.views.detail import DetailedView
from basel_dsl.reports.views.evaluation_charts import composition_charts, ratio_charts
from basel_dsl.reports.views.templates import TemplateView
from basel_dsl.reports.views.workings import explanation
from basel_dsl.reports.wording import ENGLISH

if TYPE_CHECKING:
    from basel_dsl.evaluation.result import Evaluation

FEW_VALUES = 16  # a longer list is cut to the values that matter most
FEW_BREACHES = 12  # more than this are summed up first


class EvaluationView(DetailedView["Evaluation"]):
    detail_in = (".html", ".xlsx")

    def __init__(self, result: Evaluation, language: str = ENGLISH, with_lines: bool = False) -> None:
        super().__init__(result, language)
        self._plan, self._banks, self._with_lines = result.plan, result.banks, with_lines
        self._measures = standing.measures(self._plan, self._banks, self.say)

    def books(self) -> list[Book]:
        return [self.result.plan.edition.book]

    def every_bank(self) -> dict[str, Document]:
        return self._banks

    @cached_property
    def detailed(self) -> list[str]:
        """Those asked for come before the others, and do not displace them."""
        return list(dict.fromkeys([*self._asked, *self.unasked()]))

    def subtitle(self) -> str:
        banks = self._banks
        who = next(iter(banks)) if len(banks) == 1 else self.say("{count} banks", count=f"{len(banks):,}")
        return f"{who} · {self.document['date']}"

    def headline(self) -> Word:
        return standing.headline(self.document, self._plan, self.say)

    def findings(self) -> list[Block]:
        """The verdicts, then the values. These go by their names, which are what `--only` takes."""
        document, say = self.document, self.say
        required = [m._replace(label=m.requirement) for m in self._measures if m.requirement]
        ratios = [replace(standing.by_bank(document, required, say), title=say("Requirements"))]
        lines = [self._lines(self._banks)] if self._with_lines else []
        return [
            *(ratios if required else []),
            standing.breaches(document, required, say),
            standing.untested(document, self._plan, replace(say, labels={})),
            self._main_values(),
            *lines,
            *basis.reconciliation(document, say),
        ]

    def sections(self) -> list[Section]:
        document, banks, say = self.document, self._banks, self.say
        charts = ratio_charts(banks, self._measures, say)
        ratios = standing.by_bank(document, self._measures, say)
        verdicts = self._verdicts()
        if len(verdicts[0].rows) > FEW_BREACHES:
            verdicts.insert(0, standing.tally(document, self._measures, say))
        return [
            Section(say("Requirements"), [table for table in verdicts if table.rows]),
            Section(say("Ratios by bank"), [*charts, ratios]),
            Section(say("Composition"), composition_charts(banks, self._plan.edition.book, say)),
            Section(
                say("Banks in detail") if self.left_out() else say("Each bank in detail"), self._details()
            ),
        ]

    def tables(self) -> list[Table]:
        computed = [n for n in self._plan.values if any(n in b["values"] for b in self._banks.values())]
        tables = [*self._verdicts(), standing.requirements(self.document, self._measures, self.say)]
        values = self._values(computed)
        tables.append(values.transposed(self.say("Bank")) if self.has_many_banks and computed else values)
        tables += [self._lines(self._banks)] if self._with_lines else []
        return [table for table in (*tables, *self._detail_tables()) if table.rows]

    def _detail_tables(self) -> list[Table]:
        """The sheets that may lack some banks. If they do, each says so, and one before them."""
        tables = [] if self._with_lines else [self._lines(self.detailed)]
        tables += self._templates().tables_of(self.detailed) if self.detailed else []
        if not (notes := [word.text for word in self.left_out()]):
            return tables
        rows = [Row([bank]) for bank in self.detailed] or [Row([""])]
        chosen = Table(self.say("Banks in detail"), [self.say("Bank")], rows)
        return [replace(table, notes=[*notes, *table.notes]) for table in (chosen, *tables)]

    def _details(self) -> list[Block]:
        from basel_dsl.analysis.explain.steps import steps_by_bank

        if not self.detailed:
            return [*self.left_out()]
        templates, names = self._templates(), dict.fromkeys(measure.name for measure in self._measures)
        steps = steps_by_bank(self._plan.edition, self.result.batch, names, self.detailed)
        listed = standing.shown_values(replace(self._plan, named=None))
        folds = [self._bank(bank, listed, steps[bank], templates) for bank in self.detailed]
        return [*self.left_out(), *folds, *templates.unfilled(self.detailed)]

    def _templates(self) -> TemplateView:
        from basel_dsl.templates.result import FilledTemplates

        return TemplateView(FilledTemplates(self.result, banks=self.detailed), self.say.language)

    def _verdicts(self) -> list[Table]:
        document, say = self.document, self.say
        return [
            standing.breaches(document, self._measures, say),
            standing.untested(document, self._plan, say),
        ]

    def _bank(self, name: str, listed: list[str], steps: Document, templates: TemplateView) -> Fold:
        say, bank, values = self.say, self._banks[name], self._plan.values
        rows = [
            Row([say.label(value), standing.value_of(bank, value, values[value].type)])
            for value in listed
            if value in bank["values"]
        ]
        blocks: list[Block] = [
            Fold(say("Values"), [Table("", ["", say("Value")], rows)], len(self._banks) == 1)
        ]
        shown: set[str] = set()
        blocks += [
            Fold(
                say("How it is worked out: {value}", value=say.label(value)),
                explanation(steps, value, say, shown),
            )
            for value in dict.fromkeys(measure.name for measure in self._measures)
            if value in bank["values"]
        ]
        blocks += templates.folds(name, is_open=len(self._banks) == 1)
        breaches = any(found["met"] is False for found in bank["requirements"].values())
        return Fold(name, blocks, self.is_unfolded(name), "breach" if breaches else "")

    def _values(self, names: list[str]) -> Table:
        say, banks = self.say, self._banks

        def figures(name: str) -> Iterable[Figure]:
            kind, measures = self._plan.values[name].type, [m for m in self._measures if m.name == name]
            for bank in banks.values():
                figure = standing.value_of(bank, name, kind)
                breached = [each for m in measures if (each := m.of(bank)).tone == "breach"]
                yield replace(figure, limit=breached[0].limit) if breached else figure

        rows = [Row([name, say.label(name, ""), *figures(name)]) for name in names]
        return Table(say("Values"), [say("Name"), say("Label"), *banks], rows, key_columns=2, label_column=1)

    def _main_values(self) -> Table:
        """The values; of many, for many banks, those asked for or required, and their terms."""
        plan, say, names = self._plan, self.say, standing.shown_values(self._plan)
        computed = {name for bank in self._banks.values() for name in bank["values"]}
        main = {*(plan.named or ()), *(r.subject.name for r in plan.edition.book.requirements)} & set(names)
        is_few, is_narrow = len(names) <= FEW_VALUES or not main, len(self._banks) <= SIDE_BY_SIDE
        terms = {term for name in main for term in plan.values[name].uses}
        chosen = set(names) if is_few else main | (computed if is_narrow else computed & terms)
        chosen -= {r.subject.name for r in plan.requirements} - computed  # they are listed as untested
        table = self._values([name for name in names if name in chosen])
        if rest := len(set(names) - chosen - main):
            note = say("{count} more values: --only, --output and --format json give them.", count=rest)
            table = replace(table, notes=[note])
        return table if is_narrow or not table.rows else table.transposed(say("Bank"))

    def _lines(self, banks: Iterable[str]) -> Table:
        say, lines = self.say, self._plan.edition.lines

        def cells(name: str, line: dict[str, Any]) -> list[Cell]:
            figures = (
                Figure(line["amount"], MONEY),
                Figure(line["factor"], RATE),
                Figure(line["weighted"], MONEY),
            )
            return [name, say.label(name, ""), *figures, lines[name].rows[0].notes.cite]

        rows = [Row([bank, *cells(*each)]) for bank in banks for each in self._banks[bank]["lines"].items()]
        headers = say.each("Bank", "Line", "Label", "Amount", "Factor", "Weighted")
        return Table(say("Lines"), [*headers, say("Citation")], rows, key_columns=2, label_column=2)
