"""``table.FeatureTable`` for one series' tensors, from its last row."""

from collections.abc import Collection
from typing import Any

import numpy as np
import tensorflow as tf

from keras_commod.forecasting.inputs import surprises_graph as ops
from keras_commod.forecasting.inputs.driver_kinds import DEVIATION_PER_SIZE, LARGEST_FRACTION
from keras_commod.forecasting.inputs.features import table
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates_graph import Covariates
from keras_commod.forecasting.inputs.surprises_graph import (
    finite,
    lagged,
    last_ewma,
    mean_so_far,
    real,
    where,
    widening,
)
from keras_commod.markets.series.steps import DAYS_OF_STEP
from keras_commod.stats.volatility import HALF_LIVES

Features = dict[str, Any]  # each a scalar or ``[horizon]``


class FeatureTable:
    """Computes the features, with one method for each input."""

    def __init__(self, inputs: Covariates) -> None:
        self._inputs, self._given, self._horizon = inputs, inputs.given, inputs.horizon
        surprises = _clipped(inputs.moves / lagged(inputs.scale))
        self._surprises = where(tf.range(tf.size(surprises)) >= table.WARM_UP_ROWS, surprises)

    def values(self, layout: FeatureColumns, names: Collection[str]) -> Any:
        """float32 ``[horizon, columns]``, for a model that reads the inputs in ``names``."""
        wanted = {*names, "closes", "basis" if "futures" in names else ""}
        found = {name: getattr(self, f"_{name}")() for name in layout.inputs if name in wanted}
        for at, name in enumerate(layout.known_ahead):
            found[f"known_ahead.{name}"] = self._known_ahead(self._given["known_ahead"][:, at])
        ones, columns = np.ones(self._horizon), [np.zeros(self._horizon)] * len(layout.columns)
        for name, features in found.items():
            given = real(features.get("given", 1)) * ones
            for feature, values in ({"given": 1} | features).items():
                if (name, feature) in layout.columns:
                    columns[layout.columns[name, feature]] = given * real(values)
        return tf.cast(_clipped(finite(tf.stack(columns, 1))), tf.float32)

    def implied_ratios(self) -> tuple[Any, Any]:
        """The log of the implied volatility in percent, and of its ratio to the realised one."""
        inputs, implied = self._inputs, self._given["implied_volatility"]
        implied = tf.math.log(where(implied < LARGEST_FRACTION, 100 * implied, implied))
        rows = where(self._has_step("day"), 252, 365.25 / inputs.step)
        sizes = 100 * DEVIATION_PER_SIZE * tf.sqrt(rows) * inputs.volatility
        return implied, implied - tf.math.log(sizes / tf.abs(inputs.ordinary))

    def _closes(self) -> Features:
        sizes, scale, steps = self._inputs.sizes, self._inputs.scale[-1], self._inputs.steps
        return {
            "step": np.log(steps) / 1.5 - 1,
            "first_step": 1.0 * (steps == 1),
            "fast_volatility": _log_ratio(last_ewma(sizes, 3), scale),
            "slow_volatility": _log_ratio(last_ewma(sizes, 250), scale),
            "last_move": tf.asinh(sizes[-1] / scale) - 0.75,
        }

    def _seasons(self) -> Features:
        inputs, dates, months = self._inputs, self._given["dates"], self._given["months"]
        days, past, later = tf.floor(dates), slice(-self._horizon), slice(-self._horizon, None)
        weekdays, apart = (days + 3) % 7, days - lagged(days)
        skipped = apart > where(lagged(weekdays) >= 4, 7 - lagged(weekdays), 1)
        gaps = where(skipped, 2, apart > 1) * real(self._has_step("day"))
        days = where(inputs.step < 20 / 24, tf.floor(24 * (dates - days) + 1e-6), weekdays)
        month_rows = where(self._has_step("month"), 12, where(self._has_step("week"), 30, 150))

        def means(values: Any, kinds: Any, prior_rows: Any, signed: bool = False) -> Any:
            return ops.means_by_kind(values, kinds[past], kinds[later], prior_rows, signed)

        sizes = tf.abs(self._surprises)
        slow = where(sizes >= 0, _clipped(inputs.sizes / lagged(ops.ewma(inputs.sizes, 250))))
        followed = last_ewma(ops.means_of_own_month(slow, months[past], month_rows), HALF_LIVES)
        drift = means(self._surprises, months, month_rows, signed=True)
        return {
            "weekday": 10 * widening(means(sizes, days, 100)),
            "month": 10 * widening(means(sizes, months, month_rows)),
            "season": 10 * widening(means(slow, months, month_rows) / followed),
            "holiday": 10 * widening(means(sizes, gaps, 40)),
            "holidays": 2 * mean_so_far(gaps[later] == 2),
            "weekends": mean_so_far(gaps[later] == 1) - 0.2,
            "drift": 3 * mean_so_far(drift) * inputs.root_steps,
        }

    def _events(self) -> Features:
        events = self._given["events"]  # sorted, with -inf for padding
        dates = tf.tile(self._given["dates"][None], [tf.shape(events)[0], 1])
        passed = tf.searchsorted(events, dates, "right")
        flags = passed > tf.pad(passed, [[0, 0], [1, 0]])[:, :-1]
        listed = dates >= tf.reduce_min(finite(events, np.inf), 1, keepdims=True)
        return {
            "given": tf.reduce_any(tf.math.is_finite(events)),
            "widening": widening(tf.reduce_prod(self._size_ratios(flags, listed), 0)),
            "share": 2 * mean_so_far(tf.reduce_any(flags[:, -self._horizon :], 0)),
        }

    def _expiries(self) -> Features:
        expired, last_days, now = self._inputs.expired, self._given["expiries"], -self._horizon - 1
        rolls = real(expired) > lagged(expired)
        listed = (expired > 0) & (expired < tf.size(last_days))
        left = tf.concat([last_days, [np.nan]], 0)[expired[now]] - self._given["dates"][now]
        return {
            "given": listed[now],
            "widening": widening(self._size_ratios(rolls, listed)),
            "rolls": 2 * tf.sqrt(mean_so_far(rolls[now + 1 :])),
            "nearness": 2 / tf.sqrt(1 + tf.maximum(left, 0)) - 0.5,
        }

    def _bars(self) -> Features:
        inputs, (high, low, volume) = self._inputs, tf.unstack(self._given["bars"], 3, axis=1)
        slack, moves, close = 0.1 * inputs.volatility, inputs.sizes, self._given["prices"]
        sound = (high > low) & (low - slack <= close) & (close <= high + slack)
        sound &= high - low < table.WIDEST_BAR * tf.maximum(inputs.volatility, moves * inputs.units)
        ranges = where(sound, (high - low) / inputs.units)
        per_move = ops.ewma(ranges, 250) / ops.ewma(where(sound, moves), 250)
        sizes = where(sound, ranges / per_move, 0.5 * (moves + inputs.scale))
        traded = tf.math.log(where(volume > 0, volume))
        unusual = finite(tf.tanh(traded - ops.ewma(traded, 20)))
        usable = real(last_ewma(real(sound), 5) > 0.1)
        found = {f"volume_{rows}": 2 * last_ewma(unusual, rows) for rows in (1, 5)}
        for rows in (1, 3, 10, 30, 90):
            ratio = _log_ratio(last_ewma(sizes, rows), inputs.scale[-1])
            found[f"range_{rows}"] = 2 * ratio * usable
        return found | {"given": last_ewma(real(sound | tf.math.is_finite(traded)), 5) > 0.1}

    def _implied_volatility(self) -> Features:
        implied, ratio = self.implied_ratios()
        return {
            "given": tf.math.is_finite(ratio[-1]),
            "ratio": 4 * ratio[-1],
            "unusual_ratio": 4 * (ratio[-1] - last_ewma(ratio, 250)),
            "change": 8 * (implied[-1] - last_ewma(implied, 10)),
        }

    def _curves(self) -> Features:
        inputs, curve = self._inputs, self._inputs.curve
        prices, scale = curve.prices[-1, :2], inputs.volatility[-1]
        slope = tf.asinh((prices[-1] - prices[0]) / scale)
        near, following = (last_ewma(tf.abs(curve.contract_moves(k)), HALF_LIVES) for k in (0, 1))
        rolls = inputs.roll_jumps / (scale * inputs.root_steps)
        return {
            "given": curve.known[-1] & curve.is_futures[-1],
            "slope": slope,
            "steepness": tf.abs(slope),
            "next_volatility": 5 * tf.math.log(following / near) * mean_so_far(rolls != 0),
            "roll_jump": tf.asinh(tf.abs(rolls)),
        }

    def _basis(self) -> Features:
        inputs, scale = self._inputs, self._inputs.volatility[-1]
        significant, unit = inputs.significant, scale * inputs.root_steps
        expected, width = tf.asinh(inputs.expected_moves / unit), tf.asinh(inputs.basis[-1] / scale)
        futures_move = tf.asinh(inputs.futures_moves[-1] / scale)
        sizes = last_ewma(tf.abs(inputs.futures_moves), HALF_LIVES)
        own = table.SPOT_VOLATILITY_KEPT ** (inputs.steps - 1)
        futures = tf.clip_by_value(where(significant > 0, sizes / scale, 1), 0.25, 2)
        return {
            "given": tf.math.is_finite(inputs.basis[-1]) & ~inputs.curve.is_futures[-1],
            "widening": widening(tf.sqrt(futures**2 * (1 - own) + own)) + inputs.spike_widening,
            "width": tf.abs(width),
            "expected_size": 2 * tf.abs(expected),
            "futures_volatility": _log_ratio(sizes, scale),
            "futures_jump": tf.abs(futures_move),
            "expected": expected,
            "basis": width * significant / inputs.root_steps,
            "futures_move": futures_move * significant / inputs.root_steps,
            "next_contract": tf.asinh(inputs.roll_jumps / unit) * significant,
        }

    def _known_ahead(self, values: Any) -> Features:
        past, later = values[: -self._horizon], values[-self._horizon :]
        mean, roots = ops.ewma(past, 90), self._inputs.root_steps
        spread = 1.25 * last_ewma(tf.abs(past - mean), 90)
        step = 1.25 * last_ewma(tf.abs(past - lagged(past)), 90)
        now, level = finite(past[-1], mean[-1]), (later - mean[-1]) / spread
        return {
            "given": tf.math.is_finite(level),
            "change": (later - now) / (step * roots),
            "level": level,
            "mean_level": mean_so_far(finite(level)) * roots,
            "level_now": (now - mean[-1]) / spread,
        }

    def _size_ratios(self, flags: Any, listed: Any) -> Any:
        """For ``flags`` and ``listed`` ``[..., n + horizon]``."""
        past, later = flags[..., : -self._horizon], flags[..., -self._horizon :]
        sizes = where(listed[..., : -self._horizon], tf.abs(self._surprises))
        return ops.means_by_kind(sizes, past, later, 8)

    def _has_step(self, name: str) -> Any:
        low, high = DAYS_OF_STEP[name]
        return (self._inputs.step >= low) & (self._inputs.step <= high)


def _clipped(values: Any) -> Any:
    return tf.clip_by_value(values, -table.LARGEST, table.LARGEST)


def _log_ratio(sizes: Any, scale: Any) -> Any:
    return 2 * tf.math.log(0.9 * sizes / scale + 0.1)
