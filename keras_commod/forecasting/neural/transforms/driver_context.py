"""What a driver says of the price itself, which scaling each series alone would lose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs.driver_kinds import DEVIATION_PER_SIZE, LARGEST_FRACTION

_WIDTHS = {"price": 4, "implied_volatility": 2, "other": 0}
_RECENT_ROWS = 40


def context_width(kinds: Sequence[str]) -> int:
    """How many values ``driver_context`` gives."""
    return sum(_WIDTHS[kind] for kind in kinds)


def driver_context(prices: Any, drivers: Any, kinds: Sequence[str], scale: Any) -> Any:
    """``[batch, context_width]``; zero where a driver is unknown.

    A driver in the price's units gives its spread to the price, and that spread's distance from
    its recent mean, both over ``scale``, the size of a recent move, and with their sizes. An
    implied volatility gives its log ratio to the realised one, and to its own recent mean.
    """
    prices, columns = prices[:, -_RECENT_ROWS:], []
    for column, kind in enumerate(kinds):
        driver = drivers[:, -_RECENT_ROWS:, column]
        if kind == "price":
            spreads = (driver - prices) / scale
            signed = [tf.asinh(spreads[:, -1:]), tf.asinh(_above_mean(spreads))]
            columns += [*signed, *(tf.abs(value) - 0.75 for value in signed)]
        elif kind == "implied_volatility":
            implied = tf.math.log(tf.where(driver < LARGEST_FRACTION, driver, driver / 100))
            realised = DEVIATION_PER_SIZE * np.sqrt(252) * scale / tf.abs(prices[:, -1:])
            columns += [3 * (implied[:, -1:] - tf.math.log(realised)), 6 * _above_mean(implied)]
    context = tf.concat(columns, axis=1)
    return tf.clip_by_value(tf.where(tf.math.is_finite(context), context, 0.0), -8.0, 8.0)


def _above_mean(values: Any) -> Any:
    known = tf.math.is_finite(values)
    total = tf.reduce_sum(tf.where(known, values, 0.0), axis=1, keepdims=True)
    return values[:, -1:] - total / tf.reduce_sum(tf.cast(known, tf.float32), 1, keepdims=True)
