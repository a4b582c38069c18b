"""From a request of raw prices, curves and dates to what ``History.request`` gives in Python.

Rows of a batch differ in length, so each is cut out of its padding and computed alone.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tensorflow as tf

from keras_commod.forecasting.inputs import curve_graph
from keras_commod.forecasting.inputs import surprises_graph as ops
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates_graph import Covariates
from keras_commod.forecasting.inputs.features.table_graph import FeatureTable
from keras_commod.forecasting.inputs.market import TENORS
from keras_commod.forecasting.inputs.raw import ABSENT, stamps
from keras_commod.forecasting.inputs.schema import MarketInputs
from keras_commod.forecasting.inputs.surprises_graph import real, where
from keras_commod.markets.rolling.expiries import restored_expiries
from keras_commod.saving import guards

_BY_ROW = ("curves", "bars", "implied_volatility", "futures")
FREE_AXES = {name: [1] for name in (*ABSENT, "prices", "dates", "known_ahead")}
FREE_AXES |= {"curves": [1, 2], "events": [1, 2]}


class Prepared(NamedTuple):
    """The inputs of ``with_market``; whether a row has any market input; and what is wrong."""

    prices: Any
    shifts: Any
    features: Any
    has_market: Any
    problem: Any


class RawMarket:
    """Reads the inputs in ``use``, for a network of ``lookback`` prices and ``least_rows``."""

    def __init__(self, use: MarketInputs, horizon: int, lookback: int, least_rows: int) -> None:
        self._use, self._columns = use, FeatureColumns(use.known_ahead)
        self._horizon, self._lookback, self._least_rows = horizon, lookback, least_rows

    def example(self) -> dict[str, np.ndarray]:
        """A made-up request."""
        rows = max(self._least_rows, 100)
        dates = pd.bdate_range("2001-01-01", periods=rows + self._horizon)
        waves = 100 + np.sin(np.arange(len(dates)))
        row = {"prices": waves[:rows], "dates": stamps(dates[:rows])}
        row["future_dates"] = stamps(dates[rows:])
        expiries = stamps(pd.date_range("2000-12-01", periods=len(dates) // 20 + 3, freq="ME"))
        row |= {k: v for k, v in (ABSENT | {"expiries": expiries}).items() if k in self._use.inputs}
        if self._use.known_ahead:
            row["known_ahead"] = np.tile(waves[:, None], len(self._use.known_ahead))
        return {name: values[None] for name, values in row.items()}

    def prepared(self, inputs: Mapping[str, Any]) -> Prepared:
        """A batch of rows, with NaN prices in each that has a problem."""
        shapes = [self._lookback], [self._horizon], [self._horizon, len(self._columns.columns)]
        unusable = [tf.fill(shape, np.nan) for shape in shapes]

        def one(row: dict[str, Any]) -> Prepared:
            given, faults = self._unpadded(row)
            problem = _first(faults)
            # Indices that come from bad dates could fail the whole batch.
            return tf.cond(
                problem == "",
                lambda: self._computed(given),
                lambda: Prepared._make([*unusable, tf.constant(False), problem]),
            )

        specs = (
            *map(tf.TensorSpec, shapes),
            tf.TensorSpec([], tf.bool),
            tf.TensorSpec([], tf.string),
        )
        rows = tf.map_fn(one, self._check_shapes(inputs), fn_output_signature=Prepared(*specs))
        sized = [tf.ensure_shape(a, [None, *b.shape]) for a, b in zip(rows, specs, strict=True)]
        return Prepared(*sized)

    def _check_shapes(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """The inputs, once their shapes are known to agree."""
        inputs = {name: guards.exactly_shaped(values) for name, values in inputs.items()}
        batch, rows = tf.unstack(tf.shape(inputs["prices"]))
        wanted = dict.fromkeys(("dates", *_BY_ROW), rows) | {"known_ahead": rows + self._horizon}
        checks = []
        for name, values in inputs.items():
            agrees = tf.shape(values)[1] == wanted[name] if name in wanted else tf.constant(True)
            if name in _BY_ROW:
                agrees |= tf.reduce_all(tf.math.is_nan(values))
            rule = "each price and future date" if name == "known_ahead" else "each price"
            message = f"Give {name} for every instance{f', at {rule}' * (name in wanted)}."
            checks.append(tf.debugging.Assert(agrees & (tf.shape(values)[0] == batch), [message]))
        with tf.control_dependencies(checks):
            return {name: tf.identity(values) for name, values in inputs.items()}

    def _unpadded(self, row: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """What ``Covariates`` takes, and the faults that rule out computing it."""
        row = {name: tf.constant(values) for name, values in ABSENT.items()} | dict(row)
        count = tf.math.count_nonzero(~tf.math.is_nan(row["prices"]), dtype=tf.int32)

        def last(values: Any, rows: Any = count) -> Any:
            missing = np.nan if values.dtype.is_floating else -1
            paddings = [[rows, 0]] + [[0, 0]] * (len(values.shape) - 1)
            padded = tf.pad(values, paddings, constant_values=tf.constant(missing, values.dtype))
            return padded[tf.shape(values)[0] :]

        # The shapes of absent curves and events may be empty.
        row["curves"] = tf.cond(
            tf.size(row["curves"]) > 0, lambda: row["curves"], lambda: real(ABSENT["curves"])
        )[:, :TENORS]
        given = {name: last(row[name]) for name in ("prices", *_BY_ROW)}
        if "known_ahead" in row:
            given["known_ahead"] = last(row["known_ahead"], count + self._horizon)
        huge = [tf.reduce_any(tf.abs(values) > guards.LARGEST_INPUT) for values in given.values()]
        dates, given["months"] = _days(tf.concat([last(row["dates"]), row["future_dates"]], 0))
        events = tf.floor(_days(tf.pad(row["events"], [[1, 0], [1, 0]]))[0])
        expiries = tf.floor(_days(self._expiries(row))[0])
        malformed = tf.reduce_any(
            tf.math.is_nan(tf.concat([tf.reshape(events, [-1]), expiries], 0))
        )
        given |= {"dates": dates, "events": tf.sort(ops.finite(events, -np.inf))}
        given["expiries"] = expiries = tf.sort(expiries[tf.math.is_finite(expiries)])
        return given, {
            f"Give at least {self._least_rows} prices.": count < self._least_rows,
            "prices may have NaN only on the left.": tf.reduce_any(tf.math.is_nan(given["prices"])),
            "A value is beyond 1e18.": tf.reduce_any(huge),
            "A date is not yyyymmdd.": malformed | ~tf.reduce_all(tf.math.is_finite(dates)),
            "dates and then future_dates must rise.": tf.reduce_any(dates[1:] <= dates[:-1]),
            "expiries repeats a date.": tf.reduce_any(expiries[1:] == expiries[:-1]),
        }

    def _expiries(self, row: Mapping[str, Any]) -> Any:
        """The request's, or else the model's own, as in ``StepsAhead.resolve_inputs``."""
        if (saved := restored_expiries(self._use.expiries)) is None:
            return row["expiries"]
        own = tf.reduce_all(row["expiries"] == 0)
        if "curves" in self._use.inputs:
            own &= _any(row["curves"])
        return tf.concat([row["expiries"], stamps(saved) * tf.cast(own, tf.int64)], 0)

    def _computed(self, given: dict[str, Any]) -> Prepared:
        inputs = Covariates(given, self._horizon, self._use.spikes)
        table = FeatureTable(inputs)
        problem = _first(self._faults(inputs, table))
        others = [_any(given[name]) for name in (*ABSENT, "known_ahead") if name in given]
        return Prepared(
            tf.cast(where(problem == "", inputs.lookback(self._lookback)), tf.float32),
            tf.cast(inputs.shifts, tf.float32),
            table.values(self._columns, self._use.inputs),
            tf.reduce_any(others) | (list(self._use.inputs) == ["seasons"]),
            problem,
        )

    def _faults(self, inputs: Covariates, table: FeatureTable) -> dict[str, Any]:
        """What Python would stop at, and inputs that it would leave out with a warning."""
        given, curve, names = inputs.given, inputs.curve, self._use.inputs
        series, dates, expiries = given["prices"], given["dates"], given["expiries"]
        ahead = dates[-self._horizon - 1 :]
        gaps, steps = ahead[1:] - ahead[:-1], self._horizon * inputs.step
        faults = {
            "future_dates must be the next dates after the last price, at the prices' own step.": (
                (tf.reduce_max(gaps) > 1.5 * inputs.step + 14)
                | (tf.reduce_sum(gaps) > 3 * steps + 14)
                | (tf.reduce_sum(gaps) < 0.4 * steps)
            )
        }
        if "expiries" in names:
            first = tf.reduce_min(where(curve.known, inputs.days, dates[-1]))
            lacking = (tf.size(expiries) > 0) & curve_graph.lacks_expiries(
                expiries, first, dates[-1]
            )
            faults["expiries must list every contract from the first curve to the last date."] = (
                lacking
            )
        if "curves" in names:
            front = curve.prices[:, 0]
            faults |= {
                "curves has no price on the last date.": _any(curve.prices) & ~curve.known[-1],
                "curves is in other units than prices.": curve_graph.in_other_units(series, front),
                "curves is a row earlier or later than prices.": curve_graph.a_row_off(
                    series, front
                ),
                "A futures series needs expiries.": curve.is_futures[-1] & (tf.size(expiries) == 0),
                "curves does not roll on the dates of expiries.": curve.rolls_elsewhere(),
            }
        if "futures" in names:
            wrong = curve_graph.in_other_units(series, given["futures"])
            faults["futures is in other units than prices."] = wrong
        if "implied_volatility" in names:
            wrong = tf.abs(ops.quantile(table.implied_ratios()[1])) > np.log(3)
            wrong |= tf.reduce_any(given["implied_volatility"] <= 0)
            faults["implied_volatility is not that of these prices, in percent a year."] = wrong
        if self._use.known_ahead:
            lacking = tf.reduce_any(tf.math.is_nan(given["known_ahead"][-self._horizon :]))
            faults["known_ahead needs a value on each future date."] = lacking
        return faults


def _any(values: Any) -> Any:
    return tf.reduce_any(tf.math.is_finite(values))


def _first(faults: Mapping[str, Any]) -> Any:
    """The message of the first fault that holds, or an empty one."""
    return tf.gather([*faults, ""], tf.argmax(tf.cast([*faults.values(), True], tf.int32)))


def _days(numbers: Any) -> tuple[Any, Any]:
    """``raw.stamps`` as days since 1970, with -inf for 0 and NaN for no date; and the months."""
    timed = tf.where(numbers < 10**8, numbers * 10**6, numbers)
    year, month = timed // 10**10, timed // 10**8 % 100
    day, hour, minute, second = (timed // 10**digits % 100 for digits in (6, 4, 2, 0))
    # Years that start in March end with their leap day.
    since_march = tf.stack([12 * year + month - 3, 12 * year + month - 2])
    years = since_march // 12
    firsts = 365 * years + years // 4 - years // 100 + years // 400 - 719_468
    firsts += (153 * (since_march % 12) + 2) // 5
    real_date = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    real_date &= (day <= firsts[1] - firsts[0]) & (hour < 24) & (minute < 60) & (second < 60)
    days = real(firsts[0] + day - 1) + real(3600 * hour + 60 * minute + second) / 86_400
    return where(numbers == 0, -np.inf, where(real_date, days)), month - 1
