"""``surprises`` and the volatility filter for float64 tensors of any length, at the last row.

NaN is unknown, as in NumPy, and time is the last axis.
"""

from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.stats.volatility import HALF_LIVES, HalfLife


def real(values: Any) -> Any:
    """As float64. A plain cast would round a Python number to float32 first."""
    return tf.cast(values, tf.float64) if tf.is_tensor(values) else tf.constant(values, tf.float64)


def where(condition: Any, values: Any, otherwise: Any = np.nan) -> Any:
    """``np.where``, in float64."""
    return tf.where(condition, real(values), real(otherwise))


def finite(values: Any, otherwise: Any = 0.0) -> Any:
    """``values``, with ``otherwise`` for NaN and infinity."""
    return where(tf.math.is_finite(values), values, otherwise)


def lagged(values: Any) -> Any:
    """Each row's predecessor along the first axis; NaN for the first."""
    paddings = [[1, 0]] + [[0, 0]] * (len(values.shape) - 1)
    return tf.pad(real(values), paddings, constant_values=real(np.nan))[:-1]


def quantile(values: Any, level: float = 0.5) -> Any:
    """``np.quantile`` of the finite values of ``[n]``; NaN if there are none."""
    ranked = tf.sort(values[tf.math.is_finite(values)])
    place = level * real(tf.maximum(tf.size(ranked) - 1, 0))
    ends = tf.cast([tf.floor(place), tf.math.ceil(place)], tf.int32)
    low, high = tf.unstack(tf.gather(tf.concat([ranked, [np.nan]], 0), ends))
    return low + (place - tf.floor(place)) * (high - low)


def mean(values: Any, weights: Any = 1.0) -> Any:
    """The weighted mean of the finite values; NaN if there are none."""
    weights = where(tf.math.is_finite(values), weights, 0)
    return tf.reduce_sum(weights * finite(values), -1) / tf.reduce_sum(weights, -1)


def ewma(values: Any, half_life: Any) -> Any:
    """``volatility.ewma`` at every row, for one half-life or a column of them."""
    # Weights that grow with the row, summed in logs: no loop, and no overflow at any length.
    growth = real(tf.range(tf.shape(values)[-1])) * (np.log(2) / half_life)
    least, known = tf.minimum(tf.reduce_min(finite(values)), 0), tf.math.is_finite(values)
    terms = tf.stack([finite(values - least), real(known)])[:, None]
    sums = tf.math.cumulative_logsumexp(tf.math.log(terms) + growth, axis=-1)
    means = tf.exp(sums[0] - sums[1]) + least
    return means if np.ndim(half_life) else means[0]


def last_ewma(values: Any, half_life: HalfLife) -> Any:
    """``surprises.ewma_at`` the last row."""
    decays = 0.5 ** (1 / np.atleast_1d(half_life)[:, None])
    ages = real(tf.range(tf.shape(values)[-1]))[::-1]
    return mean(values, tf.reduce_sum(tf.exp(ages * np.log(decays)) * (1 - decays), 0))


def volatility(values: Any) -> Any:
    """``volatility.volatility`` of ``[n]``."""
    recent = ewma(tf.abs(values - lagged(values)), np.array(HALF_LIVES)[:, None])
    return tf.maximum(finite(tf.reduce_mean(recent, 0)), 1e-7 * tf.abs(values) + 1e-30)


def means_by_kind(
    values: Any, kinds: Any, later: Any, prior_rows: Any, signed: bool = False
) -> Any:
    """``surprises.means_by_kind`` of ``[..., n]``, for the kind of each ``later`` ``[..., h]``."""
    known = tf.math.is_finite(values)[..., None, :]
    member = real(tf.equal(kinds[..., None, :], later[..., None]) & known)
    sums, rows = tf.reduce_sum(member * finite(values)[..., None, :], -1), tf.reduce_sum(member, -1)
    return _shrunk(sums, rows, finite(mean(values))[..., None], prior_rows, signed)


def means_of_own_month(values: Any, months: Any, prior_rows: Any) -> Any:
    """``surprises.means_of_own_kind``, for ``months`` from 0."""
    member = tf.one_hot(months, 12, dtype=tf.float64)
    terms = tf.stack([finite(values), real(tf.math.is_finite(values))])
    own = tf.reduce_sum(tf.cumsum(member * terms[..., None], 1) * member, -1)
    totals = tf.cumsum(terms, 1)
    return _shrunk(own[0], own[1], totals[0] / tf.maximum(totals[1], 1), prior_rows, signed=False)


def widening(ratios: Any) -> Any:
    """``surprises.widening`` of ``[horizon]``."""
    return 0.5 * tf.math.log(mean_so_far(tf.square(ratios)))


def mean_so_far(values: Any) -> Any:
    """The mean over the steps up to each one, ``[horizon]``."""
    return tf.cumsum(real(values)) / real(tf.range(tf.size(values)) + 1)


def _shrunk(sums: Any, rows: Any, overall: Any, prior_rows: Any, signed: bool) -> Any:
    excess = (sums - rows * overall) / (rows + prior_rows)
    return excess if signed else 1 + excess / tf.maximum(overall, 1e-9)
