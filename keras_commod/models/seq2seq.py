"""The GRU encoder-decoder of Ruiz, "Application of Deep Learning for Simulating Time-Series of
Oil Futures" (2019)."""

import functools

import keras

from keras_commod.layers.time_axis import LastSteps
from keras_commod.models.arguments import FORECASTING, builder
from keras_commod.models.assembly import forecast_inputs, forecast_model, nth


@builder(**FORECASTING)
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
    """The GRU encoder-decoder of Ruiz (2019, section 9).

    Each encoder layer reads the window, and its last state starts the decoder layer beside it. The
    decoder's input at every step is the last observation, never a target.

    Args:
        layers: The GRUs in the encoder, and in the decoder.

    Example:
        >>> kc.models.build_seq2seq(window=42, horizon=42).fit(x, y)  # y: [n, 42]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    past, last = inputs[0], LastSteps(name="last_observation")(inputs[0])
    future = keras.layers.RepeatVector(horizon, name="decoder_input")(last)
    gru = functools.partial(keras.layers.GRU, units, return_sequences=True, use_cudnn=False)
    for index in range(layers):
        past, state = gru(return_state=True, name=nth("encoder", index))(past)
        future = gru(name=nth("decoder", index))(future, initial_state=[state])
    return forecast_model("seq2seq", inputs, future, horizon, head, dense_units, dropout)
