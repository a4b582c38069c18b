"""The shape within the hour: a small network that turns an hourly forecast into quarter hours.

Quarter-hour prices follow the ramp between hours, and saw up and down around it where plants still
bid by the hour. How much of each a market has is read from its recent days.
"""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import layers, ops
from scipy.interpolate import CubicSpline

from keras_commod.forecasting.day_ahead.similar_days import features_graph as features
from keras_commod.forecasting.day_ahead.similar_days.features_graph import is_known, mean
from keras_commod.forecasting.day_ahead.transform_graph import fading
from keras_commod.losses.likelihood import MembersLoss

INPUTS = ("hourly", "guesses", "sizes")
_DAYS, _UNITS = 28, 32
# From hours to each quarter's distance from its hour, on a smooth curve that keeps their means.
_CURVE = CubicSpline(np.arange(25), np.tri(25, 24, -1), bc_type="natural")(np.arange(97) / 4)
_RAMP = (4 * np.diff(_CURVE, axis=0) - np.eye(24).repeat(4, axis=0)).T.astype(np.float32)
_QUARTERS = np.arange(96, dtype=np.float32)


def build() -> keras.Model:
    """From ``encode``'s outputs to the head's parameters by quarter, ``[batch, 1, 96, 7]``."""
    hourly, guesses, sizes = inputs = [
        keras.Input((96, count), name=name) for name, count in zip(INPUTS, (7, 12, 14), strict=True)
    ]
    x = ops.concatenate([sizes, ops.log(ops.abs(guesses) + 0.02) / 2 + 1], axis=-1)
    x = layers.Dense(_UNITS, "silu")(layers.Dense(_UNITS, "silu")(x))
    shares, stretch, added = (
        layers.Dense(count, kernel_initializer="zeros")(x) / 2 for count in (12, 6, 6)
    )
    shift = guesses[..., :1] + ops.sum(shares * guesses, axis=-1, keepdims=True)
    noise = 0.5 * ops.exp(2 * sizes[..., :1] - 2 + added)
    gaps = ops.sqrt((hourly[..., 1:] * ops.exp(stretch / 4)) ** 2 + noise**2)
    outputs = ops.concatenate([hourly[..., :1] + shift, gaps], axis=-1)
    model = keras.Model(inputs, ops.expand_dims(outputs, 1), name="within_hours")
    model.compile(keras.optimizers.Adam(weight_decay=0.05), MembersLoss("quantiles"))
    return model


def coarser(values: Any, slots: int) -> Any:
    """Means of the known values of ``[batch, days, rows, ...]``, in ``slots`` rows a day."""
    _, days, rows, *rest = values.shape
    if rows == slots:
        return values
    values = tf.reshape(values, [-1, days, slots, rows // slots, *rest])
    known = is_known(values)
    return tf.reduce_sum(tf.where(known > 0, values, 0.0), 3) / tf.reduce_sum(known, 3)


def encode(prices: Any, inputs: Any, encoded: dict[str, Any]) -> list[Any]:
    """The network's inputs.

    Args:
        prices: ``[batch, days, rows]``, in half hours or quarter hours.
        inputs: ``[batch, days + 1, rows, inputs]``, as for ``features.encode``.
        encoded: The hourly network's features, and its ``parameters``, ``[batch, 24, 7]``.
    """
    hourly = encoded["parameters"]
    days, rows = min(prices.shape[1], _DAYS), prices.shape[2]
    z = features.scaled(tf.reshape(prices[:, -days:], [-1, days * rows]), encoded)
    z = tf.reshape(z, [-1, days, rows])
    index = tf.math.multiply_no_nan(inputs[:, -days - 1 :], encoded["slopes"][:, None, None])

    def quarters(values: Any) -> Any:
        values = tf.gather(values, np.arange(96) * values.shape[2] // 96, axis=2)[:, None]
        return tf.where(is_known(values) > 0, values, 0.0)

    def within(values: Any) -> Any:
        return quarters(
            values - tf.gather(coarser(values, 24), np.arange(rows) * 24 // rows, axis=2)
        )

    def ramp(hours: Any) -> Any:
        hours = tf.where(is_known(hours) > 0, hours, mean(quarters(hours), 1.0, 3)[:, 0])
        return quarters(coarser(tf.tensordot(hours, _RAMP, 1), rows))

    shape, index = within(z), within(tf.reduce_sum(index, axis=3))
    past_ramps, coming = ramp(coarser(z, 24)), ramp(hourly[:, None, :, 0])
    # A day from before the market left whole hours says nothing of the shape.
    shaped = tf.cast(tf.reduce_max(tf.abs(shape), 3, keepdims=True) > 1e-4, tf.float32)
    shaped *= quarters(is_known(z))

    def usual(values: Any, half_life: float) -> Any:
        return mean(values, shaped * fading(days, half_life), 2)

    def beside(values: Any) -> Any:
        padded = tf.pad(values, [[0, 0], [0, 0], [0, 0], [4, 4]])
        return (padded[..., :-8] + padded[..., 8:]) / 2

    saw = shape - 0.7 * past_ramps
    steady, missed = usual(saw, 10), usual(tf.abs(saw - usual(saw, 10)), 7)
    night = np.exp(-_QUARTERS / 4) * (shape[:, :, -1:, -1:] - usual(shape, 7)[..., -1:])
    guesses = [0.7 * coming + 0.8 * usual(saw, 6), coming, beside(coming), usual(past_ramps, 5)]
    guesses += [usual(shape, 0.7), usual(shape, 3), usual(shape, 14), steady, beside(steady), night]
    guesses += [index[:, :, -1:], tf.sign(tf.reduce_max(tf.abs(index), [2, 3], True))]
    guesses[-1] *= usual(index[:, :, :-1], 7)
    parameters = tf.repeat(hourly, 4, axis=1)
    median, low, high = (parameters[:, None, None, :, at] for at in (0, 1, 4))
    overall = [mean(tf.abs(one), shaped * fading(days, 5)) for one in (shape, saw, past_ramps)]
    sizes = [(missed + beside(missed) + mean(missed, 1.0)) / 3, usual(tf.abs(shape), 4), low, high]
    sizes = [tf.math.log(one + 0.02) / 2 + 1 for one in (*sizes, *overall)]
    zero = 2 * tf.asinh(-encoded["centre"] / encoded["scale"])[:, None, None]
    history = tf.math.log1p(tf.reduce_sum(shaped, 2, keepdims=True)) / 2
    sizes += [tf.tanh(median - zero), median / 2, history, np.float32(rows == 48)]
    sizes += [_QUARTERS % 4 / 1.5 - 1, np.abs(_QUARTERS % 4 - 1.5) - 1]
    sizes.append(np.cos(_QUARTERS * np.pi / 48))
    tables = (tf.transpose(features.joined(one)[:, :, 0], [0, 2, 1]) for one in (guesses, sizes))
    return [parameters, *(tf.clip_by_value(table, -8.0, 8.0) for table in tables)]
