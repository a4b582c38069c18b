"""The two ends that all forecasting networks share."""

from collections.abc import Sequence
from typing import Any

import keras

from keras_commod.core import checks
from keras_commod.layers.dropout import ReplicaDropout
from keras_commod.layers.forecast_head import ForecastHead
from keras_commod.losses.likelihood import loss_of


def forecast_inputs(window: int, n_features: int, n_context: int) -> list[Any]:
    """The window, ``[window, n_features]``, then a vector of context if there is any."""
    shape = (checks.whole_number("window", window), checks.whole_number("n_features", n_features))
    inputs = [keras.Input(shape, name="history")]
    if checks.whole_number("n_context", n_context, 0):
        inputs.append(keras.Input((n_context,), name="context"))
    return inputs


def forecast_outputs(
    features: Any,
    context: Sequence[Any],
    horizon: int,
    head: str,
    dense_units: int,
    dropout: float = 0.0,
    offset: Any = None,
) -> Any:
    """Join the context to the features, then a dense layer (if it has units) and the head."""
    if checks.number("dropout", dropout, 0, 1, allow_low=True):
        features = ReplicaDropout(dropout)(features)
    if context:
        per_step = len(features.shape) == 3
        extra = keras.layers.RepeatVector(horizon)(context[0]) if per_step else context[0]
        features = keras.layers.Concatenate()([features, extra])
    if checks.whole_number("dense_units", dense_units, 0):
        features = keras.layers.Dense(dense_units, "silu", name="hidden")(features)
    return ForecastHead(horizon, head, name="head")(features, offset)


def autoregression(series: Any, horizon: int) -> Any:
    """A linear forecast from ``[batch, lags]``, which starts at zero."""
    options = {"kernel_initializer": "zeros", "dtype": "float32", "name": "autoregression"}
    return keras.layers.Dense(horizon, **options)(series)


def compiled(name: str, inputs: Sequence[Any], outputs: Any, head: str) -> keras.Model:
    """The model, with Adam and the head's own loss."""
    model = keras.Model(inputs[0] if len(inputs) == 1 else list(inputs), outputs, name=name)
    model.compile(keras.optimizers.Adam(global_clipnorm=1.0), loss_of(head))
    return model


def recurrent(kind: Any, units: int, **options: Any) -> keras.layers.Layer:
    """An LSTM or GRU that never uses cuDNN, whose ops a server without a GPU cannot run."""
    return kind(checks.whole_number("units", units), use_cudnn=False, **options)
