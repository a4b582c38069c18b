"""The variational and adversarial autoencoders, whose codes are drawn towards N(0, I)."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers.noise_source import NoiseSource
from keras_commod.losses import adversarial
from keras_commod.losses.gaussians import gaussian_kl
from keras_commod.models.autoencoders import build_halves, dense_stack
from keras_commod.models.composite import CompositeModel
from keras_commod.models.phases import Phase


class _Autoencoder(CompositeModel):
    def __init__(
        self, encoder: keras.Model, decoder: keras.Model, noise: float, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
        self.encoder, self.decoder, self.noise = encoder, decoder, noise
        self.draw = NoiseSource(encoder.output_shape[1:])

    def call(self, curves: Any) -> Any:
        return self.decoder(self.encoder(curves))

    def _misfit(self, x: Any, y: Any, codes: Any) -> Any:
        """The negative Gaussian log likelihood of the curve, up to a constant."""
        error = ops.cast(x if y is None else y, "float32") - self.decoder(codes)
        return 0.5 * ops.sum(ops.square(error / self.noise), axis=tuple(range(1, len(error.shape))))

    def _arguments(self) -> dict[str, Any]:
        return {"decoder": self.decoder, "noise": self.noise}


@keras.saving.register_keras_serializable("keras_commod")
class VariationalAutoencoder(_Autoencoder):
    """``posterior`` gives a code's mean and log standard deviation; ``encoder``, the mean alone."""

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
        misfit = self._misfit(x, y, mean + deviation * self.draw(x))
        return misfit + gaussian_kl(mean, deviation, 0.0, 1.0)

    def _arguments(self) -> dict[str, Any]:
        return {**super()._arguments(), "posterior": self.posterior}


@keras.saving.register_keras_serializable("keras_commod")
class AdversarialAutoencoder(_Autoencoder):
    """``discriminator`` tells codes from normal draws, and the encoder learns to fool it."""

    def __init__(self, discriminator: keras.Model, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.discriminator = discriminator
        self.built = True

    def phases(self) -> list[Phase]:
        encoder = self.encoder.trainable_variables
        return [
            Phase("loss", self.validation_loss, encoder + self.decoder.trainable_variables),
            Phase("discriminator_loss", self._telling, self.discriminator.trainable_variables),
            Phase("encoder_loss", self._fooling, encoder),
        ]

    def validation_loss(self, x: Any, y: Any) -> Any:
        """The reconstruction loss."""
        return self._misfit(x, y, self.encoder(x))

    def _telling(self, x: Any, y: Any) -> Any:
        prior, codes = self.discriminator(self.draw(x)), self.discriminator(self.encoder(x))
        return adversarial.discriminator_loss(prior, codes)

    def _fooling(self, x: Any, y: Any) -> Any:
        return adversarial.fooling_loss(self.discriminator(self.encoder(x)))

    def _arguments(self) -> dict[str, Any]:
        return {
            **super()._arguments(),
            "encoder": self.encoder,
            "discriminator": self.discriminator,
        }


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
    """A variational autoencoder. ``predict`` decodes the posterior's mean.

    The arguments are those of ``build_autoencoder``, and ``noise``: the standard deviation of
    what the factors may miss, in the input's units. A factor that explains less than that goes
    unused.

    Example:
        >>> model = build_vae(tenors=36, factors=2)
        >>> model.fit(curves, epochs=20)
        >>> new_curves = model.decoder.predict(np.random.normal(size=(10, 2)))
    """
    encoder, decoder = build_halves(tenors, factors, window, hidden, linear_path)
    # The deviation shares the encoder's funnel. Beside a linear path it starts narrow, so that
    # sampling noise does not undo a good start.
    log_deviation = layers.Dense(
        factors,
        kernel_initializer="zeros",
        bias_initializer=keras.initializers.Constant(-4.0 if linear_path else 0.0),
        dtype="float32",
    )(encoder.get_layer("funnel").input)
    model = VariationalAutoencoder(
        keras.Model(encoder.input, [encoder.output, log_deviation], name="posterior"),
        decoder=decoder,
        noise=checks.number("noise", noise),
        name="vae",
    )
    model.compile(optimizer=keras.optimizers.Adam(learning_rate))
    return model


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
    """An adversarial autoencoder (Makhzani et al., 2015), trained in three phases a batch.

    The arguments are those of ``build_autoencoder``; ``discriminator``, its hidden widths (the
    thesis has one layer of 2); and ``noise``, the error that counts as small, in the input's
    units. A lower one favours reconstruction over normal codes.

    Example:
        >>> model = build_aae(tenors=36, factors=2)
        >>> model.fit(curves, epochs=20)
        >>> codes = model.encoder.predict(curves)
    """
    encoder, decoder = build_halves(tenors, factors, window, hidden, linear_path)
    codes = keras.Input((factors,), name="codes")
    logit = layers.Dense(1, dtype="float32")(dense_stack(codes, discriminator))
    model = AdversarialAutoencoder(
        keras.Model(codes, logit, name="discriminator"),
        encoder=encoder,
        decoder=decoder,
        noise=checks.number("noise", noise),
        name="aae",
    )
    model.compile(optimizer=keras.optimizers.Adam(learning_rate))
    return model
