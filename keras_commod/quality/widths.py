"""Calibrates an imputer's draws: hide known cells, fill them, and see how far off the draws are."""

from collections.abc import Callable

import numpy as np

_Arrays = tuple[np.ndarray, np.ndarray]
Errors = Callable[[np.ndarray], _Arrays]

LEVEL = 0.9
_RUNS_PER_CELL = 0.008
_LONGEST_RUN = 10
_ENOUGH_GAPS = 30  # missing cells, after which trials copy the table's own gaps
_STRETCH = 20
_MOST_HIDDEN = 0.15
_PRIOR_CELLS = 150  # the weight of all columns' factor in each column's own
_WIDEST = 4.0  # a larger factor comes from first rows, on which no move was known yet
_CAUSAL_STEP = 63


def groups_of(missing: np.ndarray) -> np.ndarray:
    """Each missing cell's column, or one past the last in a mostly empty row, which errs more."""
    rows, columns = np.nonzero(missing)
    return np.where(missing.mean(axis=1)[rows] > 0.75, missing.shape[1], columns)


def calibrate(missing: np.ndarray, errors: Errors, causal: bool, seed: int) -> _Arrays:
    """Factors that make the central 90% of draws cover 90% of hidden cells.

    Args:
        missing: The table's own gaps.
        errors: Takes a mask of cells to hide. Returns, for every cell that is then missing, the
            fill's error (NaN if the truth is unknown) and draws of that error.
        causal: Give each period factors from earlier rows alone.
        seed: Places the trial gaps.

    Returns:
        The factors on the draws' errors, ``[periods, groups]``, and each period's first row.
    """
    columns, found = missing.shape[1], []
    for trial in range(int(np.clip(24 // columns, 3, 12))):
        hidden = _trial_gaps(missing, trial, seed)
        error, draws = errors(hidden)
        bound = np.quantile(np.abs(draws), LEVEL, axis=0)
        ratio = np.abs(error) / np.where(bound > 0, bound, np.nan)
        cells = [np.nonzero(missing | hidden)[0], groups_of(missing | hidden), ratio]
        found.append(np.array(cells)[:, np.isfinite(ratio)])
    rows, groups, ratios = np.hstack(found)
    if not causal:
        return _factors(groups, ratios, columns)[None], np.zeros(1, int)
    starts = np.arange(0, len(missing), _CAUSAL_STEP)
    factors = [_factors(groups[rows < start], ratios[rows < start], columns) for start in starts]
    return np.array(factors), starts


def _trial_gaps(missing: np.ndarray, trial: int, seed: int) -> np.ndarray:
    """The table's own gaps some rows later, and random runs until it has had enough of its own."""
    rows, columns = missing.shape
    started = np.cumsum(~missing, axis=0) > 0
    gaps, delay = missing & started, 17 + 29 * trial
    hidden = np.pad(gaps, ((delay, 0), (0, 0)))[:rows]
    uniform = np.random.default_rng([seed, trial]).random((rows, columns + 1))
    # Doubling the gaps of a sparse table would test a far harder task, so only stretches get them.
    density = np.cumsum(gaps.mean(axis=1)) / np.arange(1, rows + 1)
    stretch = np.arange(rows) // _STRETCH * _STRETCH
    hidden &= (uniform[stretch, -1] * density[stretch] < _MOST_HIDDEN)[:, None]
    few = np.cumsum(hidden.sum(axis=1)) < _ENOUGH_GAPS
    for row, column in np.argwhere((uniform < _RUNS_PER_CELL) & few[:, None]):
        length = 1 + int(uniform[row, column] / _RUNS_PER_CELL * _LONGEST_RUN)
        hidden[row : row + length, column if column < columns else slice(None)] = True
    return hidden & ~missing & (np.cumsum(~missing, axis=0) > 3)


def _factors(groups: np.ndarray, ratios: np.ndarray, columns: int) -> np.ndarray:
    if len(ratios) < 2 * _ENOUGH_GAPS or not np.quantile(ratios, LEVEL) > 0:
        return np.ones(columns + 1)
    overall = np.quantile(ratios, LEVEL)
    factors = np.full(columns + 1, overall)
    for group in np.unique(groups).astype(int):
        own = ratios[groups == group]
        share = len(own) / (len(own) + _PRIOR_CELLS)
        factors[group] *= max(np.quantile(own, LEVEL) / overall, 0.01) ** share
    return np.minimum(factors * np.quantile(ratios / factors[groups.astype(int)], LEVEL), _WIDEST)
