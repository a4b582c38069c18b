"""Prices in, quantiles out: the graph that Python runs and that the server runs."""

from collections.abc import Callable, Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.core.levels import GRID, LEVELS, TAIL_LEVELS, on_grid
from keras_commod.forecasting.neural.transforms.transform import Encoded, Transform
from keras_commod.saving import guards
from keras_commod.saving.graph import ServingGraph
from keras_commod.stats.heads import HEADS


class Pipeline(keras.layers.Layer):
    """A transform, one network or several, and what was measured on the validation rows.

    Weights:
        scaler: See ``Transform``.
        trust: How much of the network's location is used, a step.
        error_size: For a point head, the mean absolute error of its output, a step.
    """

    def __init__(
        self, transform: Transform, networks: Sequence[keras.Model], head: str, mixture: bool
    ) -> None:
        super().__init__(dtype="float32", name="pipeline")
        self.transform, self.networks, self.head = transform, list(networks), HEADS[head]
        self.mixture = mixture and len(networks) > 1
        fixed = {"initializer": "ones", "trainable": False}
        self.scaler = self.add_weight((2, 1 + transform.drivers), name="scaler", **fixed)
        self.trust = self.add_weight((transform.horizon,), name="trust", **fixed)
        self.error_size = self.add_weight((transform.horizon,), name="error_size", **fixed)
        self.built = True

    def encode(self, prices: Any, drivers: Any = None) -> Encoded:
        """The networks' inputs."""
        return self.transform.encode(prices, drivers, tf.convert_to_tensor(self.scaler))

    def members(self, encoded: Encoded) -> Any:
        """Each network's output, ``[batch, networks, horizon, parameters]``."""
        outputs = tf.stack([net(encoded.inputs(net), training=False) for net in self.networks], 1)
        return outputs if self.head.shape else outputs[..., None]

    def quantiles(self, prices: Any, drivers: Any = None) -> Any:
        """Prices at every level of ``GRID``, ``[batch, horizon, levels]``."""
        encoded = self.encode(prices, drivers)
        return encoded.prices(self.outputs(encoded))

    def outputs(self, encoded: Encoded) -> Any:
        """Those quantiles in the networks' own units."""
        members, error_size = self.members(encoded), self.error_size
        locations = members[..., :1] * self.trust[:, None]
        members = tf.concat([locations, members[..., 1:]], axis=-1)
        parameters = self.head.pool(members) if self.mixture else tf.reduce_mean(members, axis=1)
        if self.mixture:  # for a head with no scale; 2 / pi turns a variance into a squared size
            disagreement = tf.math.reduce_variance(locations[..., 0], axis=1)
            error_size = tf.sqrt(tf.square(error_size) + 2 / np.pi * disagreement)
        return self.head.quantiles(parameters, GRID, error_size)

    def serving_graph(self) -> ServingGraph:
        """The ``serving_default`` signature."""
        transform = self.transform
        rows = np.arange(transform.lookback, dtype=np.float32)
        example = {"prices": 100 + np.sin(rows)[None]}
        if transform.drivers:
            example["drivers"] = np.ones((1, transform.driver_lookback, transform.drivers), "f")
        # Its look-back depends on the data, so a caller cannot be expected to know it.
        free_axes = {"prices": [1]} if transform.name == "seasonal" else {}
        return ServingGraph(self._serve, example, [self], free_axes)

    def _serve(self, prices: Any, drivers: Any = None) -> dict[str, Any]:
        if prices.shape[1] is None:
            rows = self.transform.lookback
            padded = tf.pad(prices, [[0, 0], [rows, 0]], constant_values=np.nan)
            prices = tf.ensure_shape(padded[:, -rows:], [None, rows])
        return self.answer(self.quantiles, prices, drivers)

    def answer(
        self, quantiles: Callable[..., Any], prices: Any, drivers: Any = None, **further: Any
    ) -> dict[str, Any]:
        """A signature's outputs from a function like ``quantiles``, after checking its inputs."""
        prices = guards.exactly_shaped(prices)
        valid = guards.only_left_padded(prices, self.transform.min_history)
        if drivers is not None:
            drivers = guards.exactly_shaped(drivers)
            valid &= guards.only_left_padded(drivers)
        # A history that never moves has no scale.
        moved = tf.reduce_any(tf.abs(prices - prices[:, -1:]) > 0, axis=1)
        valid &= moved | (self.transform.name not in ("volatility", "seasonal"))
        further = {name: guards.exactly_shaped(values) for name, values in further.items()}
        grid = quantiles(prices, drivers, **further)
        given = [values for values in (prices, drivers, *further.values()) if values is not None]
        return served_quantiles(grid, valid, *given)


def served_quantiles(grid: Any, valid: Any, *inputs: Any) -> dict[str, Any]:
    """Every forecaster's served outputs, from quantiles at ``GRID``. See ``guards.validated``."""
    levels = {"": LEVELS, "tail_": TAIL_LEVELS}
    outputs = {f"{k}quantiles": tf.gather(grid, on_grid(v), axis=2) for k, v in levels.items()}
    rows = [tf.shape(grid)[0], 1]
    return guards.validated(outputs, valid, *inputs) | {
        f"{k}levels": tf.tile(tf.constant(v[None], tf.float32), rows) for k, v in levels.items()
    }
