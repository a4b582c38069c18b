"""The plain networks that the papers compare themselves with."""

import keras

from keras_commod.models.arguments import FORECASTING, builder
from keras_commod.models.assembly import (
    conv_and_pool,
    forecast_inputs,
    forecast_model,
    nth,
    recurrent,
)


@builder(**FORECASTING)
def build_mlp(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    units: int = 32,
    layers: int = 2,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """Dense layers, ``tanh(x W + b)``, over the flattened window.

    Args:
        layers: How many there are.

    Example:
        >>> kc.models.build_mlp(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = keras.layers.Flatten(name="flatten")(inputs[0])
    for index in range(layers):
        x = keras.layers.Dense(units, "tanh", name=nth("dense", index))(x)
    return forecast_model("mlp", inputs, x, horizon, head, dense_units, dropout)


@builder(**FORECASTING)
def build_cnn(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    filters: int = 32,
    layers: int = 2,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """Causal convolutions over three steps, each followed by max pooling over pairs.

    Args:
        layers: How many there are. Each halves the number of steps.

    Example:
        >>> kc.models.build_cnn(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = inputs[0]
    for index in range(layers):
        x = conv_and_pool(x, filters, index=index)
    x = keras.layers.Flatten(name="flatten")(x)
    return forecast_model("cnn", inputs, x, horizon, head, dense_units, dropout)


@builder(**FORECASTING)
def build_rnn(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    units: int = 32,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """The last state of a simple recurrent layer, ``h[t] = tanh(x[t] W + h[t - 1] U + b)``.

    Args:
        units: The width of h.

    Example:
        >>> kc.models.build_rnn(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = keras.layers.SimpleRNN(units, name="simple_rnn")(inputs[0])
    return forecast_model("rnn", inputs, x, horizon, head, dense_units, dropout)


@builder(**FORECASTING)
def build_lstm(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    units: int = 32,
    layers: int = 2,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """The last state of stacked LSTM layers.

    Args:
        layers: How many there are.

    Example:
        >>> kc.models.build_lstm(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = recurrent(keras.layers.LSTM, inputs[0], units, layers, sequences=False)
    return forecast_model("lstm", inputs, x, horizon, head, dense_units, dropout)


@builder(**FORECASTING)
def build_lstm_cnn(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    units: int = 32,
    filters: int = 32,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """An LSTM, a convolution and max pooling: ``build_rsar`` without its attention.

    Args:
        units: The width of the LSTM.

    Example:
        >>> kc.models.build_lstm_cnn(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = recurrent(keras.layers.LSTM, inputs[0], units, 1, sequences=True)
    x = keras.layers.Flatten(name="flatten")(conv_and_pool(x, filters))
    return forecast_model("lstm_cnn", inputs, x, horizon, head, dense_units, dropout)
