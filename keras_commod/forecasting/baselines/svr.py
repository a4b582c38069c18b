"""Support vector regression on lagged series, through scikit-learn."""

import dataclasses

import numpy as np

from keras_commod.core import checks
from keras_commod.forecasting.baselines.classical import PointModel
from keras_commod.forecasting.inputs.history import History, later_prices, windows
from keras_commod.stats.scaling import Scaler
from keras_commod.stats.volatility import volatility


@dataclasses.dataclass
class SupportVectors(PointModel):
    """One RBF regression a step ahead, on the last ``rows`` training origins.

    It reads ``lags`` changes over their volatility or, with ``levels``, standardised prices.
    """

    lags: int = 7
    levels: bool = False
    rows: int = 2500
    c: float = 0.1
    epsilon: float = 0.1
    takes_drivers = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("lags", self.lags, 1, 59)
        checks.whole_number("rows", self.rows)
        checks.number("c", self.c)
        checks.number("epsilon", self.epsilon, allow_low=True)

    def _fit_point(self, history: History, origins: np.ndarray) -> None:
        from sklearn.svm import SVR

        series = np.column_stack([history.prices, history.drivers])
        self.learned["scaler"] = Scaler.fit(series).array()
        origins = origins[-self.rows :]
        features, anchor, unit = self._features(history, origins)
        targets = (later_prices(history.prices, origins, self.horizon) - anchor) / unit
        weights, intercepts = np.zeros_like(targets), np.zeros(self.horizon)
        for step in range(self.horizon):
            fit = SVR(C=self.c, epsilon=self.epsilon, gamma="auto").fit(features, targets[:, step])
            weights[fit.support_, step], intercepts[step] = fit.dual_coef_[0], fit.intercept_[0]
        self.learned |= {"vectors": features, "weights": weights, "intercepts": intercepts}

    def _point(self, history: History, origins: np.ndarray) -> np.ndarray:
        from sklearn.metrics.pairwise import rbf_kernel

        features, anchor, unit = self._features(history, origins)
        parts = np.array_split(features, -(-len(features) // 1000))  # bounds the kernel's memory
        scaled = [rbf_kernel(x, self.learned["vectors"]) @ self.learned["weights"] for x in parts]
        return anchor + unit * (np.concatenate(scaled) + self.learned["intercepts"])

    def _features(self, history: History, origins: np.ndarray) -> tuple[np.ndarray, ...]:
        """The inputs, and the anchor and unit that turn an output into a price."""
        series = np.column_stack([history.prices, history.drivers])
        if self.levels:
            scaler = Scaler(*self.learned["scaler"])
            lagged, anchor, unit = scaler.forward(series), scaler.offset[0], scaler.scale[0]
        else:
            scale = volatility(series)
            lagged = np.arcsinh(np.diff(series, axis=0, prepend=np.nan) / scale)
            anchor = history.prices[origins, None]
            unit = scale[origins, :1] * np.sqrt(np.arange(1, self.horizon + 1))
        features = windows(lagged, origins, self.lags).reshape(len(origins), -1)
        return np.nan_to_num(features), anchor, unit
