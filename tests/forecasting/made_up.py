"""Forecasts whose true answers are known, made without a model."""

import numpy as np
import pandas as pd
from scipy import special

from keras_commod.core.levels import GRID
from keras_commod.forecasting.results.forecast import Forecast
from keras_commod.markets.series.steps import future_dates


def walk(end="2025-03-14", rows=1000, freq="B", last=0.0):
    """A random walk with steps of 1."""
    values = np.random.default_rng(0).standard_normal(rows).cumsum()
    return pd.Series(values - values[-1] + last, pd.date_range(end=end, periods=rows, freq=freq))


def normal_forecast(history, deviations, medians=None, **options):
    centre = history.iloc[-1] if medians is None else np.asarray(medians)[:, None]
    grid = centre + np.outer(deviations, special.ndtri(GRID))
    return Forecast(history, future_dates(history.index, len(grid)), grid, **options)


def walk_forecast(horizon=20, **options):
    return normal_forecast(walk(**options), np.sqrt(np.arange(1, horizon + 1)))
