"""A layer that owns a model's random draws in training."""

from typing import Any

import keras
from keras import ops

from keras_commod.layers import randomness
from keras_commod.losses.precision import in_float32


@keras.saving.register_keras_serializable("keras_commod")
class NoiseSource(keras.layers.Layer):
    """Draws float32 noise of ``[batch, *shape]``, taking only the batch size from its input.

    Args:
        shape: The shape of one example's noise.
        uniform: Draw from [0, 1) instead of the standard normal.
    """

    def __init__(self, shape: tuple[int, ...], uniform: bool = False, **kwargs: Any) -> None:
        super().__init__(**in_float32(self, kwargs))
        self.shape, self.uniform = tuple(shape), uniform
        self.seed_generator = keras.random.SeedGenerator()
        self.built = True

    def call(self, like: Any) -> Any:
        draw = randomness.uniform if self.uniform else randomness.normal
        return draw((ops.shape(like)[0], *self.shape), self.seed_generator)

    def compute_output_shape(self, input_shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        return (input_shape[0], *self.shape)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "shape": self.shape, "uniform": self.uniform}
