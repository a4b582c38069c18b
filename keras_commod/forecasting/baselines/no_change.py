"""Tomorrow equals today."""

import numpy as np
from scipy import special

from keras_commod.core.levels import GRID
from keras_commod.forecasting.baselines.classical import Classical
from keras_commod.forecasting.inputs.history import History, Split
from keras_commod.stats.volatility import volatility

_SCALE, _FREEDOM = 1.12, 6
# The quantiles of one row's move, in mean absolute moves.
MOVE_QUANTILES = np.where(GRID == 0.5, 0.0, _SCALE * special.stdtrit(_FREEDOM, GRID))


class NoChange(Classical):
    """A Student-t around the last price, as wide as recent moves times the root of the horizon."""

    def _fit(self, split: Split) -> None:
        """There is nothing to learn."""

    def quantiles(self, history: History, origins: np.ndarray) -> np.ndarray:
        return self._around(history.prices[origins, None], volatility(history.prices)[origins])

    def _around(self, centres: np.ndarray, scale: np.ndarray) -> np.ndarray:
        moves = np.sqrt(np.arange(1, self.horizon + 1))[:, None] * MOVE_QUANTILES
        return centres[..., None] + scale[:, None, None] * moves
