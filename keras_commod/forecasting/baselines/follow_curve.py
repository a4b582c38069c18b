"""No-change for a price whose futures curve is known."""

import numpy as np

from keras_commod.errors import DataError
from keras_commod.forecasting.baselines.no_change import NoChange
from keras_commod.forecasting.inputs.history import History, Split


class FollowCurve(NoChange):
    """No-change's Student-t, around where the curve leads and without the jumps of past rolls.

    A futures series is centred on today's price of the contract that it will be on. A spot price
    is centred by a regression of its own past moves on its basis, and its spikes decay.
    """

    market_inputs = ("curves", "expiries")

    def _fit(self, split: Split) -> None:
        if split.history.covariates is None or split.history.covariates.curve is None:
            raise DataError("follow_curve needs a futures curve. Pass curves= (--curves FILE).")

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        if (covariates := history.covariates) is None:
            return super().quantiles(history, origins)
        moves = self._around(np.zeros((len(origins), 1)), covariates.volatility[origins])
        return covariates.quantiles(origins, moves)
