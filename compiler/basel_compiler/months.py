"""Calendar months on arrays of day numbers."""

from typing import Any

from basel_compiler.engines import Array

# Counting years from March puts the leap day last. Month 0 is March of the year 0.
EPOCH_DAY = 719_468


def add_months(xp: Any, days: Array, months: Array) -> Array:
    day = days.astype(xp.int64) + EPOCH_DAY
    month = day * 4800 // 146_097 + 1  # 400 years' months over their days: at most 2 too high
    for _ in range(2):
        month = xp.where(_first_day(month) > day, month - 1, month)
    target = month + months.astype(xp.int64)
    moved = xp.minimum(_first_day(target) + day - _first_day(month), _first_day(target + 1) - 1)
    return (moved - EPOCH_DAY).astype(xp.float64)


def _first_day(month: Array) -> Array:
    year, within = divmod(month, 12)
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * within + 2) // 5
