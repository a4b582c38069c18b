"""The GRU encoder-decoder of Ruiz, "Application of Deep Learning for Simulating Time-Series of
Oil Futures" (2019)."""

import keras

from keras_commod.core import checks
from keras_commod.models.assembly import compiled, forecast_inputs, forecast_outputs, recurrent


def build_seq2seq(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    units: int = 35,
    layers: int = 2,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """Stacked GRUs read the window, and hand their states to stacked GRUs that write the future.

    Takes ``[batch, window, n_features]`` and, if ``n_context`` is not 0, ``[batch, n_context]``.
    Gives what ``kc.layers.ForecastHead`` does for ``head``. The decoder's input at every step is
    the last observation, never a target.

    Example:
        >>> kc.models.build_seq2seq(window=42, horizon=42).fit(x, y)  # y: [n, 42]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    past = inputs[0]
    future = keras.layers.RepeatVector(checks.whole_number("horizon", horizon))(past[:, -1])
    for _ in range(checks.whole_number("layers", layers)):
        encoder = recurrent(keras.layers.GRU, units, return_sequences=True, return_state=True)
        past, state = encoder(past)
        decoder = recurrent(keras.layers.GRU, units, return_sequences=True)
        future = decoder(future, initial_state=[state])
    outputs = forecast_outputs(future, inputs[1:], horizon, head, dense_units, dropout)
    return compiled("seq2seq", inputs, outputs, head)
