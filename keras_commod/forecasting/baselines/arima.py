"""ARIMA on prices, through statsmodels."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from keras_commod.core import checks
from keras_commod.errors import SettingsError
from keras_commod.forecasting.baselines.classical import PointModel
from keras_commod.forecasting.inputs.history import History
from keras_commod.stats.scaling import Scaler


@dataclasses.dataclass
class Arima(PointModel):
    """ARIMA of ``order`` (p, d, q). Its coefficients stay fixed; its state follows each origin."""

    order: Sequence[int] = (1, 1, 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.order, list | tuple) or len(self.order) != 3:
            raise SettingsError(f"order must be (p, d, q), such as (1, 1, 1), not {self.order!r}.")
        self.order = [checks.whole_number("Each part of order", n, 0, 50) for n in self.order]

    def _fit_point(self, history: History, origins: np.ndarray) -> None:
        # The optimiser wants changes of about one, and the filter's start a level near zero.
        unit = np.abs(np.diff(history.prices)).mean() or 1.0
        self.learned["scaler"] = np.array([history.prices.mean(), unit])
        with warnings.catch_warnings():
            model = self._model(history)
            warnings.simplefilter("ignore")  # near a random walk, AR and MA terms almost cancel
            self.learned["coefficients"] = model.fit(return_params=True)

    def _point(self, history: History, origins: np.ndarray) -> np.ndarray:
        filtered = self._model(history).filter(self.learned["coefficients"], return_ssm=True)
        state, steps = filtered.predicted_state[:, origins + 1], []
        for _ in range(self.horizon):
            steps.append(filtered.design[0, :, 0] @ state)
            state = filtered.transition[:, :, 0] @ state
        return Scaler(*self.learned["scaler"]).inverse(np.stack(steps, axis=1))

    def _model(self, history: History) -> Any:
        from statsmodels.tsa.arima.model import ARIMA

        scaled = Scaler(*self.learned["scaler"]).forward(history.prices)
        return ARIMA(scaled, order=tuple(self.order), trend="n")
