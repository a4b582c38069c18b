"""The transform: a forecast from the look-back's own statistics, for a network to correct."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.neural.transforms import choice
from keras_commod.forecasting.neural.transforms import transform as transforms
from keras_commod.forecasting.neural.transforms.persistence import (
    Persistence,
    gaps_to_means,
    persistence_of,
    steady_trend,
)
from keras_commod.forecasting.neural.transforms.season import Season, season_of
from keras_commod.forecasting.neural.transforms.transform import Encoded, Transform
from keras_commod.stats.volatility import HALF_LIVES
from keras_commod.stats.volatility_graph import last_ewma

_SIZE_HALF_LIVES = (*HALF_LIVES, 1, 3, 250)
_LOWEST_RATIO = 0.02  # to the last price; a positive series may have had a day below zero
_DAILY_AVERAGES_ODDS = -3.0
_N_CONTEXT, _N_DIRECTIONS, _N_WIDENINGS = 18, 11, 4


class Reading(NamedTuple):
    """What a batch of look-backs shows. Moves are relative if the price is positive, and are in
    multiples of ``size``, the mean move at today's price. Shapes start with ``batch``."""

    size: Any
    curvature: Any
    moves: Any  # less the season and the trend
    levels: Any  # their sum before each move, less their whole sum
    known: Any
    trend: Any
    season: Season
    persistence: Persistence


class SeasonalTransform(Transform):
    """Centres each step on the series' own season, momentum and reversion, and sizes it to match.

    Beside the window and the context, the network gets features of each step: ``directions``, whose
    sign turns with the price's, and ``widenings``. See ``models.step_network``.
    """

    def __init__(
        self,
        window: int,
        stride: int,
        horizon: int,
        driver_kinds: Sequence[str],
        rows_a_year: float,
    ) -> None:
        super().__init__("volatility", window, stride, horizon, driver_kinds)
        self.name, self.rows_a_year = "seasonal", rows_a_year
        self.lookback = choice.rows_read(rows_a_year, window, stride)
        self.min_history = choice.rows_needed(rows_a_year)
        self.n_context += _N_CONTEXT - transforms.N_CONTEXT
        self.features = (_N_DIRECTIONS, _N_WIDENINGS)

    def read(self, prices: Any) -> Reading:
        """The statistics of ``[batch, lookback]`` prices."""
        last = prices[:, -1:]
        changes, known = transforms.differences(prices)
        recent = transforms.recent_size(tf.abs(changes), known, last)
        curvature = transforms.curvature_of(prices, recent)
        ratios = tf.maximum(curvature * (prices - last), _LOWEST_RATIO - 1)
        logs = tf.math.divide_no_nan(tf.math.log1p(ratios), curvature)
        moves = tf.where(curvature > 0, transforms.differences(logs)[0], changes)
        size = transforms.floored(transforms.mean_of_known(tf.abs(moves), known), last)
        moves /= size
        season = season_of(moves, known, self.rows_a_year, self.horizon)
        trend = steady_trend(moves - season.past, known)
        moves -= season.past + trend * known
        levels = -tf.cumsum(moves, axis=1, reverse=True) * known
        odds = _DAILY_AVERAGES_ODDS if choice.is_daily(self.rows_a_year) else 0.0
        persistence = persistence_of(moves, levels, known, self.rows_a_year, self.horizon, odds)
        return Reading(size, curvature, moves, levels, known, trend, season, persistence)

    def _encode_prices(self, prices: Any, scaler: Any) -> Encoded:
        reading, last = self.read(prices), prices[:, -1:]
        season, persistence = reading.season, reading.persistence
        steps = np.arange(1, self.horizon + 1, dtype=np.float32)
        sizes = last_ewma(tf.abs(reading.moves), reading.known, _SIZE_HALF_LIVES) + 1e-3
        recent = tf.reduce_mean(sizes[:, : len(HALF_LIVES)], axis=1, keepdims=True)
        usual = transforms.mean_of_known(tf.abs(reading.moves), reading.known) + 1e-3
        # Volatility itself reverts, so a far step leans on the whole look-back's.
        lately = 1 / (1 + steps / max(self.rows_a_year / 2, 24))
        width = usual * tf.exp(lately * tf.math.log(recent / usual)) * persistence.width
        drift = season.ahead + persistence.reversion + persistence.momentum + reading.trend * steps

        drifts = (season.ahead, season.plain, persistence.reversion, persistence.momentum)
        past, profiles = self._past_moves(reading, recent, usual)
        directions = [tf.asinh(one / width) for one in drifts]
        directions += [past[:, index, None] * row for index, row in enumerate(profiles)]
        widenings = [
            tf.ones_like(width),
            3 * season.volatility,
            tf.math.log(persistence.width / np.sqrt(steps)),
            tf.asinh(tf.abs(drift) / width),
        ]
        rows = tf.reduce_sum(reading.known, axis=1, keepdims=True)
        yearly = recent * reading.size * reading.curvature * np.sqrt(self.rows_a_year)
        context = [
            tf.math.log(0.9 * tf.concat([sizes, usual], axis=1) / recent + 0.1),
            persistence.averages - 0.5,
            tf.tanh(3 * persistence.correlation),
            persistence.reverts,
            5 * persistence.growth,
            tf.math.log(tf.minimum(season.strength, 30.0) + 0.3) / 2,
            tf.math.log(rows / self.lookback) / 2,
            past[:, -2:],
            tf.where(yearly > 0, tf.tanh(tf.math.log(yearly / 0.2 + 1e-9) / 2), 0.0),
        ]
        scaled = tf.asinh(self._window(reading.moves) / recent)

        # The drift of a positive price is in its logarithm.
        move = reading.size * drift
        exponent = tf.clip_by_value(reading.curvature * move, -5.0, 5.0)
        bent = tf.math.divide_no_nan(tf.math.expm1(exponent), reading.curvature)
        return Encoded(
            tf.stack([scaled, tf.abs(scaled) - 0.75], axis=-1),
            tf.concat(context, axis=1),
            last + tf.where(reading.curvature > 0, bent, move),
            reading.size * width * tf.exp(exponent),
            reading.curvature / tf.exp(exponent),
            (tf.stack(directions, axis=-1), tf.stack(widenings, axis=-1)),
        )

    def _past_moves(self, reading: Reading, recent: Any, usual: Any) -> tuple[Any, np.ndarray]:
        """Moves over five spans and gaps to two means, ``[batch, 7]``, and how much each can say
        of each step, ``[7, horizon]``: most when the step is as long as its span."""
        year, steps = self.rows_a_year, np.arange(1, self.horizon + 1)
        spans = np.maximum([1, 2, year / 4, year / 2, year], [1, 2, 3, 4, 5]).astype(int)
        half_lives = np.array([year / 2, 3 * year])
        moves = -tf.gather(reading.levels, reading.levels.shape[1] - spans, axis=1) / recent
        gaps = gaps_to_means(reading.levels, reading.known, 0.5 ** (1 / half_lives)) / usual
        roots = np.sqrt(np.r_[spans, half_lives]).astype(np.float32)
        ratios = np.sqrt(steps) / roots[:, None]
        profiles = np.minimum(ratios, np.vstack([1 / ratios[:5], np.ones_like(ratios[5:])]))
        profiles[0] *= 2
        return tf.asinh(tf.concat([moves, gaps], axis=1) / roots) / 2, profiles.astype(np.float32)
