"""An ensemble that forecasts every hour of tomorrow's power price."""

from typing import Any

import keras
from keras import layers, ops

from keras_commod.core import checks
from keras_commod.layers.attention import RegularizedSelfAttention
from keras_commod.layers.member_dense import MemberDense
from keras_commod.layers.randomness import ReplicaDropout
from keras_commod.layers.skip_gru import SkipGRU
from keras_commod.losses.likelihood import MembersLoss
from keras_commod.models.arguments import builder
from keras_commod.stats.heads import HEADS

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
        members: Networks. Each has its own loss, and its own weights but for the block.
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
    checks.whole_number("members", members)
    checks.number("dropout", dropout, 0, 1, allow_low=True)
    checks.number("weight_decay", weight_decay, allow_low=True)
    series = checks.whole_number("n_series", n_series)
    hours = keras.Input((horizon, n_features), name="hours")
    history = keras.Input((window * horizon, series), name="history")
    context = keras.Input((n_context,), name="context")
    recent = layers.Flatten(name="two_days")(history[:, -2 * horizon :])
    recent = layers.Concatenate(name="days_and_context")([recent, context])

    def for_each(shared: Any) -> Any:
        return ops.tile(ops.expand_dims(shared, 0), (members, *[1] * shared.ndim))

    # From here the first axis is the member, and the second is the batch.
    day = ReplicaDropout(dropout, name="input_dropout")(for_each(recent))
    day = ReplicaDropout(dropout, name="day_dropout")(
        ops.relu(MemberDense(day_units, name="day")(day))
    )
    code = MemberDense(horizon * _DAY_CODE, use_bias=False, name="day_code")(day)
    parts = [for_each(hours), ops.reshape(code, (members, -1, horizon, _DAY_CODE))]
    day = ops.concatenate([day, for_each(context)], axis=-1)
    if block == "skip_gru":
        parts.append(for_each(SkipGRU(_BLOCK_UNITS, horizon, name="gru")(history)[:, -horizon:]))

    x = MemberDense(units, name="hour")(ops.concatenate(parts, axis=-1))
    of_day = MemberDense(units, use_bias=False, name="day_to_hours")(day)
    x = ops.relu(x + ops.expand_dims(of_day, 2))
    if block == "attention":
        attention = RegularizedSelfAttention(_BLOCK_UNITS, name="attention")
        attended = attention(ops.reshape(x, (-1, horizon, units)))
        attended = ops.reshape(attended, (members, -1, *attended.shape[1:]))
        x = ops.concatenate([x, attended], axis=-1)
    x = ops.relu(MemberDense(units, name="hidden")(x))

    kind = HEADS[checks.one_of("head", head, HEADS)]
    raw = MemberDense(len(kind.parameter_names), zeros=True, name="head", dtype="float32")(x)
    location, *others = (raw[..., at] for at in range(raw.shape[-1]))
    parameters = kind.constrain(location + _linear_path(hours, day), *others)
    outputs = ops.swapaxes(ops.stack(parameters, axis=-1) if kind.shape else parameters[0], 0, 1)
    model = keras.Model([hours, history, context], outputs, name="day_ahead")
    model.compile(keras.optimizers.Adam(weight_decay=weight_decay or None), MembersLoss(head))
    return model


def _linear_path(hours: Any, day: Any) -> Any:
    """The first feature, plus linear terms that start at zero: shared, each hour's, the day's."""
    members, horizon = day.shape[0], hours.shape[1]
    zeros = {"kernel_initializer": "zeros", "dtype": "float32"}
    shared = layers.Dense(members, use_bias=False, name="shared_linear", **zeros)(hours)
    own = layers.EinsumDense("bhf,hfm->bhm", (horizon, members), name="hour_linear", **zeros)(hours)
    of_day = MemberDense(horizon, False, zeros=True, name="day_linear", dtype="float32")(day)
    return ops.transpose(hours[..., :1] + shared + _OWN_RATE * own, (2, 0, 1)) + _OWN_RATE * of_day
