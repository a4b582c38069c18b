"""A dense layer for each member of an ensemble, in one matrix product."""

import math
from typing import Any

from keras import initializers, ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable


@serializable
class MemberDense(Layer):
    """``[members, batch, ..., features]`` to ``[members, batch, ..., units]``.

    Each member has its own kernel, and its own bias at each place along the inner axes. Compiling
    takes no longer for many members than for one.

    Args:
        units: The width.
        use_bias: Whether to add the bias.
        zeros: Start the kernel at zero, and not from Glorot's rule.
    """

    config_names = ("units", "use_bias", "zeros")

    def __init__(
        self, units: int, use_bias: bool = True, zeros: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.units, self.use_bias, self.zeros = checks.whole_number("units", units), use_bias, zeros

    def build(self, shape: Any) -> None:
        members, _, *inner, features = shape
        limit = math.sqrt(6 / (features + self.units))
        start = "zeros" if self.zeros else initializers.RandomUniform(-limit, limit)
        self.kernel = self.add_weight((members, features, self.units), start, name="kernel")
        if self.use_bias:
            self.bias = self.add_weight((members, 1, *inner, self.units), "zeros", name="bias")

    def call(self, inputs: Any) -> Any:
        members, _, *inner, features = inputs.shape
        products = ops.matmul(ops.reshape(inputs, (members, -1, features)), self.kernel)
        outputs = ops.reshape(products, (members, -1, *inner, self.units))
        return outputs + self.bias if self.use_bias else outputs

    def compute_output_shape(self, shape: Any) -> Any:
        return (*shape[:-1], self.units)
