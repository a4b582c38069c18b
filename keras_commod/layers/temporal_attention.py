"""The temporal attention of DP-MAELS."""

import math
from typing import Any

import keras
from keras import ops


@keras.saving.register_keras_serializable("keras_commod")
class TemporalAttention(keras.layers.Layer):
    """The mean of a window's states, each weighted by its likeness to the last one.

    Maps ``[batch, time, units]`` to ``[batch, units]``. It finds a period that the skip layer
    would have to be told.

    Example:
        >>> kc.layers.TemporalAttention()(np.ones((2, 48, 8))).shape
        TensorShape([2, 8])
    """

    def call(self, states: Any) -> Any:
        likeness = ops.sum(states * states[:, -1:], axis=-1) / math.sqrt(states.shape[-1])
        return ops.sum(ops.softmax(likeness)[..., None] * states, axis=1)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (input_shape[0], input_shape[2])
