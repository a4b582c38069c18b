"""The arrays that every forecasting model works on, and what it must offer."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

MIN_HISTORY = 60


@dataclasses.dataclass(frozen=True)
class History:
    """One series: ``dates`` and ``prices`` ``[n]``, and ``drivers`` ``[n, d]`` as known on each
    date (NaN where unknown; d may be 0)."""

    dates: np.ndarray
    prices: np.ndarray
    drivers: np.ndarray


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
    rows = origins[:, None] + np.arange(1 - length, 1)
    cut = values[np.maximum(rows, 0)]
    cut[rows < 0] = np.nan
    return cut


def driver_windows(drivers: np.ndarray, origins: np.ndarray, length: int) -> np.ndarray:
    """``windows`` in which all before a driver's last gap is padding, as a server requires."""
    cut = windows(drivers, origins, length)
    cut[np.logical_or.accumulate(np.isnan(cut[:, ::-1]), axis=1)[:, ::-1]] = np.nan
    return cut
