"""The plain networks that the papers compare themselves with.

Each takes ``[batch, window, n_features]`` and, if ``n_context`` is not 0, ``[batch, n_context]``,
and gives what ``kc.layers.ForecastHead`` does for ``head``, in the targets' units.
"""

import keras

from keras_commod.core import checks
from keras_commod.layers.causal_convolution import CausalConv1D
from keras_commod.layers.time_pooling import PairPooling
from keras_commod.models.assembly import compiled, forecast_inputs, forecast_outputs, recurrent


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
    """Dense tanh layers over the flattened window. Shapes are those of ``build_rsar``.

    Example:
        >>> kc.models.build_mlp(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = keras.layers.Flatten()(inputs[0])
    for _ in range(checks.whole_number("layers", layers)):
        x = keras.layers.Dense(checks.whole_number("units", units), "tanh")(x)
    return compiled(
        "mlp", inputs, forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout), head
    )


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
    """Convolutions, each followed by max pooling. Shapes are those of ``build_rsar``.

    Example:
        >>> kc.models.build_cnn(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = inputs[0]
    for _ in range(checks.whole_number("layers", layers)):
        x = CausalConv1D(checks.whole_number("filters", filters), 3, activation="relu")(x)
        x = PairPooling()(x)
    x = keras.layers.Flatten()(x)
    return compiled(
        "cnn", inputs, forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout), head
    )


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
    """A simple tanh recurrent layer. Shapes are those of ``build_rsar``.

    Example:
        >>> kc.models.build_rnn(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = keras.layers.SimpleRNN(checks.whole_number("units", units))(inputs[0])
    return compiled(
        "rnn", inputs, forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout), head
    )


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
    """Stacked LSTM layers. Shapes are those of ``build_rsar``.

    Example:
        >>> kc.models.build_lstm(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = inputs[0]
    for left in reversed(range(checks.whole_number("layers", layers))):
        x = recurrent(keras.layers.LSTM, units, return_sequences=left > 0)(x)
    return compiled(
        "lstm", inputs, forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout), head
    )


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
    """An LSTM, a convolution and max pooling. Shapes are those of ``build_rsar``.

    Example:
        >>> kc.models.build_lstm_cnn(window=7).fit(x, y)  # x: [n, 7, 1], y: [n, 1]
    """
    inputs = forecast_inputs(window, n_features, n_context)
    x = recurrent(keras.layers.LSTM, units, return_sequences=True)(inputs[0])
    x = CausalConv1D(checks.whole_number("filters", filters), 3, activation="relu")(x)
    x = keras.layers.Flatten()(PairPooling()(x))
    return compiled(
        "lstm_cnn",
        inputs,
        forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout),
        head,
    )
