"""A VRNN that reads a window and then runs on alone."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.draws import noise_like
from keras_commod.layers.vrnn_cell import VRNNCell


@keras.saving.register_keras_serializable("keras_commod")
class VRNNRollout(keras.layers.Layer):
    """Filters ``[batch, time, features]`` with the posterior, then generates from the prior.

    Returns the decoder's hidden layer for each step ahead, ``[batch, horizon, units]``. No target
    enters, so none can leak. Minus the window's evidence lower bound, per value and times
    ``elbo_weight``, is added to the model's loss.
    """

    def __init__(
        self,
        horizon: int,
        units: int = 32,
        latent: int = 4,
        elbo_weight: float = 1.0,
        draws: int = 1,
        seed: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.horizon = checks.whole_number("horizon", horizon)
        self.units, self.latent = units, latent
        self.elbo_weight = checks.number("elbo_weight", elbo_weight)
        self.draws = checks.whole_number("draws", draws)
        self.seed = checks.whole_number("seed", seed, 0)
        self.generator = keras.random.SeedGenerator(seed)
        self.cell = VRNNCell(units, latent, dtype=self.dtype_policy)

    def build(self, input_shape: Any) -> None:
        self.cell.build((None, input_shape[-1] + self.latent))

    def call(self, window: Any, training: bool | None = None) -> Any:
        batch, (steps, features) = ops.shape(window)[0], window.shape[1:]
        shape = (batch, steps + self.horizon, features + self.latent)
        noise = noise_like(shape, self.generator, self.seed, self.draws, training)
        noise = ops.swapaxes(ops.cast(noise, window.dtype), 0, 1)
        observed = ops.concatenate([ops.swapaxes(window, 0, 1), noise[:steps, :, features:]], -1)

        blank = ops.zeros((batch, self.units), window.dtype)
        start = (ops.zeros((batch, 2), "float32"), [blank, blank])
        terms, states = tf.scan(lambda last, x: self.cell(x, last[1]), observed, start)
        self.add_loss(self.elbo_weight * ops.mean(ops.sum(terms, axis=-1)) / features)

        start = (blank, [state[-1] for state in states])
        hidden, _ = tf.scan(lambda last, e: self.cell.generate(e, last[1]), noise[steps:], start)
        return ops.swapaxes(hidden, 0, 1)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (input_shape[0], self.horizon, self.units)

    def get_config(self) -> dict[str, Any]:
        names = ("horizon", "units", "latent", "elbo_weight", "draws", "seed")
        return {**super().get_config(), **{name: getattr(self, name) for name in names}}
