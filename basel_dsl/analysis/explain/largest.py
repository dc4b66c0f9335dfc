"""Keeps the largest records on each line of each bank, while the data is classified."""

import numpy as np
import polars as pl

from basel_dsl.analysis.documents import Document
from basel_dsl.analysis.explain.record_factors import RecordFactors, share_of
from basel_dsl.analysis.explain.record_names import name_records
from basel_dsl.analysis.explain.shares import parts_over, shares
from basel_dsl.data.records import RecordSheet
from basel_dsl.evaluation.classification.classifier import Watcher
from basel_dsl.evaluation.plan import Plan


class Largest(Watcher):
    def __init__(self, plan: Plan, bank: str | None, count: int) -> None:
        self._plan, self._bank, self._count = plan, bank, count
        self._kept: dict[tuple[str, str], list[Document]] = {}  # by bank and line
        self._factors = RecordFactors(plan.edition)

    def on_batch(self, data: RecordSheet) -> None:
        edition, records = self._plan.edition, np.arange(len(data.records))
        banks = pl.Series("bank", data.banks, pl.String).gather(data.records.group.at(records))
        chosen = records if self._bank is None else records[(banks == self._bank).to_numpy()]
        parts = parts_over(edition, data.record.name, self._plan.tables)
        slices = [
            self._top(found.with_columns(banks.gather(found["record"])))
            for found in (shares(edition, data, parts, chosen) if self._count else ())
        ]
        if not slices:
            return
        top = self._top(pl.concat(slices))
        names = name_records(data, top["record"].to_numpy())
        for (part, row), some in top.with_row_index("at").group_by("part", "row", maintain_order=True):
            factors = self._factors.under([share_of(parts[part], row)], data, some["record"].to_numpy())
            for share, used in zip(some.to_dicts(), factors, strict=True):
                figures = {key: share[key] for key in ("line", "amount", "weighted")} | {"factors": used}
                self._kept.setdefault((share["bank"], share["line"]), []).append(names[share["at"]] | figures)

    def among(self, bank: str, lines: Document) -> list[Document]:
        """The records that weigh most on these lines of a step."""
        found = []
        for name, line in lines.items():
            for share in self._kept.get((bank, name), ()):
                own = share["weighted"]  # where the factor varies by record
                if weighted := share["amount"] * (line["factor"] or 0.0) if own is None else own:
                    found.append(share | {"weighted": weighted})
        return sorted(found, key=lambda share: -abs(share["weighted"]))[: self._count]

    def _top(self, found: pl.DataFrame) -> pl.DataFrame:
        size = pl.coalesce("weighted", "amount").abs()
        return found.sort(-size, "record").filter(pl.int_range(pl.len()).over("bank", "line") < self._count)
