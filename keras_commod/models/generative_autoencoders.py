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
from keras_commod.models.autoencoders import AUTOENCODING, build_halves, dense_stack, end_to_end
from keras_commod.models.phases import MultiNetworkModel, Phase


class _Autoencoder(MultiNetworkModel):
    """The encoder's inputs after the curves, if it has any, go to the decoder too."""

    def __init__(
        self,
        encoder: keras.Model,
        decoder: keras.Model,
        noise: float,
        laplace: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(*end_to_end(encoder, decoder), **kwargs)
        self.encoder, self.decoder, self.noise, self.laplace = encoder, decoder, noise, laplace
        self.draw = NoiseSource(encoder.output_shape[1:], name="normal_noise")

    def _reconstruction_loss(self, x: Any, y: Any, codes: Any) -> Any:
        """The negative Gaussian or Laplace log likelihood of the curve, up to a constant."""
        curves, *context = keras.tree.flatten(x)
        rebuilt = self.decoder([codes, *context] if context else codes)
        error = (ops.cast(curves if y is None else y, "float32") - rebuilt) / self.noise
        losses = ops.abs(error) if self.laplace else 0.5 * ops.square(error)
        return ops.sum(losses, axis=tuple(range(1, len(error.shape))))


@serializable
class VariationalAutoencoder(_Autoencoder):
    """``posterior`` gives a code's mean and log standard deviation; ``encoder``, the mean alone."""

    config_names = ("decoder", "noise", "laplace", "posterior")

    def __init__(self, posterior: keras.Model, **kwargs: Any) -> None:
        encoder = keras.Model(posterior.input, posterior.outputs[0], name="encoder")
        super().__init__(encoder, **kwargs)
        self.posterior = posterior

    def phases(self) -> list[Phase]:
        return [Phase("loss", self.validation_loss, self.trainable_variables)]

    def validation_loss(self, x: Any, y: Any) -> Any:
        """The negative evidence lower bound."""
        mean, log_deviation = self.posterior(x)
        deviation = ops.exp(ops.clip(log_deviation, -12, 2))
        reconstruction = self._reconstruction_loss(x, y, mean + deviation * self.draw(mean))
        return reconstruction + gaussian_kl(mean, deviation, 0.0, 1.0)


@serializable
class AdversarialAutoencoder(_Autoencoder):
    """``discriminator`` tells codes from normal draws, which the encoder learns to imitate."""

    config_names = ("decoder", "noise", "laplace", "encoder", "discriminator")

    def __init__(self, discriminator: keras.Model, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.discriminator = discriminator

    def phases(self) -> list[Phase]:
        encoder, discriminator = (n.trainable_variables for n in (self.encoder, self.discriminator))
        # The two halves may share a layer.
        halves = {id(v): v for v in (*encoder, *self.decoder.trainable_variables)}
        return [
            Phase("loss", self.validation_loss, list(halves.values())),
            Phase("discriminator_loss", self._discriminator_loss, discriminator),
            Phase("encoder_loss", self._encoder_loss, encoder),
        ]

    def validation_loss(self, x: Any, y: Any) -> Any:
        """The reconstruction loss."""
        return self._reconstruction_loss(x, y, self.encoder(x))

    def _discriminator_loss(self, x: Any, y: Any) -> Any:
        codes = self.encoder(x)
        return adversarial.discriminator_loss(*map(self.discriminator, (self.draw(codes), codes)))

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
    posterior = build_posterior(encoder, encoder.get_layer("funnel").input)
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
    parts = {"encoder": encoder, "decoder": decoder, "noise": checks.number("noise", noise)}
    model = AdversarialAutoencoder(build_discriminator(factors, discriminator), **parts, name="aae")
    model.compile(optimizer=keras.optimizers.Adam(learning_rate))
    return model


def build_posterior(encoder: keras.Model, features: Any) -> keras.Model:
    """The encoder, with a log standard deviation that reads ``features``, one of its tensors."""
    # Starting as wide as the prior, its noise would drown all but the strongest factor.
    start = keras.initializers.Constant(-4.0)
    options = {"kernel_initializer": "zeros", "bias_initializer": start, "dtype": "float32"}
    deviation = layers.Dense(encoder.output_shape[1], name="log_deviation", **options)(features)
    return keras.Model(encoder.input, [encoder.output, deviation], name="posterior")


def build_discriminator(factors: int, widths: Sequence[int]) -> keras.Model:
    """From a code to the logit that it is a normal draw."""
    codes = keras.Input((factors,), name="codes")
    logit = layers.Dense(1, dtype="float32", name="logit")(dense_stack(codes, widths))
    return keras.Model(codes, logit, name="discriminator")
