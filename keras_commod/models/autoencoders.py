"""The funnel autoencoder of Ruiz (2019), for single curves or for windows of them."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import layers

from keras_commod.core import checks

LEAK = 0.1
_FUNNEL, _FUNNEL_TENORS = (40, 28, 12, 4), 56


def hidden_widths(tenors: int, factors: int) -> list[int]:
    """The thesis's hidden layers for 56 tenors, scaled to another count."""
    return [max(round(width * tenors / _FUNNEL_TENORS), factors, 4) for width in _FUNNEL]


funnel_widths = hidden_widths


def build_autoencoder(
    tenors: int,
    factors: int = 2,
    *,
    window: int = 1,
    hidden: Sequence[int] | None = None,
    linear_path: bool = True,
    learning_rate: float = 1e-3,
) -> keras.Model:
    """An autoencoder under mean squared error, with layers named ``encoder`` and ``decoder``.

    Args:
        tenors: Values on a curve. Input and output are ``[batch, tenors]``.
        factors: The size of the code, ``[batch, factors]``.
        window: Above 1, that many curves share one code: ``[batch, window, tenors]``.
        hidden: The encoder's widths, which the decoder mirrors. The default is the thesis's
            40-28-12-4, scaled from 56 tenors.
        linear_path: Add a linear map beside each funnel, which holds outside the training
            range. The funnels then start at zero. The thesis has none.
        learning_rate: Adam's step size.

    Example:
        >>> model = build_autoencoder(tenors=36, factors=2)
        >>> model.fit(curves, curves, epochs=20)
        >>> codes = model.get_layer("encoder").predict(curves)
    """
    encoder, decoder = build_halves(tenors, factors, window, hidden, linear_path)
    curves = keras.Input(encoder.input_shape[1:], name="curves")
    model = keras.Model(curves, decoder(encoder(curves)), name="autoencoder")
    model.compile(optimizer=keras.optimizers.Adam(learning_rate), loss="mse")
    return model


def build_halves(
    tenors: int, factors: int, window: int, hidden: Sequence[int] | None, linear_path: bool
) -> tuple[keras.Model, keras.Model]:
    """The encoder and the decoder that all the autoencoders share. Both give float32."""
    checks.whole_number("tenors", tenors)
    checks.whole_number("window", window)
    checks.whole_number("factors", factors, 1, tenors * window)
    if hidden is None:
        hidden = hidden_widths(tenors, factors)
    widths = [checks.whole_number("A width in hidden", width) for width in hidden]
    shape = (tenors,) if window == 1 else (window, tenors)

    curves = keras.Input(shape, name="curves")
    flat = layers.Flatten(dtype="float32")(curves)
    encoder = keras.Model(curves, _funnel(flat, widths, factors, linear_path), name="encoder")

    codes = keras.Input((factors,), name="codes")
    rebuilt = _funnel(codes, widths[::-1], tenors * window, linear_path)
    decoder = keras.Model(codes, layers.Reshape(shape, dtype="float32")(rebuilt), name="decoder")
    return encoder, decoder


def dense_stack(values: Any, widths: Sequence[int]) -> Any:
    """Dense layers with the thesis's leaky ReLU."""
    for width in widths:
        values = layers.LeakyReLU(LEAK)(layers.Dense(width)(values))
    return values


def _funnel(values: Any, widths: Sequence[int], outputs: int, linear_path: bool) -> Any:
    start = "zeros" if linear_path else "glorot_uniform"
    bent = layers.Dense(outputs, kernel_initializer=start, dtype="float32", name="funnel")(
        dense_stack(values, widths)
    )
    if not linear_path:
        return bent
    straight = layers.Dense(outputs, dtype="float32", name="linear")(values)
    return layers.Add(dtype="float32")([straight, bent])
