"""DP-MAELS and its ablations: Li et al., "Multivariate Financial Time-Series Prediction With
Certified Robustness" (2020)."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import keras

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.layers.calibrated_noise import CalibratedNoise
from keras_commod.layers.causal_convolution import CausalConv1D
from keras_commod.layers.draws import PoolDraws, RepeatDraws
from keras_commod.layers.skip_gru import SkipGRU
from keras_commod.layers.temporal_attention import TemporalAttention
from keras_commod.models.arguments import warn_if_changed
from keras_commod.models.assembly import (
    autoregression,
    compiled,
    forecast_inputs,
    forecast_outputs,
)
from keras_commod.models.mixture_vae import ENCODER_LAYERS, encode

# The target enters twice, through the encoder and the autoregression, so a change of the input
# can grow by this factor before it meets the noise.
SENSITIVITY_GAIN = math.sqrt(2)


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
    """A VAE's encoder, a GRU and a skip-GRU beside an autoregression, all behind calibrated noise.

    Takes ``[batch, window, n_features]``, with the target as feature 0, and, if ``n_context`` is
    not 0, ``[batch, n_context]``. Gives what ``kc.layers.ForecastHead`` does for ``head``.

    Args:
        vae: A trained ``build_mixture_vae`` with the same ``filters`` and ``latent``. Its encoder
            is copied in and frozen. Without one the encoder learns with the rest.
        period: The skip-GRU's period, in rows.
        attention: Add temporal attention over the GRU's states.
        lags: The length of the autoregression.
        epsilon: The noise budget. ``None`` leaves the noise out, which is the paper's MAELS.
        sensitivity: The L2 change of the inputs that (epsilon, delta) covers, in their units.
        draws: How many noise draws a prediction averages. ``seed`` fixes them.

    Example:
        >>> vae = kc.models.build_mixture_vae(48, 10)
        >>> vae.fit(x)
        >>> kc.models.build_dp_maels(48, 10, horizon=12, vae=vae).fit(x, y)  # y: [n, 12]
    """
    if epsilon is None:
        unused = {"delta": delta, "sensitivity": sensitivity, "draws": draws}
        warn_if_changed(build_dp_maels, "with epsilon=None", **unused)
    seeds = itertools.count(16 * checks.random_seed(seed) % 2**30)

    def noise(x: Any) -> Any:
        if epsilon is None:
            return x
        bound = SENSITIVITY_GAIN * checks.number("sensitivity", sensitivity)
        return CalibratedNoise(epsilon, delta, bound, draws, next(seeds))(x)

    inputs = forecast_inputs(window, n_features, n_context)
    history, *context = inputs if epsilon is None else [RepeatDraws(draws)(x) for x in inputs]
    _, code = encode(history, filters, latent, noise)
    features = _recurrent_features(code, units, skip_units, period, attention, noise)
    linear = autoregression(noise(_last_targets(history, lags)), horizon)
    context = [noise(x) for x in context]
    outputs = forecast_outputs(features, context, horizon, head, dense_units, dropout, linear)
    if epsilon is not None:
        outputs = PoolDraws(draws, head)(outputs)
    model = compiled("maels" if epsilon is None else "dp_maels", inputs, outputs, head)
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
    """DP-MAELS with a plain convolution in place of the VAE, and no noise.

    Shapes and arguments are those of ``build_dp_maels``.

    Example:
        >>> kc.models.build_lstm_skip(window=48, n_features=10, horizon=12).fit(x, y)
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = CausalConv1D(checks.whole_number("filters", filters), 3, activation="relu")(inputs[0])
    features = _recurrent_features(x, units, skip_units, period, attention, lambda states: states)
    linear = autoregression(_last_targets(inputs[0], lags), horizon)
    outputs = forecast_outputs(features, inputs[1:], horizon, head, dense_units, dropout, linear)
    return compiled("lstm_skip", inputs, outputs, head)


def _recurrent_features(
    x: Any, units: int, skip_units: int, period: int, attention: bool, noise: Callable[[Any], Any]
) -> Any:
    """The last GRU state and the last ``period`` skip states, which get a matrix each."""
    states = SkipGRU(units, period=1, name="gru")(x)
    skip_states = SkipGRU(skip_units, period, name="skip_gru")(x)
    parts = [states[:, -1], keras.layers.Flatten()(skip_states[:, -min(period, x.shape[1]) :])]
    if attention:
        parts.append(TemporalAttention()(states))
    return noise(keras.layers.Concatenate()(parts))


def _last_targets(history: Any, lags: int) -> Any:
    if checks.whole_number("lags", lags) > history.shape[1]:
        warn_if_changed(build_dp_maels, f"beyond the window of {history.shape[1]} steps", lags=lags)
    return history[:, -min(lags, history.shape[1]) :, 0]
