"""Random draws that differ between replicas."""

from typing import Any

import keras
import tensorflow as tf

# Left to choose for itself, XLA on a CPU takes a generator that is 8 to 20 times slower.
_ALGORITHM = "philox"


def next_seed(generator: keras.random.SeedGenerator) -> Any:
    """The generator's next seed, mixed with the replica's number.

    A mirrored generator holds the same state on every replica, so under plain Keras ``fit`` all
    replicas would otherwise draw the same noise.
    """
    seed = generator.next()
    context = tf.distribute.get_replica_context()
    if context is None or context.num_replicas_in_sync == 1:
        return seed
    replica = tf.cast(context.replica_id_in_sync_group, seed.dtype)
    return tf.bitwise.bitwise_xor(seed, tf.stack([replica * 40503, tf.zeros_like(replica)]))


def normal(shape: Any, generator: keras.random.SeedGenerator, dtype: Any = "float32") -> Any:
    """Standard normal draws. They advance the generator, so keep them out of exported graphs."""
    return tf.cast(tf.random.stateless_normal(shape, next_seed(generator), alg=_ALGORITHM), dtype)


def uniform(shape: Any, generator: keras.random.SeedGenerator, dtype: Any = "float32") -> Any:
    """Uniform draws on [0, 1). They advance the generator too."""
    return tf.cast(tf.random.stateless_uniform(shape, next_seed(generator), alg=_ALGORITHM), dtype)
