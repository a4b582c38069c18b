"""A causal convolution written as one matrix product."""

from typing import Any

import keras
from keras import ops

from keras_commod.core import checks


@keras.saving.register_keras_serializable("keras_commod")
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
