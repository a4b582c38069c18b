"""Whether a series is a positive price, which moves by ratios, or a spread, which does not.

One day below zero, as WTI had, does not make a spread of a price. So a series is positive when few
of its prices are at or below zero. A model keeps the allowance that it was fitted with.
"""

import numpy as np


def positive_so_far(
    prices: np.ndarray,
    *,
    share: float = 0.02,
    at_least: int = 0,
    recent: int = 0,
    zero_is_missing: bool = False,
) -> np.ndarray:
    """For each cell of ``prices`` ``[rows, ...]``, whether its column is positive up to that row.

    The last row answers for the whole series. NaN counts for nothing.

    Args:
        prices: Oldest first.
        share: The share of the prices so far that may be at or below zero.
        at_least: So many may be, however short the series.
        recent: None of this many newest rows may be.
        zero_is_missing: Whether only prices below zero count against it.
    """
    low = np.cumsum(prices < 0 if zero_is_missing else prices <= 0, axis=0)
    positive = low <= np.maximum(share * np.cumsum(~np.isnan(prices), axis=0), at_least)
    if recent:
        positive[:recent] &= low[:recent] == 0
        positive[recent:] &= low[recent:] == low[:-recent]
    return positive


def log_prices(prices: np.ndarray) -> np.ndarray:
    """The logarithms of a positive series, with NaN for the odd price at or below zero."""
    return np.log(np.where(prices > 0, prices, np.nan))
