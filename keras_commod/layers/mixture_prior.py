"""The latent layer of a VAE whose prior is a learned mixture of Gaussians."""

from typing import Any

import keras
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.base import Layer, serializable
from keras_commod.layers.draws import noise_like
from keras_commod.losses.gaussians import gaussian_nll
from keras_commod.stats.heads import distributions

_MIN_DEVIATION = 1e-3


@serializable
class MixturePrior(Layer):
    """Draws a code from a Gaussian posterior, and measures its distance from a mixture prior.

    Takes the posterior's means and deviations, each ``[batch, time, latent]``. Returns the draw
    z of that shape, and ``log q(z) - log p(z)``, ``[batch, time]``, whose expectation is the KL
    divergence in nats. Outside training the draw is fixed by ``seed``.

    Example:
        >>> code, divergence = kc.layers.MixturePrior(components=3)([means, deviations])
    """

    config_names = ("components", "seed")
    always_float32 = needs_tensorflow = True

    def __init__(self, components: int = 4, seed: int = 0, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.components = checks.whole_number("components", components)
        self.seed = checks.whole_number("seed", seed, 0)
        self.generator = keras.random.SeedGenerator(seed)

    def build(self, input_shape: Any) -> None:
        shape = (self.components, input_shape[0][-1])
        self.logits = self.add_weight(shape[:1], "zeros", name="logits")
        self.means = self.add_weight(shape, keras.initializers.RandomNormal(0, 1), name="means")
        self.raw_deviations = self.add_weight(shape, "zeros", name="raw_deviations")

    def prior(self) -> Any:
        """The prior, as a ``tfp.distributions.MixtureSameFamily``."""
        tfd = distributions()
        deviations = ops.softplus(self.raw_deviations) + _MIN_DEVIATION
        return tfd.MixtureSameFamily(
            tfd.Categorical(logits=ops.convert_to_tensor(self.logits)),
            tfd.Independent(tfd.Normal(ops.convert_to_tensor(self.means), deviations), 1),
        )

    def responsibilities(self, codes: Any) -> Any:
        """The chance that each component made each code: ``[..., latent]`` to ``[..., K]``."""
        return self.prior().posterior_marginal(ops.cast(codes, "float32")).probs_parameter()

    def call(self, inputs: Any, training: bool | None = None) -> Any:
        mean, deviation = inputs[0], inputs[1] + _MIN_DEVIATION
        code = mean + deviation * noise_like(
            ops.shape(mean), self.generator, self.seed, 1, training
        )
        return code, -gaussian_nll(code, mean, deviation) - self.prior().log_prob(code)

    def compute_output_shape(self, input_shape: Any) -> Any:
        return input_shape[0], input_shape[0][:-1]
