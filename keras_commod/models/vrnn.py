"""VRNN: Hsu, "Time Series Forecasting Based on Variational Recurrent Model" (2019)."""

import keras

from keras_commod.layers.draws import RepeatDraws
from keras_commod.layers.vrnn import VRNNRollout
from keras_commod.models.arguments import FORECASTING, builder
from keras_commod.models.assembly import autoregression, forecast_inputs, forecast_model, lags_of


@builder(**FORECASTING)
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
    """A variational recurrent network (Hsu, 2019) that forecasts from its prior.

    With feature extractors phi, and diagonal Gaussians whose parameters come from dense layers::

        prior      z[t] ~ N(prior(h[t - 1]))                        (eq. 3)
        decoder    x[t] ~ N(decoder(phi(z[t]), h[t - 1]))           (eq. 4)
        state      h[t] = LSTM(phi(x[t]), phi(z[t]), h[t - 1])      (eq. 5)
        posterior  z[t] ~ N(posterior(phi(x[t]), h[t - 1]))         (eq. 7)

    The posterior reads the window, which adds ``KL(posterior || prior) - log p(x | z)`` (eq. 9) to
    the loss. Steps ahead draw z from the prior, and the head reads the decoder at each.

    Args:
        latent: The width of z.
        elbo_weight: The weight of the window's bound, per value, beside the targets' likelihood.
        linear_path: Add a linear autoregression of the target, which the paper does not have.
        draws: How many sampled futures a prediction pools.
        seed: Fixes those draws.

    Example:
        >>> model = kc.models.build_vrnn(window=5, horizon=10)
        >>> model.fit(x, y)  # x: [n, 5, 1], y: [n, 10]
        >>> mean, deviation = np.moveaxis(model.predict(x), -1, 0)
    """
    inputs = forecast_inputs(window, n_features, n_context)
    history, *context = (RepeatDraws(draws, name=f"{x.name}_by_draw")(x) for x in inputs)
    x = VRNNRollout(horizon, units, latent, elbo_weight, draws, seed, name="vrnn")(history)
    linear = autoregression(lags_of(history, window), horizon) if linear_path else None
    return forecast_model(
        "vrnn", inputs, x, horizon, head, dense_units, context=context, offset=linear, draws=draws
    )
