"""The probability levels at which every forecast is given."""

import numpy as np
from scipy import special

PINBALL_LEVELS = np.arange(1, 20) / 20
LEVELS = np.array([0.01, *PINBALL_LEVELS, 0.99])
TAIL_LEVELS = np.array([0.0001, 0.001, 0.0025, 0.005, 0.025, 0.975, 0.995, 0.9975, 0.999, 0.9999])

# Inside the package, quantiles are always on this grid.
GRID = np.sort(np.concatenate([LEVELS, TAIL_LEVELS]))


def on_grid(levels: np.ndarray | list[float]) -> np.ndarray:
    """Where ``levels`` stand in ``GRID``."""
    return np.searchsorted(GRID, np.asarray(levels) - 1e-9)


MEDIAN = int(on_grid([0.5])[0])

# The shape of the errors of a model that gives only a point, scaled to a mean absolute size of 1.
ERROR_QUANTILES = special.stdtrit(6, GRID) / (3 * np.sqrt(6) / 8)
ERROR_QUANTILES[MEDIAN] = 0.0


def level_name(level: float) -> str:
    """The column name of a level: ``q0.05``."""
    return f"q{level:g}"
