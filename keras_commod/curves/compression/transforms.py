"""The thesis's log returns of a table of curves, and its smoothing of their output.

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
