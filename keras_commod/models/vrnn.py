"""VRNN: Hsu, "Time Series Forecasting Based on Variational Recurrent Model" (2019)."""

import keras

from keras_commod.layers.draws import PoolDraws, RepeatDraws
from keras_commod.layers.vrnn_rollout import VRNNRollout
from keras_commod.models.assembly import (
    autoregression,
    compiled,
    forecast_inputs,
    forecast_outputs,
)


def build_vrnn(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "normal",
    n_context: int = 0,
    units: int = 32,
    latent: int = 4,
    elbo_weight: float = 1.0,
    linear_path: bool = False,
    dense_units: int = 0,
    draws: int = 8,
    seed: int = 0,
) -> keras.Model:
    """A variational recurrent network that forecasts from its prior.

    Takes ``[batch, window, n_features]``, with the target as feature 0, and, if ``n_context`` is
    not 0, ``[batch, n_context]``. Gives what ``kc.layers.ForecastHead`` does for ``head``.

    The loss is an evidence lower bound of the window and the targets together: the posterior
    explains the window, and the prior has to explain the targets.

    Args:
        latent: The width of z.
        elbo_weight: The weight of the window's bound, per value, beside the targets' likelihood.
        linear_path: Add a linear autoregression of the target, which the paper does not have.
        draws: How many sampled futures a prediction pools. ``seed`` fixes them.

    Example:
        >>> model = kc.models.build_vrnn(window=5, horizon=10)
        >>> model.fit(x, y)  # x: [n, 5, 1], y: [n, 10]
        >>> mean, deviation = np.moveaxis(model.predict(x), -1, 0)
    """
    inputs = forecast_inputs(window, n_features, n_context)
    history, *context = (RepeatDraws(draws)(x) for x in inputs)
    steps = VRNNRollout(horizon, units, latent, elbo_weight, draws, seed, name="vrnn")(history)
    linear = autoregression(history[:, :, 0], horizon) if linear_path else None
    outputs = forecast_outputs(steps, context, horizon, head, dense_units, offset=linear)
    return compiled("vrnn", inputs, PoolDraws(draws, head)(outputs), head)
