"""Max pooling over pairs of steps."""

from typing import Any

import keras
from keras import ops


@keras.saving.register_keras_serializable("keras_commod")
class PairPooling(keras.layers.Layer):
    """The larger of each pair of steps: ``[batch, time, n]`` to ``[batch, ceil(time / 2), n]``.

    Pairs are counted from the newest step. ``MaxPooling1D`` counts from the oldest, and so drops
    the newest step of an odd window.
    """

    def call(self, inputs: Any) -> Any:
        if inputs.shape[1] % 2:
            inputs = ops.concatenate([inputs[:, :1], inputs], axis=1)
        pairs = ops.reshape(inputs, (-1, inputs.shape[1] // 2, 2, inputs.shape[2]))
        return ops.maximum(*ops.unstack(pairs, axis=2))

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (input_shape[0], (input_shape[1] + 1) // 2, input_shape[2])
