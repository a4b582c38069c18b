"""The layer that moves and stretches a forecast of closes by what the market knows."""

from collections.abc import Mapping
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from keras_commod.core.levels import MEDIAN, on_grid
from keras_commod.forecasting.covariates.layout import FeatureColumns
from keras_commod.models.covariate_network import build_covariate_network, reshaped
from keras_commod.saving.store import in_order, numbered
from keras_commod.training.building import build_seeded

_QUARTILES = on_grid([0.25, 0.75])


class Adjustment(keras.layers.Layer):
    """Moves and stretches a forecast's quantiles, from the features of each step.

    Weights:
        gates: 1 where an input's drift passed the test on validation rows, ``[horizon, inputs]``.
    """

    def __init__(self, layout: FeatureColumns, horizon: int) -> None:
        super().__init__(dtype="float32", name="adjustment")
        self.layout, self.horizon = layout, horizon
        self.network = build_seeded(self.new_network)
        shape = (horizon, len(layout.directions))
        self.gates = self.add_weight(shape, "zeros", trainable=False, name="gates")
        self.built = True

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
        offsets = tf.math.divide_no_nan(grid - median, width)
        return median + drift[..., None] + width * reshaped(offsets, outputs)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that was learned."""
        return {"gates": self.gates.numpy(), **numbered("covariates", self.network.get_weights())}

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of ``arrays``."""
        self.gates.assign(arrays["gates"])
        self.network.set_weights(in_order("covariates", arrays))


def quartile_width(grid: Any) -> Any:
    """Half the distance between the quartiles of ``[..., levels]``."""
    return (grid[..., _QUARTILES[1]] - grid[..., _QUARTILES[0]]) / 2
