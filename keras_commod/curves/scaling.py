"""The thesis's invertible transforms of a table of curves, and its smoothing of their output.

The methods take NumPy arrays with ``xp=np``, and float32 tensors with ``xp=tf.math``, so the
served graph and Python share them.
"""

import dataclasses
from typing import Any

import numpy as np
from scipy.signal import savgol_filter

SCALINGS = ("standardise", "normalise", "log_returns")

_SAVGOL_DEGREE, _SAVGOL_WINDOW = 5, 23


@dataclasses.dataclass(frozen=True)
class TenorScaler:
    """``(prices - offset) / scale``, each ``[tenors]``."""

    offset: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, prices: np.ndarray, scaling: str) -> "TenorScaler":
        """To mean 0 and deviation 1 for ``standardise``; to [0, 1] for ``normalise``."""
        if scaling == "standardise":
            offset, scale = prices.mean(axis=0), prices.std(axis=0)
        else:
            offset, scale = prices.min(axis=0), np.ptp(prices, axis=0)
        return cls(offset, np.where(scale > 1e-9 * np.abs(offset), scale, 1.0))

    def forward(self, prices: Any) -> Any:
        return (prices - self.offset) / self.scale

    def inverse(self, scaled: Any) -> Any:
        return scaled * self.scale + self.offset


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


def smoothing_matrix(tenors: int) -> np.ndarray:
    """Curves times this are Savitzky-Golay smoothed: degree 5 over 23 tenors, or what fits."""
    window = min(_SAVGOL_WINDOW, tenors - 1 + tenors % 2)
    if window < 5:
        return np.eye(tenors)
    return savgol_filter(np.eye(tenors), window, min(_SAVGOL_DEGREE, window // 2), axis=1)
