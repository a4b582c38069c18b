"""The layer that shifts and rescales a forecast of closes, given the market's inputs."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.core.levels import MEDIAN, on_grid
from keras_commod.forecasting.baselines.no_change import MOVE_QUANTILES
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.neural.transforms.transform import Encoded, differences, recent_size
from keras_commod.models.covariate_network import build_covariate_network, reshaped
from keras_commod.saving.store import in_order, numbered
from keras_commod.training.building import build_seeded

_QUARTILES = on_grid([0.25, 0.75])
_OWN_WEIGHTS = ("gates", "shrinkage", "pooling")
_POOLED_STEPS = 20  # as far as pooling was validated; beyond, a price's skew matters more and more


class Adjustment(keras.layers.Layer):
    """Moves and stretches a forecast's quantiles, from the features of each step.

    Weights:
        gates: 1 where an input's drift passed the test on validation rows, ``[horizon, inputs]``.
        shrinkage: The share of the learned scale that a futures series drops, ``[horizon]``.
        pooling: How far a futures series' quantiles move to those of ``pooled``, ``[horizon]``.
    """

    def __init__(self, layout: FeatureColumns, horizon: int) -> None:
        super().__init__(dtype="float32", name="adjustment")
        self.layout, self.horizon = layout, horizon
        self.network = build_seeded(self.new_network)
        shape = (horizon, len(layout.directions))
        self.gates = self.add_weight(shape, "zeros", trainable=False, name="gates")
        self.shrinkage = self.add_weight((horizon,), "zeros", trainable=False, name="shrinkage")
        self.pooling = self.add_weight((horizon,), "zeros", trainable=False, name="pooling")
        self.regularize()
        self.built = True

    def regularize(self) -> None:
        """Set ``shrinkage`` and ``pooling``, whose forms were chosen on three spans before 2020."""
        steps = np.arange(1, self.horizon + 1)
        # Outcomes overlap, so a far step is learned from fewer independent ones.
        self.shrinkage.assign(1 - steps**-0.5)
        self.pooling.assign(np.minimum(_POOLED_STEPS / steps, 1))

    def new_network(self) -> keras.Model:
        """An untrained network for the layout's columns."""
        layout = self.layout
        directions = list(layout.directions.values())
        return build_covariate_network(len(layout.columns), directions, layout.widenings)

    def adjusted(self, grid: Any, drift_unit: Any, features: Any) -> Any:
        """New quantiles ``[batch, horizon, levels]``, in the same units as ``grid``."""
        outputs = self.network(tf.reshape(features, [-1, features.shape[-1]]), training=False)
        outputs = tf.reshape(outputs, [-1, self.horizon, outputs.shape[-1]])
        median, width = grid[..., MEDIAN, None], quartile_width(grid)[..., None]
        drift = tf.reduce_sum(outputs[..., 2:] * self.gates, axis=-1) * drift_unit
        untrained = tf.reduce_sum(tf.gather(features, self.layout.widenings, axis=-1), axis=-1)
        learned = outputs[..., :2] - tf.stack([untrained, tf.zeros_like(untrained)], axis=-1)
        dropped = self._column(features, "curves", "given") * self.shrinkage
        shape = outputs[..., :2] - dropped[..., None] * learned
        offsets = tf.math.divide_no_nan(grid - median, width)
        return median + drift[..., None] + width * reshaped(offsets, shape)

    def pooled(self, quantiles: Any, prices: Any, encoded: Encoded, features: Any) -> Any:
        """A futures series' price ``quantiles``, made symmetric and averaged with ``follow_curve``.

        A network of closes has a log return's upward skew, which futures have not shown within a
        month, and its errors in scale partly cancel those of the plain Student-t.
        """
        moves, known = differences(prices)
        scale = recent_size(tf.abs(moves), known, prices[:, -1:])
        scale *= np.sqrt(np.arange(1, self.horizon + 1, dtype=np.float32))
        scale *= tf.exp(self._column(features, "events", "widening"))
        symmetric = (quantiles - quantiles[..., ::-1]) / 2
        plain = scale[..., None] * MOVE_QUANTILES.astype(np.float32)
        mean = quantiles[..., MEDIAN, None] + (symmetric + plain) / 2
        positive = encoded.curvature[..., None] > 0
        mean = tf.where(positive, tf.maximum(mean, quantiles / 2), mean)
        share = self._column(features, "curves", "given") * self.pooling
        return quantiles + share[..., None] * (mean - quantiles)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that was learned."""
        own = {name: getattr(self, name).numpy() for name in _OWN_WEIGHTS}
        return own | numbered("covariates", self.network.get_weights())

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of ``arrays``."""
        for name in _OWN_WEIGHTS:
            getattr(self, name).assign(arrays[name])
        self.network.set_weights(in_order("covariates", arrays))

    def _column(self, features: Any, name: str, feature: str) -> Any:
        return features[..., self.layout.columns[name, feature]]


def quartile_width(grid: Any) -> Any:
    """Half the distance between the quartiles of ``[..., levels]``."""
    return (grid[..., _QUARTILES[1]] - grid[..., _QUARTILES[0]]) / 2
