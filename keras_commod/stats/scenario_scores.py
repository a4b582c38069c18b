"""Scores and diagnostics of simulated paths against the one actual path."""

import numpy as np

_BLOCK = 100


def energy_score(samples: np.ndarray, actual: np.ndarray) -> float:
    """``E|X - y| - E|X - X'| / 2`` over the square root of the dimension. Lower is better.

    It is proper, and unbiased for any number of ``samples``, ``[paths, ...]``.
    """
    to_actual, between = mean_distances(samples, actual)
    return to_actual - 0.5 * between


def mean_distances(samples: np.ndarray, actual: np.ndarray) -> tuple[float, float]:
    """The mean distance from a sample to ``actual``, and to another sample, per dimension.

    The two are equal for calibrated samples. The second is zero for collapsed ones.
    """
    errors = (samples - actual).reshape(len(samples), -1).astype(np.float64)
    total = 0.0
    for row in range(0, len(errors), _BLOCK):  # each pair once, in pieces that fit the cache
        distances = _distances(errors[row : row + _BLOCK], errors[row:])
        total += 2 * distances.sum() - distances[:, :_BLOCK].sum()
    root = np.sqrt(errors.shape[1])
    between = total / max(len(errors) * (len(errors) - 1), 1)
    return float(np.linalg.norm(errors, axis=1).mean() / root), float(between / root)


def variogram_score(samples: np.ndarray, actual: np.ndarray) -> float:
    """The mean of ``(|y_i - y_j|^0.5 - E|X_i - X_j|^0.5)^2`` over pairs of coordinates.

    It sees a wrong correlation, to which the energy score is nearly blind (Scheuerer and Hamill,
    2015). With one coordinate it is NaN.
    """
    samples, actual = samples.reshape(len(samples), -1), actual.ravel()
    left, right = np.triu_indices(len(actual), 1)
    if not len(left):
        return np.nan
    expected = np.sqrt(np.abs(samples[:, left] - samples[:, right])).mean(axis=0)
    return float(np.mean((np.sqrt(np.abs(actual[left] - actual[right])) - expected) ** 2))


def covariance_error(simulated: np.ndarray, real: np.ndarray) -> float:
    """The distance between the covariances of two sets of ``[..., tenors]`` returns.

    It is relative to the real one, in the Frobenius norm.
    """
    ours, theirs = (return_covariance(returns) for returns in (simulated, real))
    return float(np.linalg.norm(ours - theirs) / max(float(np.linalg.norm(theirs)), 1e-30))


def return_covariance(returns: np.ndarray) -> np.ndarray:
    """The covariance ``[tenors, tenors]`` of all the rows of ``[..., tenors]``."""
    return np.atleast_2d(np.cov(returns.reshape(-1, returns.shape[-1]).T, ddof=0))


def kurtosis(returns: np.ndarray) -> float:
    """3 for a normal distribution, and more for heavier tails."""
    centred = returns - returns.mean()
    return float(np.mean(centred**4) / max(np.mean(centred**2) ** 2, 1e-300))


def clustering(returns: np.ndarray) -> float:
    """The mean autocorrelation of the sizes of ``[paths, steps]`` returns, at lags 1 to 5."""
    sizes = np.abs(returns) - np.abs(returns).mean()
    products = [np.mean(sizes[:, lag:] * sizes[:, :-lag]) for lag in range(1, sizes.shape[1])[:5]]
    return float(np.mean(products) / max(np.mean(sizes**2), 1e-300)) if products else np.nan


def copied_share(simulated: np.ndarray, training: np.ndarray, unseen: np.ndarray) -> float:
    """The share of ``[paths, steps]`` returns that repeat a stretch of the ``training`` returns.

    A copy, at any scale, is under half as far from a training stretch as the nearest of the real
    but ``unseen`` paths is. Below ten steps chance matches are common, and the result is NaN.
    """
    steps = simulated.shape[1]
    if steps < 10 or len(training) < steps:
        return np.nan
    known = _unit(np.lib.stride_tricks.sliding_window_view(training, steps))
    nearest = [_distances(_unit(paths), known).min(axis=1) for paths in (simulated, unseen)]
    return float(np.mean(nearest[0] < 0.5 * max(nearest[1].min(), 0.1)))


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


def _distances(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    # A matrix product is several times faster than scipy's cdist at these sizes.
    squared = -2 * some @ others.T
    squared += np.einsum("ij,ij->i", some, some)[:, None]
    squared += np.einsum("ij,ij->i", others, others)
    return np.sqrt(np.abs(squared, out=squared), out=squared)
