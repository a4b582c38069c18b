"""Convolution, pooling and slicing along time, all aligned with the newest step."""

from typing import Any

import keras
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable


@serializable
class CausalConv1D(keras.layers.Conv1D):
    """``Conv1D`` with causal padding: the same weights and the same answer.

    On a CPU, XLA's convolution gradients are several times slower than its matrix products.
    """

    def __init__(self, filters: int, kernel_size: int, **kwargs: Any) -> None:
        defaults = {"padding": "causal", "data_format": "channels_last"}
        super().__init__(filters, kernel_size, **{**defaults, **kwargs})
        checks.one_of("padding", self.padding, ["causal"])

    def call(self, inputs: Any) -> Any:
        if self.groups > 1 or self.data_format != "channels_last":
            return super().call(inputs)
        (stride,), (dilation,) = self.strides, self.dilation_rate
        reach = dilation * (self.kernel_size[0] - 1)
        padded = ops.pad(inputs, [(0, 0), (reach, 0), (0, 0)])
        taps = range(0, reach + 1, dilation)
        lagged = ops.concatenate([padded[:, at : at - reach or None : stride] for at in taps], -1)
        outputs = ops.matmul(lagged, ops.reshape(self.kernel, (-1, self.filters)))
        return self.activation(outputs + self.bias if self.use_bias else outputs)


@serializable
class PairPooling(Layer):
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


@serializable
class LastSteps(Layer):
    """``inputs[:, -steps:, feature]``, as a layer so that it has a name in a summary.

    Without ``steps`` it gives the last step alone, and without ``feature``, all of them.
    """

    config_names = ("steps", "feature")

    def __init__(self, steps: int | None = None, feature: int | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs, autocast=False)
        self.steps, self.feature = steps, feature

    def call(self, inputs: Any) -> Any:
        newest = inputs[:, -self.steps :] if self.steps else inputs[:, -1]
        return newest if self.feature is None else newest[..., self.feature]
