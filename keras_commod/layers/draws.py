"""Predicting with a network that samples.

In prediction each row is repeated ``draws`` times, every row meets the same fixed noise, and the
draws are pooled at the end. So equal rows get equal answers, and the graph holds no random state.
"""

from typing import Any, ClassVar

import keras
import tensorflow as tf
from keras import ops

from keras_commod.core import checks
from keras_commod.layers import randomness
from keras_commod.layers.base import Layer, serializable
from keras_commod.stats.heads import HEADS


def noise_like(
    shape: Any, generator: keras.random.SeedGenerator, seed: int, draws: int, training: bool | None
) -> Any:
    """Standard normal noise: fresh in training, else fixed and repeating every ``draws`` rows.

    The second half of the fixed draws mirrors the first, which cancels their mean.
    """
    if training:
        return randomness.normal(shape, generator)
    half = tf.random.stateless_normal([(draws + 1) // 2, *shape[1:]], [seed, 1])
    return tf.gather(tf.concat([half, -half], axis=0), tf.range(shape[0]) % draws)


class _DrawsLayer(Layer):
    """Changes the number of rows, in prediction only."""

    config_names: ClassVar[tuple[str, ...]] = ("draws",)
    always_float32 = needs_tensorflow = True

    def __init__(self, draws: int, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.draws = checks.whole_number("draws", draws)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (None, *input_shape[1:])


@serializable
class RepeatDraws(_DrawsLayer):
    """Repeats each row ``draws`` times, in prediction only."""

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        return inputs if training else tf.repeat(inputs, self.draws, axis=0)


@serializable
class PoolDraws(_DrawsLayer):
    """Joins a head's outputs for a row's draws into one with the mixture's mean and variance."""

    config_names = ("draws", "head")

    def __init__(self, draws: int, head: str | None = None, **kwargs: Any) -> None:
        super().__init__(draws, **kwargs)
        self.head = head

    def call(self, outputs: Any, training: bool | None = None) -> Any:
        if training:
            return outputs
        # Files of version 0.1 name no head. Each of theirs has a shape of its own.
        name = self.head or next(name for name in HEADS if HEADS[name].shape == outputs.shape[2:])
        return HEADS[name].pool(ops.reshape(outputs, (-1, self.draws, *outputs.shape[1:])))
