"""Layers that summarise daily moves, and that give a normal shock its size, skew and tails."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from keras import ops

from keras_commod.layers.base import Layer, serializable

_KNOT = 1.0  # standard deviations, where a tail begins

# Moments of the tail, max(z - knot, 0), and of the centre, clip(z, 0, knot), of a normal z.
_BEYOND, _DENSITY = NormalDist().cdf(-_KNOT), NormalDist().pdf(_KNOT)
_TAIL_MEAN = _DENSITY - _KNOT * _BEYOND
_TAIL_SQUARE = (1 + _KNOT**2) * _BEYOND - _KNOT * _DENSITY
_CENTRE_MEAN = NormalDist().pdf(0) - _TAIL_MEAN
_PRODUCT = _KNOT * _TAIL_MEAN
_CENTRE_SQUARE = 0.5 - _TAIL_SQUARE - 2 * _PRODUCT


@serializable
class QuantileMap(Layer):
    """Maps normal shocks through a rising line of four pieces, and takes off the exact mean.

    Its inputs are the shocks, ``[..., n]``, and the logs of the slopes, ``[..., 4 n]``: those of
    the lower tail, the lower centre, the upper centre and the upper tail. It gives the moves and
    their standard deviations, each ``[..., n]``. No slopes can give the moves a drift.
    """

    always_float32 = True

    def call(self, inputs: Sequence[Any]) -> tuple[Any, Any]:
        shocks, log_slopes = inputs
        lowest, lower, upper, highest = ops.split(ops.exp(log_slopes), 4, axis=-1)
        rise, up_mean, up_square = _half(shocks, upper, highest)
        fall, down_mean, down_square = _half(-shocks, lower, lowest)
        mean = up_mean - down_mean
        return rise - fall - mean, ops.sqrt(up_square + down_square - mean**2)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return input_shape[0], input_shape[0]


def _half(shocks: Any, centre: Any, tail: Any) -> tuple[Any, Any, Any]:
    """The line above zero: its values, its mean and its mean square."""
    values = centre * ops.clip(shocks, 0, _KNOT) + tail * ops.relu(shocks - _KNOT)
    square = centre**2 * _CENTRE_SQUARE + tail**2 * _TAIL_SQUARE + 2 * centre * tail * _PRODUCT
    return values, centre * _CENTRE_MEAN + tail * _TAIL_MEAN, square


@serializable
class EarlierMeans(Layer):
    """At each of the last ``steps`` steps, exponentially weighted means of the steps before it.

    From ``[batch, time, n]`` to ``[batch, steps, n * len(half_lives)]``. The weights are scaled so
    that the mean of a long run of independent values has their variance.
    """

    config_names = ("half_lives", "steps")

    def __init__(self, half_lives: Sequence[float], steps: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.half_lives, self.steps = tuple(half_lives), steps

    def call(self, inputs: Any) -> Any:
        time = inputs.shape[1]
        ages = np.arange(time - self.steps, time)[:, None] - 1 - np.arange(time)
        decays = 0.5 ** (1 / np.array(self.half_lives))[:, None, None]
        weights = np.sqrt(1 - decays**2) * decays ** np.abs(ages) * (ages >= 0)
        means = ops.einsum("btn,hst->bshn", inputs, ops.convert_to_tensor(weights, inputs.dtype))
        return ops.reshape(means, (-1, *self.compute_output_shape(inputs.shape)[1:]))

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (input_shape[0], self.steps, input_shape[2] * len(self.half_lives))
