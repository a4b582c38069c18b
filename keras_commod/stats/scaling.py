"""The scaler of columns."""

import dataclasses
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Scaler:
    """``(values - offset) / scale``, for arrays and tensors alike. Each is ``[columns]``."""

    offset: Any
    scale: Any

    @classmethod
    def fit(cls, rows: np.ndarray, *, minmax: bool = False) -> "Scaler":
        """Bring each column of training ``rows`` to mean 0 and deviation 1, or to [0, 1].

        NaN is skipped. A column that is constant or empty keeps a scale of 1.
        """
        known = np.ma.masked_invalid(rows)
        offset = (known.min(axis=0) if minmax else known.mean(axis=0)).filled(0)
        scale = (known.ptp(axis=0) if minmax else known.std(axis=0)).filled(0)
        return cls(offset, np.where(scale > 1e-9 * np.abs(offset), scale, 1.0))

    def forward(self, values: Any) -> Any:
        return (values - self.offset) / self.scale

    def inverse(self, scaled: Any) -> Any:
        return scaled * self.scale + self.offset

    def array(self) -> np.ndarray:
        """``[2, columns]``, as it is saved. ``Scaler(*array)`` brings it back."""
        return np.stack([self.offset, self.scale])
