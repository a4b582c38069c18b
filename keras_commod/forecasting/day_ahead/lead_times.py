"""How much wider a forecast is on later days, where a one-day model reads its own medians."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from keras_commod.core.levels import MEDIAN, on_grid
from keras_commod.forecasting.day_ahead.days import MIN_DAYS, Days

_ORIGINS = 120
_ENDS = on_grid([0.1, 0.9])


def lead_factors(
    quantiles: Callable[[Days, np.ndarray], np.ndarray], pool: Sequence[Days]
) -> np.ndarray:
    """``[2, lead days]``: each day's errors over its unstretched ranges, relative to the first's.

    The first row is for a day whose inputs are known, and the second for one whose are not.
    """
    factors = np.ones((2, count := pool[0].lead_days))
    for row, hidden in enumerate([False, True] if count > 1 else []):
        ratios = []
        for days in pool:
            origins = days.origins(MIN_DAYS, count)[-_ORIGINS:]
            grid = quantiles(dataclasses.replace(days, tomorrows_inputs_only=hidden), origins)
            errors = np.abs(days.outcomes(origins, count) - grid[..., MEDIAN])
            sizes = errors / np.maximum(np.diff(grid[..., _ENDS])[..., 0], 1e-12)
            ratios.append(sizes.reshape(len(origins), count, -1))
        # A spike must not decide it, so each error counts as at most three ranges.
        means = np.mean([np.nanmean(np.minimum(one, 3), axis=(0, 2)) for one in ratios], axis=0)
        factors[row] = np.maximum.accumulate(means / max(means[0], 1e-12)).clip(1)
    return factors


def stretched(grid: Any, factors: Any) -> Any:
    """Quantiles ``[..., levels]``, as an array or a tensor, so much further from their median."""
    median = grid[..., MEDIAN, None]
    return median + (grid - median) * factors
