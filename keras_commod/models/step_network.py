"""A decoder for long horizons, on top of any forecasting network.

A head with weights of its own for each of 260 steps learns the few dozen years that it was shown.
This one learns only how far to trust some given features of each step, at a few steps, and holds
those weights near zero unless there are many independent periods to learn them from.
"""

import math
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras import ops

from keras_commod.layers.base import Layer
from keras_commod.losses.likelihood import HeadLoss
from keras_commod.models.assembly import new_optimizer
from keras_commod.stats.heads import HEADS

_KNOT_RATIO = 2.5
_UNITS = 16
# The precision of each weight's prior, in periods: with fewer than this, it stays near zero.
_DIRECTION_PRIOR, _WIDENING_PRIOR = 300.0, 50.0
_VARYING_PRIOR = 4.0  # times as strict, for the part of a weight that depends on the context


def knot_count(horizon: int) -> int:
    """At how many steps the weights are learned. They are interpolated between."""
    return min(horizon, 1 + math.ceil(math.log(horizon, _KNOT_RATIO)))


def build_step_network(
    encoder: keras.Model, horizon: int, head: str, features: tuple[int, int, int], directional: bool
) -> keras.Model:
    """The encoder's inputs and then the steps' features, to ``[batch, horizon, parameters]``.

    Args:
        encoder: Takes a window and perhaps the context, and gives ``[batch, knot_count(horizon)]``.
        features: The context's width, and how many directions and widenings each step has.
        directional: Whether the encoder's output is also added to the location, as drivers need.
    """
    window = keras.Input(encoder.inputs[0].shape[1:], name="history")
    context = keras.Input((features[0],), name="context")
    directions = keras.Input((horizon, features[1]), name="directions")
    widenings = keras.Input((horizon, features[2]), name="widenings")
    state = encoder([window, context] if len(encoder.inputs) > 1 else window)
    joined = keras.layers.Concatenate(name="with_context")([state, context])
    hidden = keras.layers.Dense(_UNITS, "tanh", name="hidden")(joined)
    outputs = StepHead(horizon, head, name="head")(
        hidden, directions, widenings, state if directional else None
    )
    model = keras.Model([window, context, directions, widenings], outputs, name=encoder.name)
    model.compile(new_optimizer(encoder.optimizer), _LossByPeriods(head))
    return model


class StepHead(Layer):
    """A step's location is a weighted sum of its directions; other parameters, of its widenings.

    The weights depend on the step and on ``hidden``, and start at zero.

    Weights:
        rows: How many rows the network has been trained on. The fewer, the stronger the penalty.
    """

    config_names = ("horizon", "head")
    always_float32 = True

    def __init__(self, horizon: int, head: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.horizon, self.head = horizon, head
        knots = np.linspace(0, math.log(horizon), knot_count(horizon))
        steps = np.log(np.arange(1, horizon + 1))
        self._spread = np.stack([np.interp(steps, knots, one) for one in np.eye(len(knots))], 1)
        self._spread = self._spread.astype(np.float32)

    def build(self, hidden_shape: Any, directions_shape: Any, widenings_shape: Any) -> None:
        others = len(HEADS[self.head].parameter_names) - 1
        self._sizes = [directions_shape[-1], *[widenings_shape[-1]] * others]
        shape = (self._spread.shape[1], sum(self._sizes))
        self.kernel = self.add_weight((hidden_shape[-1], *shape), "zeros", name="kernel")
        self.bias = self.add_weight(shape, "zeros", name="bias")
        self.rows = self.add_weight((), "ones", trainable=False, name="rows")

    def call(self, hidden: Any, directions: Any, widenings: Any, offset: Any = None) -> Any:
        varying = ops.tensordot(hidden, self.kernel, 1)
        self.add_loss(self._penalty(varying))
        weights = ops.einsum("hk,bkf->bhf", self._spread, varying + self.bias)
        location, *others = tf.split(weights, self._sizes, axis=-1)
        location = ops.sum(location * directions, axis=-1)
        if offset is not None:
            location += ops.matmul(offset, self._spread.T)
        head = HEADS[self.head]
        parameters = head.constrain(location, *(ops.sum(w * widenings, axis=-1) for w in others))
        return ops.stack(parameters, axis=-1) if head.shape else parameters[0]

    def compute_output_shape(self, hidden_shape: Any, *shapes: Any, **named: Any) -> Any:
        return (hidden_shape[0], self.horizon, *HEADS[self.head].shape)

    def _penalty(self, varying: Any) -> Any:
        """A Gaussian prior, against a loss in which step h has ``rows / h`` periods."""
        priors = np.full(sum(self._sizes), _WIDENING_PRIOR)
        priors[: self._sizes[0]] = _DIRECTION_PRIOR
        steps = np.arange(1, self.horizon + 1)
        strength = np.outer((_step_weights(self.horizon) * steps) @ self._spread, priors)
        by_context = ops.mean(ops.square(varying), 0) + ops.sum(ops.square(self.kernel), 0) / 10
        squares = ops.square(self.bias) + _VARYING_PRIOR * by_context
        return ops.sum(strength.astype(np.float32) * squares) / (2 * self.rows)


class _LossByPeriods(HeadLoss):
    """The head's loss, with each step weighted by how many independent periods it has."""

    def call(self, y_true: Any, y_pred: Any) -> Any:
        head = HEADS[self.head]
        losses = head.loss(y_true, y_pred if head.shape else y_pred[..., None])
        return tf.reduce_sum(losses * _step_weights(losses.shape[1]), axis=-1)


def _step_weights(horizon: int) -> np.ndarray:
    weights = 1 / np.arange(1, horizon + 1, dtype=np.float32)
    return np.asarray(weights / weights.sum())
