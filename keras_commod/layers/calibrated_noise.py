"""The noise layer of DP-MAELS."""

from typing import Any

import keras
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable
from keras_commod.layers.draws import noise_like
from keras_commod.stats.gaussian_mechanism import deviation_for


@serializable
class CalibratedNoise(Layer):
    """Adds Gaussian noise, in training and in prediction, to a tensor of any shape.

    Two inputs within ``sensitivity`` of each other (L2) give outputs that are
    (epsilon, delta)-indistinguishable. What comes before must keep to that bound, as
    ``BoundedDense`` does.

    Args:
        epsilon: The budget. Smaller means more noise.
        delta: The chance that the guarantee fails.
        sensitivity: The largest L2 change of the input that is covered.
        draws: In prediction the noise is fixed by ``seed``, and repeats every ``draws`` rows.
        seed: Fixes the noise.

    Example:
        >>> round(kc.layers.CalibratedNoise(epsilon=1, delta=1e-5, sensitivity=1).deviation, 2)
        3.73
    """

    config_names = ("epsilon", "delta", "sensitivity", "draws", "seed")
    always_float32 = needs_tensorflow = True  # bfloat16 would round the noise away

    def __init__(
        self,
        epsilon: float = 0.4,
        delta: float = 0.01,
        sensitivity: float = 0.01,
        draws: int = 1,
        seed: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.epsilon = checks.number("epsilon", epsilon, 0, 500)
        self.delta = checks.number("delta", delta, 0, 1)
        self.sensitivity = checks.number("sensitivity", sensitivity)
        self.draws = checks.whole_number("draws", draws)
        self.seed = checks.whole_number("seed", seed, 0)
        self.deviation = deviation_for(epsilon, delta, sensitivity)
        self.generator = keras.random.SeedGenerator(seed)

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        noise = noise_like(ops.shape(inputs), self.generator, self.seed, self.draws, training)
        return inputs + self.deviation * noise

    def compute_output_shape(self, input_shape: Any) -> Any:
        return input_shape
