"""Finds contracts that are missing from a table, as opposed to months that are not listed.

A month belongs to a product's cycle where the table lists it in both an earlier and a later year,
or, near an end of the table, in the next year. So a product may gain a month, as lean hogs did.
"""

import numpy as np

from keras_commod.markets.products.contract_codes import Contract

LONGEST_MONTH = 50  # days between the expiries of a monthly product, with room for holidays
YEAR = 365.25
SCATTER = 20  # days by which a month's expiry may differ from year to year
# Products that list every month, which a short table cannot show.
_MONTHLY = frozenset({"CL", "MCL", "QM", "HO", "RB", "NG", "BZ", "BRN", "LCO", "TTF"})


def skipped_contracts(contracts: list[Contract]) -> list[Contract]:
    """The contracts that a product's cycle of delivery months has between these, and they lack."""
    serials = {contract.serial for contract in contracts}
    first, last, root = min(serials), max(serials), contracts[0].root
    absent = [serial for serial in range(first, last) if serial not in serials]
    monthly = root in _MONTHLY or (len(absent) == 1 and len(serials) >= 11)

    def in_cycle(serial: int) -> bool:
        sides = range(serial - 12, first - 1, -12), range(serial + 12, last + 1, 12)
        if all(sides):
            return not any(map(serials.isdisjoint, sides))
        return serial - 12 in serials or serial + 12 in serials

    return [Contract(root, s // 12, s % 12 + 1) for s in absent if monthly or in_cycle(s)]


def rows_before_a_skip(days: np.ndarray) -> list[int]:
    """The same test for expiries without contract codes, as ``days`` since the first."""
    long_gaps = np.flatnonzero(np.diff(days) > LONGEST_MONTH).tolist()
    if len(long_gaps) == 1 and len(days) >= 11:
        return long_gaps

    def skips(row: int) -> bool:
        start, end = days[row] + SCATTER, days[row + 1] - SCATTER
        same_season = (days - start) % YEAR < end - start
        if days[0] < start - YEAR and days[-1] > end + YEAR:
            return bool(same_season[: row + 1].any() and same_season[row + 1 :].any())
        return bool(same_season[(days > start - YEAR) & (days < end + YEAR)].any())

    return [row for row in long_gaps if skips(row)]
