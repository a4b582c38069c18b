"""Spikes of a spot price far above or below its futures, which die within days.

A regression on ordinary rows cannot tell how a price at seven times its futures will fall, and
one such move would widen the intervals for months. So the price is split in two. Models read its
ordinary part, and the spike is forecast apart, as an exponential decay.
"""

import dataclasses

import numpy as np
from scipy import ndimage

from keras_commod.stats.volatility import ewma

USUAL_ROWS, WARM_UP_ROWS = 61, 10
SPREAD_HALF_LIFE = 60
# Chosen by pinball loss on Henry Hub and WTI spot before 2015, and on made-up spikes.
GAPS, FUTURES_MOVES = 4.0, 3.0  # a spike starts at the larger of so many typical ones
HALF_LIFE_ABOVE, HALF_LIFE_BELOW = 1.5, 3.0  # days, on the spike's first day
HALF_LIFE_PER_DAY = 0.15  # a spike that has lasted will last longer
ERROR = 0.8


@dataclasses.dataclass(frozen=True)
class Spikes:
    """A spot price ``[n]`` as its ordinary part and a spike, each from the rows up to it only.

    Attributes:
        ordinary: The price without its spike; on most rows the price itself.
        sizes: The price's ``_gap`` to ``ordinary``; zero where there is no spike.
        half_lives: Of each row's spike, in rows.
    """

    ordinary: np.ndarray
    sizes: np.ndarray
    half_lives: np.ndarray

    @classmethod
    def of(cls, spot: np.ndarray, futures: np.ndarray, days_per_row: float = 1) -> "Spikes":
        """Find the spikes against the nearest contract ``[n]``, which is NaN where unknown."""
        ordinary, sizes, half_lives = spot.copy(), np.zeros(len(spot)), np.ones(len(spot))
        rows = np.flatnonzero(futures > 0)
        if len(rows) <= WARM_UP_ROWS:
            return cls(ordinary, sizes, half_lives)
        spot, futures = spot[rows], futures[rows]
        level = futures * np.maximum(_median_so_far(spot / futures, USUAL_ROWS), 0.05)
        gap, moves = _gap(spot, level), np.diff(np.log(futures), prepend=np.nan)
        gaps, moves = (ewma(np.minimum(np.abs(v), 0.25), SPREAD_HALF_LIFE) for v in (gap, moves))
        limit = np.roll(np.maximum(GAPS * gaps, FUTURES_MOVES * moves).clip(0.01), 1)
        limit[:WARM_UP_ROWS] = np.inf
        beyond = np.abs(gap) > limit
        at = np.flatnonzero(beyond)
        before = np.maximum.accumulate(np.where(beyond, 0, np.arange(len(rows))))[at]
        # A move of the futures opens a gap too, but the spot price need not follow it.
        sign, limit = np.sign(gap[at]), limit[at]
        own = np.minimum(np.abs(gap[at]), sign * _gap(spot[at], level[before]))
        # From the limit to twice the limit, more and more of the gap counts as a spike.
        spike = sign * own * np.clip(own / limit - 1, 0, 1)
        found = np.where(spike != 0, _at_gap(level[at], gap[at] - spike), spot[at])
        ordinary[rows[at]], sizes[rows[at]] = found, np.where(spike != 0, _gap(spot[at], found), 0)
        first_day = np.where(sign > 0, HALF_LIFE_ABOVE, HALF_LIFE_BELOW) / days_per_row
        half_lives[rows[at]] = first_day + HALF_LIFE_PER_DAY * (at - before - 1)
        return cls(ordinary, sizes, half_lives)

    def centres(self, origins: np.ndarray, ordinary: np.ndarray) -> np.ndarray:
        """The medians ``[origins, horizon]`` of the price, from those of its ordinary part."""
        return _at_gap(
            ordinary, self.sizes[origins, None] * self._remaining(origins, ordinary.shape[1])
        )

    def errors(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        """The mean error of each step's remaining spike, as a ``_gap``, ``[origins, horizon]``."""
        left = self._remaining(origins, horizon)  # as if it were the chance that all is left
        return ERROR * np.abs(self.sizes[origins, None]) * np.sqrt(left * (1 - left))

    def _remaining(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        return np.asarray(0.5 ** (np.arange(1, horizon + 1) / self.half_lives[origins, None]))


def _gap(prices: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The log ratio above a positive level. Below it the relative difference, for any sign."""
    ratios = prices / levels
    return np.where(ratios > 1, np.log(np.maximum(ratios, 1)), ratios - 1)


def _at_gap(levels: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The inverse of ``_gap``."""
    return levels * np.where(gaps > 0, np.exp(gaps), 1 + gaps)


def _median_so_far(values: np.ndarray, rows: int) -> np.ndarray:
    """The median of the last ``rows`` values, an odd number, or at first of all so far."""
    medians = ndimage.median_filter(values, rows, mode="nearest", origin=rows // 2)
    first = values[: rows - 1]
    count = np.arange(len(first))
    ranked = np.sort(np.where(count[:, None] >= count, first, np.inf), axis=1)
    medians[: len(first)] = ranked[count, count // 2]
    return np.asarray(medians)
