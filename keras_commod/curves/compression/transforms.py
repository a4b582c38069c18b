"""From prices to what a codec reads and back: seasonal means, scaling and smoothing.

The methods take NumPy arrays with ``xp=np``, and float32 tensors with ``xp=tf.math``, so the
served graph and Python share them.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy.signal import savgol_filter

from keras_commod.curves.compression.seasonality import Seasonality
from keras_commod.stats.scaling import Scaler

SCALINGS = ("standardise", "normalise", "log_returns")

_SAVGOL_DEGREE, _SAVGOL_WINDOW = 5, 23


@dataclasses.dataclass(frozen=True)
class LogReturns:
    """``k log((x_t + c) / (x_{t-1} + c))``, the thesis's Definition 2.5."""

    k: Any = 1.0
    c: Any = 0.0

    def between(self, before: Any, after: Any, xp: Any = np) -> Any:
        return xp.log((after + self.c) / (before + self.c)) * self.k

    def applied(self, start: Any, summed: Any, xp: Any = np) -> Any:
        """The values that ``summed`` returns lead to from ``start``."""
        return (start + self.c) * xp.exp(summed / self.k) - self.c


@dataclasses.dataclass(frozen=True)
class CurveTransform:
    """Prices ``[..., rows, tenors]`` to scaled curves and back. ``seasons`` have that shape too.

    Attributes:
        returns: Used in place of the scaler, if given. The first row then has no scaled curve.
        smooth: Whether to smooth rebuilt curves, which comes before their seasons are put back.
        seasonality: ``None``, as the seasons are, for curves without expiries.
    """

    returns: LogReturns | None
    smooth: bool
    seasonality: Seasonality | None = None

    def adjusted(self, prices: Any, seasons: Any, xp: Any = np) -> Any:
        """What the scaler is fitted on, or the log returns are taken of."""
        if self.seasonality is None:
            return prices
        return self.seasonality.remove(prices, seasons, xp, as_prices=self.returns is not None)

    def forward(self, adjusted: Any, scaler: Scaler, xp: Any = np) -> Any:
        if self.returns is None:
            return scaler.forward(adjusted)
        return self.returns.between(adjusted[..., :-1, :], adjusted[..., 1:, :], xp)

    def level_move(self, adjusted: np.ndarray, scaler: Scaler) -> np.ndarray:
        """What a parallel move of one deviation adds to a scaled curve: nothing, to log returns."""
        return (self.returns is None) * adjusted.mean(axis=1).std() / scaler.scale

    def inverse(self, scaled: Any, seasons: Any, scaler: Scaler, start: Any, xp: Any = np) -> Any:
        """Prices. Log returns are applied to ``start``, which is ``adjusted``."""
        returns = self.returns
        values = scaler.inverse(scaled) if returns is None else returns.applied(start, scaled, xp)
        if self.smooth:
            values = values @ smoothing_matrix(values.shape[-1])
        if self.seasonality is None:
            return values
        return self.seasonality.restore(values, seasons, xp, as_prices=returns is not None)


def smoothing_matrix(tenors: int) -> np.ndarray:
    """Curves times this are Savitzky-Golay smoothed: degree 5 over 23 tenors, or what fits."""
    window = min(_SAVGOL_WINDOW, tenors - 1 + tenors % 2)
    if window < 5:
        return np.eye(tenors)
    return savgol_filter(np.eye(tenors), window, min(_SAVGOL_DEGREE, window // 2), axis=1)
