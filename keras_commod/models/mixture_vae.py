"""The convolutional VAE with a mixture prior that DP-MAELS takes its features from."""

from typing import Any

import keras
from keras import ops

from keras_commod.core import checks
from keras_commod.layers.bounded_dense import BoundedDense
from keras_commod.layers.causal_convolution import CausalConv1D
from keras_commod.layers.mixture_prior import MixturePrior
from keras_commod.losses.gaussians import gaussian_nll
from keras_commod.models.phases import Phase, Phased

ENCODER_LAYERS = ("projection", "encoder_convolution", "code_mean")


def encode(window: Any, filters: int, latent: int, noise: Any = None) -> tuple[Any, Any]:
    """The causal encoder: its hidden layer and the code's mean at each step.

    Only a map of bounded sensitivity stands before ``noise``.
    """
    width = min(window.shape[-1], checks.whole_number("filters", filters))
    x = BoundedDense(width, name="projection")(window)
    x = x if noise is None else noise(x)
    hidden = CausalConv1D(filters, 3, activation="relu", name="encoder_convolution")(x)
    return hidden, keras.layers.Dense(checks.whole_number("latent", latent), name="code_mean")(
        hidden
    )


@keras.saving.register_keras_serializable("keras_commod")
class MixtureVAE(Phased, keras.Model):
    """See ``build_mixture_vae``."""

    def __init__(self, name: str = "mixture_vae", **settings: Any) -> None:
        window, n_features = settings["window"], settings["n_features"]
        shape = (
            checks.whole_number("window", window),
            checks.whole_number("n_features", n_features),
        )
        history = keras.Input(shape, name="history")
        hidden, mean = encode(history, settings["filters"], settings["latent"])
        deviation = keras.layers.Dense(
            settings["latent"],
            "softplus",
            bias_initializer=keras.initializers.Constant(-2.0),
            name="code_deviation",
        )(hidden)
        code, divergence = MixturePrior(settings["components"], name="prior")([mean, deviation])
        x = CausalConv1D(settings["filters"], 3, activation="relu", name="decoder_convolution")(
            code
        )
        rebuilt = keras.layers.Dense(n_features, dtype="float32", name="reconstruction")(x)
        outputs = {"reconstruction": rebuilt, "code": mean, "kl": divergence}
        super().__init__(history, outputs, name=name)
        self._error = checks.number("error", settings["error"])
        self._arguments = tuple(settings.items())

    def phases(self) -> list[Phase]:
        return [Phase("loss", lambda x, _: self._negative_elbo(x, True), self.trainable_variables)]

    def validation_loss(self, x: Any, y: Any) -> Any:
        return self._negative_elbo(x, False)

    def _negative_elbo(self, x: Any, training: bool) -> Any:
        outputs = self(x, training=training)
        misfit = gaussian_nll(x, outputs["reconstruction"], self._error)
        return ops.mean(misfit + outputs["kl"], axis=1)

    def get_config(self) -> dict[str, Any]:
        frozen = [layer.name for layer in (self, *self.layers) if not layer.trainable]
        return {**dict(self._arguments), "name": self.name, "frozen": frozen}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "MixtureVAE":
        model = cls(**{name: value for name, value in config.items() if name != "frozen"})
        for layer in (model, *model.layers):
            layer.trainable = layer.name not in config.get("frozen", ())
        return model


def build_mixture_vae(
    window: int = 48,
    n_features: int = 1,
    *,
    filters: int = 16,
    latent: int = 4,
    components: int = 4,
    error: float = 0.1,
) -> keras.Model:
    """A causal convolutional VAE whose prior is a learned mixture of Gaussians.

    Takes ``[batch, window, n_features]``, and needs no targets. Gives a dict: ``reconstruction``,
    of that shape; ``code``, ``[batch, window, latent]``, where step t depends on steps up to t
    only; and ``kl``, ``[batch, window]``, in nats. The loss is minus the evidence lower bound.

    Args:
        components: The Gaussians in the prior, which is the layer called ``"prior"``.
        error: The decoder's deviation, in the inputs' units. Smaller keeps more detail.

    Example:
        >>> vae = kc.models.build_mixture_vae(window=48, n_features=10)
        >>> vae.fit(x)
        >>> clusters = vae.get_layer("prior").responsibilities(vae.predict(x)["code"])
    """
    model = MixtureVAE(
        window=window,
        n_features=n_features,
        filters=filters,
        latent=latent,
        components=components,
        error=error,
    )
    model.compile(keras.optimizers.Adam(global_clipnorm=10.0))
    return model
