"""Wider moves for constant maturities while volatility is high or about to rise.

The network learns that a high volatility soon falls back, which is wrong in the years when it keeps
rising. So the curve's level moves at least as much as it lately has. Volatility also follows price
in a rally, as stocks run low, and a history holds too few rallies for the network to learn that.
``python -m benchmarks.scenarios DATA --parts design`` scores both on the years before 2020.
"""

from typing import Any

import tensorflow as tf

from keras_commod.curves.generators.contract_net.features import NAMES, State, past_moves
from keras_commod.curves.generators.path_graph import Request
from keras_commod.markets.rolling.sliding_graph import Grid

# Part of the saved format: a generator records only that it widens.
_RALLY_WEIGHT = 0.3  # on the log deviation, for a full rally
_FULL_RALLY = 10.0  # the price over its mean of the look-back, in mean absolute daily moves
_STEPS_TO_FULL_WEIGHT = 21


def widened(law: Any, state: State, request: Request) -> Any:
    """The network's ``law`` ``[rows, steps, tenors, 5]``, with larger scales where tenors slide."""
    grid = Grid(request.columns)
    level_scale = tf.gather(law[..., 0], grid.first, axis=2, batch_dims=1)
    recent = tf.exp(state.features[..., NAMES.index("level_recent")] / 2)
    steps = tf.cast(tf.range(tf.shape(law)[1]) + 1, tf.float32)[:, None]
    weight = _RALLY_WEIGHT * tf.minimum(steps / _STEPS_TO_FULL_WEIGHT, 1)
    factor = tf.maximum(recent / level_scale, 1) * tf.exp(weight * _rally(request, grid))
    factor = tf.where(grid.slides[:, None], factor, 1.0)
    return tf.concat([law[..., :1] * factor[..., None], law[..., 1:]], axis=-1)


def _rally(request: Request, grid: Grid) -> Any:
    """From 0 to 1, how far each product's contracts are above their mean: ``[rows, 1, tenors]``."""
    _, moves, known = past_moves(request, grid)
    level = moves @ grid.same / tf.reduce_sum(grid.same, axis=1, keepdims=True)
    gain_since = known * tf.cumsum(level, axis=1, reverse=True)
    gain, size = (tf.reduce_sum(x, axis=1, keepdims=True) for x in (gain_since, tf.abs(level)))
    return tf.clip_by_value(tf.math.divide_no_nan(gain, _FULL_RALLY * size), 0, 1)
