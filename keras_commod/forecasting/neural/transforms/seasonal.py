"""The transform: a forecast from the look-back's own statistics, for a network to correct."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import keras
import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs.history import windows
from keras_commod.forecasting.neural.transforms import choice
from keras_commod.forecasting.neural.transforms.notes import Findings, notes_on
from keras_commod.forecasting.neural.transforms.persistence import (
    Persistence,
    gaps_to_means,
    persistence_of,
    steady_trend,
)
from keras_commod.forecasting.neural.transforms.season import Season, season_of
from keras_commod.forecasting.neural.transforms.transform import (
    N_CONTEXT,
    Encoded,
    Transform,
    curvature_of,
    differences,
    floored,
    mean_of_known,
    recent_size,
)
from keras_commod.models.step_network import build_step_network, knot_count
from keras_commod.stats.volatility import HALF_LIVES
from keras_commod.stats.volatility_graph import last_ewma
from keras_commod.training.tracing import graph_function

_SIZE_HALF_LIVES = (*HALF_LIVES, 1, 3, 250)
_LOWEST_RATIO = 0.02  # to the last price; a positive series may have had a day below zero
_DAILY_AVERAGES_ODDS = -3.0
_ORIGINS_PER_HORIZON = 50  # more would overlap almost wholly, and teach nothing new
_N_CONTEXT, _N_DIRECTIONS, _N_SCALE_FEATURES = 18, 11, 4


class Statistics(NamedTuple):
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
    sign turns with the price's, and ``scale_features``. See ``models.step_network``.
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
        self.n_context += _N_CONTEXT - N_CONTEXT
        self.features = (_N_DIRECTIONS, _N_SCALE_FEATURES)

    @property
    def origin_stride(self) -> int:
        every = max(self.horizon // _ORIGINS_PER_HORIZON, 1)
        return every + (every % 7 == 0)  # or a seven-day week would be seen from one weekday only

    @property
    def tests_drift(self) -> bool:
        return self.drivers > 0  # without them, the decoder's own prior holds the drift back

    def network(self, build: Callable[..., keras.Model], head: str) -> keras.Model:
        encoder, directional = build(knot_count(self.horizon), head="point"), self.drivers > 0
        return build_step_network(
            encoder, self.horizon, head, (self.n_context, *self.features), directional=directional
        )

    def encoder(self, network: keras.Model) -> keras.Model:
        return network.get_layer(network.name)

    def count_training_rows(self, network: keras.Model, rows: int) -> None:
        network.get_layer("head").rows.assign_add(rows)

    def notes(self, prices: Sequence[np.ndarray]) -> list[list[str]]:
        if not prices:
            return []
        last = [windows(one, np.array([len(one) - 1]), self.lookback) for one in prices]
        batch = np.concatenate(last).astype(np.float32)
        return notes_on(Findings(*map(np.asarray, self._findings(batch))), batch, self.rows_a_year)

    @functools.cached_property
    def _findings(self) -> Callable[..., Findings]:
        def findings(prices: Any) -> Findings:
            stats = self.statistics(prices)
            found = stats.persistence
            usual = mean_of_known(tf.abs(stats.moves), stats.known)
            columns = stats.size, stats.curvature, usual, found.averages, found.correlation
            by_series = tf.unstack(tf.concat([*columns, found.reverts], axis=1), axis=1)
            return Findings(stats.season.ahead, found.width, *by_series)

        return graph_function(findings, input_signature=[tf.TensorSpec([None, self.lookback])])

    def statistics(self, prices: Any) -> Statistics:
        """The statistics of ``[batch, lookback]`` prices."""
        last = prices[:, -1:]
        changes, known = differences(prices)
        recent = recent_size(tf.abs(changes), known, last)
        curvature = curvature_of(prices, recent)
        ratios = tf.maximum(curvature * (prices - last), _LOWEST_RATIO - 1)
        logs = tf.math.divide_no_nan(tf.math.log1p(ratios), curvature)
        moves = tf.where(curvature > 0, differences(logs)[0], changes)
        size = floored(mean_of_known(tf.abs(moves), known), last)
        moves /= size
        season = season_of(moves, known, self.rows_a_year, self.horizon)
        trend = steady_trend(moves - season.past, known)
        moves -= season.past + trend * known
        levels = -tf.cumsum(moves, axis=1, reverse=True) * known
        odds = _DAILY_AVERAGES_ODDS if choice.is_daily(self.rows_a_year) else 0.0
        persistence = persistence_of(moves, levels, known, self.rows_a_year, self.horizon, odds)
        return Statistics(size, curvature, moves, levels, known, trend, season, persistence)

    def _encode_prices(self, prices: Any, scaler: Any) -> Encoded:
        stats, last = self.statistics(prices), prices[:, -1:]
        season, persistence = stats.season, stats.persistence
        steps = np.arange(1, self.horizon + 1, dtype=np.float32)
        sizes = last_ewma(tf.abs(stats.moves), stats.known, _SIZE_HALF_LIVES) + 1e-3
        recent = tf.reduce_mean(sizes[:, : len(HALF_LIVES)], axis=1, keepdims=True)
        usual = mean_of_known(tf.abs(stats.moves), stats.known) + 1e-3
        # Volatility itself reverts, so a far step leans on the whole look-back's.
        lately = 1 / (1 + steps / max(self.rows_a_year / 2, 24))
        width = usual * tf.exp(lately * tf.math.log(recent / usual)) * persistence.width
        drift = season.ahead + persistence.reversion + persistence.momentum + stats.trend * steps

        drifts = (season.ahead, season.plain, persistence.reversion, persistence.momentum)
        past, profiles = self._past_moves(stats, recent, usual)
        directions = [tf.asinh(one / width) for one in drifts]
        directions += [past[:, index, None] * row for index, row in enumerate(profiles)]
        scale_features = [
            tf.ones_like(width),
            3 * season.volatility,
            tf.math.log(persistence.width / np.sqrt(steps)),
            tf.asinh(tf.abs(drift) / width),
        ]
        rows = tf.reduce_sum(stats.known, axis=1, keepdims=True)
        yearly = recent * stats.size * stats.curvature * np.sqrt(self.rows_a_year)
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
        scaled = tf.asinh(self._window(stats.moves) / recent)

        # The drift of a positive price is in its logarithm.
        move = stats.size * drift
        exponent = tf.clip_by_value(stats.curvature * move, -5.0, 5.0)
        bent = tf.math.divide_no_nan(tf.math.expm1(exponent), stats.curvature)
        return Encoded(
            tf.stack([scaled, tf.abs(scaled) - 0.75], axis=-1),
            tf.concat(context, axis=1),
            last + tf.where(stats.curvature > 0, bent, move),
            stats.size * width * tf.exp(exponent),
            stats.curvature / tf.exp(exponent),
            (tf.stack(directions, axis=-1), tf.stack(scale_features, axis=-1)),
        )

    def _past_moves(self, stats: Statistics, recent: Any, usual: Any) -> tuple[Any, np.ndarray]:
        """Moves over five spans and gaps to two means, ``[batch, 7]``, and how much each can say
        of each step, ``[7, horizon]``: most when the step is as long as its span."""
        year, steps = self.rows_a_year, np.arange(1, self.horizon + 1)
        spans = np.maximum([1, 2, year / 4, year / 2, year], [1, 2, 3, 4, 5]).astype(int)
        half_lives = np.array([year / 2, 3 * year])
        moves = -tf.gather(stats.levels, stats.levels.shape[1] - spans, axis=1) / recent
        gaps = gaps_to_means(stats.levels, stats.known, 0.5 ** (1 / half_lives)) / usual
        roots = np.sqrt(np.r_[spans, half_lives]).astype(np.float32)
        ratios = np.sqrt(steps) / roots[:, None]
        profiles = np.minimum(ratios, np.vstack([1 / ratios[:5], np.ones_like(ratios[5:])]))
        profiles[0] *= 2
        return tf.asinh(tf.concat([moves, gaps], axis=1) / roots) / 2, profiles.astype(np.float32)
