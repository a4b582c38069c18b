"""From a look-back of days to the inputs of ``build_similar_days``, and back to prices.

Prices go through an ``asinh`` around their recent level, and each input is put in its own scale, so
no unit matters. Three ridge regressions within the look-back give guesses for the network to weigh.
Series are ``[batch, series, days, 24]``. The inputs' last day is the one being forecast.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.day_ahead.days import INPUT_DAYS
from keras_commod.forecasting.day_ahead.transform_graph import driver_context, fading

KEYS, GUESSES = 12, 20
ROLES = 3  # load, solar and wind come first among the inputs
_HOURS = np.arange(24, dtype=np.float32)
_SIN, _COS = np.sin(_HOURS * np.pi / 12), np.cos(_HOURS * np.pi / 12)
_MORNING, _NOON, _EVENING = (np.exp(-(((_HOURS - at) / 3) ** 2)) for at in (7.5, 13, 19))
_NIGHT = np.exp(-_HOURS / 4)


def widths(inputs: int, drivers: int) -> tuple[int, int]:
    """The last axes of ``hours`` and of ``context``."""
    return 58 + 3 * (inputs - ROLES), 56 + 3 * drivers


def is_known(values: Any) -> Any:
    """1 for a usable number, and else 0."""
    return tf.cast(tf.abs(values) < 1e18, tf.float32)


def mean(values: Any, weights: Any, axis: Any = (2, 3)) -> Any:
    """A weighted mean that keeps its axes; 0 where no value has weight."""
    total = tf.reduce_sum(weights + tf.zeros_like(values[:, :1]), axis, keepdims=True)
    return tf.reduce_sum(values * weights, axis, keepdims=True) / (total + 1e-20)


def scaled(prices: Any, encoded: dict[str, Any]) -> Any:
    """Prices ``[batch, rows]`` in the network's units."""
    return 2 * tf.asinh((prices - encoded["centre"]) / encoded["scale"])


def prices_of(outputs: Any, encoded: dict[str, Any]) -> Any:
    """The inverse of ``scaled``, for quantiles ``[batch, rows, levels]``."""
    spread = tf.sinh(tf.clip_by_value(outputs / 2, -9.0, 9.0))
    return encoded["centre"][..., None] + encoded["scale"][..., None] * spread


def encode(
    prices: Any, inputs: Any, calendar: Any, lead: Any, drivers: Any = None
) -> dict[str, Any]:
    """The network's ``hours``, ``past`` and ``context``, and the ``centre`` and ``scale``.

    ``slopes``, ``[batch, inputs]``, are what a unit of each input has lately done to scaled prices.

    Args:
        prices: ``[batch, days, 24]``, with NaN for gaps.
        inputs: ``[batch, days + 1, 24, inputs]``: load, solar, wind and any others, or NaN.
        calendar: ``[batch, days + 1, 3]``.
        lead: ``[batch]``: how many days after the last prices the day being forecast is.
        drivers: ``[batch, days, drivers]``, if there are any.
    """
    days, known = prices.shape[1], is_known(prices[:, None])
    z, centre, scale = _standard_prices(tf.where(known > 0, prices[:, None], 0.0), known)
    x, level, units, whole = _standard_inputs(tf.transpose(inputs, [0, 3, 1, 2]))
    weekday, holiday, saturday, off = _kinds_of_day(calendar, lead)
    rest = off + 0.6 * saturday
    alike = tf.exp(-6 * tf.abs(rest[:, :, :-1] - rest[:, :, -1:])) + 0.01
    same_weekday = tf.cast(weekday[:, :, :-1] == weekday[:, :, -1:], tf.float32) + 1e-4
    same_weekday *= 1.01 - holiday[:, :, :-1]

    def usual(values: Any, half_life: float, weights: Any = 1.0) -> Any:
        return mean(values, known * weights * fading(days, half_life), 2)

    rows = known * whole
    monday = tf.cast(weekday == 0, tf.float32)
    linear, slopes, _ = _fit_changes(joined([x, 0.3 * off, 0.3 * saturday]), z, rows, 14, 0.004)
    index = tf.reduce_sum(x * slopes[:, :-2], axis=1, keepdims=True)  # residual load, as priced
    index -= mean(index[:, :, :-1], known * fading(days, 7))
    unit = index / tf.sqrt(mean(index[:, :, :-1] ** 2, known * fading(days, 20)) + 0.01)
    bends = [tf.nn.relu(-unit - 1), tf.nn.relu(-unit), tf.nn.relu(unit - 0.8)]
    terms = [x, 0.7 * _daily(x[:, :ROLES]), *bends, 2 * _ramp(unit), unit * _COS / 2]
    terms += [off, saturday, off * _MORNING, off * _NOON, rest * _EVENING, monday * _NIGHT]
    rich, _, errors = _fit_changes(joined([*terms, saturday * _MORNING]), z, rows, 20, 0.012)
    waves = [_SIN, _COS, _MORNING, _NOON, _EVENING, np.float32(5)]
    terms = joined([unit, *bends, x[:, :ROLES] / 3, _daily(unit) / 2, rest / 2, *waves])
    local = _applied(terms, _ridge(terms[:, :, :-1], z, rows * fading(days, 4), 0.01))

    e1, e2, e3 = (z - fit[:, :, :-1] for fit in (linear, rich, local))
    f1, f2, f3 = (fit[:, :, -1:] for fit in (linear, rich, local))
    expected = tf.clip_by_value(rich + usual(e2, 8), -12.0, 12.0)
    first = tf.clip_by_value(f2 + (usual(e2, 1.5) + usual(e2, 6, alike)) / 2, -12.0, 12.0)
    surprise = _daily(z - expected[:, :, :-1])
    zero = 2 * tf.asinh(-centre / scale)
    both = tf.concat([z, first], axis=2)
    age = np.sqrt(np.arange(days, -1, -1, dtype=np.float32) / 7)[:, None]
    keys = [both, expected, unit, x[:, :ROLES] * 0.7, 2 * _SIN, 2 * _COS, 1.5 * rest, age]
    keys += [_daily(expected), tf.concat([surprise, surprise[:, :, -1:]], axis=2)]
    keys = joined(keys)

    guesses = [z[:, :, -lag:][:, :, :1] for lag in (1, 2, 3)]
    guesses += [usual(z, 3), usual(z, 14), usual(z, 6, alike)]
    guesses += [usual(z, 2, same_weekday), usual(z, 21, same_weekday)]
    guesses += [f1 + e1[:, :, -1:], f1 + usual(e1, 4), f2 + e2[:, :, -1:], f2 + e2[:, :, -2:-1]]
    guesses += [expected[:, :, -1:], f2 + usual(e2, 21, same_weekday)]
    guesses += [f3, f3 + e3[:, :, -1:], f3 + usual(e3, 4, alike), z[:, :, -1:, -1:]]
    guesses += [f(z[:, :, -7:], axis=2, keepdims=True) for f in (tf.reduce_min, tf.reduce_max)]
    moves = tf.abs(z - tf.concat([z[:, :, :1], z[:, :, :-1]], axis=2))
    at_zero = tf.cast(z < zero + 0.1, tf.float32)
    changes = [x[:, :, -1:] - x[:, :, -2:-1], x[:, :, -1:] - usual(x[:, :, :-1], 5)]
    hours = [keys[:, :, -1:], 2 * (joined(guesses) - first)]
    hours += [tf.math.log(usual(one, 6) + 0.03) + 1 for one in (moves, errors)]
    hours += [2 * errors[:, :, -1:], 2 * tf.tanh((first - zero) / 2), 3 * usual(at_zero, 10)]
    hours += [tf.tanh(3 * (first - zero)), 3 * _ramp(first), 3 * _ramp(unit[:, :, -1:])]
    hours += [2 * (index[:, :, -1:] - index[:, :, -2:-1]), level[:, :ROLES, -1:]]
    hours += [first - f(first, axis=3, keepdims=True) for f in (tf.reduce_min, tf.reduce_max)]
    hours += [3 * _NIGHT * (e[:, :, -1:, -1:] - usual(e, 3)[..., -1:]) for e in (z, e2, e3)]
    hours += [_daily(x[:, :ROLES, -1:]), *(one[:, :ROLES] for one in changes)]
    # Further inputs come last, so that a trained network can be given weights for them.
    further = [x[:, :, -1:], *changes]
    hours += [one[:, at : at + 1] for at in range(ROLES, x.shape[1]) for one in further]

    context = [_daily(z[:, :, -7:]), 2 * surprise[:, :, -4:], _daily(index[:, :, -3:])]
    context += [one[:, :, -1:, -3:] for one in (z, z - expected[:, :, :-1], index[:, :, :-1])]
    context += [mean(z, known * fading(days, half_life)) for half_life in (10, 40)]
    context += [
        tf.math.log(mean(one, known * fading(days, half_life)) + 0.03) + 1
        for one in (moves, errors, tf.abs(surprise), tf.abs(e3))
        for half_life in (2, 14)
    ]
    context += [
        tf.sign(units[:, :ROLES]),
        2 * slopes[:, :ROLES],
        zero / 3,
        _daily(known[:, :, -1:]),
    ]
    context += [tf.reduce_mean(known, [2, 3]), 2 * holiday[:, :, -2:], rest[:, :, -3:]]
    context += [2 * tf.cast(weekday[:, :, -1] == np.arange(7, dtype="f"), tf.float32)]
    context += [tf.math.log(lead)[:, None], tf.cast(lead > 1, tf.float32)[:, None]]
    for at in range(0 if drivers is None else drivers.shape[2]):
        context.append(driver_context(drivers[..., at : at + 1])[:, :3])
    past = tf.concat([known, tf.clip_by_value(keys[:, :, :-1], -12.0, 12.0)], axis=1)
    flat = [tf.reshape(one, [-1, one.shape[1:].num_elements()]) for one in context]
    return {
        "hours": tf.clip_by_value(tf.transpose(joined(hours)[:, :, 0], [0, 2, 1]), -12.0, 12.0),
        "past": tf.reshape(past, [-1, 1 + KEYS, days * 24]),
        "context": tf.clip_by_value(tf.concat(flat, axis=1), -8.0, 8.0),
        "centre": centre[:, 0, 0],
        "scale": scale[:, 0, 0],
        "slopes": (slopes[:, :-2] * units)[:, :, 0, 0],
    }


def joined(series: list[Any]) -> Any:
    """Series side by side, each repeated along the axes that it lacks. The first has them all."""
    blank = tf.zeros_like(series[0][:, :1])
    return tf.concat(
        [one if one.shape[2:] == blank.shape[2:] else one + blank for one in series], 1
    )


def _daily(values: Any) -> Any:
    return tf.reduce_mean(values, axis=3, keepdims=True)


def _ramp(values: Any) -> Any:
    """Half the change from the hour before to the hour after, within each day."""
    padded = tf.concat([values[..., :1], values, values[..., -1:]], axis=3)
    return (padded[..., 2:] - padded[..., :-2]) / 2


def _standard_prices(prices: Any, known: Any) -> tuple[Any, Any, Any]:
    """The scaled prices with their gaps filled, the centre and the scale. Spikes move neither."""
    days = prices.shape[2]
    week, month = known * fading(days, 4), known * fading(days, 10)
    distances = tf.abs(prices - mean(prices, week))
    centre = mean(prices, week / (1 + (distances / (2 * mean(distances, month) + 1e-12)) ** 2))
    scale = 3 * mean(tf.sqrt(tf.abs(prices - centre)), month) ** 2 + 0.02 * tf.abs(centre) + 1e-12
    z = 2 * tf.asinh((prices - centre) / scale)
    shape = mean(z, month, 2)
    return tf.where(known > 0, z, shape + mean(z - shape, known, 3)), centre, scale


def _standard_inputs(inputs: Any) -> tuple[Any, Any, Any, Any]:
    """Each input in its deviations and over its mean; deviations per unit; the rows that have all.

    One that the day being forecast or most of the look-back lacks is zero in the first three.
    """
    known = is_known(inputs)
    inputs = tf.where(known > 0, inputs, 0.0)
    counts = [tf.reduce_sum(part, [2, 3], True) for part in (known[:, :, :-1], known[:, :, -1:])]
    weights = known * fading(inputs.shape[2], 20)
    size = mean(tf.abs(inputs), weights) + 1e-20
    level = inputs / size
    level = tf.where(known > 0, level, mean(level, weights, 2))
    centred = level - mean(level, weights)
    deviation = tf.sqrt(mean(centred**2, weights))
    used = tf.cast(
        (counts[0] >= 24 * INPUT_DAYS) & (counts[1] >= 20) & (deviation > 1e-4), tf.float32
    )
    whole = tf.reduce_min(tf.maximum(known[:, :, :-1], 1 - used), axis=1, keepdims=True)
    standard = tf.clip_by_value(centred / (deviation + 1e-4), -6.0, 6.0)
    units = used / (size * (deviation + 1e-4))
    return used * standard, used * tf.minimum(level, 8.0) / 2, units, whole


def _kinds_of_day(calendar: Any, lead: Any) -> list[Any]:
    """The weekday, the holiday, Saturdays and days off, each ``[batch, 1, days + 1, 1]``."""
    before = np.arange(calendar.shape[1] - 1, -1, -1, dtype=np.float32)
    weekday = (calendar[:, -1:, 0] - before - np.minimum(before, 1) * (lead[:, None] - 1)) % 7
    holiday = tf.where(calendar[..., 2] > 0, calendar[..., 2], 0.0)
    off = tf.maximum(holiday, tf.cast(weekday == 6, tf.float32))
    saturday = tf.cast(weekday == 5, tf.float32) * (1 - off)
    return [one[:, None, :, None] for one in (weekday, holiday, saturday, off)]


def _fit_changes(terms: Any, z: Any, rows: Any, half_life: float, ridge: float) -> list[Any]:
    """A regression of changes from the days before, which a drifting level cannot mislead.

    Returns its value on every day, its slopes, and the size of its errors.
    """

    def changes(values: Any) -> Any:
        return values[:, :, 2:] - 0.65 * values[:, :, 1:-1] - 0.35 * values[:, :, :-2]

    weights = rows[:, :, 2:] * rows[:, :, 1:-1] * rows[:, :, :-2]
    weights *= fading(weights.shape[2], half_life)
    slopes = _ridge(changes(terms[:, :, :-1]), changes(z), weights, ridge)
    fit = _applied(terms, slopes)
    errors = tf.abs(changes(z - fit[:, :, :-1]))
    return [fit, slopes, tf.concat([errors[:, :, :2], errors], axis=2)]


def _ridge(terms: Any, z: Any, weights: Any, ridge: float) -> Any:
    """The slopes of a weighted ridge regression, ``[batch, terms, 1, 1]``."""
    _, count, days, slots = terms.shape
    roots = tf.sqrt(weights / (tf.reduce_sum(weights, [2, 3], keepdims=True) + 1e-6))
    both = tf.reshape(tf.concat([terms, z], axis=1) * roots, [-1, count + 1, days * slots])
    gram = tf.matmul(both, both, transpose_b=True)
    factor = tf.linalg.cholesky(gram[:, :-1, :-1] + ridge * np.eye(count, dtype=np.float32))
    return tf.linalg.cholesky_solve(factor, gram[:, :-1, -1:])[..., None]


def _applied(terms: Any, slopes: Any) -> Any:
    _, count, days, slots = terms.shape
    fit = tf.matmul(
        tf.reshape(slopes, [-1, 1, count]), tf.reshape(terms, [-1, count, days * slots])
    )
    return tf.reshape(fit, [-1, 1, days, slots])
