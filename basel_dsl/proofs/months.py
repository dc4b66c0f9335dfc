"""What the solver is told of calendar months. The whole calendar, as arithmetic, is too slow to solve."""

import operator
from datetime import date
from functools import cache
from itertools import accumulate, groupby
from typing import NamedTuple

from basel_compiler import scalar
from basel_dsl.proofs.smt import all_of, any_of, between, literal

_CYCLE_MONTHS, _CYCLE_DAYS = 4800, 146_097  # in the 400 years after which the calendar repeats
_FOUR_YEARS = 1461
_MOST_DRIFT = 5  # days by which a run of months can differ from as many months of average length


class Shift(NamedTuple):
    """The day `moved` is `months` after the day `start`."""

    start: str
    months: str
    moved: str

    def roughly(self) -> str:
        """For any number of months."""
        mean = f"(* {literal(_CYCLE_DAYS / _CYCLE_MONTHS)} (to_real {self.months}))"
        return between(f"(- (to_real (- {self.moved} {self.start})) {mean})", -_MOST_DRIFT, _MOST_DRIFT)

    def closely(self, months: int) -> str:
        """The fewest and the most days that `months` can span, which is enough for nearly every proof."""
        cycles, rest = divmod(months, _CYCLE_MONTHS)
        firsts = _first_days()
        spans = set(map(operator.sub, firsts[rest:], firsts[:_CYCLE_MONTHS]))
        return self._spans(cycles * _CYCLE_DAYS + min(spans), cycles * _CYCLE_DAYS + max(spans))

    def exactly_near(self, day: float, months: float) -> str:
        """That `start` is within four years of `day`, and `moved` is just where the calendar puts it."""
        first = max(day - _FOUR_YEARS, scalar.day_number(date.min))
        last = min(day + _FOUR_YEARS, scalar.day_number(date.max))
        runs = []
        for span, run in groupby(range(int(first), int(last) + 1), lambda start: _span(start, months)):
            if span is not None:
                days = list(run)
                runs.append(all_of(between(self.start, days[0], days[-1], "code"), self._spans(span, span)))
        return all_of(between(self.months, months, months, "code"), any_of(*runs))

    def _spans(self, fewest: float, most: float) -> str:
        return between(f"(- {self.moved} {self.start})", fewest, most, "code")


def _span(day: int, months: float) -> float | None:
    moved = scalar.compute("add_months", day, months)
    return None if moved is None else moved - day


@cache
def _first_days() -> list[int]:
    lengths: list[int] = []
    for year in range(400):
        is_leap = year % 4 == 0 and (year % 100 != 0 or year == 0)
        lengths += (31, 28 + is_leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
    return list(accumulate(lengths * 2, initial=0))
