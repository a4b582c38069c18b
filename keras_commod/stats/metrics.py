"""Scores of point and quantile forecasts. Percentages are fractions: 0.01 is 1%."""

from typing import Any

import numpy as np

from keras_commod.core.levels import PINBALL_LEVELS, on_grid


def smape(actual: Any, predicted: Any, axis: int | tuple[int, ...] | None = None) -> Any:
    """The mean of ``|a - p| / ((|a| + |p|) / 2)``, from 0 to 2. Two zeros count as no error."""
    actual, predicted = np.asarray(actual, float), np.asarray(predicted, float)
    size = (np.abs(actual) + np.abs(predicted)) / 2
    return np.mean(np.abs(actual - predicted) / np.where(size == 0, 1.0, size), axis=axis)


def point_scores(actual: np.ndarray, predicted: np.ndarray, origin: np.ndarray) -> dict[str, float]:
    """The papers' scores of ``predicted``, made when the price was ``origin``. All are ``[n]``.

    A score that the data leaves undefined is NaN: MAPE at a price near zero, or the trend accuracy
    of a forecast that never calls a direction.
    """
    clear_of_zero = np.abs(actual).min() > 0.01 * np.median(np.abs(actual))
    error, spread = predicted - actual, actual - actual.mean()
    centred = predicted - predicted.mean()
    # Networks compute in float32, so a move below its resolution is no call.
    called = ~np.isclose(predicted, origin, rtol=2e-7, atol=0) & (actual != origin)
    right = np.sign(predicted - origin) == np.sign(actual - origin)
    return {
        "rmse": _rms(error),
        "mae": float(np.abs(error).mean()),
        "mape": float(np.abs(error / actual).mean()) if clear_of_zero else np.nan,
        "smape": float(smape(actual, predicted)),
        "rse": _ratio(_rms(error), _rms(spread)),
        "rae": _ratio(np.abs(error).sum(), np.abs(spread).sum()),
        "r": _ratio(np.mean(spread * centred), _rms(spread) * _rms(centred)),
        "theil_u": _ratio(_rms(error), _rms(actual) + _rms(predicted)),
        "trend_accuracy": _ratio(right[called].sum(), called.sum()),
    }


def pinball(actual: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The pinball loss of each quantile: ``[...]`` and ``[..., levels]`` to ``[..., levels]``."""
    shortfall = actual[..., None] - quantiles
    return np.maximum(levels * shortfall, (levels - 1) * shortfall)


def mean_pinball(actual: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The mean loss at 0.05, 0.10 ... 0.95 of each forecast ``[..., len(GRID)]``."""
    return pinball(actual, grid[..., on_grid(PINBALL_LEVELS)], PINBALL_LEVELS).mean(axis=-1)


def crps(actual: np.ndarray, quantiles: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The CRPS of each forecast, as twice the pinball loss integrated over the levels."""
    return 2 * np.asarray(np.trapezoid(pinball(actual, quantiles, levels), levels, axis=-1))


def coverage(actual: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The share of outcomes inside their interval."""
    return float(np.mean((lower <= actual) & (actual <= upper)))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _ratio(numerator: Any, denominator: Any) -> float:
    return float(numerator / denominator) if denominator else np.nan
