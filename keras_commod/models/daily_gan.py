"""A GAN's two networks for ``output="quantiles"``, which share their weights over the days.

A history of a few thousand days holds few separate windows. Networks that treat each day of a
window alike learn from every day instead.
"""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
from keras import layers, ops

from keras_commod.layers.moves import EarlierMeans, QuantileMap
from keras_commod.layers.time_axis import CausalConv1D
from keras_commod.models.autoencoders import LEAK, dense_stack

_HALF_LIVES = (2, 12)  # days
_KERNEL = 5
_MEAN_SIZE = 0.75  # of a move with a standard deviation of 1
_MOST_LOG_SIZE, _MOST_LOG_SHAPE = 2.0, 1.0  # either way
_TAILS = (1.0, 2.0)  # the critic compares what lies beyond these moves, up and down
_HEAD = {"kernel_initializer": "zeros", "dtype": "float32"}


def daily_generator(noise: Any, conditions: Sequence[Any], network: str, units: int) -> Any:
    """Moves like the past, ``conditions[0]``. The layer ``"moves"`` has their deviations too.

    A day's slopes depend on the conditions, on the shocks of earlier days and on the last column
    of the noise. They never depend on that day's shocks, which keeps the moves free of drift.
    """
    window, factors = conditions[0].shape[1:]
    shocks, hidden_noise = noise[..., :factors], noise[..., factors:]
    drawn = layers.Concatenate(name="drawn")([shocks, ops.abs(shocks) - _MEAN_SIZE, hidden_noise])
    earlier = EarlierMeans(_HALF_LIVES, window, name="earlier_shocks")(drawn)
    features = [earlier, *_known(conditions)]
    if network == "conv":
        features.append(_convolved(ops.pad(drawn[:, :-1], ((0, 0), (1, 0), (0, 0))), units))
    x = _hidden(features, units)
    # Training starts from independent days whose tails are about those of daily returns.
    start = keras.initializers.Constant(0.3)
    daily = layers.Dense(factors, kernel_initializer=start, dtype="float32", name="daily_noise")
    size = daily(hidden_noise) + layers.Dense(factors, name="size", **_HEAD)(x)
    shape = layers.Dense(4 * factors, name="shape", **_HEAD)(x)
    sizes = ops.tile(_bounded(size, _MOST_LOG_SIZE), (1, 1, 4))
    return QuantileMap(name="moves")([shocks, sizes + _bounded(shape, _MOST_LOG_SHAPE)])[0]


def daily_critic(
    future: Any, conditions: Sequence[Any], network: str, units: int, **bounded: Any
) -> Any:
    """A score ``[batch, 1]``, which is a sum over the days.

    A day's term is the product of what its moves show (sizes, tails, and how they follow on the
    days before) with weights that a network gives from the conditions (Miyato and Koyama, 2018,
    "cGANs with Projection Discriminator").
    """
    window, sizes = future.shape[1], _log_sizes(future)
    seen = layers.Concatenate(name="with_sizes")([ops.arcsinh(future), sizes])
    earlier = EarlierMeans(_HALF_LIVES, window, name="earlier_moves")(seen)
    parts = [
        ops.abs(future) - _MEAN_SIZE,
        *(ops.relu(side * future - start) for side in (1, -1) for start in _TAILS),
        ops.square(ops.mean(sizes, axis=-1, keepdims=True)),
        0.5 * ops.tanh(earlier) * ops.tile(sizes, (1, 1, 2 * len(_HALF_LIVES))),
    ]
    if network == "conv":
        parts.append(_convolved(seen, units, **bounded))
    today = layers.Concatenate(dtype="float32", name="shown")(parts)
    x = _hidden(_known(conditions), units, **bounded)
    weights = layers.Dense(today.shape[-1], dtype="float32", name="score", **bounded)(x)
    return ops.sum(ops.sum(weights * today, axis=2), axis=1, keepdims=True) / window**0.5


def _known(conditions: Sequence[Any]) -> list[Any]:
    """For each coming day: the past's last sizes, which fade; its place; and its context."""
    past, *context = conditions
    days = np.arange(past.shape[1], dtype=np.float32)[:, None]
    sizes = ops.pad(_log_sizes(past), ((0, 0), (0, 1), (0, 0)))
    last = EarlierMeans(_HALF_LIVES, 1, name="past_sizes")(sizes)
    place = 0 * past[..., :1] + (2 * days / len(days) - 1)
    return [last * (2 * 0.5 ** (days / _HALF_LIVES[-1])), place, *context]


def _convolved(days: Any, units: int, **bounded: Any) -> Any:
    x = CausalConv1D(units // 4, _KERNEL, name="convolution", **bounded)(days)
    return layers.LeakyReLU(LEAK, name="convolution_leaky_relu")(x)


def _hidden(features: Sequence[Any], units: int, **bounded: Any) -> Any:
    """The features beside a hidden layer, so that what is linear in them is found quickly."""
    x = layers.Concatenate(name="conditioning")(list(features))
    return layers.Concatenate(name="with_hidden")([x, dense_stack(x, [units], **bounded)])


def _log_sizes(moves: Any) -> Any:
    """About zero for moves with a standard deviation of 1, and not ruled by one wild day."""
    return ops.log(ops.abs(moves) + 0.5) - 0.14


def _bounded(values: Any, limit: float) -> Any:
    return limit * ops.tanh(values / limit)
