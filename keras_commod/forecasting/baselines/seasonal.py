"""The price one day or one week before, for series with such a cycle."""

import numpy as np

from keras_commod.forecasting.baselines.classical import PointModel
from keras_commod.forecasting.inputs.history import History, later_prices

_PERIODS = (7, 1)  # days
_RECENT_ROWS, _LEAST_PAIRS = 10_000, 40
_LEAST_CORRELATION = 0.15


class Seasonal(PointModel):
    """Repeats the last week, or the last day if that did better on the training rows."""

    def _fit_point(self, history: History, origins: np.ndarray) -> None:
        origins = origins[-_RECENT_ROWS:]
        later = later_prices(history.prices, origins, self.horizon)
        errors = [np.abs(later - _repeated(history, origins, self.horizon, d)) for d in _PERIODS]
        intraday = np.median(np.diff(history.dates)) < np.timedelta64(20, "h")
        self.learned["days"] = np.array(
            1 if intraday and errors[1].mean() < errors[0].mean() else 7
        )

    def _point(self, history: History, origins: np.ndarray) -> np.ndarray:
        return _repeated(history, origins, self.horizon, int(self.learned["days"]))


def has_cycle(dates: np.ndarray, prices: np.ndarray) -> bool:
    """Whether the price's moves clearly repeat those at the same time a day or a week before."""
    dates, moves = dates[1:][-_RECENT_ROWS:], np.diff(prices)[-_RECENT_ROWS:]
    if len(moves) < _LEAST_PAIRS or not moves.any():
        return False
    limit = np.quantile(np.abs(moves[moves != 0]), 0.9)  # so that no few spikes decide
    moves = moves.clip(-limit, limit) - moves.clip(-limit, limit).mean()
    variance = max(moves.var(), 1e-300)
    for days in _PERIODS:
        wanted = dates - np.timedelta64(days, "D")
        earlier = dates.searchsorted(wanted)
        pairs = (dates[earlier] == wanted) & (earlier < np.arange(len(dates)) - 1)
        if pairs.sum() >= _LEAST_PAIRS:
            rows, lags = np.flatnonzero(pairs), np.flatnonzero(pairs) - earlier[pairs]
            *within, whole = (
                np.mean(moves[rows] * moves[rows - np.ceil(lags * share).astype(int)]) / variance
                for share in (0.2, 0.4, 0.6, 1)
            )
            # Momentum shows at shorter lags too, and a cycle does not.
            if whole - max(np.mean(within), 0) > max(_LEAST_CORRELATION, 4 / np.sqrt(len(rows))):
                return True
    return False


def _repeated(history: History, origins: np.ndarray, horizon: int, days: int) -> np.ndarray:
    """The rows of the last so many days up to each origin, over and over.

    A history that is too short for them repeats its last day.
    """
    day, dates = np.timedelta64(1, "D"), history.dates[origins]
    before = dates - day * np.where(dates - history.dates[0] >= days * day, days, 1)
    first = history.dates.searchsorted(before, side="right")[:, None]
    return np.asarray(history.prices[first + np.arange(horizon) % (origins[:, None] + 1 - first)])
