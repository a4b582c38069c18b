"""CNN-GRU: Song, "Forecasting Agricultural Commodity Prices Using CNN-GRU Networks with
Likelihood Loss Functions"."""

import keras

from keras_commod.core import checks
from keras_commod.layers.causal_convolution import CausalConv1D
from keras_commod.layers.time_pooling import PairPooling
from keras_commod.models.assembly import compiled, forecast_inputs, forecast_outputs, recurrent


def build_cnn_gru(
    window: int = 20,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "normal",
    n_context: int = 0,
    filters: int = 16,
    kernel_size: int = 3,
    units: int = 16,
    gru_layers: int = 1,
    dense_units: int = 32,
    l1: float = 0.0,
    l2: float = 1e-4,
    dropout: float = 0.1,
) -> keras.Model:
    """Convolution, pooling, one to four GRU layers and dense layers, trained on a likelihood.

    Takes ``[batch, window, n_features]`` and, if ``n_context`` is not 0, ``[batch, n_context]``.
    Gives what ``kc.layers.ForecastHead`` does for ``head``, in the targets' units: by default a
    mean and a deviation for each step, ``[batch, horizon, 2]``.

    Example:
        >>> model = kc.models.build_cnn_gru(window=20, n_features=3, horizon=5)
        >>> model.fit(x, y)  # x: [n, 20, 3], y: [n, 5]
    """
    penalty = keras.regularizers.L1L2(
        checks.number("l1", l1, allow_low=True), checks.number("l2", l2, allow_low=True)
    )
    inputs = forecast_inputs(window, n_features, n_context)
    x = CausalConv1D(
        checks.whole_number("filters", filters),
        checks.whole_number("kernel_size", kernel_size),
        activation="relu",
        kernel_regularizer=penalty,
    )(inputs[0])
    x = PairPooling()(x)
    for left in reversed(range(checks.whole_number("gru_layers", gru_layers, 1, 4))):
        x = recurrent(
            keras.layers.GRU, units, return_sequences=left > 0, kernel_regularizer=penalty
        )(x)
    outputs = forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout)
    return compiled("cnn_gru", inputs, outputs, head)
