"""Summary statistics that show when curves are not of the product that a model was fitted on."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

# The limits are wider than what five energy curves did from 2007 to 2022. Over any 60 days, the
# curvature of crude oil was at most 0.3%, that of gas at least 0.5%, and no slope under -0.25.
_LEVEL_LOG_RATIO, _CURVATURE_RATIO = np.log(5), 4.0
_SMOOTH, _SEASONAL, _STEEP = 0.003, 0.006, 0.3
_SHAPE_ROWS, _SHAPE_TENORS = 30, 10


@dataclasses.dataclass(frozen=True)
class CurveProfile:
    """Three medians that tell products apart under any names. ``None`` is unknown.

    Attributes:
        level: Of the prices.
        curvature: Of the size of the log curve's second differences: high on a seasonal curve.
        volatility_slope: The log of the first tenor's median daily move over the last tenor's.
    """

    level: float | None = None
    curvature: float | None = None
    volatility_slope: float | None = None

    @classmethod
    def of(cls, prices: np.ndarray) -> "CurveProfile":
        """The profile of ``[rows, tenors]``. Rows with a gap, or a price <= 0, do not count."""
        positive = prices[(prices > 0).all(axis=1)]
        if not len(positive) or np.mean(prices <= 0) > 0.1:  # spreads have no level
            return cls()
        level, logs = float(f"{np.median(positive):.2g}"), np.log(positive)
        if len(logs) < _SHAPE_ROWS or logs.shape[1] < _SHAPE_TENORS:
            return cls(level)
        front, back = np.median(np.abs(np.diff(logs[:, [0, -1]], axis=0)), axis=0)
        curvature = float(np.median(np.abs(np.diff(logs, 2, axis=1))))
        return cls(level, curvature, float(np.log(front / back)) if front * back else None)

    @classmethod
    def restored(cls, saved: Mapping[str, Any] | None) -> "CurveProfile":
        """From ``dataclasses.asdict`` of one, or from a manifest that has none."""
        return cls(**{k: float(v) for k, v in dict(saved or {}).items() if v is not None})

    def mismatches(self, prices: np.ndarray, label: str) -> list[str]:
        """A message if ``prices`` ``[rows, tenors]`` are evidently not of this profile."""
        given = self.of(prices)
        remedy = "Check the product and its units, or fit a model on these curves."
        if self.level and given.level and abs(np.log(given.level / self.level)) > _LEVEL_LOG_RATIO:
            return [
                f"{label} looks like another product: its prices are near {given.level:g}, and "
                f"the model was fitted on prices near {self.level:g}. {remedy}"
            ]
        if self.curvature is not None and given.curvature is not None:
            low, high = sorted([self.curvature, given.curvature])
            if low < _SMOOTH and high > max(_SEASONAL, _CURVATURE_RATIO * low):
                ours, theirs = (
                    ("smooth", "seasonal") if given.curvature == low else ("seasonal", "smooth")
                )
                return [
                    f"{label} looks like another product: its curves are {ours}, and the model "
                    f"was fitted on {theirs} ones. {remedy}"
                ]
        if (given.volatility_slope or 0) < -_STEEP and (self.volatility_slope or 0) > 0:
            return [
                f"{label} moves more in its last column than in its first, unlike the curves "
                "that the model was fitted on. Give the nearest tenor first."
            ]
        return []
