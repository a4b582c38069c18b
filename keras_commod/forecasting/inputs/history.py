"""The arrays that every forecasting model works on, and what it must offer."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates import Covariates

MIN_HISTORY = 60
MARKET_SIGNATURE = "with_market"


@dataclasses.dataclass(frozen=True)
class History:
    """One series: ``dates`` and ``prices`` ``[n]``, and ``drivers`` ``[n, d]`` as known on each
    date (NaN where unknown; d may be 0). ``covariates`` holds any other inputs."""

    dates: np.ndarray
    prices: np.ndarray
    drivers: np.ndarray
    covariates: Covariates | None = None

    def steps(self, horizon: int) -> np.ndarray:
        """How many rows after its origin each outcome of a forecast is known."""
        return np.arange(1, horizon + 1)

    def outcomes(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        """The prices that followed, ``[origins, horizon]``; NaN where unknown."""
        return later_prices(self.prices, origins, horizon)

    def origins(self, min_history: int, horizon: int) -> np.ndarray:
        """The rows that have enough before and after them to train on."""
        return np.arange(min_history - 1, len(self.prices) - horizon)

    def rows_of(self, dates: Any) -> np.ndarray:
        """The row that holds each of the series' own dates."""
        return np.asarray(self.dates.searchsorted(np.asarray(dates)))

    def complete(self, origins: np.ndarray) -> np.ndarray:
        """Whether each origin has every input that a live forecast must have."""
        return np.asarray(np.isfinite(self.drivers[origins]).all(axis=1))


@dataclasses.dataclass(frozen=True)
class Split:
    """A series with its training and validation origins, as row numbers."""

    history: History
    training: np.ndarray
    validation: np.ndarray


class QuantileModel(Protocol):
    """A way to forecast, classical or neural."""

    horizon: int
    min_history: int

    def fit(self, splits: Sequence[Split]) -> None:
        """Learn from scratch."""

    def update(self, splits: Sequence[Split], **options: Any) -> None:
        """Learn a little further. The validation origins are those that it has not seen."""

    def share(self, other: Any) -> None:
        """Use the compiled steps of another model of the same specification."""

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        """Prices ``[origins, horizon, len(GRID)]``, each from the rows up to its origin only."""

    def sizes(self) -> dict[str, Any]:
        """Every setting, spelled out."""

    def arrays(self) -> dict[str, np.ndarray]:
        """All that was learned."""

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """The inverse of ``arrays``."""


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


def served_inputs(
    history: History,
    origins: np.ndarray,
    lookback: int,
    driver_lookback: int,
    layout: FeatureColumns | None = None,
) -> dict[str, np.ndarray]:
    """A request's inputs at each origin: for ``MARKET_SIGNATURE`` if there are covariates."""
    covariates, further = history.covariates, {}
    if covariates is None or layout is None:
        inputs = {"prices": windows(history.prices, origins, lookback)}
    else:
        continuous = windows(covariates.continuous, origins, lookback)
        inputs = {"prices": covariates.lookbacks(continuous, origins)}
        further["shifts"] = covariates.shifts(origins)
        further["features"] = covariates.features(origins, layout)
    if history.drivers.shape[1]:
        inputs["drivers"] = driver_windows(history.drivers, origins, driver_lookback)
    return {name: values.astype(np.float32) for name, values in (inputs | further).items()}


def driver_windows(drivers: np.ndarray, origins: np.ndarray, length: int) -> np.ndarray:
    """``windows`` in which all before a driver's last gap is padding, as a server requires."""
    cut = windows(drivers, origins, length)
    cut[np.logical_or.accumulate(np.isnan(cut[:, ::-1]), axis=1)[:, ::-1]] = np.nan
    return cut
