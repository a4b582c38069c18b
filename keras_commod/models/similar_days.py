"""A network that learns a power market from its recent weeks as it forecasts."""

from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.layers.forecast_head import ForecastHead
from keras_commod.layers.randomness import ReplicaDropout
from keras_commod.layers.similar_hours import SimilarHours
from keras_commod.losses.likelihood import MembersLoss
from keras_commod.models.arguments import builder

_SHARED, _RECENT_DAYS = 16, 14  # channels that pass between hours; days of the first attention


@builder()
def build_similar_days(
    horizon: int = 24,
    n_features: int = 2,
    n_keys: int = 2,
    n_context: int = 7,
    *,
    window: int = 56,
    n_guesses: int = 0,
    head: str = "quantiles",
    units: int = 96,
    blocks: int = 4,
    heads: int = 2,
    dropout: float = 0.1,
    weight_decay: float = 0.1,
) -> keras.Model:
    """Forecasts a day's hours from past hours that were like them, in any market.

    Residual blocks mix the day's hours. After the first, each hour attends over the last two
    weeks, and after the second over the whole window, with ``kc.layers.SimilarHours``. The median
    is a first guess, moved towards the other guesses and the attention's by learned shares.

    The inputs are ``hours`` ``[batch, horizon, n_features]``, ``past``
    ``[batch, 1 + n_keys, window * horizon]`` and ``context`` ``[batch, n_context]``. The output is
    ``[batch, 1, horizon, parameters]``, as from ``build_day_ahead`` with one member. Targets are
    ``[batch, horizon]``, with NaN for gaps.

    Args:
        horizon: Rows in a day.
        n_features: Values for each row being forecast: its keys, its guesses, then any others.
        n_keys: Values by which rows are compared. The first is the price, or in ``hours`` a first
            guess at it. The second is a rough guess that past rows have too.
        n_context: Values for the whole day, such as the weekday.
        window: Days of history.
        n_guesses: Further guesses at the price, each less the first.
        head: As for ``kc.layers.ForecastHead``.
        units: The width.
        blocks: Residual blocks, at least 3.
        heads: Of the attention over the window. That over two weeks has twice as many.
        dropout: The share of the context, and of what passes between hours, dropped in training.
        weight_decay: The optimiser's, which is Muon (Jordan et al.).

    Example:
        >>> model = kc.models.build_similar_days(24, n_features=5, n_keys=3, window=28)
        >>> model.fit([hours, past, context], y)  # [n, 24, 5], [n, 4, 672], [n, 7]; [n, 24]
        >>> median = model.predict([hours, past, context])[:, 0, :, 0]
    """
    checks.whole_number("blocks", blocks, 3)
    checks.number("dropout", dropout, 0, 1, allow_low=True)
    checks.number("weight_decay", weight_decay, allow_low=True)
    read = checks.whole_number("n_keys", n_keys, 2) + checks.whole_number("n_guesses", n_guesses, 0)
    if read > n_features:
        raise SettingsError(f"n_features counts keys and guesses, so it must be {read} or more.")
    hours = keras.Input((horizon, n_features), name="hours")
    past = keras.Input((1 + n_keys, window * horizon), name="past")
    context = keras.Input((n_context,), name="context")
    queries, guesses = hours[..., :n_keys], [hours[..., n_keys:read]] if n_guesses else []

    day = ReplicaDropout(dropout, name="context_dropout")(context)
    day = layers.Dense(units, "relu", name="context_hidden")(day)
    day = layers.Dense(units, use_bias=False, name="context_to_hours")(day)
    each_hour = layers.EinsumDense("bhf,fu->bhu", (horizon, units), bias_axes="hu", name="hour")
    x = each_hour(hours) + 0.5 * ops.expand_dims(day, 1)
    looks = {1: (past[..., -_RECENT_DAYS * horizon :], 2 * heads), 2: (past, heads)}
    for at in range(blocks):
        state, found = _normalised(x), []
        if at in looks:
            rows, count = looks[at]
            means, _ = SimilarHours(count, name=f"similar_{at}")(state, queries, rows)
            guesses += [means[..., 0], means[..., 1]]
            found = [layers.Reshape((horizon, -1), name=f"found_{at}")(means)]
        x = x + _block(state, found, dropout, f"block_{at}")

    state, others = _normalised(x), ops.concatenate(guesses, axis=-1)
    shares = layers.Dense(others.shape[-1], kernel_initializer="zeros", name="head_shares")(state)
    median = hours[..., 0] + 0.1 * ops.sum(shares * others, axis=-1)
    outputs = ForecastHead(horizon, head, name="head")(0.3 * state, median)
    model = keras.Model([hours, past, context], ops.expand_dims(outputs, 1), name="similar_days")
    decay = weight_decay or None
    optimizer = keras.optimizers.Muon(weight_decay=decay, exclude_layers=["head", "bias"])
    model.compile(optimizer, MembersLoss(head))
    return model


def _normalised(x: Any) -> Any:
    return x * ops.rsqrt(ops.mean(x * x, axis=-1, keepdims=True) + 1e-4)


def _block(state: Any, found: list[Any], dropout: float, name: str) -> Any:
    """Two dense layers on each hour, its neighbours, a learned mix of all hours, and their mean."""
    _, horizon, units = state.shape
    shared = layers.Dense(_SHARED, use_bias=False, name=f"{name}_shared")(state)
    mixed = layers.EinsumDense("bhc,hg->bgc", (horizon, _SHARED), name=f"{name}_mix")(shared)
    padded = ops.pad(shared, [(0, 0), (1, 1), (0, 0)])
    parts = ops.concatenate([state, padded[:, :-2], padded[:, 2:], mixed, *found], axis=-1)
    day = ReplicaDropout(dropout, name=f"{name}_dropout")(ops.mean(state, axis=1))
    day = ops.expand_dims(layers.Dense(2 * units, name=f"{name}_day")(day), 1)
    hidden = ops.relu(layers.Dense(2 * units, use_bias=False, name=f"{name}_in")(parts) + day)
    return 0.5 * layers.Dense(units, use_bias=False, name=f"{name}_out")(hidden)
