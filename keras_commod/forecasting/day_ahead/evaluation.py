"""The origins of past day-ahead forecasts, and their outcomes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core.levels import level_name, on_grid
from keras_commod.errors import DataError
from keras_commod.forecasting.day_ahead.clock import DAY, Clock, on_clock
from keras_commod.forecasting.day_ahead.days import DAYS_TO_FIT, MIN_DAYS
from keras_commod.forecasting.results.outlook import RECORD_LEVELS
from keras_commod.markets.series.checks import as_date, series_label

_RECORD_DAYS = 91


def origins(series: pd.Series, start: Any, end: Any) -> np.ndarray:
    """The last row of each auction day from ``start`` to ``end`` whose next day has a price."""
    series, clock = on_clock(series)
    days, first = clock.wall(series.index).normalize(), as_date("start", start)
    wanted = (days[1:] - days[:-1] == DAY) & (days[:-1] >= first.normalize())
    if end is not None:
        wanted &= days[:-1] <= as_date("end", end, end_of_period=True)
    if not len(rows := np.flatnonzero(wanted)):
        raise DataError(
            f"There is no day from {first.date()} to {end or 'the end'} with prices on the next: "
            f"they run from {days[0].date()} to {days[-1].date()}. Choose dates inside them."
        )
    if (known := days[: rows[0] + 1].nunique()) < DAYS_TO_FIT:
        raise DataError(
            f"There are {known} days up to {days[rows[0]].date()}, and fitting the models and "
            f"baselines needs at least {DAYS_TO_FIT}. Start later, or give a longer history."
        )
    return rows


def track_record(series: pd.Series, quantiles: Callable[[np.ndarray], np.ndarray]) -> pd.DataFrame:
    """See ``Task.track_record``. Every row is one day ahead."""
    clock = Clock.of(series.index, series_label(series))
    days = clock.wall(series.index).normalize()
    first = max(days[-1] - _RECORD_DAYS * DAY, days[0] + (MIN_DAYS - 1) * DAY)
    origins = np.flatnonzero((days[1:] - days[:-1] == DAY) & (days[:-1] >= first))
    if not len(origins):
        raise DataError(f"{series_label(series)} has no earlier day to forecast from.")
    grid = quantiles(origins)[..., on_grid(RECORD_LEVELS)]
    origin = days[origins].get_indexer(days - DAY)
    later, origin = series[origin >= 0], origin[origin >= 0]
    table = pd.DataFrame(
        grid[origin, clock.slots_of(later.index)], columns=map(level_name, RECORD_LEVELS)
    )
    dates = {"origin": days[origins][origin], "date": clock.wall(later.index)}
    return table.assign(horizon=1, actual=later.to_numpy(), **dates)
