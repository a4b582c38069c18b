"""From a look-back of days to the network's inputs, and from its outputs back to prices.

Prices go through ``asinh((price - centre) / scale)``, where the centre is last week's median and
the scale a median deviation of the look-back. That is close to linear for ordinary prices of either
sign, and logarithmic for spikes (Uniejewski, Weron and Ziel, "Variance stabilizing transformations
for electricity spot price forecasting"). Nothing is fitted, so units and levels may change freely.
"""

import math
from typing import Any

import numpy as np
import tensorflow as tf

HISTORY_DAYS = 7
_SCALE = 2.2  # median deviations
_LARGEST_INPUT, _LARGEST_OUTPUT = 1e18, 9.0
_TINY = 1e-12


def encode(
    prices: Any, calendar: Any, known_ahead: Any = None, drivers: Any = None
) -> dict[str, Any]:
    """The network's ``hours``, ``history`` and ``context``, and the ``centre`` and ``scale``.

    The arguments are those of ``Days.request``.
    """
    prices = _filled(prices[..., None])[..., 0]
    centre, scale = _centre_and_scale(prices)
    past = tf.asinh((prices - centre[..., None]) / scale[..., None])
    weekday, holiday = calendar[..., 0], calendar[..., 2]
    # Working days, Saturdays and Sundays each have a shape; a holiday has a Sunday's.
    kinds = tf.where(holiday == 1, 6.0, tf.maximum(weekday, 4.0))
    alike = tf.cast(kinds[:, :-1] == kinds[:, -1:], tf.float32)[..., None] + 0.02

    hours = _price_features(past, alike)
    history = [past[:, -HISTORY_DAYS:, :, None]]
    context = [_price_context(past), tf.asinh(centre / scale) / 2 - 1, _calendar_context(calendar)]
    if known_ahead is not None:
        inputs = _standardised(_filled(known_ahead))
        missing = tf.cast(~_is_known(known_ahead[:, -1]), tf.float32)
        hours += [*_input_features(inputs), missing, *_explained(past, inputs, alike)]
        history.append(inputs[:, -HISTORY_DAYS:])
        context += [tf.reduce_mean(inputs[:, day], axis=1) for day in (-1, -2)]
        context.append(inputs[:, -2, -1])
    if drivers is not None:
        context.append(driver_context(drivers))
    days = tf.concat(history, axis=-1)
    return {
        "hours": tf.concat([x if len(x.shape) == 3 else x[..., None] for x in hours], axis=-1),
        "history": tf.reshape(days, [-1, HISTORY_DAYS * days.shape[2], days.shape[3]]),
        "context": tf.concat(context, axis=-1),
        "centre": centre,
        "scale": scale,
    }


def with_usual_inputs(known_ahead: Any, window: int) -> Any:
    """The inputs, with each gap after tomorrow as the mean of that weekday and time so far."""
    known, later = known_ahead[:, : window + 1], []
    for day in range(window + 1, known_ahead.shape[1]):
        usual = _mean_of_known(known[:, day % 7 :: 7], 1)[:, 0]
        later.append(tf.where(_is_known(known_ahead[:, day]), known_ahead[:, day], usual)[:, None])
    return tf.concat([known, *later], axis=1)


def targets(encoded: dict[str, Any], prices: Any) -> Any:
    """Tomorrow's prices ``[batch, slots]`` in the network's units."""
    return tf.asinh((prices - encoded["centre"]) / encoded["scale"])


def prices_of(encoded: dict[str, Any], outputs: Any) -> Any:
    """The inverse of ``targets``, for quantiles ``[batch, slots, levels]``."""
    outputs = tf.clip_by_value(outputs, -_LARGEST_OUTPUT, _LARGEST_OUTPUT)
    return encoded["centre"][..., None] + encoded["scale"][..., None] * tf.sinh(outputs)


def _is_known(values: Any) -> Any:
    return tf.abs(values) < _LARGEST_INPUT


def _mean_of_known(values: Any, axis: Any) -> Any:
    """NaN where none is known."""
    known = _is_known(values)
    total = tf.reduce_sum(tf.where(known, values, 0.0), axis, keepdims=True)
    return total / tf.reduce_sum(tf.cast(known, tf.float32), axis, keepdims=True)


def _filled(values: Any) -> Any:
    """``[batch, days, slots, series]`` with each gap filled from within the look-back.

    A gap takes the mean of the rows beside it, or else its value whole weeks away, or else its
    time of day's mean.
    """

    def shifted(by: int, axis: int) -> Any:
        padding = [[abs(by)] * 2 if at == axis else [0, 0] for at in range(4)]
        padded, first = tf.pad(values, padding, constant_values=np.nan), abs(by) - by
        return padded[(slice(None),) * axis + (slice(first, first + values.shape[axis]),)]

    def with_fallback(others: Any) -> Any:
        return tf.where(_is_known(values), values, others)

    values = with_fallback(np.nan)
    values = with_fallback((shifted(1, 2) + shifted(-1, 2)) / 2)
    for days in (7, -7, -14):
        values = with_fallback(shifted(days, 1))
    for axis in (1, [1, 2]):
        values = with_fallback(_mean_of_known(values, axis))
    return with_fallback(0.0)


def _median(values: Any) -> Any:
    """Over the last axis, which is kept."""
    count = values.shape[-1]
    upper = tf.math.top_k(values, count // 2 + 1).values
    return tf.reduce_mean(upper[..., (count - 1) // 2 :], axis=-1, keepdims=True)


def _centre_and_scale(prices: Any) -> tuple[Any, Any]:
    """Each ``[batch, 1]``."""
    every = tf.reshape(prices, [-1, prices.shape[1] * prices.shape[2]])
    week = every[:, -7 * prices.shape[2] :]
    centre, deviations = _median(week), tf.abs(every - _median(every))
    # The others take over after a leap in level, and where most prices are the same.
    sizes = [
        _median(deviations),
        0.5 * _median(tf.abs(week - centre)),
        0.1 * tf.reduce_mean(deviations, axis=1, keepdims=True),
        1e-4 * tf.abs(centre) + _TINY,
    ]
    return centre, _SCALE * tf.reduce_max(sizes, axis=0)


def fading(days: int, half_life: float) -> np.ndarray:
    """Weights ``[days, 1]``, largest for the newest."""
    return (0.5 ** (np.arange(days)[::-1, None] / half_life)).astype(np.float32)


def _over_days(values: Any, half_life: float, weights: Any = 1.0) -> Any:
    """The weighted mean of ``[batch, days, slots]`` over its days."""
    weights = weights * fading(values.shape[1], half_life)[None]
    return tf.reduce_sum(weights * values, axis=1) / tf.reduce_sum(weights, axis=1)


def _beside(values: Any) -> tuple[Any, Any]:
    """Each row's neighbours in ``[batch, slots, ...]``. The first and last are their own."""
    return tf.concat([values[:, :1], values[:, :-1]], 1), tf.concat(
        [values[:, 1:], values[:, -1:]], 1
    )


def _price_features(past: Any, alike: Any) -> list[Any]:
    week, slots = past[:, -7:], past.shape[2]
    usual = tf.reduce_mean(week, axis=1)
    # How unusual the last price was says most about the first hours.
    night = (past[:, -1, -1:] - usual[:, -1:]) * np.exp(-4.8 * np.arange(slots, dtype="f") / slots)
    return [
        (past[:, -1] + usual) / 2,
        *(past[:, -lag] for lag in (1, 2, 3, 7)),
        *_beside(past[:, -1]),
        night,
        _median(tf.transpose(week, [0, 2, 1])),
        tf.reduce_min(week, axis=1),
        tf.reduce_max(week, axis=1),
        tf.reduce_mean(past, axis=1),
        tf.reduce_mean(past[:, past.shape[1] % 7 :: 7], axis=1),
        _over_days(past, 7, alike),
        tf.reduce_mean(tf.abs(past[:, -13:] - past[:, -14:-1]), axis=1),
    ]


def _price_context(past: Any) -> Any:
    today, moves = past[:, -1], tf.abs(past[:, -3:] - past[:, -4:-1])
    summaries = [f(today, axis=1) for f in (tf.reduce_mean, tf.reduce_min, tf.reduce_max)]
    volatility = tf.math.log(tf.reduce_mean(moves, axis=[1, 2]) + 0.05)
    return tf.stack([today[:, -1], *summaries, volatility], axis=1)


def _calendar_context(calendar: Any) -> Any:
    weekday, season = calendar[:, -1, 0], calendar[:, -1, 1] * (2 * math.pi / 365.25)
    public, partial = (tf.cast(calendar[..., 2] == kind, tf.float32) for kind in (1, 0.5))
    weekdays = tf.cast(weekday[:, None] == np.arange(7, dtype=np.float32), tf.float32)
    days_off = [flags[:, day] for flags in (public, partial) for day in (-1, -2, -8)]
    like_sunday = tf.maximum(public[:, -1], weekdays[:, 6])
    others = [*days_off, like_sunday, tf.sin(season), tf.cos(season)]
    return tf.concat([weekdays, tf.stack(others, axis=1)], axis=1)


def _standardised(inputs: Any) -> Any:
    """Each input less last week's mean, over its deviation in the look-back."""
    size = tf.reduce_mean(tf.abs(inputs), [1, 2], keepdims=True)
    inputs = tf.math.divide_no_nan(inputs, size)
    deviation = tf.math.reduce_std(inputs, [1, 2], keepdims=True) + 1e-3
    return (inputs - tf.reduce_mean(inputs[:, -8:-1], [1, 2], keepdims=True)) / deviation


def _input_features(inputs: Any) -> list[Any]:
    tomorrow, (before, after) = inputs[:, -1], _beside(inputs[:, -1])
    before = tf.concat([inputs[:, -2, -1:], before[:, 1:]], axis=1)
    ramp = inputs.shape[2] / 8  # to changes over three hours
    return [
        *(inputs[:, day] for day in (-1, -2, -3, -8)),
        *(tf.reduce_mean(inputs[:, first:-1], axis=1) for first in (0, -8)),
        ramp * (tomorrow - before),
        ramp * (after - tomorrow),
    ]


def _explained(past: Any, inputs: Any, alike: Any) -> list[Any]:
    """Guesses at tomorrow's prices from how they followed the inputs within the look-back.

    What a gigawatt of wind does to the price changes with fuel prices and outages, so it is
    measured afresh each day: once on levels, and once on changes from day to day.
    """
    days, earlier = past.shape[1], inputs[:, :-1]
    anomalies = inputs - tf.reduce_mean(earlier, axis=1, keepdims=True)
    level = past - tf.reduce_mean(past, axis=1, keepdims=True)
    by_levels = anomalies * _slopes(anomalies[:, :-1], level, np.inf, 0.01)
    by_levels = tf.reduce_sum(by_levels, axis=-1)
    slopes = _slopes(earlier[:, 1:] - earlier[:, :-1], past[:, 1:] - past[:, :-1], 10, 0.003)
    by_changes = tf.reduce_sum(inputs * slopes, axis=-1)
    rest = past - by_changes[:, :days]
    rests = [
        rest[:, -1],
        _over_days(rest, 2),
        _over_days(rest, 8),
        _over_days(rest, 7, alike),
        _over_days(rest - tf.reduce_mean(rest, axis=2, keepdims=True), 7, alike),
    ]
    distances = tf.reduce_sum(tf.square(earlier - inputs[:, -1:]), axis=-1)
    return [
        by_levels[:, -1],
        by_levels[:, -2],
        tf.reduce_mean(by_levels[:, -8:-1], axis=1),
        *(by_changes[:, -1] + one for one in rests),
        _over_days(past, 10, alike / (0.05 + distances) ** 1.5),  # on days with like inputs
    ]


def _slopes(inputs: Any, prices: Any, half_life: float, ridge: float) -> Any:
    """A weighted ridge regression in each look-back, ``[batch, 1, 1, inputs]``."""
    _, days, slots, count = inputs.shape
    weights = np.repeat(fading(days, half_life), slots, axis=0)
    x, y = tf.reshape(inputs, [-1, days * slots, count]), tf.reshape(prices, [-1, days * slots, 1])
    weighted = x * (weights / weights.sum())
    gram = tf.matmul(weighted, x, transpose_a=True) + ridge * tf.eye(count)
    slopes = tf.linalg.solve(gram, tf.matmul(weighted, y, transpose_a=True))
    return tf.reshape(slopes, [-1, 1, 1, count])


def driver_context(drivers: Any) -> Any:
    """Each driver against yesterday, last week and the look-back, and whether it is missing."""
    size = _mean_of_known(tf.abs(drivers), 1)
    spread = _mean_of_known(tf.abs(drivers - _mean_of_known(drivers, 1)), 1)
    earlier = [_mean_of_known(drivers[:, first:-1], 1) for first in (-2, -8, 0)]
    moves = tf.asinh((drivers[:, -1:] - tf.concat(earlier, 1)) / (spread + 0.1 * size))
    missing = tf.cast(~_is_known(drivers[:, -1:]), tf.float32)
    features = tf.concat([tf.where(_is_known(moves), moves, 0.0), missing], axis=1)
    return tf.reshape(features, [-1, 4 * drivers.shape[2]])
