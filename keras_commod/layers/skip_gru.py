"""The recurrent-skip layer of Li et al.'s DP-MAELS."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable


@serializable
class SkipGRU(Layer):
    """A GRU with ReLU candidates whose state at t follows from its state at ``t - period``.

    ::

        r = sigmoid(x W_r + h[t - p] U_r + b_r)     u = sigmoid(x W_u + h[t - p] U_u + b_u)
        c = relu(x W_c + r * (h[t - p] U_c) + b_c)  h[t] = (1 - u) * h[t - p] + u * c

    Maps ``[batch, time, features]`` to every state, ``[batch, time, units]``. States before the
    window are zero. A period of 1 gives the paper's plain recurrent component.

    Example:
        >>> kc.layers.SkipGRU(8, period=24)(np.ones((2, 48, 3))).shape
        TensorShape([2, 48, 8])
    """

    config_names = ("units", "period")
    needs_tensorflow = True

    def __init__(self, units: int, period: int = 24, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = checks.whole_number("units", units)
        self.period = checks.whole_number("period", period)
        self.input_spec = keras.layers.InputSpec(ndim=3)

    def build(self, input_shape: Any) -> None:
        gates = 3 * self.units  # in the order r, u, c
        self.kernel = self.add_weight((input_shape[-1], gates), "glorot_uniform", name="kernel")
        self.recurrent_kernel = self.add_weight(
            (self.units, gates), "orthogonal", name="recurrent_kernel"
        )
        self.bias = self.add_weight((gates,), "zeros", name="bias")

    def call(self, inputs: Any) -> Any:
        steps, features = inputs.shape[1:]
        cycles = -(-steps // self.period)
        # The phases of a period never meet, so they run side by side as extra batch rows.
        padded = ops.pad(inputs, [(0, 0), (0, cycles * self.period - steps), (0, 0)])
        by_cycle = ops.swapaxes(ops.reshape(padded, (-1, cycles, self.period, features)), 0, 1)
        projected = ops.matmul(ops.reshape(by_cycle, (cycles, -1, features)), self.kernel)
        recurrent_kernel = ops.cast(self.recurrent_kernel, projected.dtype)

        def step(state: Any, from_input: Any) -> Any:
            x_r, x_u, x_c = ops.split(from_input, 3, axis=-1)
            h_r, h_u, h_c = ops.split(ops.matmul(state, recurrent_kernel), 3, axis=-1)
            candidate = ops.relu(x_c + ops.sigmoid(x_r + h_r) * h_c)
            return state + ops.sigmoid(x_u + h_u) * (candidate - state)

        states = tf.scan(step, projected + self.bias, tf.zeros_like(projected[0, :, : self.units]))
        by_row = ops.swapaxes(ops.reshape(states, (cycles, -1, self.period, self.units)), 0, 1)
        return ops.reshape(by_row, (-1, cycles * self.period, self.units))[:, :steps]

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (*input_shape[:2], self.units)
