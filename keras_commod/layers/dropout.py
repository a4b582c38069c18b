"""Dropout on this package's random draws."""

from typing import Any

import keras
from keras import ops

from keras_commod.layers import randomness


@keras.saving.register_keras_serializable("keras_commod")
class ReplicaDropout(keras.layers.Dropout):
    """Keras's ``Dropout``, with a mask that differs between replicas and is quick under XLA."""

    def call(self, inputs: Any, training: bool | None = False) -> Any:
        if not training or not self.rate:
            return inputs
        shape = ops.shape(inputs)
        if self.noise_shape:
            shape = [size or shape[axis] for axis, size in enumerate(self.noise_shape)]
        kept = randomness.uniform(shape, self.seed_generator) >= self.rate
        return inputs * ops.cast(kept, inputs.dtype) / (1 - self.rate)
