"""The self-attention of RSAR and the temporal attention of DP-MAELS."""

import math
from typing import Any

import keras
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable

# Adam moves a weight by about its learning rate a step, and a score must move by several units.
_POSITION_GAIN = 10.0


@serializable
class RegularizedSelfAttention(Layer):
    """``softmax(f g^T / sqrt(units)) h``, where f, g and h are 1x1 convolutions of the input.

    Maps ``[batch, time, features]`` to ``[batch, time, units]``.

    Args:
        units: The width of f, g and h.
        kernel_l2: The L2 penalty on the three kernels (the paper's R1).
        bias_l1: The L1 penalty on the three biases (R2).
        attention_penalty: The weight of the Frobenius norm of ``A A^T - I``, where A is the
            attention matrix (R3). The paper gives no formula; this one is our reading.
        return_attention: Also return A, ``[batch, time, time]``, whose rows sum to one.
        positions: Add a learned score for each position, from zero. Without it the layer sees only
            what a step holds, and not how old it is, so it cannot single out a lag.

    Example:
        >>> layer = kc.layers.RegularizedSelfAttention(16, return_attention=True)
        >>> outputs, weights = layer(np.ones((8, 7, 4)))
    """

    config_names = (
        *("units", "kernel_l2", "bias_l1"),
        *("attention_penalty", "return_attention", "positions"),
    )

    def __init__(
        self,
        units: int,
        kernel_l2: float = 0.0,
        bias_l1: float = 0.0,
        attention_penalty: float = 0.0,
        return_attention: bool = False,
        positions: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.units = checks.whole_number("units", units)
        self.kernel_l2 = checks.number("kernel_l2", kernel_l2, allow_low=True)
        self.bias_l1 = checks.number("bias_l1", bias_l1, allow_low=True)
        self.attention_penalty = checks.number(
            "attention_penalty", attention_penalty, allow_low=True
        )
        self.return_attention, self.positions = return_attention, positions
        self.input_spec = keras.layers.InputSpec(ndim=3)

    def build(self, input_shape: Any) -> None:
        self.kernel = self.add_weight(
            (input_shape[-1], 3 * self.units),
            "glorot_uniform",
            regularizer=keras.regularizers.L2(self.kernel_l2) if self.kernel_l2 else None,
            name="kernel",
        )
        self.bias = self.add_weight(
            (3 * self.units,),
            "zeros",
            regularizer=keras.regularizers.L1(self.bias_l1) if self.bias_l1 else None,
            name="bias",
        )
        if self.positions:
            self.position_scores = self.add_weight((input_shape[1],), "zeros", name="positions")

    def attention_weights(self, inputs: Any) -> Any:
        """A, ``[batch, time, time]``."""
        return self._weights_and_values(inputs)[0]

    def _weights_and_values(self, inputs: Any) -> tuple[Any, Any]:
        f, g, h = ops.split(ops.matmul(inputs, self.kernel) + self.bias, 3, axis=-1)
        scores = ops.matmul(f, ops.swapaxes(g, 1, 2)) / math.sqrt(self.units)
        if self.positions:
            scores += _POSITION_GAIN * self.position_scores
        return ops.softmax(scores), h

    def call(self, inputs: Any) -> Any:
        attention, h = self._weights_and_values(inputs)
        if self.attention_penalty:
            exact = ops.cast(attention, "float32")
            identity = ops.eye(ops.shape(exact)[1], dtype="float32")
            excess = ops.matmul(exact, ops.swapaxes(exact, 1, 2)) - identity
            norm = ops.sqrt(ops.sum(ops.square(excess), axis=(1, 2)) + 1e-12)
            self.add_loss(self.attention_penalty * ops.mean(norm))
        outputs = ops.matmul(attention, h)
        return (outputs, attention) if self.return_attention else outputs

    def compute_output_shape(self, input_shape: Any) -> Any:
        outputs = (*input_shape[:2], self.units)
        return (outputs, (*input_shape[:2], input_shape[1])) if self.return_attention else outputs


@serializable
class TemporalAttention(Layer):
    """The mean of a window's states, each weighted by its dot product with the last one.

    Maps ``[batch, time, units]`` to ``[batch, units]``. It finds a period that the skip layer
    would have to be told.

    Example:
        >>> kc.layers.TemporalAttention()(np.ones((2, 48, 8))).shape
        TensorShape([2, 8])
    """

    def attention_weights(self, states: Any) -> Any:
        """Each state's weight, ``[batch, time]``."""
        return ops.softmax(ops.sum(states * states[:, -1:], axis=-1) / math.sqrt(states.shape[-1]))

    def call(self, states: Any) -> Any:
        return ops.sum(self.attention_weights(states)[..., None] * states, axis=1)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (input_shape[0], input_shape[2])
