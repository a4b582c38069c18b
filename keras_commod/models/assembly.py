"""The two ends that all forecasting networks share, and the blocks that several do."""

from collections.abc import Sequence
from typing import Any

import keras

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.layers.draws import PoolDraws
from keras_commod.layers.forecast_head import ForecastHead
from keras_commod.layers.randomness import ReplicaDropout
from keras_commod.layers.time_axis import CausalConv1D, LastSteps, PairPooling
from keras_commod.losses.likelihood import loss_of


def forecast_inputs(window: int, n_features: int, n_context: int = 0) -> list[Any]:
    """A forecasting network's ``keras.Input``s, as a list.

    The first is ``history``, ``[batch, window, n_features]``, with the newest step last. If
    ``n_context`` is above 0 the second is ``context``, ``[batch, n_context]``.

    Example:
        >>> history, context = kc.models.forecast_inputs(20, 2, 12)
    """
    history = keras.Input((window, n_features), name="history")
    return [history, keras.Input((n_context,), name="context")] if n_context else [history]


def forecast_model(
    name: str,
    inputs: Sequence[Any],
    features: Any,
    horizon: int,
    head: str,
    dense_units: int = 32,
    dropout: float = 0.0,
    *,
    context: Sequence[Any] | None = None,
    offset: Any = None,
    draws: int | None = None,
) -> keras.Model:
    """Dropout, the context, a dense layer and the head on top of ``features``, compiled with Adam.

    Args:
        inputs: From ``forecast_inputs``.
        features: ``[batch, units]``, or ``[batch, horizon, units]`` with one vector a step.
        head: As for ``kc.layers.ForecastHead``. It chooses the loss too.
        dense_units: The width of a SiLU layer before the head. 0 leaves it out.
        dropout: The share of the features that is dropped in training.
        context: Stands in for ``inputs[1:]``.
        offset: ``[batch, horizon]``, added to the location.
        draws: For a network that repeated each row so many times. They are pooled.

    Example:
        >>> inputs = kc.models.forecast_inputs(20, 2)
        >>> state = keras.layers.GRU(8)(inputs[0])
        >>> model = kc.models.forecast_model("gru", inputs, state, 5, "student_t")
    """
    if features.shape[1:-1] not in [(), (horizon,)] or len(features.shape) < 2:
        raise SettingsError(
            f"The features of {name} must be [batch, units] or [batch, {horizon}, units], not "
            f"{list(features.shape)}. Take the last step with x[:, -1], or flatten or pool them."
        )
    taken = {one.name for one in keras.Function(list(inputs), [features, *inputs]).operations}

    def named(wanted: str) -> str:  # Keras calls a user's first Dropout "dropout" too
        return f"forecast_{wanted}" if wanted in taken else wanted

    if checks.number("dropout", dropout, 0, 1, allow_low=True):
        features = ReplicaDropout(dropout, name=named("dropout"))(features)
    for vector in inputs[1:] if context is None else context:
        if len(features.shape) == 3:
            vector = keras.layers.RepeatVector(horizon, name="context_by_step")(vector)
        features = keras.layers.Concatenate(name="with_context")([features, vector])
    if dense_units:
        features = keras.layers.Dense(dense_units, "silu", name=named("hidden"))(features)
    outputs = ForecastHead(horizon, head, name=named("head"))(features, offset)
    if draws:
        outputs = PoolDraws(draws, head, name="pool_draws")(outputs)
    model = keras.Model(inputs[0] if len(inputs) == 1 else list(inputs), outputs, name=name)
    return compiled(model, head)


def compiled(model: keras.Model, head: str, optimizer: Any = None, loss: Any = None) -> keras.Model:
    """``model``, by default with Adam and the head's loss."""
    model.compile(optimizer or keras.optimizers.Adam(global_clipnorm=1.0), loss or loss_of(head))
    return model


def new_optimizer(optimizer: Any) -> keras.Optimizer:
    """An optimiser with the settings of this one, or of this name, that has no state yet."""
    optimizer = keras.optimizers.get(optimizer)
    return type(optimizer).from_config(optimizer.get_config())


def nth(name: str, index: int) -> str:
    """A layer's name within a stack, numbered as Keras does: ``lstm``, ``lstm_1``."""
    return f"{name}_{index}" if index else name


def lags_of(history: Any, lags: int) -> Any:
    """The target's newest values, ``[batch, lags]``, or all that the window has."""
    return LastSteps(checks.whole_number("lags", lags), 0, name="target_lags")(history)


def autoregression(series: Any, horizon: int) -> Any:
    """A linear forecast from ``[batch, lags]``, which starts at zero."""
    options = {"kernel_initializer": "zeros", "dtype": "float32", "name": "autoregression"}
    return keras.layers.Dense(horizon, **options)(series)


def conv_and_pool(x: Any, filters: int, size: int = 3, index: int = 0, **options: Any) -> Any:
    """A causal ReLU convolution, then the larger of each pair of steps."""
    x = CausalConv1D(filters, size, activation="relu", name=nth("convolution", index), **options)(x)
    return PairPooling(name=nth("max_pooling", index))(x)


def recurrent(kind: Any, x: Any, units: int, depth: int, sequences: bool, **options: Any) -> Any:
    """Stacked LSTMs or GRUs, giving every state of the top one or only its last.

    They never use cuDNN, whose ops a server without a GPU cannot run.
    """
    for index in range(depth):
        name, every_step = nth(kind.__name__.lower(), index), sequences or index < depth - 1
        x = kind(units, return_sequences=every_step, use_cudnn=False, name=name, **options)(x)
    return x
