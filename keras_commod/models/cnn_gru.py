"""CNN-GRU: Song, "Forecasting Agricultural Commodity Prices Using CNN-GRU Networks with
Likelihood Loss Functions"."""

import keras

from keras_commod.core import checks
from keras_commod.models.arguments import FORECASTING, builder
from keras_commod.models.assembly import conv_and_pool, forecast_inputs, forecast_model, recurrent


@builder(**FORECASTING)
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
    """CNN-GRU (Song): convolution, pooling, GRU layers and dense layers, trained on a likelihood.

    By default it gives a mean m and a deviation s for each step, and minimises the mean of
    ``(log s^2 + (y - m)^2 / s^2 + log 2 pi) / 2``.

    Args:
        kernel_size: The steps that the convolution spans.
        gru_layers: How many GRUs are stacked, from 1 to 4.
        l1: The L1 penalty on the input kernels of the convolution and the GRUs.
        l2: The L2 penalty on the same.

    Example:
        >>> model = kc.models.build_cnn_gru(window=20, n_features=3, horizon=5)
        >>> model.fit(x, y)  # x: [n, 20, 3], y: [n, 5]
    """
    l1, l2 = checks.number("l1", l1, allow_low=True), checks.number("l2", l2, allow_low=True)
    penalty = keras.regularizers.L1L2(l1, l2)
    size = checks.whole_number("kernel_size", kernel_size)
    depth = checks.whole_number("gru_layers", gru_layers, 1, 4)
    inputs = forecast_inputs(window, n_features, n_context)
    x = conv_and_pool(inputs[0], filters, size, kernel_regularizer=penalty)
    x = recurrent(keras.layers.GRU, x, units, depth, sequences=False, kernel_regularizer=penalty)
    return forecast_model("cnn_gru", inputs, x, horizon, head, dense_units, dropout)
