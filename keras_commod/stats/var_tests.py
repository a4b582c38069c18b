"""Tests of a value at risk. The breaches must come from periods that do not overlap."""

import numpy as np
from scipy import special


def kupiec(breaches: np.ndarray, probability: float) -> float:
    """The p-value of "breaches happen with this probability"."""
    return float(special.chdtrc(1, _frequency_statistic(np.asarray(breaches, bool), probability)))


def christoffersen(breaches: np.ndarray, probability: float) -> tuple[float, float]:
    """The p-values of "breaches are independent", and of that and the right frequency together."""
    breaches = np.asarray(breaches, bool)
    before, after = breaches[:-1], breaches[1:]
    apart = _log_likelihood(after[before]) + _log_likelihood(after[~before])
    clustering = max(2 * (apart - _log_likelihood(after)), 0.0)
    both = clustering + _frequency_statistic(breaches, probability)
    return float(special.chdtrc(1, clustering)), float(special.chdtrc(2, both))


def _frequency_statistic(breaches: np.ndarray, probability: float) -> float:
    return max(2 * (_log_likelihood(breaches) - _log_likelihood(breaches, probability)), 0.0)


def _log_likelihood(breaches: np.ndarray, probability: float | None = None) -> float:
    """Bernoulli, at ``probability`` or else at the observed rate."""
    hits, count = breaches.sum(), len(breaches)
    rate = hits / max(count, 1) if probability is None else probability
    return float(special.xlogy(hits, rate) + special.xlogy(count - hits, 1 - rate))
