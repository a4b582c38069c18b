"""Whether a difference between two forecasts is more than noise."""

import math

import numpy as np
from scipy import fft, special

_ORIGINS_PER_SQUARED_TERM = 7


def fewest_origins(horizon: int) -> int:
    """What ``diebold_mariano`` needs: five separate periods, and enough for two cosines."""
    return max(5 * horizon, _ORIGINS_PER_SQUARED_TERM * 2**2)


def diebold_mariano(losses: np.ndarray, other: np.ndarray, horizon: int) -> tuple[float, float]:
    """The statistic, negative where ``losses`` are lower, and its two-sided p-value.

    The variance of the mean difference is the equal-weighted cosine estimate: the mean square of
    its slowest k cosine terms, which makes the statistic a Student-t with k degrees of freedom.
    Harvey, Leybourne and Newbold's factor corrects for short samples.

    Args:
        losses: One forecast's loss at each origin, ``[n]``, in order of time.
        other: The other's.
        horizon: How many consecutive origins share each move. With fewer origins than
            ``fewest_origins(horizon)`` the test would not keep its size, and both values are NaN.
    """
    difference, count = losses - other, len(losses)
    if count < fewest_origins(horizon):
        return np.nan, np.nan
    if not difference.any():
        return 0.0, 1.0
    # Each cosine must be slower than the overlap, and than the months for which a change in
    # volatility can favour one forecast. benchmarks/significance.py measures this choice.
    terms = min(count // (2 * horizon), math.isqrt(count // _ORIGINS_PER_SQUARED_TERM))
    cosines = fft.dct(difference, norm="ortho")  # the first is the mean times the root of n
    deviation = np.sqrt(max(np.mean(cosines[1 : terms + 1] ** 2), 1e-300))
    correction = np.sqrt((count - horizon) * (count - horizon + 1)) / count
    statistic = float(correction * cosines[0] / deviation)
    return statistic, float(2 * special.stdtr(terms, -abs(statistic)))


def standard_error(values: np.ndarray, horizon: int) -> float:
    """The Newey-West standard error of the mean of overlapping ``values``.

    Forecasts ``horizon`` ahead overlap for ``horizon - 1`` rows. The lags are twice that, because
    Bartlett weights taper, or Newey and West's rule for clustered volatility if that is more.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    lags = max(2 * (horizon - 1), int(4 * (len(values) / 100) ** (2 / 9)))
    total = S_hac_simple(values - values.mean(), nlags=lags).item()
    return math.sqrt(max(total, 0.0)) / len(values)
