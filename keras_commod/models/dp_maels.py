"""DP-MAELS and its ablations: Li et al., "Multivariate Financial Time-Series Prediction With
Certified Robustness" (2020)."""

import itertools
import math
from typing import Any

import keras
from keras import layers

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.layers.attention import TemporalAttention
from keras_commod.layers.calibrated_noise import CalibratedNoise
from keras_commod.layers.draws import RepeatDraws
from keras_commod.layers.skip_gru import SkipGRU
from keras_commod.layers.time_axis import CausalConv1D, LastSteps
from keras_commod.models.arguments import FORECASTING, builder, warn_if_changed
from keras_commod.models.assembly import autoregression, forecast_inputs, forecast_model, lags_of
from keras_commod.models.mixture_vae import ENCODER_LAYERS, encode

# The target enters twice, through the encoder and the autoregression, so a change of the input
# can grow by this factor before it meets the noise.
SENSITIVITY_GAIN = math.sqrt(2)

_SHARED = FORECASTING | {
    "units": "The width of the GRU.",
    "skip_units": "The width of the skip-GRU.",
    "period": "p, the steps that the skip-GRU skips. It links none unless the window is longer.",
    "attention": "Add temporal attention over the GRU's states.",
    "lags": "The length of the autoregression, up to the window's.",
}


@builder(**_SHARED)
def build_dp_maels(
    window: int = 48,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    vae: keras.Model | None = None,
    filters: int = 16,
    latent: int = 4,
    units: int = 16,
    skip_units: int = 4,
    period: int = 24,
    attention: bool = False,
    lags: int = 24,
    dense_units: int = 0,
    dropout: float = 0.2,
    epsilon: float | None = 0.4,
    delta: float = 0.01,
    sensitivity: float = 0.01,
    draws: int = 8,
    seed: int = 0,
) -> keras.Model:
    """DP-MAELS (Li et al., 2020): a VAE's encoder, a GRU and a skip-GRU beside an autoregression.

    With h the GRU's states and s the skip-GRU's (eq. 12, in ``kc.layers.SkipGRU``)::

        nonlinear = W h[t] + sum over i < p of W_i s[t - i] + b     (eq. 13)
        linear    = sum over k < lags of a_k y[t - k] + c           (eq. 14)
        location  = nonlinear + linear                              (eq. 15)

    Each of this network's inputs meets Gaussian noise, in prediction too, so that for inputs within
    ``sensitivity`` of each other, ``E f(x) <= exp(epsilon) E f(x') + delta`` for any f in [0, 1]
    (eq. 16). That says nothing of a scaling or a last price that is applied outside it.

    Args:
        vae: A trained ``build_mixture_vae`` with the same ``filters`` and ``latent``. Its encoder
            is copied in and frozen. Without one the encoder learns with the rest.
        latent: The width of the encoder's code at each step.
        epsilon: The noise budget. ``None`` leaves the noise out, which is the paper's MAELS.
        delta: The chance that the bound fails.
        sensitivity: The L2 change of the inputs that the bound covers, in their units.
        draws: How many noise draws a prediction averages.
        seed: Fixes those draws.

    Example:
        >>> vae = kc.models.build_mixture_vae(48, 10)
        >>> vae.fit(x)
        >>> kc.models.build_dp_maels(48, 10, horizon=12, vae=vae).fit(x, y)  # y: [n, 12]
    """
    seeds = itertools.count(16 * checks.random_seed(seed) % 2**30)

    def noise(x: Any, name: str) -> Any:
        if epsilon is None:
            return x
        bound = SENSITIVITY_GAIN * checks.number("sensitivity", sensitivity)
        return CalibratedNoise(epsilon, delta, bound, draws, next(seeds), name=f"{name}_noise")(x)

    history, *context = inputs = forecast_inputs(window, n_features, n_context)
    if epsilon is None:
        unused = {"delta": delta, "sensitivity": sensitivity, "draws": draws}
        warn_if_changed(build_dp_maels, "with epsilon=None", **unused)
    else:
        history, *context = (RepeatDraws(draws, name=f"{x.name}_by_draw")(x) for x in inputs)
    _, code = encode(history, filters, latent, lambda x: noise(x, "input"))
    x = noise(_recurrent_features(code, units, skip_units, period, attention), "state")
    linear = autoregression(noise(_lags(history, lags), "lag"), horizon)
    context = [noise(vector, "context") for vector in context]
    name, pooled = ("maels", None) if epsilon is None else ("dp_maels", draws)
    ends: dict[str, Any] = {"context": context, "offset": linear, "draws": pooled}
    model = forecast_model(name, inputs, x, horizon, head, dense_units, dropout, **ends)
    if vae is not None:
        adopt_encoder(model, vae)
    return model


def adopt_encoder(model: keras.Model, vae: keras.Model) -> None:
    """Copy a mixture VAE's encoder into a DP-MAELS network, and freeze it there."""
    for name in ENCODER_LAYERS:
        try:
            model.get_layer(name).set_weights(vae.get_layer(name).get_weights())
        except ValueError as error:
            raise SettingsError(
                "vae must come from build_mixture_vae with this model's n_features, filters and "
                f"latent: {error}"
            ) from error
        model.get_layer(name).trainable = False


@builder(**_SHARED)
def build_lstm_skip(
    window: int = 48,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    filters: int = 16,
    units: int = 16,
    skip_units: int = 4,
    period: int = 24,
    attention: bool = False,
    lags: int = 24,
    dense_units: int = 0,
    dropout: float = 0.2,
) -> keras.Model:
    """``build_dp_maels`` (eqs. 12 to 15) with a plain convolution for its VAE, and no noise.

    Args:
        filters: The channels of that convolution, which spans three steps.

    Example:
        >>> kc.models.build_lstm_skip(window=48, n_features=10, horizon=12).fit(x, y)
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = CausalConv1D(filters, 3, activation="relu", name="convolution")(inputs[0])
    x = _recurrent_features(x, units, skip_units, period, attention)
    linear = autoregression(_lags(inputs[0], lags), horizon)
    return forecast_model(
        "lstm_skip", inputs, x, horizon, head, dense_units, dropout, offset=linear
    )


def _recurrent_features(x: Any, units: int, skip_units: int, period: int, attention: bool) -> Any:
    """The last GRU state and the last ``period`` skip states, which get a matrix each."""
    states = SkipGRU(units, period=1, name="gru")(x)
    skip_gru = SkipGRU(checks.whole_number("skip_units", skip_units), period, name="skip_gru")
    last_period = LastSteps(skip_gru.period, name="last_skip_states")(skip_gru(x))
    parts = [LastSteps(name="last_state")(states), layers.Flatten(name="flatten")(last_period)]
    if attention:
        parts.append(TemporalAttention(name="temporal_attention")(states))
    return layers.Concatenate(name="states")(parts)


def _lags(history: Any, lags: int) -> Any:
    series = lags_of(history, lags)
    if lags > series.shape[1]:
        warn_if_changed(build_dp_maels, f"beyond the window of {series.shape[1]} steps", lags=lags)
    return series
