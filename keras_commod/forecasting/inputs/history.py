"""The arrays that every predictor works on."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates import Covariates
from keras_commod.forecasting.inputs.features.table import FeatureTable
from keras_commod.forecasting.inputs.market import values_on
from keras_commod.markets.series.drivers import DriverRule, require_fresh

MIN_HISTORY = 60
MARKET_SIGNATURE = "with_market"


class Lookback(NamedTuple):
    """What a graph reads: so many rows of prices and of drivers, and any market features."""

    prices: int
    drivers: int = 0
    columns: FeatureColumns | None = None
    driver_count: int = 0

    @property
    def values(self) -> int:
        """About how many numbers one origin takes."""
        return self.prices + self.drivers * self.driver_count


class RowsAhead(NamedTuple):
    """An origin in the user's own rows: the prices up to it, and for each row being forecast its
    place among a predictor's steps and its price (NaN where unknown)."""

    past: pd.Series
    steps: np.ndarray
    actual: np.ndarray


@dataclasses.dataclass(frozen=True)
class History:
    """One series: ``dates`` and ``prices`` ``[n]``, and ``drivers`` ``[n, d]`` as known on each
    date (NaN where unknown; d may be 0). ``covariates`` holds any other inputs, and
    ``series`` the rows that the arrays were made from."""

    dates: np.ndarray
    prices: np.ndarray
    drivers: np.ndarray
    covariates: Covariates | None = None
    series: pd.Series = None

    @property
    def last_row(self) -> np.ndarray:
        """The origins of a live forecast."""
        return np.array([len(self.prices) - 1])

    def steps(self, horizon: int) -> np.ndarray:
        """How many rows after its origin each outcome of a forecast is known."""
        return np.arange(1, horizon + 1)

    def outcomes(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        """The prices that followed, ``[origins, horizon]``; NaN where unknown."""
        return later_prices(self.prices, origins, horizon)

    def rows_ahead(self, origin: int, horizon: int) -> RowsAhead:
        """What a forecaster outside the package is asked at one origin."""
        actual = self.outcomes(np.array([origin]), horizon)[0]
        return RowsAhead(self.series.iloc[: origin + 1], np.arange(horizon), actual)

    def flat(self, origin: int, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """At most so many rows up to an origin, a step each: the prices ``[n]``, the drivers
        ``[n, d]``, and the inputs known ahead ``[n + steps, k]``."""
        past, ahead = slice(max(origin + 1 - rows, 0), origin + 1), np.empty((0, 0))
        if (covariates := self.covariates) is not None and covariates.market.known_ahead:
            later = covariates.schedule.dates[covariates.schedule.steps(np.array([origin]))[0]]
            dates = covariates.series.index[past].append(later)
            inputs = covariates.market.known_ahead.values()
            ahead = np.column_stack([values_on(one, dates) for one in inputs])
        return self.prices[past], self.drivers[past], ahead

    def origins(self, min_history: int, horizon: int) -> np.ndarray:
        """The rows that have enough before and after them to train on."""
        return np.arange(min_history - 1, len(self.prices) - horizon)

    def rows_of(self, dates: Any) -> np.ndarray:
        """The row that holds each of the series' own dates."""
        return np.asarray(self.dates.searchsorted(np.asarray(dates)))

    def complete(self, origins: np.ndarray) -> np.ndarray:
        """Whether each origin has every input that a live forecast must have."""
        return np.asarray(np.isfinite(self.drivers[origins]).all(axis=1))

    def require_drivers(self, origins: np.ndarray, rules: Sequence[DriverRule]) -> None:
        """Stop if a driver is unknown or stale at one of the origins."""
        require_fresh(self.drivers[origins], rules, self.dates[origins])

    def phases(self, horizon: int) -> Sequence["History"]:
        """The series that a model of this horizon forecasts one by one: usually just this one."""
        return [self]

    def request(self, origins: np.ndarray, lookback: Lookback) -> dict[str, np.ndarray]:
        """A signature's inputs at each origin: ``MARKET_SIGNATURE``'s if there are covariates."""
        covariates, further = self.covariates, {}
        if covariates is None or lookback.columns is None:
            inputs = {"prices": windows(self.prices, origins, lookback.prices)}
        else:
            continuous = windows(covariates.continuous, origins, lookback.prices)
            inputs = {"prices": covariates.lookbacks(continuous, origins)}
            further["shifts"] = covariates.shifts(origins)
            further["features"] = FeatureTable(covariates, origins).values(lookback.columns)
        if self.drivers.shape[1]:
            inputs["drivers"] = driver_windows(self.drivers, origins, lookback.drivers)
        return {name: values.astype(np.float32) for name, values in (inputs | further).items()}


@dataclasses.dataclass(frozen=True)
class Split:
    """A series with its training and validation origins, as row numbers."""

    history: History
    training: np.ndarray
    validation: np.ndarray


def later_prices(prices: np.ndarray, origins: np.ndarray, horizon: int) -> np.ndarray:
    """``[origins, horizon]``; NaN past the end."""
    padded = np.concatenate([prices, np.full(horizon, np.nan)])
    return padded[origins[:, None] + np.arange(1, horizon + 1)]


def windows(values: np.ndarray, origins: np.ndarray, length: int) -> np.ndarray:
    """The rows up to each origin, ``[origins, length, ...]``; NaN before the first row."""
    if len(origins) == 1 and origins[0] + 1 >= length:
        return values[None, origins[0] + 1 - length : origins[0] + 1].copy()
    rows = origins[:, None] + np.arange(1 - length, 1)
    cut = values[np.maximum(rows, 0)]
    cut[rows < 0] = np.nan
    return cut


def interleaved(phases: Sequence[np.ndarray]) -> np.ndarray:
    """The inverse of ``History.phases``, for forecasts ``[origins, steps, ...]``."""
    if len(phases) == 1:
        return phases[0]
    return np.stack(phases, axis=2).reshape(len(phases[0]), -1, *phases[0].shape[2:])


def driver_windows(drivers: np.ndarray, origins: np.ndarray, length: int) -> np.ndarray:
    """``windows`` in which all before a driver's last gap is padding, as a server requires."""
    cut = windows(drivers, origins, length)
    cut[np.logical_or.accumulate(np.isnan(cut[:, ::-1]), axis=1)[:, ::-1]] = np.nan
    return cut
