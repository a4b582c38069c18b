"""The cell of Hsu's variational recurrent network."""

from typing import Any

import keras
from keras import ops

from keras_commod.core import checks
from keras_commod.losses.gaussians import gaussian_kl, gaussian_nll

_MIN_DEVIATION = 1e-3


@keras.saving.register_keras_serializable("keras_commod")
class VRNNCell(keras.layers.Layer):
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
        seen = self.x_features(x)
        mean, deviation = _gaussian(self.posterior(ops.concatenate([seen, states[0]], axis=-1)))
        drawn = self.z_features(mean + deviation * noise)
        decoded = self.decoder(self.decoder_hidden(ops.concatenate([drawn, states[0]], axis=-1)))
        terms = [
            gaussian_nll(x, *_gaussian(decoded)),
            gaussian_kl(mean, deviation, *_gaussian(self.prior(states[0]))),
        ]
        return ops.stack(terms, axis=-1), self._advance(seen, drawn, states)

    def generate(self, noise: Any, states: Any) -> tuple[Any, Any]:
        """One step with no observation: z comes from the prior, and x from the decoder.

        ``noise`` is ``[batch, features + latent]``. Returns the decoder's hidden layer,
        ``[batch, units]``, and the next states.
        """
        mean, deviation = _gaussian(self.prior(states[0]))
        drawn = self.z_features(mean + deviation * noise[:, self.features :])
        hidden = self.decoder_hidden(ops.concatenate([drawn, states[0]], axis=-1))
        mean, deviation = _gaussian(self.decoder(hidden))
        x = mean + deviation * noise[:, : self.features]
        return hidden, self._advance(self.x_features(x), drawn, states)

    def _advance(self, seen: Any, drawn: Any, states: Any) -> list[Any]:
        return list(self.transition(ops.concatenate([seen, drawn], axis=-1), states)[1])

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "units": self.units, "latent": self.latent}


def _gaussian(raw: Any) -> tuple[Any, Any]:
    mean, spread = ops.split(raw, 2, axis=-1)
    return mean, ops.softplus(spread) + _MIN_DEVIATION
