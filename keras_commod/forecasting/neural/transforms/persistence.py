"""What becomes of a move: an average carries it on, and a reverting price gives it back."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

# Successive changes in the averages of a random walk have this correlation (Working, "Note on the
# Correlation of First Differences of Averages in a Random Chain"), so a shock grows by 0.27.
_AVERAGES_CORRELATION, _AVERAGES_GROWTH = 0.25, 0.27
_CLUSTERING = 0.7  # moves of clustered size are worth this share of independent ones

_RANDOM_WALK_PRIOR = 0.8
_LASTING_SHARES = np.array([0.03, 0.1, 0.2, 0.35, 0.55, 0.75])
_HALF_LIVES = 8
_MISFIT = 0.04  # no real price follows a candidate's growth more closely, however long its history
_UNKNOWN_TREND = 0.15  # the share that it adds to a year's variance
_TREND_EVIDENCE = 4.0  # standard errors


class Persistence(NamedTuple):
    """``[batch, horizon]`` unless stated. Moves are in the units of those given."""

    momentum: Any
    reversion: Any
    width: Any  # the size of the error at each step, over that of one move
    averages: Any  # [batch, 1], the chance that the rows are averages of their periods
    correlation: Any  # [batch, 1], of successive moves
    reverts: Any  # [batch, 1], the chance that the price is no random walk
    growth: Any  # [batch, 3], of short, middle and long moves, over a random walk's


def steady_trend(moves: Any, known: Any) -> Any:
    """The mean move, ``[batch, 1]``, shrunk to zero unless it is as steady as a price index's."""
    count = tf.reduce_sum(known, 1, keepdims=True)
    mean = tf.reduce_sum(moves, 1, keepdims=True) / count
    # Twice the variance of independent moves, since they may have momentum.
    variance = 2 * tf.reduce_sum(tf.square(moves - mean) * known, 1, keepdims=True) / count**2
    return mean * tf.nn.relu(1 - _TREND_EVIDENCE**2 * variance / (tf.square(mean) + 1e-12))


def gaps_to_means(levels: Any, known: Any, decays: np.ndarray) -> Any:
    """The last level, which is 0, less exponential means of those before: ``[batch, decays]``."""
    ages = tf.range(levels.shape[1] - 1.0, -1.0, -1.0)[:, None]
    # The floor keeps float32 clear of denormal numbers, which are slow.
    weights = tf.exp(tf.maximum(ages * np.log(decays).astype(np.float32), -25.0))
    return -(levels @ weights) / (known @ weights)


def persistence_of(
    moves: Any, levels: Any, known: Any, rows_a_year: float, horizon: int, odds: float
) -> Persistence:
    """Weigh a random walk against prices that give back part of each move, by their variograms.

    In each candidate a share of a shock lasts and the rest decays, which is an ARIMA(1, 1, 1).
    The forecast and its width are the candidates' own, averaged by their posterior chances.

    Args:
        moves: ``[batch, rows]``, with no season or trend, and 0 where not ``known``.
        levels: The level before each move, less the last level.
        odds: The prior log odds that the rows are averages.
    """
    count, rows = tf.reduce_sum(known, 1, keepdims=True), moves.shape[1]
    correlation = _correlation(moves, known, count)
    evidence = _AVERAGES_CORRELATION * (correlation - _AVERAGES_CORRELATION / 2)
    averages = tf.sigmoid(_CLUSTERING * count * evidence + odds)

    lags = 2 ** np.arange(int(np.log2(rows / 4)) + 1)
    growth, precision = _variogram_growth(levels, known, count, lags, averages)
    lasting, decay, prior = _candidates(rows)
    expected = np.diff(np.log(_variogram(lasting, decay, lags) / lags) / 2).astype(np.float32)
    weights = precision / (1 + _MISFIT**2 * precision)
    fit = (weights * growth) @ expected.T - weights @ np.square(expected.T) / 2
    posterior = tf.nn.softmax(fit + np.log(prior).astype(np.float32))

    steps = np.arange(1, horizon + 1)
    gaps = gaps_to_means(levels, known, 1 - lasting[:, 0] * (1 - decay[:, 0]))
    given_back = ((1 - lasting) * (1 - decay**steps)).astype(np.float32)
    variances = _error_variances(lasting, decay, steps)
    variances += _UNKNOWN_TREND * np.minimum(steps / rows_a_year, 1) * steps * lasting**2
    variances /= _variogram(lasting, decay, lags[:1])
    carried = _AVERAGES_GROWTH * averages
    later = ((steps - 1) / steps).astype(np.float32)
    of_averages = (1 + later * carried * (2 + carried)) / (1 + carried**2)
    shrunk = growth * precision / (precision + 40)
    return Persistence(
        tf.tile(_AVERAGES_CORRELATION * averages * moves[:, -1:], [1, horizon]),
        -(posterior * gaps) @ given_back,
        tf.sqrt(posterior @ variances.astype(np.float32) * of_averages),
        averages,
        correlation * count / (count + 30),
        1 - posterior[:, :1],
        shrunk @ _means_of_thirds(len(lags) - 1),
    )


def _correlation(moves: Any, known: Any, count: Any) -> Any:
    """Of moves that are bounded first, so that one spike cannot decide it."""
    size = tf.reduce_sum(tf.abs(moves), 1, keepdims=True) / count
    bounded = tf.tanh(moves / (2 * size + 1e-6))
    bounded = (bounded - tf.reduce_sum(bounded, 1, keepdims=True) / count) * known
    products = tf.reduce_sum(bounded[:, 1:] * bounded[:, :-1], 1, keepdims=True)
    return products / (tf.reduce_sum(tf.square(bounded), 1, keepdims=True) + 1e-9)


def _variogram_growth(
    levels: Any, known: Any, count: Any, lags: np.ndarray, averages: Any
) -> tuple[Any, Any]:
    """The log growth of a move's mean size as its span doubles, less a random walk's; and one
    over the variance of that estimate."""
    levels, spans = tf.pad(levels, [[0, 0], [0, 1]]), lags.astype(np.float32)
    sums = [
        tf.reduce_sum(tf.abs(levels[:, lag:] - levels[:, :-lag]) * known[:, : -lag + 1 or None], 1)
        for lag in lags.tolist()
    ]
    sizes = tf.stack(sums, axis=1) / tf.maximum(count + 1 - spans, 1.0) + 1e-6
    logs = tf.math.log(sizes) - tf.math.log(spans - averages / 3) / 2
    return logs[:, 1:] - logs[:, :-1], 4 * tf.nn.relu(count - 2 * spans[1:]) / spans[1:]


def _candidates(rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lasting shares and decays a row, ``[n, 1]``, and prior chances. The random walk is first."""
    decays = 0.5 ** (1 / np.geomspace(0.4, rows / 10, _HALF_LIVES))
    lasting, decay = (grid.ravel() for grid in np.meshgrid(_LASTING_SHARES, decays))
    prior = np.r_[_RANDOM_WALK_PRIOR, np.full(len(decay), (1 - _RANDOM_WALK_PRIOR) / len(decay))]
    return np.r_[1.0, lasting][:, None], np.r_[0.5, decay][:, None], prior


def _error_variances(lasting: np.ndarray, decay: np.ndarray, steps: np.ndarray) -> np.ndarray:
    responses = lasting + (1 - lasting) * decay ** np.arange(steps.max())
    return np.asarray(np.cumsum(np.square(responses), axis=1)[:, steps - 1])


def _variogram(lasting: np.ndarray, decay: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The variance of a move over each lag: that of its error, and that of its forecast."""
    forecast = np.square((1 - lasting) * (1 - decay**lags)) / (1 - decay**2)
    return np.asarray(_error_variances(lasting, decay, lags) + forecast)


def _means_of_thirds(count: int) -> np.ndarray:
    thirds = np.eye(3, dtype=np.float32)[3 * np.arange(count) // count]
    return np.asarray(thirds / thirds.sum(axis=0))
