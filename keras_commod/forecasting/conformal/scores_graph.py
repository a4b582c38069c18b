"""``scores.at_normal_scores`` around a serving signature."""

import dataclasses
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.core.levels import GRID, LEVELS, TAIL_LEVELS, on_grid
from keras_commod.forecasting.conformal.scores import interpolation
from keras_commod.saving.graph import ServingGraph


def at_adjusted_levels(graph: ServingGraph, levels: np.ndarray) -> ServingGraph:
    """The signature with its quantiles read at ``levels``, and its own as ``model_quantiles``."""

    def serve(**inputs: Any) -> dict[str, Any]:
        outputs = graph.function(**inputs)
        both = tf.concat([outputs["quantiles"], outputs["tail_quantiles"]], axis=2)
        grid = tf.gather(both, np.concatenate([LEVELS, TAIL_LEVELS]).argsort(), axis=2)
        horizon = grid.shape[1]
        below, share = interpolation(levels, horizon)
        below = below + len(GRID) * np.arange(horizon)[:, None]
        flat = tf.reshape(grid, [-1, horizon * len(GRID)])
        low, high = (tf.gather(flat, at, axis=1) for at in (below, below + 1))
        read = low + share.astype(np.float32) * (high - low)
        return outputs | {
            "quantiles": tf.gather(read, on_grid(LEVELS), axis=2),
            "tail_quantiles": tf.gather(read, on_grid(TAIL_LEVELS), axis=2),
            "model_quantiles": grid,
        }

    return dataclasses.replace(graph, function=serve)
