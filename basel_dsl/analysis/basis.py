"""What every analysis starts from: data classified and evaluated exactly as `basel eval` does it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from basel_dsl.analysis.documents import Document
from basel_dsl.evaluation.batch import Batch
from basel_dsl.evaluation.classification.classifier import BatchCallback
from basel_dsl.evaluation.classification.ledger import Ledger
from basel_dsl.evaluation.evaluate import conclude, prepare
from basel_dsl.evaluation.plan import Plan
from basel_dsl.evaluation.result import Evaluation
from basel_dsl.support.progress import Progress, no_progress


@dataclass(frozen=True)
class Basis:
    plan: Plan
    ledger: Ledger
    result: Evaluation

    @cached_property
    def batch(self) -> Batch:
        return self.ledger.batch()

    @cached_property
    def document(self) -> Document:
        return self.result.to_dict()

    @property
    def heading(self) -> Document:
        """Where the figures came from, and every caveat that `basel eval` would give."""
        return {key: part for key, part in self.document.items() if key != "banks"}


def basis_of(
    plan: Plan, data: Any, progress: Progress = no_progress, on_batch: BatchCallback | None = None
) -> Basis:
    ledger = prepare(plan, data, progress, partial=plan.named is None, on_batch=on_batch)
    return Basis(plan, ledger, conclude(plan, ledger))
