"""Tests of a value at risk. The breaches must come from periods that do not overlap.

The statistics are Kupiec's and Christoffersen's likelihood ratios. Their p-values are exact, since
breaches are too rare for the chi-squared limit: with it, a year of a correct 99% VaR fails Kupiec's
test at the 5% level 9.5% of the time.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

_NEGLIGIBLE = 1e-16  # the probability of a count that is left out of a sum
_TIE = 1e-7  # statistics this close differ by rounding only


def var_table(breaches: Mapping[tuple[str, int, str, float], np.ndarray]) -> pd.DataFrame:
    """A row of tests for the breaches ``[periods]`` of each (model, horizon, position, level)."""
    rows = []
    for (*case, level), hits in breaches.items():
        p_values = kupiec(hits, 1 - level), *christoffersen(hits, 1 - level)
        rows.append((*case, level, len(hits), int(hits.sum()), len(hits) * (1 - level), *p_values))
    columns = ["model", "horizon", "position", "level", "periods", "breaches", "expected"]
    return pd.DataFrame(rows, columns=[*columns, "kupiec_p", "independence_p", "christoffersen_p"])


def kupiec(breaches: np.ndarray, probability: float) -> float:
    """The p-value of "breaches happen with this probability"."""
    periods, hits = len(breaches), np.arange(len(breaches) + 1)
    ratios = _frequency_ratio(periods, hits, probability)
    chances = _binomial(periods, hits, probability)
    return _tail(ratios, chances, ratios[np.count_nonzero(breaches)])


def christoffersen(breaches: np.ndarray, probability: float) -> tuple[float, float]:
    """The p-values of "breaches are independent", and of that and the right frequency together."""
    breaches = np.asarray(breaches, bool)
    periods, hits = len(breaches), int(breaches.sum())
    if periods < 2:
        return 1.0, kupiec(breaches, probability)
    repeats = np.sum(breaches[:-1] & breaches[1:])
    clustering = _clustering_ratio(periods, hits, repeats, int(breaches[0]), int(breaches[-1]))
    both = clustering + _frequency_ratio(periods, hits, probability)
    return (
        _tail(*_orderings(periods, hits), clustering),
        _tail(*_joint_distribution(periods, probability), both),
    )


def _tail(ratios: np.ndarray, chances: np.ndarray, observed: float) -> float:
    return min(float(chances[ratios >= observed - _TIE].sum()), 1.0)


@functools.lru_cache(maxsize=64)
def _joint_distribution(periods: int, probability: float) -> tuple[np.ndarray, np.ndarray]:
    """The values of the two ratios' sum for a correct VaR, and their probabilities."""
    chances = _binomial(periods, np.arange(periods + 1), probability)
    parts = []
    for hits in np.flatnonzero(chances > _NEGLIGIBLE).tolist():
        ratios, shares = _orderings(periods, hits)
        parts.append(
            [ratios + _frequency_ratio(periods, hits, probability), shares * chances[hits]]
        )
    ratios, shares = np.hstack(parts)
    return ratios, shares


def _orderings(periods: int, hits: int) -> tuple[np.ndarray, np.ndarray]:
    """The clustering ratios that ``hits`` breaches in random order give, and their probabilities.

    A ratio depends only on the number of runs of breaches, and on whether the first and the last
    period are breaches. There are ``C(k - 1, r - 1)`` ways to cut k periods into r runs.
    """
    if hits in (0, periods):
        return np.zeros(1), np.ones(1)
    runs, first, last = np.mgrid[1 : hits + 1, :2, :2].reshape(3, -1)
    ways = _log_choose(hits - 1, runs - 1) + _log_choose(periods - hits - 1, runs - first - last)
    shares = np.exp(ways - _log_choose(periods, hits))
    kept = shares > _NEGLIGIBLE
    return _clustering_ratio(periods, hits, hits - runs[kept], first[kept], last[kept]), shares[
        kept
    ]


def _frequency_ratio(periods: int, hits: Any, probability: float) -> Any:
    expected = special.xlogy(hits, probability) + special.xlogy(periods - hits, 1 - probability)
    return 2 * (_best_log_likelihood(periods, hits) - expected)


def _clustering_ratio(periods: int, hits: int, repeats: Any, first: Any, last: Any) -> Any:
    """One rate after a breach and another after a calm period, against one rate for both."""
    after_breach = _best_log_likelihood(hits - last, repeats)
    after_calm = _best_log_likelihood(periods - 1 - hits + last, hits - first - repeats)
    return 2 * (after_breach + after_calm - _best_log_likelihood(periods - 1, hits - first))


def _best_log_likelihood(periods: Any, hits: Any) -> Any:
    """Bernoulli, at the observed rate."""
    rate = hits / np.maximum(periods, 1)
    return special.xlogy(hits, rate) + special.xlogy(periods - hits, 1 - rate)


def _binomial(periods: int, hits: np.ndarray, probability: float) -> np.ndarray:
    each = special.xlogy(hits, probability) + special.xlogy(periods - hits, 1 - probability)
    return np.exp(_log_choose(periods, hits) + each)


def _log_choose(n: int, k: Any) -> Any:
    """Minus infinity where k is outside 0 to n."""
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
