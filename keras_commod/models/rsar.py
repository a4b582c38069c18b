"""RSAR: Zhou et al., "Precious Metal Price Prediction Based on Deep Regularization Self-Attention
Regression" (2020)."""

import keras

from keras_commod.core import checks
from keras_commod.layers.attention import RegularizedSelfAttention
from keras_commod.models.arguments import FORECASTING, builder, warn_if_changed
from keras_commod.models.assembly import conv_and_pool, forecast_inputs, forecast_model, recurrent

_VARIANTS = ("none", "r1", "r2", "r3")


@builder(**FORECASTING)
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
    positions: bool = False,
) -> keras.Model:
    """RSAR (Zhou et al., 2020): LSTM, regularised self-attention, convolution, pooling, dense.

    With the LSTM's states as the rows of x::

        f, g, h = x W_f + b_f, x W_g + b_g, x W_h + b_h     (eqs. 2 to 4)
        A = softmax(f g^T / sqrt(units)),  output = A h     (eqs. 5 to 7)

    A, ``[batch, window, window]``, is the second output of the layer called ``"attention"``.

    Args:
        lstm_layers: How many LSTMs are stacked.
        variant: The penalties: ``"none"``; ``"r1"``, L2 on W; ``"r2"``, L1 on b too; ``"r3"``, the
            Frobenius norm of ``A A^T - I`` too, which is our reading, as the paper has no formula.
        penalty: The weight of each of those.
        positions: Give each day of the window a learned score, which the paper does not. With
            it the attention can single out a lag.

    Example:
        >>> model = kc.models.build_rsar(window=7, n_features=1)
        >>> model.fit(x, y)  # x: [n, 7, 1], y: [n, 1]
        >>> weights = keras.Model(model.input, model.get_layer("attention").output[1])(x)
    """
    terms = _VARIANTS.index(checks.one_of("variant", variant, _VARIANTS))
    if checks.number("penalty", penalty, allow_low=True) and not terms:
        warn_if_changed(build_rsar, "with variant='none'", penalty=penalty)
    l2, l1, overlap = [penalty] * terms + [0.0] * (3 - terms)
    depth = checks.whole_number("lstm_layers", lstm_layers)
    inputs = forecast_inputs(window, n_features, n_context)
    x = recurrent(keras.layers.LSTM, inputs[0], units, depth, sequences=True, unroll=window <= 13)
    attention = RegularizedSelfAttention(units, l2, l1, overlap, True, positions, name="attention")
    x, _ = attention(x)
    x = keras.layers.Flatten(name="flatten")(conv_and_pool(x, filters))
    return forecast_model("rsar", inputs, x, horizon, head, dense_units, dropout)
