"""Standardised returns (shocks): moves over the volatility before them, for arrays and tensors.

Volatility is a weighted mean of past absolute moves, which one wild day disturbs less than a mean
of squares. Its weights are the mean of three EWMAs', cut at the look-back.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.generators.request import LOOKBACK
from keras_commod.stats import volatility_graph
from keras_commod.stats.volatility import HALF_LIVES, ewma

WARM_UP = 10  # moves before the volatility means something
LARGEST = 10.0  # mean absolute moves; about eight standard deviations
FLOOR = 1e-6


def shocks_of(moves: np.ndarray) -> np.ndarray:
    """Shocks ``[rows - WARM_UP, tenors]`` from ``[rows, tenors]`` moves."""
    volatility = np.maximum(ewma(np.abs(moves), HALF_LIVES, rows=LOOKBACK - 1), FLOOR)
    return (moves[WARM_UP:] / volatility[WARM_UP - 1 : -1]).clip(-LARGEST, LARGEST)


def padded_shocks(moves: Any, known: Any) -> tuple[Any, Any, Any]:
    """The same for tensors ``[rows, days, n]`` that count where ``known`` ``[rows, days, 1]`` is 1.

    Returns:
        The shocks, zero where unknown; where they are known; and the last volatility ``[rows, n]``.
    """
    moves = tf.math.multiply_no_nan(moves, known)
    volatility = volatility_graph.ewma(tf.abs(moves), known, HALF_LIVES, rows=LOOKBACK - 1)
    volatility = tf.maximum(volatility, FLOOR)
    shocks = tf.clip_by_value(moves / tf.roll(volatility, 1, axis=1), -LARGEST, LARGEST)
    warm = tf.cast(tf.cumsum(known, axis=1) > WARM_UP, tf.float32)
    return shocks * warm, warm, volatility[:, -1]
