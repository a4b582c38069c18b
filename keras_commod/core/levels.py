"""The probability levels at which every forecast is given."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from keras_commod.errors import SettingsError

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


def checked_levels(levels: float | Sequence[float] | np.ndarray | None) -> np.ndarray:
    """A user's levels, if the grid spans them; ``LEVELS`` for ``None``."""
    wanted = LEVELS if levels is None else np.atleast_1d(levels)
    numeric = wanted.ndim == 1 and wanted.dtype.kind == "f"
    if not numeric or not ((wanted >= GRID[0] - 1e-12) & (wanted <= GRID[-1] + 1e-12)).all():
        raise SettingsError(
            f"levels must be probabilities from {GRID[0]} to {GRID[-1]}, such as "
            f"[0.05, 0.5, 0.95], not {levels!r}."
        )
    return wanted


def at_levels(grid: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles ``[..., len(GRID)]`` at other ``levels``, ``[..., len(levels)]``."""
    nearest = np.abs(levels[:, None] - GRID).argmin(axis=1)
    values, between = grid[..., nearest], np.abs(GRID[nearest] - levels) > 1e-9
    if between.any():
        from scipy.interpolate import PchipInterpolator

        # Against normal scores quantiles are almost a line, and this spline keeps their order.
        curve = PchipInterpolator(special.ndtri(GRID), grid, axis=-1)
        values[..., between] = curve(special.ndtri(levels[between]))
    return values


def from_levels(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles ``[..., len(levels)]`` on ``GRID``, with a Student-t's shape between and beyond."""
    scores, wanted = special.stdtrit(6, levels), special.stdtrit(6, GRID)
    below = np.clip(np.searchsorted(scores, wanted) - 1, 0, len(levels) - 2)
    share = (wanted - scores[below]) / np.diff(scores)[below]
    return np.sort(values[..., below] * (1 - share) + values[..., below + 1] * share)


def level_name(level: float) -> str:
    """The column name of a level: ``q0.05``."""
    return f"q{level:g}"
