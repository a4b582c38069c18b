"""From a look-back of prices to a network's inputs, and from its outputs back to prices.

These ops run in training, in Python prediction and in the served graph alike. They see one
look-back at a time, so they cannot see the future. NaN on the left is padding.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs.history import MIN_HISTORY
from keras_commod.forecasting.neural.transforms.driver_context import context_width, driver_context
from keras_commod.markets.series.positivity_graph import is_positive
from keras_commod.stats.scaling import Scaler
from keras_commod.stats.volatility import HALF_LIVES
from keras_commod.stats.volatility_graph import last_ewma

_LOOKBACK = 500
_CONTEXT_HALF_LIVES = (*HALF_LIVES, 1, 3, 250)
_JUMP_HALF_LIVES = HALF_LIVES[::2]
_TREND_ROWS = (5, 20, 60, 250)
N_CONTEXT = len((*_CONTEXT_HALF_LIVES, *_JUMP_HALF_LIVES, *_TREND_ROWS))
_DRIVER_ROWS = 64
_LARGEST_TARGET = 40.0  # after a flat stretch, a move can be any multiple of the volatility
_TINY = 1e-30


@dataclasses.dataclass
class Encoded:
    """A batch of look-backs as the network sees them, and the way back to prices.

    An output z at step h means the price ``anchor + bend(unit[h] * z)``. With a curvature of
    ``1 / anchor`` the bend is ``anchor * (exp(asinh(m / anchor)) - 1)``: like a log return for
    small moves, never below zero, and with no exponential tail. With 0 it does nothing.
    """

    sequence: Any  # [batch, window, channels]
    context: Any | None  # [batch, n_context]
    anchor: Any  # [batch, 1], or [batch, horizon] if it holds a drift
    unit: Any  # [batch, horizon]
    curvature: Any  # like the anchor
    by_step: tuple[Any, ...] = ()  # further inputs, each [batch, horizon, features]

    def inputs(self, network: keras.Model | None = None) -> Any:
        """What a network is called with. A user's may do without the context."""
        if self.context is None or (network is not None and len(network.inputs) == 1):
            return self.sequence
        return [self.sequence, self.context, *self.by_step]

    def targets(self, later_prices: Any) -> Any:
        """``[batch, horizon]`` prices as the outputs that mean them."""
        change = later_prices - self.anchor
        ratio = tf.maximum(1 + self.curvature * change, 0.1)  # a positive price can turn negative
        scaled = change * (1 + ratio) / (2 * ratio) / self.unit
        return tf.clip_by_value(scaled, -_LARGEST_TARGET, _LARGEST_TARGET)

    def prices(self, outputs: Any) -> Any:
        """``[batch, horizon, levels]`` outputs as prices."""
        move = self.unit[..., None] * outputs
        angle = tf.asinh(self.curvature[..., None] * move)
        return self.anchor[..., None] + move * ((1 + tf.exp(angle)) / (1 + tf.cosh(angle)))


class Transform:
    """One of the ``TRANSFORMS``, for one shape of network: its features, and its decoder.

    ``scaler`` is ``[2, 1 + drivers]``: a centre and a spread for the price and each driver, from
    training rows. Only the level transforms use it.
    """

    def __init__(
        self, name: str, window: int, stride: int, horizon: int, driver_kinds: Sequence[str]
    ) -> None:
        drivers = len(driver_kinds)
        self.name, self.window, self.stride = name, window, stride
        self.horizon, self.drivers = horizon, drivers
        self.on_levels = name in ("standard", "minmax")
        span = (window - 1) * stride + (1 if self.on_levels else 2)
        self.lookback = max(span, _LOOKBACK) if name == "volatility" else span
        self.driver_lookback = span if self.on_levels else max(span, _DRIVER_ROWS)
        self.min_history = min(self.lookback, MIN_HISTORY)
        self.n_features = 1 + (name == "volatility") + drivers * (1 if self.on_levels else 2)
        self.n_context = N_CONTEXT if name == "volatility" else 0
        self.driver_kinds = tuple(driver_kinds) if self.n_context else ()
        self.n_context += context_width(self.driver_kinds)

    @property
    def origin_stride(self) -> int:
        """Training takes every so-manyth origin."""
        return 1

    @property
    def tests_drift(self) -> bool:
        """Whether the network's direction is used only as far as the validation rows confirm it."""
        return self.name == "volatility"

    def network(self, build: Callable[..., keras.Model], head: str) -> keras.Model:
        """The network to train, from a builder that still needs its horizon and head."""
        return build(self.horizon, head=head)

    def encoder(self, network: keras.Model) -> keras.Model:
        """The builder's own model within ``network``."""
        return network

    def count_training_rows(self, network: keras.Model, rows: int) -> None:
        """Tell a decoder that has a prior how much data weighs against it."""

    def notes(self, prices: Sequence[np.ndarray]) -> list[list[str]]:
        """For each series, what the transform found in its last look-back."""
        return [[] for _ in prices]

    def encode(self, prices: Any, drivers: Any | None, scaler: Any) -> Encoded:
        """Encode prices ``[batch, lookback]`` and drivers ``[batch, driver_lookback, drivers]``."""
        encoded = self._encode_prices(prices, scaler)
        if drivers is not None:
            encoded.sequence = tf.concat([encoded.sequence, self._drivers(drivers, scaler)], -1)
        if context_width(self.driver_kinds):
            related = driver_context(prices, drivers, self.driver_kinds, encoded.unit[:, :1])
            encoded.context = tf.concat([encoded.context, related], axis=1)
        return encoded

    def _encode_prices(self, prices: Any, scaler: Any) -> Encoded:
        if self.on_levels:
            return self._levels(prices, scaler)
        return self._volatility(prices) if self.name == "volatility" else self._returns(prices)

    def _volatility(self, prices: Any) -> Encoded:
        """Price differences d over their recent size s, which holds for any sign of price.

        s is the mean of exponential averages of |d|, each |d| first rescaled to today's price
        level. The sequence is ``asinh(d / s)`` and its size, and the unit is ``s sqrt(step)``.
        """
        moves, known = differences(prices)
        last = prices[:, -1:]
        curvature = curvature_of(prices, recent_size(tf.abs(moves), known, last))
        sizes = tf.abs(moves) * _level_factors(prices, curvature)
        scale = recent_size(sizes, known, last)
        context = [_volatility_ratios(sizes / scale, known), _trends(moves / scale, known)]
        scaled = tf.asinh(self._window(moves) / scale)
        sequence = tf.stack([scaled, tf.abs(scaled) - 0.75], axis=-1)  # both centred near zero
        return Encoded(sequence, tf.concat(context, 1), last, self._by_step(scale), curvature)

    def _returns(self, prices: Any) -> Encoded:
        """Percent changes over the mean of the two prices: log returns, but for any sign."""
        moves, known = differences(prices)
        returns = 100 * tf.math.divide_no_nan(moves, _levels_between(prices))
        last = prices[:, -1:]
        typical = floored(mean_of_known(tf.abs(moves), known), last)
        unit = self._by_step(tf.maximum(tf.abs(last) / 100, typical / 4))  # 1% is nothing near zero
        sequence = self._window(returns)[..., None]
        return Encoded(sequence, None, last, unit, curvature_of(prices, typical))

    def _levels(self, prices: Any, scaler: Any) -> Encoded:
        last = prices[:, -1:]
        filled = tf.where(tf.math.is_nan(prices), last, prices)
        sequence = self._window(Scaler(scaler[0, 0], scaler[1, 0]).forward(filled))[..., None]
        ones = tf.ones_like(last)
        unit = tf.tile(ones * scaler[1, 0], [1, self.horizon])
        return Encoded(sequence, None, ones * scaler[0, 0], unit, 0 * ones)

    def _drivers(self, drivers: Any, scaler: Any) -> Any:
        if self.on_levels:
            return self._window(_zero_if_nan(Scaler(scaler[0, 1:], scaler[1, 1:]).forward(drivers)))
        # Each driver's changes, and its distance from its recent mean, over their recent sizes.
        moves, known = differences(drivers)
        present = tf.cast(tf.math.is_finite(drivers), tf.float32)
        centre = mean_of_known(_zero_if_nan(drivers), present)
        distance = _zero_if_nan(drivers - centre)
        channels = [
            tf.asinh(
                self._window(values) / floored(mean_of_known(tf.abs(values), mask), 100 * centre)
            )
            for values, mask in ((moves, known), (distance, present))
        ]
        return tf.concat(channels, axis=-1)

    def _window(self, values: Any) -> Any:
        return values[:, -((self.window - 1) * self.stride + 1) :: self.stride]

    def _by_step(self, scale: Any) -> Any:
        return scale * np.sqrt(np.arange(1, self.horizon + 1, dtype=np.float32))


def recent_size(sizes: Any, known: Any, last: Any) -> Any:
    """The volatility filter at the last row, ``[batch, 1]``; above zero."""
    return floored(tf.reduce_mean(last_ewma(sizes, known, HALF_LIVES), 1, keepdims=True), last)


def _level_factors(prices: Any, curvature: Any) -> Any:
    """``(today's price / the price then) ** 0.75`` for each change of a positive series, else 1.

    A positive price moves roughly in proportion to its level. Without this, a spike keeps
    intervals wide for months.
    """
    last = prices[:, -1:]
    ratio = tf.math.divide_no_nan(tf.abs(last), _levels_between(prices))
    root = tf.sqrt(tf.clip_by_value(ratio, 0.05, 20))
    return 1 + curvature * last * (root * tf.sqrt(root) - 1)  # two roots are faster than a power


def _volatility_ratios(sizes: Any, known: Any) -> Any:
    """Logs of shorter and longer averages of |d| / s, then of squared averages of its root.

    Roots hardly feel one jump, so beside the plain averages they show whether there was one.
    """
    plain = last_ewma(sizes, known, _CONTEXT_HALF_LIVES)
    robust = tf.square(last_ewma(tf.sqrt(sizes + 1e-6), known, _JUMP_HALF_LIVES)) / 0.8
    return 2 * tf.math.log(0.9 * tf.concat([plain, robust], axis=1) + 0.1)


def _trends(moves: Any, known: Any) -> Any:
    """``asinh(sum(d / s) / sqrt(n)) / 2`` over the last n changes, for each n."""
    recent = (np.arange(moves.shape[1])[::-1, None] < _TREND_ROWS).astype(np.float32)
    return 0.5 * tf.asinh(moves @ recent / tf.sqrt(tf.maximum(known @ recent, 1.0)))


def differences(values: Any) -> tuple[Any, Any]:
    """Changes along time, zero where unknown, and 1 where they are known."""
    moves = values[:, 1:] - values[:, :-1]
    return _zero_if_nan(moves), tf.cast(tf.math.is_finite(moves), tf.float32)


def _levels_between(prices: Any) -> Any:
    """The mean size of the two prices of each change; zero where unknown."""
    return _zero_if_nan(tf.abs(prices[:, 1:]) + tf.abs(prices[:, :-1])) / 2


def _zero_if_nan(values: Any) -> Any:
    return tf.where(tf.math.is_finite(values), values, 0.0)


def mean_of_known(values: Any, known: Any) -> Any:
    """The mean along time of values that are zero where unknown."""
    count = tf.maximum(tf.reduce_sum(known, axis=1, keepdims=True), 1.0)
    return tf.reduce_sum(values, axis=1, keepdims=True) / count


def floored(scale: Any, level: Any) -> Any:
    """A scale that is no finer than float32 can tell at this level."""
    return tf.maximum(scale, 1e-7 * tf.abs(level) + _TINY)


def curvature_of(prices: Any, scale: Any) -> Any:
    """``1 / price`` for a series that has been positive and is well above zero, else 0."""
    last = prices[:, -1:]
    # One day below zero, as WTI had, does not make a spread of a series for two years.
    positive = is_positive(prices, share=0.005, recent=20)
    above_zero = tf.clip_by_value(last / scale / 2 - 1, 0.0, 1.0)
    return tf.where(positive, above_zero / tf.maximum(last, _TINY), 0.0)
