"""Moves over the volatility before them: from a whole history, and from a served request.

Volatility is a weighted mean of past absolute moves, which one wild day disturbs less than a mean
of squares. Its weights are the mean of three EWMAs', cut at the look-back.
"""

from typing import Any

import numpy as np
import tensorflow as tf
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from keras_commod.curves.scenario_requests import LOOKBACK

WARM_UP = 10  # moves before the volatility means something
LARGEST = 10.0  # mean absolute moves; about eight standard deviations
FLOOR = 1e-6

_DECAYS = 0.5 ** (1 / np.array([10, 30, 90]))
WEIGHTS = np.mean((1 - _DECAYS) * _DECAYS ** np.arange(LOOKBACK - 1)[:, None], axis=1)


def filtered(moves: np.ndarray) -> np.ndarray:
    """Shocks ``[rows - WARM_UP, tenors]`` from ``[rows, tenors]`` moves."""
    weight = lfilter(WEIGHTS, 1, np.ones(len(moves)))[:, None]
    volatility = np.maximum(lfilter(WEIGHTS, 1, np.abs(moves), axis=0) / weight, FLOOR)
    return (moves[WARM_UP:] / volatility[WARM_UP - 1 : -1]).clip(-LARGEST, LARGEST)


def filtered_padded(moves: Any, known: Any) -> tuple[Any, Any, Any]:
    """The same for tensors ``[rows, days, n]`` that count where ``known`` ``[rows, days, 1]`` is 1.

    Returns:
        The shocks, zero where unknown; where they are known; and the last volatility ``[rows, n]``.
    """
    weights = WEIGHTS[: moves.shape[1]]
    smoother = tf.constant(toeplitz(weights, np.zeros_like(weights)), tf.float32)
    moves = tf.math.multiply_no_nan(moves, known)
    volatility = tf.math.divide_no_nan(smoother @ tf.abs(moves), smoother @ known)
    volatility = tf.maximum(volatility, FLOOR)
    shocks = tf.clip_by_value(moves / tf.roll(volatility, 1, axis=1), -LARGEST, LARGEST)
    warm = tf.cast(tf.cumsum(known, axis=1) > WARM_UP, tf.float32)
    return shocks * warm, warm, volatility[:, -1]
