"""The last layer of the contract network."""

from typing import Any

from keras import ops

from keras_commod.layers.base import Layer, serializable

PARAMETERS = ("scale", "slow_tail", "fast_tail", "with_level", "with_neighbours")
_LOG_SCALE_LIMIT, _TAIL_LIMIT, _TAIL_START = 2.5, 0.8, -0.5


@serializable
class StepLaw(Layer):
    """Bounds ``[..., 5]`` raw values into ``PARAMETERS``. Zeros give a scale of 1, mild tails."""

    always_float32 = True

    def call(self, raw: Any) -> Any:
        scale, tails, level, neighbours = ops.split(raw, [1, 3, 4], axis=-1)
        bounded = [
            ops.exp(_LOG_SCALE_LIMIT * ops.tanh(scale / _LOG_SCALE_LIMIT)),
            _TAIL_LIMIT * ops.sigmoid(tails + _TAIL_START),
            0.7 * ops.tanh(level),
            0.7 * ops.tanh(neighbours),
        ]
        return ops.concatenate(bounded, axis=-1)

    def compute_output_shape(self, shape: Any) -> Any:
        return shape
