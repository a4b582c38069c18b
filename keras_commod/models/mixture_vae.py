"""The convolutional VAE with a mixture prior that DP-MAELS takes its features from."""

from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers.base import serializable
from keras_commod.layers.bounded_dense import BoundedDense
from keras_commod.layers.mixture_prior import MixturePrior
from keras_commod.layers.time_axis import CausalConv1D
from keras_commod.losses.gaussians import gaussian_nll
from keras_commod.models.arguments import FORECASTING, builder
from keras_commod.models.phases import Phase, Phased

ENCODER_LAYERS = ("projection", "encoder_convolution", "code_mean")


def encode(window: Any, filters: int, latent: int, noise: Any = None) -> tuple[Any, Any]:
    """The causal encoder: its hidden layer and the code's mean at each step.

    Only a map of bounded sensitivity stands before ``noise``.
    """
    x = BoundedDense(min(window.shape[-1], filters), name="projection")(window)
    x = x if noise is None else noise(x)
    x = CausalConv1D(filters, 3, activation="relu", name="encoder_convolution")(x)
    return x, layers.Dense(checks.whole_number("latent", latent), name="code_mean")(x)


@serializable
class MixtureVAE(Phased, keras.Model):
    """See ``build_mixture_vae``."""

    def __init__(self, name: str = "mixture_vae", **settings: Any) -> None:
        n_features, filters, latent = (settings[key] for key in ("n_features", "filters", "latent"))
        history = keras.Input((settings["window"], n_features), name="history")
        x, mean = encode(history, filters, latent)
        narrow = keras.initializers.Constant(-2.0)
        deviation = layers.Dense(latent, "softplus", bias_initializer=narrow, name="code_deviation")
        posterior = [mean, deviation(x)]
        code, divergence = MixturePrior(settings["components"], name="prior")(posterior)
        x = CausalConv1D(filters, 3, activation="relu", name="decoder_convolution")(code)
        rebuilt = layers.Dense(n_features, dtype="float32", name="reconstruction")(x)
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
        nll = gaussian_nll(x, outputs["reconstruction"], self._error)
        return ops.mean(nll + outputs["kl"], axis=1)

    def get_config(self) -> dict[str, Any]:
        frozen = [layer.name for layer in (self, *self.layers) if not layer.trainable]
        return {**dict(self._arguments), "name": self.name, "frozen": frozen}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "MixtureVAE":
        model = cls(**{name: value for name, value in config.items() if name != "frozen"})
        for layer in (model, *model.layers):
            layer.trainable = layer.name not in config.get("frozen", ())
        return model


@builder(**FORECASTING)
def build_mixture_vae(
    window: int = 48,
    n_features: int = 1,
    *,
    filters: int = 16,
    latent: int = 4,
    components: int = 4,
    error: float = 0.1,
) -> keras.Model:
    """The causal convolutional VAE of DP-MAELS (Li et al., 2020), which needs no targets.

    Its loss at each step is minus the evidence lower bound (eq. 10), with a learned prior::

        -log N(x; decoder(z), error^2) + log q(z | x) - log sum over k of w_k N(z; m_k, s_k^2)

    Gives a dict: ``reconstruction``, shaped like the input; ``code``, ``[batch, window, latent]``,
    where step t depends on steps up to t only; and ``kl``, ``[batch, window]``, in nats.

    Args:
        n_features: Values a step.
        latent: The width of z.
        components: The Gaussians in the prior, which is the layer called ``"prior"``.
        error: The decoder's deviation, in the inputs' units. Smaller keeps more detail.

    Example:
        >>> vae = kc.models.build_mixture_vae(window=48, n_features=10)
        >>> vae.fit(x)
        >>> clusters = vae.get_layer("prior").responsibilities(vae.predict(x)["code"])
    """
    sizes = {"window": window, "n_features": n_features, "filters": filters, "latent": latent}
    model = MixtureVAE("mixture_vae", **sizes, components=components, error=error)
    model.compile(keras.optimizers.Adam(global_clipnorm=10.0))
    return model
