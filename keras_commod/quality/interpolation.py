"""Straight-line fills, which any imputer has to beat. Tables are ``[rows, columns]`` with NaN."""

import numpy as np


def in_time(values: np.ndarray, causal: bool = False) -> np.ndarray:
    """Join the two ends of each gap in a column; a gap with one end repeats that end.

    With ``causal`` the last value is carried forward, and cells before the first stay NaN.
    """
    seen = ~np.isnan(values)
    rows = np.arange(len(values))
    if causal:
        last = np.maximum.accumulate(np.where(seen, rows[:, None], 0), axis=0)
        return np.take_along_axis(values, last, axis=0)
    filled = values.copy()
    for column in np.flatnonzero(seen.any(axis=0) & ~seen.all(axis=0)):
        known = seen[:, column]
        filled[~known, column] = np.interp(rows[~known], rows[known], values[known, column])
    return filled


def across_tenors(values: np.ndarray, causal: bool = False) -> np.ndarray:
    """Join the nearest prices on either side in the same row. Empty rows are filled in time."""
    return in_time(in_time(values.T).T, causal)
