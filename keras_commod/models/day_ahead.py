"""An ensemble that forecasts every hour of tomorrow's power price."""

from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers.attention import RegularizedSelfAttention
from keras_commod.layers.forecast_head import ForecastHead
from keras_commod.layers.randomness import ReplicaDropout
from keras_commod.layers.skip_gru import SkipGRU
from keras_commod.losses.likelihood import MembersLoss
from keras_commod.models.arguments import builder

BLOCKS = ("none", "skip_gru", "attention")
_DAY_CODE, _BLOCK_UNITS = 4, 16
_OWN_RATE = 0.3  # weights that belong to one hour see few examples, and so move more slowly


@builder()
def build_day_ahead(
    horizon: int = 24,
    n_features: int = 1,
    n_series: int = 1,
    n_context: int = 7,
    *,
    window: int = 7,
    head: str = "quantiles",
    members: int = 1,
    block: str = "none",
    units: int = 48,
    day_units: int = 32,
    dropout: float = 0.15,
    weight_decay: float = 0.1,
) -> keras.Model:
    """Networks for day-ahead prices, side by side in one model so that they train together.

    In each, a dense layer sums up the last two days. A network that all hours share reads that
    beside each hour's own features, and a linear path runs past both.

    The inputs are ``hours`` ``[batch, horizon, n_features]``, ``history``
    ``[batch, window * horizon, n_series]`` and ``context`` ``[batch, n_context]``. The output is
    ``[batch, members, horizon, parameters]``. Targets are ``[batch, horizon]``, with NaN for gaps.

    Args:
        horizon: Rows in a day.
        n_features: Values for each of tomorrow's rows. The first is where training starts from,
            such as yesterday's price.
        n_series: Series in the history, such as the price and the load forecast.
        n_context: Values for the whole day, such as the weekday.
        window: Days of history.
        head: As for ``kc.layers.ForecastHead``.
        members: Networks. Each has its own weights and its own loss.
        block: ``"skip_gru"`` adds DP-MAELS's GRU over each hour's past days, and ``"attention"``
            adds RSAR's self-attention between tomorrow's hours.
        units: The width of the network that the hours share.
        day_units: The width of the layer that sums up the days.
        dropout: The share of that layer's inputs and outputs that is dropped in training.
        weight_decay: Adam's.

    Example:
        >>> model = kc.models.build_day_ahead(24, n_features=5, members=4)
        >>> model.fit([hours, history, context], y)  # [n, 24, 5], [n, 168, 1], [n, 7]; [n, 24]
        >>> median = model.predict([hours, history, context])[..., 0].mean(axis=1)
    """
    checks.one_of("block", block, BLOCKS)
    checks.whole_number("day_units", day_units)
    checks.number("dropout", dropout, 0, 1, allow_low=True)
    checks.number("weight_decay", weight_decay, allow_low=True)
    series = checks.whole_number("n_series", n_series)
    hours = keras.Input((horizon, n_features), name="hours")
    history = keras.Input((window * horizon, series), name="history")
    context = keras.Input((n_context,), name="context")
    recent = layers.Flatten(name="two_days")(history[:, -2 * horizon :])
    recent = layers.Concatenate(name="days_and_context")([recent, context])

    def member(name: str) -> Any:
        day = ReplicaDropout(dropout, name=f"{name}_input_dropout")(recent)
        day = layers.Dense(day_units, "relu", name=f"{name}_day")(day)
        day = ReplicaDropout(dropout, name=f"{name}_day_dropout")(day)
        code = layers.Dense(horizon * _DAY_CODE, use_bias=False, name=f"{name}_day_code")(day)
        parts = [hours, ops.reshape(code, (-1, horizon, _DAY_CODE))]
        day = layers.Concatenate(name=f"{name}_day_and_context")([day, context])
        if block == "skip_gru":
            parts.append(SkipGRU(_BLOCK_UNITS, horizon, name=f"{name}_gru")(history)[:, -horizon:])

        x = layers.EinsumDense(
            "bhf,fu->bhu", (horizon, units), bias_axes="hu", name=f"{name}_hour"
        )(layers.Concatenate(name=f"{name}_hour_inputs")(parts))
        x = ops.relu(x + layers.Dense(units, use_bias=False, name=f"{name}_to_hours")(day)[:, None])
        if block == "attention":
            attended = RegularizedSelfAttention(_BLOCK_UNITS, name=f"{name}_attention")(x)
            x = layers.Concatenate(name=f"{name}_attended")([x, attended])
        x = layers.Dense(units, "relu", name=f"{name}_hidden")(x)
        return ForecastHead(horizon, head, name=f"{name}_head")(x, _linear_path(name, hours, day))

    outputs = [member(f"member{k}") for k in range(checks.whole_number("members", members))]
    model = keras.Model([hours, history, context], ops.stack(outputs, axis=1), name="day_ahead")
    model.compile(keras.optimizers.Adam(weight_decay=weight_decay or None), MembersLoss(head))
    return model


def _linear_path(name: str, hours: Any, day: Any) -> Any:
    """The first feature, plus linear terms that start at zero: shared, each hour's, the day's."""
    horizon, zeros = hours.shape[1], {"kernel_initializer": "zeros", "dtype": "float32"}
    shared = layers.Dense(1, use_bias=False, name=f"{name}_shared_linear", **zeros)(hours)[..., 0]
    own = layers.EinsumDense("bhf,hf->bh", (horizon,), name=f"{name}_hour_linear", **zeros)(hours)
    of_day = layers.Dense(horizon, use_bias=False, name=f"{name}_day_linear", **zeros)(day)
    return hours[..., 0] + shared + _OWN_RATE * (own + of_day)
