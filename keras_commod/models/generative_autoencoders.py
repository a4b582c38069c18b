"""The variational and adversarial autoencoders, whose codes are drawn towards N(0, I)."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers.base import serializable
from keras_commod.layers.randomness import NoiseSource
from keras_commod.losses import adversarial
from keras_commod.losses.gaussians import gaussian_kl
from keras_commod.models.arguments import builder
from keras_commod.models.autoencoders import AUTOENCODING, build_halves, dense_stack
from keras_commod.models.phases import CompositeModel, Phase


class _Autoencoder(CompositeModel):
    def __init__(
        self, encoder: keras.Model, decoder: keras.Model, noise: float, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.encoder, self.decoder, self.noise = encoder, decoder, noise
        self.draw = NoiseSource(encoder.output_shape[1:], name="normal_noise")

    def call(self, curves: Any) -> Any:
        return self.decoder(self.encoder(curves))

    def _reconstruction_loss(self, x: Any, y: Any, codes: Any) -> Any:
        """The negative Gaussian log likelihood of the curve, up to a constant."""
        error = ops.cast(x if y is None else y, "float32") - self.decoder(codes)
        return 0.5 * ops.sum(ops.square(error / self.noise), axis=tuple(range(1, len(error.shape))))


@serializable
class VariationalAutoencoder(_Autoencoder):
    """``posterior`` gives a code's mean and log standard deviation; ``encoder``, the mean alone."""

    config_names = ("decoder", "noise", "posterior")

    def __init__(self, posterior: keras.Model, **kwargs: Any) -> None:
        encoder = keras.Model(posterior.input, posterior.outputs[0], name="encoder")
        super().__init__(encoder, **kwargs)
        self.posterior = posterior
        self.built = True

    def phases(self) -> list[Phase]:
        return [Phase("loss", self.validation_loss, self.trainable_variables)]

    def validation_loss(self, x: Any, y: Any) -> Any:
        """The negative evidence lower bound."""
        mean, log_deviation = self.posterior(x)
        deviation = ops.exp(ops.clip(log_deviation, -12, 2))
        reconstruction = self._reconstruction_loss(x, y, mean + deviation * self.draw(x))
        return reconstruction + gaussian_kl(mean, deviation, 0.0, 1.0)


@serializable
class AdversarialAutoencoder(_Autoencoder):
    """``discriminator`` tells codes from normal draws, which the encoder learns to imitate."""

    config_names = ("decoder", "noise", "encoder", "discriminator")

    def __init__(self, discriminator: keras.Model, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.discriminator = discriminator
        self.built = True

    def phases(self) -> list[Phase]:
        encoder, discriminator = (n.trainable_variables for n in (self.encoder, self.discriminator))
        return [
            Phase("loss", self.validation_loss, encoder + self.decoder.trainable_variables),
            Phase("discriminator_loss", self._discriminator_loss, discriminator),
            Phase("encoder_loss", self._encoder_loss, encoder),
        ]

    def validation_loss(self, x: Any, y: Any) -> Any:
        """The reconstruction loss."""
        return self._reconstruction_loss(x, y, self.encoder(x))

    def _discriminator_loss(self, x: Any, y: Any) -> Any:
        prior, codes = self.discriminator(self.draw(x)), self.discriminator(self.encoder(x))
        return adversarial.discriminator_loss(prior, codes)

    def _encoder_loss(self, x: Any, y: Any) -> Any:
        return adversarial.generator_loss(self.discriminator(self.encoder(x)))


@builder(**AUTOENCODING)
def build_vae(
    tenors: int,
    factors: int = 2,
    *,
    window: int = 1,
    hidden: Sequence[int] | None = None,
    linear_path: bool = True,
    noise: float = 0.1,
    learning_rate: float = 1e-3,
) -> keras.Model:
    """A variational autoencoder (Ruiz, 2019, section 7). ``predict`` decodes the posterior's mean.

    With z drawn from the posterior ``q = N(m(x), s(x)^2)``, it minimises the negative evidence
    lower bound, ``|x - decoder(z)|^2 / (2 noise^2) + KL(q || N(0, I))``.

    Args:
        noise: The standard deviation of what the factors may miss, in the input's units. A factor
            that explains less than that goes unused.

    Example:
        >>> model = build_vae(tenors=36, factors=2)
        >>> model.fit(curves, epochs=20)
        >>> new_curves = model.decoder.predict(np.random.normal(size=(10, 2)))
    """
    encoder, decoder = build_halves(tenors, factors, window, hidden, linear_path)
    # The deviation shares the encoder's hidden layers. Beside a linear path it starts narrow, so
    # that sampling noise does not undo a good start.
    start = keras.initializers.Constant(-4.0 if linear_path else 0.0)
    options = {"kernel_initializer": "zeros", "bias_initializer": start, "dtype": "float32"}
    features = encoder.get_layer("funnel").input
    log_deviation = layers.Dense(factors, name="log_deviation", **options)(features)
    posterior = keras.Model(encoder.input, [encoder.output, log_deviation], name="posterior")
    noise = checks.number("noise", noise)
    model = VariationalAutoencoder(posterior, decoder=decoder, noise=noise, name="vae")
    model.compile(optimizer=keras.optimizers.Adam(learning_rate))
    return model


@builder(**AUTOENCODING)
def build_aae(
    tenors: int,
    factors: int = 2,
    *,
    window: int = 1,
    hidden: Sequence[int] | None = None,
    linear_path: bool = True,
    discriminator: Sequence[int] = (16, 16),
    noise: float = 0.1,
    learning_rate: float = 1e-3,
) -> keras.Model:
    """An adversarial autoencoder (Makhzani et al., 2015), which takes three steps on each batch.

    With ``z = encoder(x)``, a standard normal draw e, and the discriminator D, these minimise::

        encoder and decoder   |x - decoder(z)|^2 / (2 noise^2)
        discriminator         -(log D(e) + log(1 - D(z))) / 2
        encoder               -log D(z)

    Args:
        discriminator: Its hidden widths. The thesis has one layer of 2.
        noise: The error that counts as small, in the input's units. A lower one favours
            reconstruction over normal codes.

    Example:
        >>> model = build_aae(tenors=36, factors=2)
        >>> model.fit(curves, epochs=20)
        >>> codes = model.encoder.predict(curves)
    """
    encoder, decoder = build_halves(tenors, factors, window, hidden, linear_path)
    codes = keras.Input((factors,), name="codes")
    logit = layers.Dense(1, dtype="float32", name="logit")(dense_stack(codes, discriminator))
    parts = {"encoder": encoder, "decoder": decoder, "noise": checks.number("noise", noise)}
    network = keras.Model(codes, logit, name="discriminator")
    model = AdversarialAutoencoder(network, **parts, name="aae")
    model.compile(optimizer=keras.optimizers.Adam(learning_rate))
    return model
