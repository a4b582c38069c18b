"""Fits the checker's statistics on curves that may themselves hold faults."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from keras_commod.quality.moves import complete, robust_covariance

FEWEST_FOR_SHAPE = 4  # tenors
_NOISE = 0.05  # of each tenor's move, added so that no regression leans on rounding
_SHRINKAGE = 0.1
_MEAN_ABSOLUTE = 1.25  # times the median absolute value, for a Student-t
_OUTLIER = 5.0  # times the upper quartile: such a score is a fault, not part of the tail
_UNTRUSTED = 0.02
_SHARES = (0.45, 0.45, 0.1)  # of the false-alarm rate, for the jump, tenor and shape checks
_LEAST_OF_JUMP = (1.0, 0.8, 0.5)
_POWERS = (3.0, 12.0)
_MOST_FACTORS = 8
DRIFT_SHARE = 0.4  # of the false-alarm rate
_DRIFT_TAIL, _DRIFT_POWER, _LEAST_DRIFT = 0.2, 4.5, 1.5
_MEAN_DRIFT = 0.75  # of the score where the tail starts; faults would raise the mean itself
_BY_CHANCE, _FEWEST_REPEATS = 1e-6, 3


def move_statistics(moves: np.ndarray, expiring: np.ndarray) -> dict[str, Any]:
    """The regression of each tenor's move on the others', two measures of level, and their sizes.

    The levels are the mean move, and the mix of tenors that moves least, in which a parallel
    shift stands out most.
    """
    tenors = moves.shape[1]
    covariance = robust_covariance(moves)
    variances = np.diag(np.diag(covariance))
    precision = np.linalg.inv(covariance + _NOISE**2 * variances)
    mix = np.linalg.solve(covariance + _SHRINKAGE * variances, np.ones(tenors))
    residuals = precision / np.diag(precision) * (tenors > 1)
    projection = np.column_stack([residuals, np.full(tenors, 1 / tenors), mix / mix.sum()])
    moved = (np.nan_to_num(moves) != 0).any(axis=1)
    sizes = np.abs(complete(moves[moved], covariance).moves @ projection)
    usual = _MEAN_ABSOLUTE * np.median(sizes, axis=0)
    usual = np.maximum(usual, 1e-3 * np.mean(sizes[:, tenors]))
    front, last_days = sizes[:, 0], sizes[expiring[moved] > 0, 0]
    factor = 1.0
    if len(last_days) >= 6 and tenors > 1:
        factor = np.quantile(last_days, 0.8) / max(np.quantile(front, 0.8), usual[0])
    return {"projection": projection, "usual_scales": usual, "expiry_factor": np.clip(factor, 1, 5)}


def rule_statistics(prices: np.ndarray) -> dict[str, Any]:
    """The gaps, repeats and flat curves that are normal in this data, and so are no faults."""
    seen = ~np.isnan(prices)
    repeated = ((prices[1:] == prices[:-1]) | ~seen[1:]).all(axis=1) & seen[1:].any(axis=1)
    share = float(np.clip(repeated.mean(), 0.02, 0.9))
    # One price repeats on holidays and by chance; a whole curve does not.
    longest = 0 if prices.shape[1] >= FEWEST_FOR_SHAPE else math.ceil(math.log(1e-4, share))
    flat = np.fmax.reduce(prices, axis=1) == np.fmin.reduce(prices, axis=1)
    return {
        "expected": seen[seen.any(axis=1)].mean(axis=0) >= 0.75,
        "longest_repeat": longest,
        "may_be_flat": flat.mean() > 0.25,
    }


def longest_freeze(same: np.ndarray) -> np.ndarray:
    """The consecutive repeats that each tenor may have, from ``same`` ``[rows, tenors]``.

    A far tenor that trades thinly repeats as a matter of course, and gets more.
    """
    share = np.clip((same.sum(axis=0) + 1) / (len(same) + 2), 1e-3, 0.99)
    return np.maximum(np.floor(math.log(_BY_CHANCE) / np.log(share)), _FEWEST_REPEATS)


def drift_statistics(scores: np.ndarray, rate: float) -> dict[str, float]:
    """The usual drift score of fault-free days, and the one that they pass at ``rate``.

    One drift raises the scores of many rows, and the scores of faults are bounded, so no cut can
    keep faults out of a fitted tail. The tail's power is fixed instead.
    """
    start = max(float(np.quantile(scores, 1 - _DRIFT_TAIL)), _LEAST_DRIFT)
    threshold = start * (_DRIFT_TAIL / rate) ** (1 / _DRIFT_POWER)
    return {"usual_drift": _MEAN_DRIFT * start, "drift_threshold": threshold}


def shape_components(shapes: np.ndarray) -> np.ndarray:
    """The principal directions ``[factors, tenors]`` that hold 99% of centred ``shapes``."""
    _, singular, directions = np.linalg.svd(shapes, full_matrices=False)
    needed = np.searchsorted(np.cumsum(singular**2), 0.99 * np.sum(singular**2)) + 1
    return directions[: min(max(int(needed), 2), _MOST_FACTORS, shapes.shape[1] // 2)]


def is_inlier(scores: np.ndarray) -> np.ndarray:
    """Which of ``scores`` are no outliers, and so may be of fault-free days."""
    return scores <= _outlier_limit(scores)


def _outlier_limit(scores: np.ndarray) -> float:
    # A thinly traded price scores zero on most days, which says nothing of its moves.
    return _OUTLIER * float(np.quantile(scores[scores > 0], 0.75)) if scores.any() else np.inf


def trust_limit(scores: np.ndarray) -> float:
    """The score above which a row is not trusted as the next one's start."""
    return _PowerLawTail(scores).score_at(_UNTRUSTED)


def score_thresholds(scores: np.ndarray, rate: float) -> np.ndarray:
    """Thresholds for jump, tenor and shape scores ``[rows, 3]`` that share a false-alarm rate.

    Where tenors have always moved in step, their own tail would make trifles into faults. So no
    threshold is far below the jump's, and the share of the rate that this saves goes to the rest.
    """
    tails = [_PowerLawTail(part) for part in scores.T]

    def at(total: float) -> np.ndarray:
        found = np.array([t.score_at(total * s) for t, s in zip(tails, _SHARES, strict=True)])
        return np.maximum(found, found[0] * np.array(_LEAST_OF_JUMP))

    def surplus(total: float) -> float:
        return sum(t.share_above(x) for t, x in zip(tails, at(total), strict=True)) - rate

    return at(brentq(surplus, rate / 2, 1.01 * rate / _SHARES[0]))


class _PowerLawTail:
    """The survival function of fault-free days' scores.

    The highest scores may be faults, and are few in any case. So the tail is a power law, fitted
    to the upper scores below the outliers, allowing for that truncation.
    """

    def __init__(self, scores: np.ndarray) -> None:
        kept = scores[is_inlier(scores)].astype(float)
        active = max(float(np.mean(kept > 0)), 0.01)
        self._share = min(max(60 / len(kept), 0.05), 0.25 * active)
        self._start = max(float(np.quantile(kept, 1 - self._share)), 1e-6)
        excess = np.log(kept[kept > self._start] / self._start)
        self._power = _POWERS[1]
        if len(excess):
            reach = self._start / _outlier_limit(scores)
            self._power = minimize_scalar(
                lambda power: power * excess.mean() - np.log(power) + np.log1p(-(reach**power)),
                bounds=_POWERS,
            ).x
            self._share /= 1 - reach**self._power

    def score_at(self, share: float) -> float:
        return float(self._start * (self._share / share) ** (1 / self._power))

    def share_above(self, score: float) -> float:
        return float(self._share * (self._start / score) ** self._power)
