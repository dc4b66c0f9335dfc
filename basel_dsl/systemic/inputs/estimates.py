"""Estimates who lends to whom from each bank's interbank totals. No bank lends to itself.

The totals balance, and no bank's two totals together exceed the whole market.
"""

from collections.abc import Callable

import numpy as np

from basel_dsl.data.columns.cells import Floats

Link = tuple[int, int, float]  # lender, borrower, amount
NEGLIGIBLE = 1e-12  # as a share of the market


def hub(assets: Floats, liabilities: Floats) -> int | None:
    """A bank that must be on one side of every loan. Only one network then meets the totals."""
    largest = int(np.argmax(assets + liabilities))
    return largest if assets[largest] + liabilities[largest] >= assets.sum() * (1 - NEGLIGIBLE) else None


def maximum_entropy(assets: Floats, liabilities: Floats) -> tuple[Floats, Floats]:
    """`left` and `right`, such that bank i lends left[i] × right[j] to bank j. There is no `hub`.

    With d[i] = left[i] × right[i], the loan to itself that a bank does not make, and T the total with
    those loans, (assets + d)(liabilities + d) = d T for every bank. That leaves one equation, in T.
    Scaling rows and columns in turn gives the same, but ever more slowly as one bank nears being a hub.
    """
    market = assets.sum()
    lent, owed = assets / market, liabilities / market
    least = (np.sqrt(lent) + np.sqrt(owed)) ** 2  # the smallest T at which a bank's equation has a root
    largest = int(least.argmax())

    def smaller_roots(total: float) -> Floats:
        rest = total - lent - owed
        below = rest + np.sqrt(np.maximum(rest**2 - 4 * lent * owed, 0))
        roots = np.zeros(len(lent))
        np.divide(2 * lent * owed, below, out=roots, where=lent * owed > 0)
        return roots

    takes_larger_root = 1 + smaller_roots(least[largest]).sum() < least[largest]

    def falls_short(total: float) -> bool:
        own = smaller_roots(total)
        if takes_larger_root:
            return bool(1 - lent[largest] - owed[largest] + own.sum() - 2 * own[largest] < 0)
        return bool(1 + own.sum() > total)

    total = _boundary(falls_short, least[largest], 1 / NEGLIGIBLE**2)
    own = smaller_roots(total)
    # Its root is ill-conditioned near the least T, and the others' are known.
    own[largest] = max(total - 1 - (own.sum() - own[largest]), 0)
    return (lent + own) * market / total, owed + own


def minimum_density(assets: Floats, liabilities: Floats) -> list[Link]:
    """Few links, at most two for each bank: every loan uses up what a lender or a borrower has left."""
    lent, owed, negligible = assets.copy(), liabilities.copy(), NEGLIGIBLE * assets.sum()
    links: list[Link] = []
    while lent.sum() > negligible and owed.sum() > negligible:
        busy = lent + owed
        if busy.max() >= lent.sum() - negligible:
            return links + _star(int(busy.argmax()), lent, owed, negligible)
        lender, borrower = _next_pair(lent, owed)
        busy[[lender, borrower]] = 0
        # More than this would leave a third bank with nobody but itself to deal with.
        amount = min(lent[lender], owed[borrower], lent.sum() - busy.max())
        links.append((lender, borrower, float(amount)))
        lent[lender] -= amount
        owed[borrower] -= amount
    return links


def _next_pair(lent: Floats, owed: Floats) -> tuple[int, int]:
    """Two banks whose totals match, since one loan settles both; else the two largest."""
    matched, lenders, borrowers = np.intersect1d(lent, owed, return_indices=True)
    usable = np.flatnonzero((matched > 0) & (lenders != borrowers))
    if len(usable):
        return int(lenders[usable[-1]]), int(borrowers[usable[-1]])
    lender = int(lent.argmax())
    return lender, int(np.where(np.arange(len(owed)) == lender, -1, owed).argmax())


def _star(centre: int, lent: Floats, owed: Floats, negligible: float) -> list[Link]:
    links = [(centre, other, amount) for other, amount in enumerate(owed.tolist())]
    links += [(other, centre, amount) for other, amount in enumerate(lent.tolist())]
    return [link for link in links if link[0] != link[1] and link[2] > negligible]


def _boundary(is_below: Callable[[float], bool], low: float, high: float) -> float:
    """Bisects on a logarithmic scale, to the last digit."""
    for _ in range(70):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if is_below(middle) else (low, middle)
    return high
