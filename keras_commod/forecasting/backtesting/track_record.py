"""How a fitted model's ranges held on one series lately."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from keras_commod.core.levels import level_name, on_grid
from keras_commod.errors import DataError
from keras_commod.forecasting.day_ahead.clock import DAY, Clock
from keras_commod.forecasting.day_ahead.days import MIN_DAYS
from keras_commod.forecasting.inputs.history import later_prices
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import step_name

if TYPE_CHECKING:
    from keras_commod.forecasting.forecaster import Forecaster

_LATELY = {"week": 156, "month": 60, "quarter": 40}  # rows; 250 at any other step
_POWER_DAYS = 91
_LEVELS = [0.05, 0.25, 0.75, 0.95]


def track_record(
    model: "Forecaster", forecast: Forecast, bars: Any = None, **inputs: Any
) -> pd.DataFrame:
    """Forecasts from the recent rows of ``forecast.history``, beside what followed.

    ``bars`` and ``inputs`` are what ``predict`` was given.

    Returns:
        A row per origin and step whose outcome is known: ``origin``, ``horizon``, ``date``,
        ``actual`` and the quantiles of the 50% and 90% intervals.
    """
    series, horizon = forecast.history, len(forecast.dates)
    if model.day_ahead:
        return _days_record(model, series, inputs)
    rows = max(_LATELY.get(step_name(series.index), 250), 3 * horizon) + horizon
    first = max(len(series) - rows, model._predictor.min_history - 1)
    origins = np.arange(first, len(series) - 1)
    if not len(origins):
        raise DataError(f"{series_label(series)} has no earlier row to forecast from.")
    prices = series
    if isinstance(bars, pd.DataFrame):  # on the rows, and at the closes, that were left by a repair
        prices = bars.reindex(series.index).assign(close=series)
    grid = model._past_quantiles({series.name: prices}, origins, **inputs)
    grid = grid[:, :horizon, on_grid(_LEVELS)]
    actual = later_prices(series.to_numpy(), origins, horizon)
    origin, step = np.nonzero(np.isfinite(actual))
    columns = {
        "origin": series.index[origins[origin]],
        "horizon": step + 1,
        "date": series.index[origins[origin] + step + 1],
        "actual": actual[origin, step],
    }
    return pd.DataFrame(
        columns | dict(zip(map(level_name, _LEVELS), grid[origin, step].T, strict=True))
    )


def _days_record(model: "Forecaster", series: pd.Series, inputs: Mapping[str, Any]) -> pd.DataFrame:
    """The record of a day-ahead model, in which every row is one day ahead."""
    clock = Clock.of(series.index, series_label(series))
    days = clock.wall(series.index).normalize()
    first = max(days[-1] - _POWER_DAYS * DAY, days[0] + (MIN_DAYS - 1) * DAY)
    origins = np.flatnonzero((days[1:] - days[:-1] == DAY) & (days[:-1] >= first))
    if not len(origins):
        raise DataError(f"{series_label(series)} has no earlier day to forecast from.")
    grid = model._past_quantiles({series.name: series}, origins, **inputs)[..., on_grid(_LEVELS)]
    origin = days[origins].get_indexer(days - DAY)
    later, origin = series[origin >= 0], origin[origin >= 0]
    table = pd.DataFrame(
        grid[origin, clock.slots_of(later.index)], columns=map(level_name, _LEVELS)
    )
    dates = {"origin": days[origins][origin], "date": clock.wall(later.index)}
    return table.assign(horizon=1, actual=later.to_numpy(), **dates)


def coverage_by_horizon(record: pd.DataFrame) -> pd.DataFrame:
    """By horizon: the ``forecasts``, and shares ``in_50``, ``in_90``, ``under`` and ``over``."""
    actual = record["actual"]
    held = pd.DataFrame(
        {
            "in_50": actual.between(record["q0.25"], record["q0.75"]),
            "in_90": actual.between(record["q0.05"], record["q0.95"]),
            "under": actual < record["q0.05"],
            "over": actual > record["q0.95"],
        }
    ).groupby(record["horizon"])
    return held.mean().assign(forecasts=held.size())
