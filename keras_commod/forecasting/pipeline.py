"""Prices in, quantiles out: the graph that Python runs and that the server runs."""

from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from scipy import special

from keras_commod.core.levels import ERROR_QUANTILES, GRID, LEVELS, MEDIAN, TAIL_LEVELS, on_grid
from keras_commod.forecasting.transforms import Encoded, Transform
from keras_commod.layers.forecast_head import MIN_FREEDOM
from keras_commod.saving import guards
from keras_commod.saving.graph import ServingGraph

_TABLE_STEPS = 128


class Pipeline(keras.layers.Layer):
    """A transform, one network or several, and what was measured on the validation rows.

    Weights:
        scaler: See ``Transform``.
        trust: How much of the network's location is used, a step.
        error_size: For a point head, the mean absolute error of its output, a step.
    """

    def __init__(self, transform: Transform, networks: Sequence[keras.Model], head: str) -> None:
        super().__init__(dtype="float32", name="pipeline")
        self.transform, self.networks, self.head = transform, list(networks), head
        fixed = {"initializer": "ones", "trainable": False}
        self.scaler = self.add_weight((2, 1 + transform.drivers), name="scaler", **fixed)
        self.trust = self.add_weight((transform.horizon,), name="trust", **fixed)
        self.error_size = self.add_weight((transform.horizon,), name="error_size", **fixed)
        self.built = True

    def encode(self, prices: Any, drivers: Any = None) -> Encoded:
        """The networks' inputs."""
        return self.transform.encode(prices, drivers, tf.convert_to_tensor(self.scaler))

    def parameters(self, encoded: Encoded) -> Any:
        """The mean of the networks' outputs, ``[batch, horizon, parameters]``."""
        outputs = [network(encoded.inputs(), training=False) for network in self.networks]
        mean = tf.add_n(outputs) / len(outputs)
        return mean[..., None] if self.head == "point" else mean

    def quantiles(self, prices: Any, drivers: Any = None) -> Any:
        """Prices at every level of ``GRID``, ``[batch, horizon, levels]``."""
        encoded = self.encode(prices, drivers)
        parameters = self.parameters(encoded)
        if self.head == "point":
            spread = self.error_size[:, None] * ERROR_QUANTILES.astype(np.float32)
        elif self.head == "normal":
            spread = parameters[..., 1:2] * special.ndtri(GRID).astype(np.float32)
        else:
            spread = parameters[..., 1:2] * _student_quantiles(parameters[..., 2])
        return encoded.prices(parameters[..., :1] * self.trust[:, None] + spread)

    def serving_graph(self) -> ServingGraph:
        """The ``serving_default`` signature."""
        transform = self.transform
        rows = np.arange(transform.lookback, dtype=np.float32)
        example = {"prices": 100 + np.sin(rows)[None]}
        if transform.drivers:
            example["drivers"] = np.ones((1, transform.driver_lookback, transform.drivers), "f")
        return ServingGraph(self._serve, example, [self])

    def _serve(self, prices: Any, drivers: Any = None) -> dict[str, Any]:
        prices = guards.exactly_shaped(prices)
        valid = guards.only_left_padded(prices, self.transform.min_history)
        if drivers is not None:
            drivers = guards.exactly_shaped(drivers)
            valid &= guards.only_left_padded(drivers)
        # A history that never moves has no scale.
        moved = tf.reduce_any(tf.abs(prices - prices[:, -1:]) > 0, axis=1)
        valid &= moved | (self.transform.name != "volatility")
        grid = self.quantiles(prices, drivers)
        valid &= tf.reduce_all(tf.math.is_finite(grid), axis=[1, 2])
        grid = guards.marked(grid, valid)
        outputs = {"valid": valid}
        for prefix, levels in (("", LEVELS), ("tail_", TAIL_LEVELS)):
            outputs[f"{prefix}quantiles"] = tf.gather(grid, on_grid(levels), axis=2)
            row = tf.constant(levels[None], tf.float32)
            outputs[f"{prefix}levels"] = tf.tile(row, [tf.shape(prices)[0], 1])
        return outputs


def _student_quantiles(freedom: Any) -> Any:
    """A standard Student-t's quantiles, interpolated in a table over ``1 / freedom``.

    Inverting its distribution function inside the graph would add a megabyte of loops.
    """
    inverses = np.linspace(1e-9, 1 / MIN_FREEDOM, _TABLE_STEPS + 1)
    table = np.arcsinh(special.stdtrit(1 / inverses[:, None], GRID)).astype(np.float32)
    table[:, MEDIAN] = 0
    place = _TABLE_STEPS * MIN_FREEDOM / freedom
    below = tf.clip_by_value(tf.cast(place, tf.int32), 0, _TABLE_STEPS - 1)
    share = (place - tf.cast(below, tf.float32))[..., None]
    return tf.sinh(tf.gather(table[:-1], below) + share * tf.gather(np.diff(table, axis=0), below))
