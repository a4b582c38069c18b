"""RSAR: Zhou et al., "Precious Metal Price Prediction Based on Deep Regularization Self-Attention
Regression" (2020)."""

import keras

from keras_commod.core import checks
from keras_commod.layers.causal_convolution import CausalConv1D
from keras_commod.layers.self_attention import RegularizedSelfAttention
from keras_commod.layers.time_pooling import PairPooling
from keras_commod.models.arguments import warn_if_changed
from keras_commod.models.assembly import compiled, forecast_inputs, forecast_outputs, recurrent

_VARIANTS = ("none", "r1", "r2", "r3")


def build_rsar(
    window: int = 7,
    n_features: int = 1,
    horizon: int = 1,
    *,
    head: str = "point",
    n_context: int = 0,
    units: int = 64,
    lstm_layers: int = 1,
    filters: int = 64,
    variant: str = "r3",
    penalty: float = 1e-5,
    dense_units: int = 0,
    dropout: float = 0.0,
) -> keras.Model:
    """LSTM, regularised self-attention, convolution, max pooling, dense.

    Takes ``[batch, window, n_features]`` and, if ``n_context`` is not 0, ``[batch, n_context]``.
    Gives what ``kc.layers.ForecastHead`` does for ``head``, in the targets' units. The attention
    weights are the second output of the layer called ``"attention"``.

    Args:
        variant: ``"none"``; ``"r1"``, L2 on the attention's kernels; ``"r2"``, L1 on its biases
            too; ``"r3"``, a penalty on the attention matrix too.
        penalty: The weight of each of those.

    Example:
        >>> model = kc.models.build_rsar(window=7, n_features=1)
        >>> model.fit(x, y)  # x: [n, 7, 1], y: [n, 1]
        >>> weights = keras.Model(model.input, model.get_layer("attention").output[1])(x)
    """
    strength = _VARIANTS.index(checks.one_of("variant", variant, _VARIANTS))
    checks.number("penalty", penalty, allow_low=True)
    if variant == "none" and penalty:
        warn_if_changed(build_rsar, "with variant='none'", penalty=penalty)
    inputs = forecast_inputs(window, n_features, n_context)
    x = inputs[0]
    for _ in range(checks.whole_number("lstm_layers", lstm_layers)):
        x = recurrent(keras.layers.LSTM, units, return_sequences=True, unroll=window <= 13)(x)
    x, _ = RegularizedSelfAttention(
        units,
        kernel_l2=penalty * (strength >= 1),
        bias_l1=penalty * (strength >= 2),
        attention_penalty=penalty * (strength >= 3),
        return_attention=True,
        name="attention",
    )(x)
    x = CausalConv1D(checks.whole_number("filters", filters), 3, activation="relu")(x)
    x = keras.layers.Flatten()(PairPooling()(x))
    outputs = forecast_outputs(x, inputs[1:], horizon, head, dense_units, dropout)
    return compiled("rsar", inputs, outputs, head)
