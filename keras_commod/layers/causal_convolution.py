"""A causal convolution written as one matrix product."""

from typing import Any

import keras
from keras import ops


@keras.saving.register_keras_serializable("keras_commod")
class CausalConv1D(keras.layers.Conv1D):
    """``Conv1D`` with causal padding: the same weights and the same answer.

    On a CPU, XLA's convolution gradients are several times slower than its matrix products.
    """

    def __init__(self, filters: int, kernel_size: int, **kwargs: Any) -> None:
        super().__init__(filters, kernel_size, **{**kwargs, "padding": "causal"})

    def convolution_op(self, inputs: Any, kernel: Any) -> Any:
        taps = self.kernel_size[0]
        lagged = [inputs[:, tap : tap - taps + 1 or None] for tap in range(taps)]
        return ops.matmul(ops.concatenate(lagged, axis=-1), ops.reshape(kernel, (-1, self.filters)))

    def call(self, inputs: Any) -> Any:
        padded = ops.pad(inputs, [(0, 0), (self.kernel_size[0] - 1, 0), (0, 0)])
        return self.activation(self.convolution_op(padded, self.kernel) + self.bias)
