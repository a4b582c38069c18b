"""``curve.Curve``, and the checks of a curve and its expiries, for one series' tensors."""

from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs import curve as rules
from keras_commod.forecasting.inputs import surprises_graph as ops
from keras_commod.forecasting.inputs.surprises_graph import finite, lagged, real, where
from keras_commod.markets.rolling import delivery_cycle as cycle


class Curve:
    """``prices`` ``[n, tenors]`` beside a ``series``, with ``expired`` contracts before each row.

    A curve that is all NaN has no effect on the forecast.
    """

    def __init__(self, series: Any, prices: Any, expired: Any) -> None:
        self.prices, self.expired, self.known = prices, expired, tf.math.is_finite(prices[:, 0])
        self.rolls = tf.pad(expired[1:] - expired[:-1], [[1, 0]])
        shares = _shares(_matches(series, tf.transpose(prices[:, : rules.FOLLOWED_TENORS])))
        self.tenor = tf.argmax(shares, 0, tf.int32)
        own, following = (tf.abs(_column(prices, self.tenor + k) - series) for k in (0, 1))
        early = (following <= rules.SAME_PRICE * tf.abs(series)) & (following < own)
        share = tf.reduce_max(shares, 0) + _shares(where(own >= 0, early))
        self.is_futures = share > rules.FUTURES_SHARE
        self.held = self.tenor + tf.cast(early & self.is_futures, tf.int32)

    def roll_ratios(self) -> Any:
        """``[n]``."""
        before, held = lagged(self.prices), tf.pad(self.held, [[1, 0]])[:-1]
        found = _column(before, self.held + self.rolls) / _column(before, held)
        sound = (found > 1 / rules.LARGEST_ROLL) & (found < rules.LARGEST_ROLL)
        return where(sound & self.is_futures, found, 1)

    def to_next_contracts(self, expired: Any) -> Any:
        """From the last row to each step, of which ``expired`` is ``[horizon]``."""
        prices, futures = self.prices[-1], tf.cast(self.is_futures[-1], tf.int32)
        held, tenors = self.held[-1:] * futures, tf.range(tf.size(prices))
        later = tf.maximum(self.tenor[-1] * futures + expired - self.expired[-1], held)
        priced = tf.math.is_finite(prices) & (tenors <= tf.concat([held, later], 0)[:, None])
        followed = tf.gather(prices, tf.reduce_max(tenors * tf.cast(priced, tf.int32), 1))
        return finite(followed[1:] - followed[0])

    def contract_moves(self, tenor: int) -> Any:
        """The changes of the contract in a column, or in the last one, ``[n]``."""
        column = tf.minimum(tenor, tf.shape(self.prices)[1] - 1)
        return self.prices[:, column] - _column(lagged(self.prices), column + self.rolls)

    def rolls_elsewhere(self) -> Any:
        """``market.require_rolls``: whether the curve's shape stays in place on the roll days."""
        positive = tf.reduce_all(self.prices[:, :6] > 0, 1)
        logs, expired = tf.math.log(self.prices[:, :6][positive]), self.expired[positive]
        shape, rolled = logs[:, 1:] - logs[:, :-1], tf.equal(expired[1:] - expired[:-1], 1)
        after, before = shape[1:][rolled][:, :-1], shape[:-1][rolled]
        shifted, in_place = (
            tf.reduce_mean(tf.abs(after - part)) for part in (before[:, 1:], before[:, :-1])
        )
        return (tf.shape(after)[0] >= 6) & (shifted > 1.5 * in_place)


def in_other_units(series: Any, front: Any) -> Any:
    """The first test of ``curve.require_same_market``."""
    own = ops.quantile(where(tf.math.is_finite(front), tf.abs(series)))
    theirs = ops.quantile(tf.abs(front))
    return (theirs < 0.5 * own) | (theirs > 2 * own)


def a_row_off(series: Any, front: Any) -> Any:
    """Its other tests: whether ``front`` has the prices or the moves of a neighbouring row."""
    fronts = tf.stack([front, lagged(front), lagged(front[::-1])[::-1]])
    same = ops.mean(_matches(series, fronts))
    pairs = tf.stack(
        [tf.broadcast_to(series[1:] - series[:-1], tf.shape(fronts[:, 1:])), _changes(fronts)]
    )
    known = tf.math.is_finite(pairs[0] + pairs[1])
    values, count = (
        tf.reshape(where(known, pairs, np.inf), [6, -1]),
        tf.reduce_sum(real(known), 1),
    )
    ranks = sum(tf.searchsorted(tf.sort(values), values, side) for side in ("left", "right"))
    ranks = where(known, tf.reshape(real(ranks), [2, 3, -1]) - count[:, None], 0)
    spread = tf.sqrt(tf.reduce_prod(tf.reduce_sum(tf.square(ranks), 2), 0))
    together = where(count >= 250, tf.reduce_sum(ranks[0] * ranks[1], 1) / spread)
    return tf.reduce_any(
        ((same[1:] > rules.FUTURES_SHARE) & (same[0] < rules.FUTURES_SHARE))
        | ((together[1:] > rules.SAME_MOVES) & (2 * together[0] < rules.SAME_MOVES))
    )


def lacks_expiries(expiries: Any, first: Any, last: Any) -> Any:
    """``expiries.require_cover``, for sorted days ``[m]`` with no contract codes."""
    starts, ends, gaps = expiries[:-1], expiries[1:], _changes(expiries)
    low, high, long = tf.reduce_min(expiries), tf.reduce_max(expiries), gaps > cycle.LONGEST_MONTH
    longest = tf.maximum(tf.reduce_max(gaps), where(high - low > 350, 0, 153))
    usual = where(ops.mean(real(long)) > 0.1, longest, finite(ops.quantile(gaps, 0.9), 31))
    # A long gap is a skipped contract if other years have an expiry in that season.
    within = long & (starts < last) & (ends > first)
    start, end = starts[within][:, None] + cycle.SCATTER, ends[within][:, None] - cycle.SCATTER
    season = (expiries - start) % cycle.YEAR < end - start
    earlier, later = (tf.reduce_any(season & at, 1) for at in (expiries < start, expiries > end))
    near = tf.reduce_any(
        season & (expiries > start - cycle.YEAR) & (expiries < end + cycle.YEAR), 1
    )
    inside = ((low < start - cycle.YEAR) & (high > end + cycle.YEAR))[:, 0]
    lone = tf.equal(tf.reduce_sum(real(long)), 1) & (tf.size(expiries) >= 11)
    skips = tf.reduce_any(lone | tf.where(inside, earlier & later, near))
    return skips | (high < tf.floor(last)) | (low - first > usual + 3)


def _changes(values: Any) -> Any:
    return values[..., 1:] - values[..., :-1]


def _shares(matches: Any) -> Any:
    return finite(ops.ewma(matches, rules.MATCH_HALF_LIFE))


def _matches(series: Any, prices: Any) -> Any:
    gaps = tf.abs(prices - series)
    return where(gaps >= 0, gaps <= rules.SAME_PRICE * tf.abs(series))


def _column(prices: Any, columns: Any) -> Any:
    last = tf.shape(prices)[1] - 1
    return where(columns <= last, tf.gather(prices, tf.minimum(columns, last), batch_dims=1))
