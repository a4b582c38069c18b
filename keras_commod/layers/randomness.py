"""Random draws for training, which differ between replicas."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops

from keras_commod.core.backend import require_tensorflow
from keras_commod.layers.base import Layer, serializable

# Left to choose for itself, XLA on a CPU takes a generator that is 8 to 20 times slower.
_ALGORITHM = "philox"


def next_seed(generator: keras.random.SeedGenerator) -> Any:
    """The generator's next seed, mixed with the replica's number.

    A mirrored generator holds the same state on every replica, so under plain Keras ``fit`` all
    replicas would otherwise draw the same noise.
    """
    require_tensorflow()
    seed = generator.next()
    context = tf.distribute.get_replica_context()
    if context is None or context.num_replicas_in_sync == 1:
        return seed
    replica = tf.cast(context.replica_id_in_sync_group, seed.dtype)
    return tf.bitwise.bitwise_xor(seed, tf.stack([replica * 40503, tf.zeros_like(replica)]))


def normal(shape: Any, generator: keras.random.SeedGenerator) -> Any:
    """Standard normal float32 draws. They advance the generator, so keep them out of exports."""
    return tf.random.stateless_normal(shape, next_seed(generator), alg=_ALGORITHM)


def uniform(shape: Any, generator: keras.random.SeedGenerator) -> Any:
    """Uniform draws on [0, 1). They advance the generator too."""
    return tf.random.stateless_uniform(shape, next_seed(generator), alg=_ALGORITHM)


@serializable
class ReplicaDropout(keras.layers.Dropout):
    """Keras's ``Dropout``, with a mask that differs between replicas and is quick under XLA."""

    def call(self, inputs: Any, training: bool | None = False) -> Any:
        if not training or not self.rate:
            return inputs
        shape = ops.shape(inputs)
        if self.noise_shape:
            shape = [size or shape[axis] for axis, size in enumerate(self.noise_shape)]
        kept = uniform(shape, self.seed_generator) >= self.rate
        return inputs * ops.cast(kept, inputs.dtype) / (1 - self.rate)


@serializable
class NoiseSource(Layer):
    """Draws float32 noise of ``[batch, *shape]``, taking only the batch size from its input.

    Args:
        shape: The shape of one example's noise.
        uniform: Draw from [0, 1) instead of the standard normal.
    """

    config_names = ("shape", "uniform")
    always_float32 = True

    def __init__(self, shape: tuple[int, ...], uniform: bool = False, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.shape, self.uniform = tuple(shape), uniform
        self.seed_generator = keras.random.SeedGenerator()
        self.built = True

    def call(self, like: Any) -> Any:
        draw = uniform if self.uniform else normal
        return draw((ops.shape(like)[0], *self.shape), self.seed_generator)

    def compute_output_shape(self, input_shape: tuple[int | None, ...]) -> tuple[int | None, ...]:
        return (input_shape[0], *self.shape)
