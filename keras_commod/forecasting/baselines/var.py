"""A vector autoregression of the changes of a price and its drivers."""

import dataclasses

import numpy as np

from keras_commod.core import checks
from keras_commod.forecasting.baselines.classical import PointModel
from keras_commod.forecasting.inputs.history import History, windows

_ROWS_PER_REGRESSOR = 20


@dataclasses.dataclass
class VectorAutoregression(PointModel):
    """Least squares with ``lags`` lags and no constant. Without drivers it is an autoregression.

    With too many drivers for its rows it is a ridge regression, chosen by leave-one-out.
    """

    lags: int = 5
    takes_drivers = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("lags", self.lags, 1, 59)

    def _fit_point(self, history: History, origins: np.ndarray) -> None:
        changes = _changes(history)
        unit = np.where(changes.any(axis=0), np.abs(changes).mean(axis=0), 1.0)
        rows = np.arange(self.lags, len(changes) - 1)
        lagged = windows(changes / unit, rows, self.lags).reshape(len(rows), -1)
        if lagged.shape[1] * _ROWS_PER_REGRESSOR <= len(rows):
            coefficients = np.linalg.lstsq(lagged, changes[rows + 1] / unit)[0]
        else:
            from sklearn.linear_model import RidgeCV

            ridge = RidgeCV(np.logspace(0, 7, 8), fit_intercept=False, alpha_per_target=True)
            coefficients = np.atleast_2d(ridge.fit(lagged, changes[rows + 1] / unit).coef_).T
        self.learned |= {"unit": unit, "coefficients": coefficients}

    def _point(self, history: History, origins: np.ndarray) -> np.ndarray:
        unit, steps = self.learned["unit"], []
        lagged = windows(_changes(history) / unit, origins, self.lags).reshape(len(origins), -1)
        for _ in range(self.horizon):
            change = lagged @ self.learned["coefficients"]
            lagged = np.hstack([lagged[:, len(unit) :], change])
            steps.append(change[:, 0] * unit[0])
        return history.prices[origins, None] + np.cumsum(np.stack(steps, axis=1), axis=1)


def _changes(history: History) -> np.ndarray:
    levels = np.column_stack([history.prices, history.drivers])
    return np.nan_to_num(np.diff(levels, axis=0, prepend=np.nan))
