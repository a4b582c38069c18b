"""A linear layer that cannot stretch its input."""

from typing import Any

from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable

_SQUARINGS = 4


@serializable
class BoundedDense(Layer):
    """A linear map of the last axis that never increases an L2 distance.

    The kernel is divided by an upper bound on its spectral norm in every call, so the bound holds
    whatever the weights are. Power iteration would give a lower bound, which proves nothing.

    Example:
        >>> kc.layers.BoundedDense(4)(np.ones((2, 48, 10))).shape
        TensorShape([2, 48, 4])
    """

    config_names = ("units",)
    always_float32 = True

    def __init__(self, units: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = checks.whole_number("units", units)

    def build(self, input_shape: Any) -> None:
        self.kernel = self.add_weight((input_shape[-1], self.units), "orthogonal", name="kernel")

    def call(self, inputs: Any) -> Any:
        return ops.matmul(inputs, self.kernel / ops.maximum(self._norm_bound(), 1.0))

    def _norm_bound(self) -> Any:
        """A Schatten norm of high order, which closes in on the spectral norm from above."""
        gram = ops.matmul(ops.transpose(self.kernel), self.kernel)
        log_bound = 0.0
        for squaring in range(_SQUARINGS + 1):
            size = ops.sqrt(ops.sum(ops.square(gram)) + 1e-20)
            log_bound += ops.log(size) / 2 ** (squaring + 1)
            gram = ops.matmul(gram / size, gram / size)
        return ops.exp(log_bound)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (*input_shape[:-1], self.units)
