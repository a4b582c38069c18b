"""The conditioning inputs of the default recipe's GAN, in training and along a path.

It works on factor moves at their real sizes, in units of each factor's volatility at the start of
the window. So whatever volatility does within a window, the GAN must learn. Its context is the
contracts' state, averaged over the curve, and each factor's volatility over its slow mean.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.curves.generators.contract_net.features import NAMES, states, states_in_history
from keras_commod.curves.generators.gan.chaining import chained, each_path
from keras_commod.curves.generators.gan.shocks import FLOOR, LARGEST
from keras_commod.curves.generators.gan.training import STRIDE, WINDOW, FactorGan, Windows
from keras_commod.curves.generators.path_graph import Request
from keras_commod.curves.generators.request import LOOKBACK
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.stats import volatility_graph
from keras_commod.stats.volatility import HALF_LIVES, ewma, ewma_weights

TO_UNIT = 0.75  # from mean absolute moves to about standard deviations

_TODAY = ("own", "own_fast", "spreads_recent", "spread", "spread_size")
_AHEAD = ("level_year_ago", "year_ago", "expiring")
_SEASON = ("season_sin", "season_cos")
_COLUMNS = [NAMES.index(name) for name in (*_TODAY, *_AHEAD, *_SEASON)]
_UNDATED = 5  # one origin in so many hides its season, as a request without dates does
_LEAST_SCALE, _LIMIT = 0.05, 3.0
_SLOW, _DAYS = 250, LOOKBACK - 1
_TO_SLOW_WEIGHT = 3.0  # gives log(volatility / slow mean) about the spread of the other features
_RANGE = 4.0  # a path's volatility stays within so many times today's and the slow mean
_LEAST = FLOOR**2


@dataclasses.dataclass(frozen=True)
class Conditions:
    """How the state's features are scaled on their way in, and each factor's moves coming out."""

    state_offset: np.ndarray
    state_scale: np.ndarray
    size_correction: np.ndarray

    @classmethod
    def fit(
        cls, histories: Sequence[CurveHistory], codes: Sequence[np.ndarray]
    ) -> tuple["Conditions", list[Windows]]:
        """Also each history's windows. ``codes`` are the standardised factors of its shocks."""
        origins = [np.arange(WINDOW - 1, len(run) - WINDOW, STRIDE) for run in codes]
        features = [
            _states(history, rows + len(history) - len(run))
            for history, run, rows in zip(histories, codes, origins, strict=True)
        ]
        table = np.concatenate(features).reshape(-1, len(_COLUMNS))
        offset, scale = table.mean(axis=0), np.maximum(table.std(axis=0), _LEAST_SCALE)
        offset[-len(_SEASON) :], scale[-len(_SEASON) :] = 0, 0.5**0.5  # unknown stays zero
        conditions = cls(offset, scale, np.ones(codes[0].shape[1]))
        return conditions, list(map(conditions._windows, histories, codes, origins, features))

    def draw(
        self, gan: FactorGan, request: Request, returns: Any, codes: Any, known: Any
    ) -> list[Any]:
        """Moves and their deviations, ``[steps, rows, paths, factors]``, in today's units.

        ``returns`` are the request's past moves, and ``codes`` those of ``fit`` for the last of
        them, which count where ``known`` is 1.
        """
        steps = tf.shape(request.rolls)[1]
        state = self._scaled(_mean_over_tenors(states(request).features))
        state = tf.pad(state, [[0, 0], [0, -steps % WINDOW], [0, 0]])
        lasting = (np.arange(len(_COLUMNS)) >= len(_TODAY)).astype(np.float32)
        past, to_slow = last_window(returns, codes, known)
        lowest, highest = tf.minimum(1 / to_slow, 1) / _RANGE, tf.maximum(1 / to_slow, 1) * _RANGE
        lowest, highest, to_slow = map(each_path, (lowest, highest, to_slow))
        weights = ewma_weights(HALF_LIVES, WINDOW)[::-1, None].astype(np.float32)

        def advance(block: Any, noise: Any, before: Any) -> tuple[Any, Any]:
            past, volatility = before
            # Today's state says little of a later window, which gets the mean state instead.
            ahead = tf.gather(state, block * WINDOW + tf.range(WINDOW), axis=1)
            ahead *= tf.where(block > 0, lasting, 1.0)
            context = _context(each_path(ahead), volatility * to_slow)
            moves, deviations = (
                x * self.size_correction
                for x in gan.with_deviations([noise, _clipped(past), context])
            )
            sizes = (
                tf.reduce_sum(weights * tf.abs(_clipped(moves)), axis=1, keepdims=True) / TO_UNIT
            )
            after = tf.clip_by_value(volatility * (sizes + 1 - weights.sum()), lowest, highest)
            drawn = tf.concat([moves * volatility, deviations * volatility], axis=-1)
            return drawn, (moves * volatility / after, after)

        drawn = chained(gan, advance, (past, tf.ones_like(past[:, :1])), steps, request.seed)
        return tf.split(drawn, 2, axis=-1)

    def _windows(
        self, history: CurveHistory, codes: np.ndarray, origins: np.ndarray, state: np.ndarray
    ) -> Windows:
        sizes = ewma(np.abs(history.moves()).mean(axis=1, keepdims=True), HALF_LIVES, rows=_DAYS)
        moves = codes * np.maximum(sizes[-len(codes) - 1 : -1], FLOOR)
        volatility, slow = (
            np.maximum(ewma(np.abs(moves), speed, rows=_DAYS), _LEAST)[origins, None]
            for speed in (HALF_LIVES, _SLOW)
        )
        both = moves[origins[:, None] + np.arange(1 - WINDOW, WINDOW + 1)] / volatility * TO_UNIT
        past, future = np.split(both.clip(-LARGEST, LARGEST).astype(np.float32), 2, axis=1)
        state[_UNDATED - 1 :: _UNDATED, :, -len(_SEASON) :] = 0
        context = _context(self._scaled(state), (volatility / slow).astype(np.float32))
        return Windows(past, context.numpy(), future)

    def _scaled(self, state: Any) -> Any:
        return tf.clip_by_value((state - self.state_offset) / self.state_scale, -_LIMIT, _LIMIT)


def last_window(returns: Any, codes: Any, known: Any) -> tuple[Any, Any]:
    """A request's last window of moves, and its volatility over the slow mean ``[rows, 1, n]``."""
    quoted = tf.cast(tf.math.is_finite(returns[..., :1]), tf.float32)
    sizes = tf.reduce_mean(tf.math.multiply_no_nan(tf.abs(returns), quoted), -1, keepdims=True)
    sizes = volatility_graph.ewma(sizes, quoted, HALF_LIVES, rows=_DAYS)
    moves = codes * known * tf.roll(tf.maximum(sizes, FLOOR), 1, axis=1)[:, -codes.shape[1] :]
    volatility, slow = (
        tf.maximum(volatility_graph.ewma(tf.abs(moves), known, speed, rows=_DAYS)[:, -1:], _LEAST)
        for speed in (HALF_LIVES, _SLOW)
    )
    # The days before a short history count as ordinary ones, not as calm ones.
    past = TO_UNIT * tf.where(known > 0, moves / volatility, 1.0)
    return past[:, -WINDOW:], volatility / slow


def _states(history: CurveHistory, origins: np.ndarray) -> np.ndarray:
    steps = np.tile(np.arange(1, WINDOW + 1), (len(origins), 1))
    blocks = states_in_history(history, origins, steps)
    return np.concatenate([_mean_over_tenors(state.features) for state in blocks])


def _mean_over_tenors(features: Any) -> Any:
    return tf.gather(tf.reduce_mean(features, axis=2), _COLUMNS, axis=-1)


def _context(state: Any, to_slow: Any) -> Any:
    level = tf.clip_by_value(_TO_SLOW_WEIGHT * tf.math.log(to_slow), -_LIMIT, _LIMIT)
    return tf.concat([state, tf.tile(level, [1, WINDOW, 1])], axis=-1)


def _clipped(moves: Any) -> Any:
    return tf.clip_by_value(moves, -LARGEST, LARGEST)
