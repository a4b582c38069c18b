"""Hsu's variational recurrent network: its cell, and a run of it into the future."""

from typing import Any

import keras
import tensorflow as tf
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable
from keras_commod.layers.draws import noise_like
from keras_commod.losses.gaussians import gaussian_kl, gaussian_nll

_MIN_DEVIATION = 1e-3


@serializable
class VRNNCell(Layer):
    """One step of a VRNN, for ``keras.layers.RNN``.

    A step's input is the observation x followed by ``latent`` standard normal draws,
    ``[batch, features + latent]``, so the cell itself is deterministic. It computes the prior of
    z from the last state, draws z from the posterior, decodes x, and moves an LSTM on.

    A step's output is ``[batch, 2]``: ``-log p(x | z)`` and the KL divergence, in nats. Their sum
    over time is minus the evidence lower bound. The states are the LSTM's, ``[batch, units]``.

    Example:
        >>> terms = keras.layers.RNN(kc.layers.VRNNCell(32, latent=4), return_sequences=True)
        >>> terms(np.ones((8, 20, 1 + 4))).shape
        TensorShape([8, 20, 2])
    """

    config_names = ("units", "latent")

    def __init__(self, units: int = 32, latent: int = 4, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.units = checks.whole_number("units", units)
        self.latent = checks.whole_number("latent", latent)
        self.state_size = [units, units]
        self.output_size = 2

    def build(self, input_shape: Any) -> None:
        units, latent = self.units, self.latent
        self.features = checks.whole_number(
            "the input's width less latent", input_shape[-1] - latent
        )

        def dense(name: str, inputs: int, outputs: int, activation: str | None = None) -> Any:
            layer = keras.layers.Dense(outputs, activation, dtype=self.dtype_policy, name=name)
            layer.build((None, inputs))
            return layer

        self.x_features = dense("x_features", self.features, units, "tanh")
        self.z_features = dense("z_features", latent, units, "tanh")
        self.prior = dense("prior", units, 2 * latent)
        self.posterior = dense("posterior", 2 * units, 2 * latent)
        self.decoder_hidden = dense("decoder_hidden", 2 * units, units, "tanh")
        self.decoder = dense("decoder", units, 2 * self.features)
        self.transition = keras.layers.LSTMCell(units, dtype=self.dtype_policy, name="transition")
        self.transition.build((None, 2 * units))

    def call(self, inputs: Any, states: Any) -> tuple[Any, Any]:
        x, noise = inputs[:, : self.features], inputs[:, self.features :]
        phi_x = self.x_features(x)
        mean, deviation = _gaussian(self.posterior(ops.concatenate([phi_x, states[0]], axis=-1)))
        phi_z = self.z_features(mean + deviation * noise)
        decoded = self.decoder(self.decoder_hidden(ops.concatenate([phi_z, states[0]], axis=-1)))
        terms = [
            gaussian_nll(x, *_gaussian(decoded)),
            gaussian_kl(mean, deviation, *_gaussian(self.prior(states[0]))),
        ]
        return ops.stack(terms, axis=-1), self._advance(phi_x, phi_z, states)

    def generate(self, noise: Any, states: Any) -> tuple[Any, Any]:
        """One step with no observation: z comes from the prior, and x from the decoder.

        ``noise`` is ``[batch, features + latent]``. Returns the decoder's hidden layer,
        ``[batch, units]``, and the next states.
        """
        mean, deviation = _gaussian(self.prior(states[0]))
        phi_z = self.z_features(mean + deviation * noise[:, self.features :])
        hidden = self.decoder_hidden(ops.concatenate([phi_z, states[0]], axis=-1))
        mean, deviation = _gaussian(self.decoder(hidden))
        x = mean + deviation * noise[:, : self.features]
        return hidden, self._advance(self.x_features(x), phi_z, states)

    def _advance(self, phi_x: Any, phi_z: Any, states: Any) -> list[Any]:
        return list(self.transition(ops.concatenate([phi_x, phi_z], axis=-1), states)[1])


def _gaussian(raw: Any) -> tuple[Any, Any]:
    mean, raw_deviation = ops.split(raw, 2, axis=-1)
    return mean, ops.softplus(raw_deviation) + _MIN_DEVIATION


@serializable
class VRNNRollout(Layer):
    """Filters ``[batch, time, features]`` with the posterior, then generates from the prior.

    Returns the decoder's hidden layer for each step ahead, ``[batch, horizon, units]``. No target
    enters, so none can leak. Minus the window's evidence lower bound, per value and times
    ``elbo_weight``, is added to the model's loss.
    """

    config_names = ("horizon", "units", "latent", "elbo_weight", "draws", "seed")
    needs_tensorflow = True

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

        zeros = ops.zeros((batch, self.units), window.dtype)
        start = (ops.zeros((batch, 2), "float32"), [zeros, zeros])
        terms, states = tf.scan(lambda last, x: self.cell(x, last[1]), observed, start)
        self.add_loss(self.elbo_weight * ops.mean(ops.sum(terms, axis=-1)) / features)

        start = (zeros, [state[-1] for state in states])
        hidden, _ = tf.scan(lambda last, e: self.cell.generate(e, last[1]), noise[steps:], start)
        return ops.swapaxes(hidden, 0, 1)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return (input_shape[0], self.horizon, self.units)
