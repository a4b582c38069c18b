"""``Covariates``, ``Spikes`` and ``Basis`` for one series' tensors, from its last row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs import surprises_graph as ops
from keras_commod.forecasting.inputs.curve_graph import Curve
from keras_commod.forecasting.inputs.features import basis, spikes
from keras_commod.forecasting.inputs.features.covariates import COLLAPSE
from keras_commod.forecasting.inputs.surprises_graph import finite, lagged, real, where


class Covariates:
    """The attributes of ``covariates.Covariates``, with the last origin's ``shifts``.

    Args:
        given: The inputs of ``raw_market`` for one series, without their padding, and NaN where
            absent. Dates are days since 1970, and ``dates`` runs on over the ``horizon``.
    """

    def __init__(self, given: Mapping[str, Any], horizon: int, splits_spikes: bool) -> None:
        self.given, self.horizon, series = given, horizon, given["prices"]
        self.steps = np.arange(1.0, horizon + 1)
        self.root_steps, self.days = np.sqrt(self.steps), given["dates"][:-horizon]
        self.step = ops.quantile(self.days[-400:] - lagged(self.days[-400:]))
        self.expired = tf.searchsorted(given["expiries"], tf.floor(given["dates"]))
        self.curve = curve = Curve(series, given["curves"], self.expired[:-horizon])
        self.roll_jumps = curve.to_next_contracts(self.expired[-horizon:])

        once_spot = tf.reduce_any(curve.known & ~curve.is_futures)
        futures = where(once_spot, curve.prices[:, 0], given["futures"])
        self.futures_moves = where(once_spot, curve.contract_moves(0), futures - lagged(futures))
        self.ordinary, size, half_life = series, real(0), real(1)
        if splits_spikes:
            days_per_row = tf.minimum(self.step, tf.maximum(self.step * 5 / 7, 1))
            found = _spikes(series, where(~curve.is_futures, futures), days_per_row)
            self.ordinary, size, half_life = found[0], found[1][-1], found[2][-1]

        self.continuous = self.ordinary / tf.math.cumprod(curve.roll_ratios())
        self.units = finite(self.ordinary / self.continuous, 1)
        self.moves = self.continuous - lagged(self.continuous)
        self.sizes, self.scale = tf.abs(self.moves), ops.volatility(self.continuous)
        self.volatility = self.scale * self.units

        self.basis, last = futures - self.ordinary, self.ordinary[-1]
        changes, self.significant = _regression(self.ordinary, self.basis, self.futures_moves)
        expected = tf.cumsum(tf.reduce_sum(changes[:, None] * basis.smoother(horizon), 0))
        self.expected_moves = expected * self.significant
        shifts = where(last > 0, tf.maximum(self.expected_moves, -0.9 * last), self.expected_moves)
        shifts = where(curve.is_futures[-1], self.roll_jumps, shifts)

        self.anchor, left = where(size < COLLAPSE, 0, last), 0.5 ** (self.steps / half_life)
        self.shifts = _at_gap(last + shifts, size * left) - self.anchor
        errors = last * spikes.ERROR * tf.abs(size) * tf.sqrt(left * (1 - left))
        lowered = tf.clip_by_value(where(self.anchor > 0, 1 + self.shifts / last, 1), 0.05, 1)
        usual = self.volatility[-1] * self.root_steps * lowered
        self.spike_widening = 0.5 * tf.math.log1p(tf.square(errors / usual))

    def lookback(self, rows: int) -> Any:
        """A network's prices, ``[rows]``."""
        prices = self.continuous * self.units[-1] + (self.anchor - self.ordinary[-1])
        return tf.concat([tf.fill([rows], real(np.nan)), prices], 0)[-rows:]


def _regression(spot: Any, gaps: Any, futures_moves: Any) -> tuple[Any, Any]:
    """``Basis``: the fitted change at each lag, and 1 if the regression is significant."""
    moves, rows = spot - lagged(spot), tf.range(tf.size(spot))
    unusual = gaps - ops.ewma(gaps, basis.USUAL_HALF_LIFE)
    signals = tf.stack([gaps, unusual, finite(futures_moves), moves], 1)
    known = tf.reduce_all(tf.math.is_finite(signals), 1) & (rows >= 10)
    signals = where(known[:, None], signals, 0)
    weights = real(known) * tf.math.rsqrt(ops.volatility(spot) ** 2 + signals[:, 1] ** 2 / 4)
    outcomes = rows + tf.range(1, basis.LAGS + 1)[:, None]
    y = tf.gather(tf.pad(moves, [[0, basis.LAGS]]), outcomes) * weights
    x, y = signals * weights[:, None], tf.clip_by_value(y, -basis.LARGEST_MOVE, basis.LARGEST_MOVE)
    squares = real(outcomes < tf.size(spot)) @ tf.reshape(x[:, :, None] * x[:, None], [-1, 16])
    # Unlike an inverse, a Cholesky factor that fails is NaN, and spares the rest of the batch.
    factors = tf.linalg.cholesky(tf.reshape(squares, [-1, 4, 4]) + basis.RIDGE * np.eye(4))
    products = y @ x
    slopes = tf.linalg.cholesky_solve(factors, products[..., None])[..., 0]
    explained, used = tf.reduce_sum(slopes[0] * products[0]), tf.reduce_sum(real(known[:-1]))
    residual = tf.maximum(tf.reduce_sum(y[0] ** 2) - explained, 1e-12)
    significant = (explained * used / residual > basis.SIGNIFICANT) & (used >= basis.MIN_ROWS)
    return tf.reduce_sum(slopes * signals[-1], 1), real(significant)


def _spikes(series: Any, futures: Any, days_per_row: Any) -> list[Any]:
    """``Spikes.of``: the ordinary prices, the sizes and the half-lives."""
    quoted = tf.where(futures > 0)
    spot, futures = tf.gather_nd(series, quoted), tf.gather_nd(futures, quoted)
    rows, width = tf.range(tf.size(spot)), spikes.USUAL_ROWS
    ratios = tf.concat([np.full(width - 1, np.inf), spot / futures], 0)
    ranked = tf.sort(tf.gather(ratios, rows[:, None] + tf.range(width)))
    median = tf.gather(ranked, tf.minimum(rows, width - 1) // 2, batch_dims=1)
    level, logs = futures * tf.maximum(median, 0.05), tf.math.log(futures)
    gap = _gap(spot, level)
    typical = ops.ewma(
        tf.minimum(tf.abs(tf.stack([gap, logs - lagged(logs)])), 0.25), spikes.SPREAD_HALF_LIFE
    )
    limit = tf.maximum(spikes.GAPS * typical[0], spikes.FUTURES_MOVES * typical[1])
    limit = lagged(tf.maximum(limit, 0.01))
    beyond = (tf.abs(gap) > limit) & (rows >= spikes.WARM_UP_ROWS)
    before = tf.gather(rows[~beyond], tf.cumsum(tf.cast(~beyond, tf.int32)) - 1)
    own = tf.minimum(tf.abs(gap), tf.sign(gap) * _gap(spot, tf.gather(level, before)))
    spike = where(beyond, tf.sign(gap) * own * tf.clip_by_value(own / limit - 1, 0, 1), 0)
    found = where(spike != 0, _at_gap(level, gap - spike), spot)
    first_day = where(gap > 0, spikes.HALF_LIFE_ABOVE, spikes.HALF_LIFE_BELOW) / days_per_row
    lasted = spikes.HALF_LIFE_PER_DAY * real(tf.maximum(rows - before - 1, 0))
    parts = found, where(spike != 0, _gap(spot, found), 0), first_day + lasted
    plain = series, tf.zeros_like(series), tf.ones_like(series)
    return [tf.tensor_scatter_nd_update(a, quoted, b) for a, b in zip(plain, parts, strict=True)]


def _gap(prices: Any, levels: Any) -> Any:
    ratios = prices / levels
    return where(ratios > 1, tf.math.log(ratios), ratios - 1)


def _at_gap(levels: Any, gaps: Any) -> Any:
    return levels * where(gaps > 0, tf.exp(gaps), 1 + gaps)
