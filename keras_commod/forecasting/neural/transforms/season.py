"""A series' own season: the harmonics of a year in its moves, each kept as far as it stands out."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.neural.transforms.choice import is_daily

_HARMONICS = 6  # for monthly rows, the same as a mean for each month
_WEEK = np.arange(1, 4) / 7  # power is cheaper at weekends
_NEIGHBOURS = np.array([-0.5, -0.3, 0.3, 0.5])  # cycles a year from a harmonic: noise alone
# A harmonic counts from this many times the power of noise. Few series have seven rows a week.
_YEARLY_BAR, _WEEKLY_BAR = 2.0, 6.0


class Season(NamedTuple):
    """In the moves' units. Each sum runs from the last row to a step: ``[batch, horizon]``."""

    past: Any  # the part of each past move that was seasonal
    ahead: Any  # the sum of the seasonal moves
    plain: Any  # the same from all yearly harmonics, however weak
    volatility: Any  # the mean size of moves in those steps' season, as a log ratio to lately
    strength: Any  # [batch, 1], the yearly harmonics' power over that of noise


def season_of(moves: Any, known: Any, rows_a_year: float, horizon: int) -> Season:
    """From ``[batch, rows]`` moves with a mean size of 1, which are 0 where not ``known``."""
    count, rows = tf.reduce_sum(known, 1, keepdims=True), moves.shape[1]
    yearly = np.arange(1, min(int(rows_a_year / 2), _HARMONICS) + 1) / rows_a_year
    cycles = np.concatenate([yearly, _WEEK]) if is_daily(rows_a_year) else yearly
    is_yearly = (np.arange(len(cycles)) < len(yearly)).astype(np.float32)
    times = tf.range(1.0 - rows, 1.0)
    waves, coming = _waves(times, cycles), tf.cumsum(_waves(tf.range(1.0, horizon + 1), cycles))
    # A wave of two rows has no sine, so its cosine has twice the usual power.
    weights = _for_both(np.where(np.isclose(cycles, 0.5), 1, 2).astype(np.float32)) / count

    softened = _softened(moves, known, count)
    amplitudes = softened @ waves * weights
    # Softening keeps a spike out of the season. A second pass restores a true, large seasonal move.
    left = moves - tf.matmul(amplitudes, waves, transpose_b=True) * known
    seen_twice = tf.cast(count >= 2 / cycles.astype(np.float32) - 1, tf.float32)
    amplitudes += _softened(left, known, count) @ waves * weights
    amplitudes *= _for_both(seen_twice)

    ratios = _power_over_noise(softened, waves, times, cycles, rows_a_year) * seen_twice
    strength = tf.reduce_mean(ratios[:, : len(yearly)], 1, keepdims=True)
    # A season's harmonics are shrunk as one group. A week is seen so often that, once past
    # its bar, it needs little shrinking.
    weekly = tf.square(ratios / _WEEKLY_BAR)
    evidence = tf.where(is_yearly > 0, (ratios + strength) / 2 / _YEARLY_BAR, weekly)
    kept = amplitudes * _for_both(1 - 1 / tf.maximum(evidence, 1.0))
    plain = amplitudes * _for_both(is_yearly) * count / (count + 8 * rows_a_year)
    return Season(
        tf.matmul(kept, waves, transpose_b=True) * known,
        tf.matmul(kept, coming, transpose_b=True),
        tf.matmul(plain, coming, transpose_b=True),
        _volatility(moves, known, times, rows_a_year, horizon),
        strength,
    )


def _power_over_noise(
    moves: Any, waves: Any, times: Any, cycles: np.ndarray, rows_a_year: float
) -> Any:
    """``[batch, cycles]``. A price that reverts has less noise in slow waves than white noise."""
    beside = (cycles[:, None] + _NEIGHBOURS / rows_a_year).ravel()
    near = _power(moves @ _waves(times, beside))
    near = tf.reduce_mean(tf.reshape(near, [-1, len(cycles), len(_NEIGHBOURS)]), axis=2)
    white = tf.reduce_sum(tf.square(moves), 1, keepdims=True)
    noise = (near + tf.minimum(white, 3 * near)) / 2
    return _power(moves @ waves) / (noise + 1e-4 * white + 1e-9)


def _volatility(moves: Any, known: Any, times: Any, rows_a_year: float, horizon: int) -> Any:
    """The first two harmonics of the moves' sizes."""
    cycles, steps = np.array([1, 2]) / rows_a_year, tf.range(1.0, horizon + 1)
    count, waves = tf.reduce_sum(known, 1, keepdims=True), _waves(times, cycles)
    amplitudes = 4 * _centred(tf.sqrt(tf.abs(moves)), known, count) @ waves
    amplitudes /= count + 3 * rows_a_year
    coming = tf.cumsum(_waves(steps, cycles)) / steps[:, None]
    lately = tf.reduce_mean(waves[-max(round(rows_a_year / 6), 12) :], axis=0)
    return tf.matmul(amplitudes, coming - lately, transpose_b=True)


def _waves(times: Any, cycles: np.ndarray) -> Any:
    """Cosines and then sines, ``[times, 2 cycles]``. As constants they would swell the graph."""
    angles = times[:, None] * (2 * np.pi * cycles).astype(np.float32)
    return tf.concat([tf.cos(angles), tf.sin(angles)], axis=1)


def _for_both(values: Any) -> Any:
    return tf.concat([values, values], axis=-1)


def _power(amplitudes: Any) -> Any:
    cosines, sines = tf.split(tf.square(amplitudes), 2, axis=1)
    return cosines + sines


def _softened(moves: Any, known: Any, count: Any) -> Any:
    return _centred(4 * tf.tanh(moves / 4), known, count)


def _centred(values: Any, known: Any, count: Any) -> Any:
    return (values - tf.reduce_sum(values * known, 1, keepdims=True) / count) * known
