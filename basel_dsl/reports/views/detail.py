"""Chooses the banks whose detail is shown, where there are too many for anyone to read them all."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from basel_dsl.analysis.documents import Document
from basel_dsl.reports.content import Word
from basel_dsl.reports.views.base import MOST_BANKS, TERMINAL, R, View
from basel_dsl.support.errors import refusal, suggest
from basel_dsl.support.messages import Message, listing

MOST_IN_DETAIL = 20  # of more than MOST_BANKS, beside those asked for


def worst_first(banks: Mapping[str, Document]) -> list[str]:
    """The banks in breach, by the widest gap to a limit as a share of that limit."""
    gaps = {
        name: max(gap(each["value"], each["limit"]) for each in breaches)
        for name, bank in banks.items()
        if (breaches := [each for each in bank["requirements"].values() if each["met"] is False])
    }
    return sorted(gaps, key=gaps.__getitem__, reverse=True)


def gap(value: float | None, limit: float | None) -> tuple[float, float]:
    """How bad a breach is, to sort by. Any gap to a limit of 0 is the widest, and then its size decides."""
    size = abs((value or 0) - (limit or 0))
    return size / abs(limit) if limit else math.inf if size else 0.0, size


class DetailedView(View[R]):
    """A view that has more to say of each bank than a row."""

    detail_in: Sequence[str] = (TERMINAL, ".html")  # the outputs that leave some banks' detail out
    _asked: Sequence[str] = ()

    @abstractmethod
    def every_bank(self) -> Mapping[str, Document]:
        """Each with its `requirements`, unless `foremost` does without them."""

    def ask_for(self, banks: Iterable[str], output: str) -> None:
        if output not in self.detail_in:
            files = listing([each for each in self.detail_in if each != TERMINAL], "or")
            message = Message("naming banks has no effect on {}", output)
            raise refusal(message, Message("write a {} file, or name no bank", files))
        self._asked, known = list(dict.fromkeys(banks)), self.every_bank()
        for bank in (bank for bank in self._asked if bank not in known):
            remedy = suggest(bank, known, "`basel eval` lists them" if len(known) > 12 else None)
            raise refusal(Message("the result has no bank {}", bank), remedy)

    @cached_property
    def detailed(self) -> list[str]:
        """The banks whose detail is shown."""
        return list(self._asked or self.unasked())

    def unasked(self) -> list[str]:
        """Those that are shown without being asked for."""
        return self.foremost()[:MOST_IN_DETAIL] if self.has_many_banks else list(self.every_bank())

    def foremost(self) -> list[str]:
        return worst_first(self.every_bank())

    @property
    def has_many_banks(self) -> bool:
        return len(self.every_bank()) > MOST_BANKS

    def is_unfolded(self, bank: str) -> bool:
        return len(self.every_bank()) == 1 or bank in self._asked

    def left_out(self) -> list[Word]:
        """Says whose detail is missing and how to get it, if anyone's is."""
        say, total = self.say, len(self.every_bank())
        if len(self.detailed) == total:
            return []
        counts = {"count": f"{total - len(self.detailed):,}", "total": f"{total:,}"}
        sentences = [
            say("Detail is left out for {count} of {total} banks.", **counts),
            say("The banks asked for are shown.") if self._asked else "",
            self.why_these() if set(self.detailed) - set(self._asked) else "",
            self.how_to_ask(),
        ]
        return [Word(" ".join(filter(None, sentences)), "notice")]

    def why_these(self) -> str:
        say, breaching = self.say, len(self.foremost())
        if breaching <= MOST_IN_DETAIL:
            return say("The banks in breach are shown, worst first.")
        counts = {"count": MOST_IN_DETAIL, "total": f"{breaching:,}"}
        return say("Of the {total} in breach, the {count} furthest from a limit are shown.", **counts)

    def how_to_ask(self) -> str:
        return self.say("Ask for a bank with --bank NAME, or in Python with write(…, banks=[…]).")
