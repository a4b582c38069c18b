"""The autoencoder of Ruiz (2019), for single curves or for windows of them."""

from collections.abc import Sequence
from typing import Any

import keras
from keras import layers

from keras_commod.core import checks
from keras_commod.models.arguments import builder
from keras_commod.models.assembly import nth

LEAK = 0.1
_THESIS_WIDTHS, _THESIS_TENORS = (40, 28, 12, 4), 56

AUTOENCODING = {
    "tenors": "Values on a curve. Input and output are ``[batch, tenors]``.",
    "factors": "The size of the code, ``[batch, factors]``.",
    "window": "Above 1, that many curves share one code: ``[batch, window, tenors]``.",
    "hidden": "The encoder's widths, which the decoder mirrors. The default is the thesis's "
    "40-28-12-4, scaled from 56 tenors.",
    "linear_path": "Add a linear map beside each half's hidden layers, which then start at zero. "
    "It holds outside the training range. The thesis has none.",
    "learning_rate": "Adam's step size.",
}


def hidden_widths(tenors: int, factors: int) -> list[int]:
    """The thesis's hidden layers for 56 tenors, scaled to another count."""
    return [max(round(width * tenors / _THESIS_TENORS), factors, 4) for width in _THESIS_WIDTHS]


@builder(**AUTOENCODING)
def build_autoencoder(
    tenors: int,
    factors: int = 2,
    *,
    window: int = 1,
    hidden: Sequence[int] | None = None,
    linear_path: bool = True,
    learning_rate: float = 1e-3,
) -> keras.Model:
    """The autoencoder of Ruiz (2019, section 7): minimises the mean of ``(x - decoder(z))^2``.

    The code is ``z = encoder(x)``, and the two are the model's layers of those names.

    Args:
        factors: The size of z, ``[batch, factors]``.

    Example:
        >>> model = build_autoencoder(tenors=36, factors=2)
        >>> model.fit(curves, curves, epochs=20)
        >>> codes = model.get_layer("encoder").predict(curves)
    """
    encoder, decoder = build_halves(tenors, factors, window, hidden, linear_path)
    model = keras.Model(*end_to_end(encoder, decoder), name="autoencoder")
    model.compile(optimizer=keras.optimizers.Adam(learning_rate), loss="mse")
    return model


def build_halves(
    tenors: int, factors: int, window: int, hidden: Sequence[int] | None, linear_path: bool
) -> tuple[keras.Model, keras.Model]:
    """The encoder and the decoder that all the autoencoders share. Both give float32."""
    checks.whole_number("factors", factors, 1, tenors * window)
    widths = list(hidden_widths(tenors, factors) if hidden is None else hidden)
    shape = (tenors,) if window == 1 else (window, tenors)

    curves = keras.Input(shape, name="curves")
    flat = layers.Flatten(dtype="float32", name="flatten")(curves)
    encoder = keras.Model(curves, _half(flat, widths, factors, linear_path), name="encoder")

    codes = keras.Input((factors,), name="codes")
    flat = _half(codes, widths[::-1], tenors * window, linear_path)
    rebuilt = layers.Reshape(shape, dtype="float32", name="reconstruction")(flat)
    return encoder, keras.Model(codes, rebuilt, name="decoder")


def end_to_end(encoder: keras.Model, decoder: keras.Model) -> tuple[Any, Any]:
    """A whole autoencoder's inputs and output. Inputs after the curves go to both halves."""
    curves, *context = inputs = [keras.Input(x.shape[1:], name=x.name) for x in encoder.inputs]
    if not context:
        return curves, decoder(encoder(curves))
    return inputs, decoder([encoder(inputs), *context])


def dense_stack(x: Any, widths: Sequence[int], **options: Any) -> Any:
    """Dense layers with the thesis's leaky ReLU."""
    for index, width in enumerate(widths):
        units = checks.whole_number("A hidden layer's width", width)
        x = layers.Dense(units, name=nth("hidden", index), **options)(x)
        x = layers.LeakyReLU(LEAK, name=nth("leaky_relu", index))(x)
    return x


def _half(x: Any, widths: Sequence[int], outputs: int, linear_path: bool) -> Any:
    start = "zeros" if linear_path else "glorot_uniform"
    last = layers.Dense(outputs, kernel_initializer=start, dtype="float32", name="funnel")
    nonlinear = last(dense_stack(x, widths))
    if not linear_path:
        return nonlinear
    linear = layers.Dense(outputs, dtype="float32", name="linear")(x)
    return layers.Add(dtype="float32", name="sum")([linear, nonlinear])
