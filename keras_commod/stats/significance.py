"""Whether a difference between two forecasts is more than noise."""

import numpy as np
from scipy import special


def overlap_lags(count: int, horizon: int) -> int:
    """The lags over which errors are taken to be correlated.

    Forecasts ``horizon`` ahead overlap for ``horizon - 1`` rows. That is doubled because Bartlett
    weights taper; the floor is Newey and West's rule, for volatility that clusters.
    """
    return max(2 * (horizon - 1), int(4 * (count / 100) ** (2 / 9)))


def standard_error(values: np.ndarray, horizon: int) -> float:
    """The Newey-West standard error of the mean of overlapping ``values``."""
    count, centred = len(values), values - values.mean()
    lags = overlap_lags(count, horizon)
    total = centred @ centred
    for lag in range(1, min(lags, count - 1) + 1):
        total += 2 * (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag])
    return float(np.sqrt(max(total, 0.0)) / count)


def diebold_mariano(losses: np.ndarray, other: np.ndarray, horizon: int) -> tuple[float, float]:
    """The statistic, negative where ``losses`` are lower, and its two-sided p-value.

    It has Harvey, Leybourne and Newbold's small-sample correction. With fewer than ten origins, or
    five separate periods, both are NaN.
    """
    difference, count = losses - other, len(losses)
    if count < max(10, 5 * horizon):
        return np.nan, np.nan
    if not difference.any():
        return 0.0, 1.0
    correction = np.sqrt((count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count)
    error = max(standard_error(difference, horizon), np.finfo(float).tiny ** 0.5)
    statistic = float(correction * difference.mean() / error)
    return statistic, float(2 * special.stdtr(count - 1, -abs(statistic)))
