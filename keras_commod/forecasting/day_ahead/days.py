"""A power market as arrays with a row per local day."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from keras_commod.errors import DataError
from keras_commod.forecasting.inputs.history import History, Lookback, windows

MIN_DAYS, DAYS_TO_FIT = 14, 42


@dataclasses.dataclass(frozen=True, kw_only=True)
class Days(History):
    """A ``History`` whose rows are days, so that an origin is the end of a day.

    ``prices`` is ``[n, slots]``, with NaN for gaps. ``known_ahead``, ``[n + 1, slots, inputs]``,
    and ``calendar``, ``[n + 1, 3]``, reach one day further. ``dates`` are each day's last row.
    """

    known_ahead: np.ndarray
    calendar: np.ndarray

    def steps(self, horizon: int) -> np.ndarray:
        return np.ones(self.prices.shape[1], int)

    def outcomes(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        return np.vstack([self.prices, np.full(self.prices.shape[1], np.nan)])[origins + 1]

    def origins(self, min_history: int, horizon: int) -> np.ndarray:
        rows = np.arange(min_history - 1, len(self.prices) - 1)
        usable = np.isfinite(self.prices[rows + 1]).any(axis=1)
        return rows[usable & (self.has_history()[rows] | (rows < MIN_DAYS))]

    def complete(self, origins: np.ndarray) -> np.ndarray:
        """Today's prices and tomorrow's inputs may lack only the hour that a clock skips."""
        days = np.dstack([self.prices[origins], self.known_ahead[origins + 1]])
        whole = (np.isnan(days).sum(axis=1) <= days.shape[1] // 24).all(axis=1)
        return np.asarray(super().complete(origins) & whole & self.has_history()[origins])

    def has_history(self) -> np.ndarray:
        """For each day, whether at least half of the ``MIN_DAYS`` up to it have a price."""
        priced = np.isfinite(self.prices).any(axis=1)
        return np.convolve(priced, np.ones(MIN_DAYS))[: len(priced)] >= MIN_DAYS / 2

    def require_drivers(self, origins: np.ndarray, rules: Sequence[Any]) -> None:
        """A backtest masks gaps, and the task checks a live forecast."""

    def request(self, origins: np.ndarray, lookback: Lookback) -> dict[str, np.ndarray]:
        """The served signature's inputs at each origin: so many days, and tomorrow."""
        window = lookback.prices
        inputs = {
            "prices": windows(self.prices, origins, window),
            "calendar": windows(self.calendar, origins + 1, window + 1),
        }
        if self.known_ahead.shape[2]:
            inputs["known_ahead"] = windows(self.known_ahead, origins + 1, window + 1)
        if self.drivers.shape[1]:
            inputs["drivers"] = windows(self.drivers, origins, window)
        return {name: values.astype(np.float32) for name, values in inputs.items()}

    def phases(self, slots: int) -> list["Days"]:
        """The market as series of ``slots`` rows a day: for hours, one for each quarter of them."""
        count, rest = divmod(self.prices.shape[1], slots)
        if rest:
            raise DataError(
                f"This model forecasts {slots} rows a day, and these prices have "
                f"{self.prices.shape[1]}. Fit a model on rows as long as theirs."
            )
        return [
            dataclasses.replace(
                self, prices=self.prices[:, k::count], known_ahead=self.known_ahead[:, k::count]
            )
            for k in range(count)
        ]
