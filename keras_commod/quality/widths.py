"""Calibrates an imputer's draws: hide known cells, fill them, and see how far off the draws are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Errors = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

LEVEL = 0.9
_RUNS_PER_CELL = 0.008
_LONGEST_RUN = 10
_ENOUGH_GAPS = 30  # missing cells, after which trials copy the table's own gaps
_STRETCH = 20
_MOST_HIDDEN = 0.15
_PULL = 150  # trial cells that the width of all columns together is worth to one column
_WIDEST = 4.0  # a larger factor comes from first rows, on which no move was known yet
_CAUSAL_STEP = 63


class Widths(NamedTuple):
    """Factors on the draws' errors, ``[periods, columns + 1]``, and each period's first row.

    The last column is for rows that are mostly empty, whose errors are of another kind.
    """

    factors: np.ndarray
    first_rows: np.ndarray


def groups_of(missing: np.ndarray) -> np.ndarray:
    """The column of ``Widths.factors`` for each missing cell, in row-major order."""
    rows, columns = np.nonzero(missing)
    return np.where(missing.mean(axis=1)[rows] > 0.75, missing.shape[1], columns)


def calibrate(prices: np.ndarray, errors: Errors, causal: bool, seed: int) -> Widths:
    """Factors that make the central 90% of draws cover 90% of hidden cells.

    Args:
        prices: The table, with its own gaps.
        errors: Takes a mask of cells to hide. Returns, for every cell that is then missing, the
            fill's error (NaN if the truth is unknown) and draws of that error.
        causal: Give each period factors from earlier rows alone.
        seed: Places the trial gaps.
    """
    missing, columns = np.isnan(prices), prices.shape[1]
    found = []
    for trial in range(int(np.clip(24 // columns, 3, 12))):
        hidden = _trial_gaps(missing, trial, seed)
        error, draws = errors(hidden)
        reach = np.quantile(np.abs(draws), LEVEL, axis=0)
        ratio = np.abs(error) / np.where(reach > 0, reach, np.nan)
        cells = [np.nonzero(missing | hidden)[0], groups_of(missing | hidden), ratio]
        found.append(np.array(cells)[:, np.isfinite(ratio)])
    rows, groups, ratios = np.hstack(found)
    if not causal:
        return Widths(_factors(groups, ratios, columns)[None], np.zeros(1, int))
    starts = np.arange(0, len(prices), _CAUSAL_STEP)
    factors = [_factors(groups[rows < start], ratios[rows < start], columns) for start in starts]
    return Widths(np.array(factors), starts)


def _trial_gaps(missing: np.ndarray, trial: int, seed: int) -> np.ndarray:
    """The table's own gaps some rows later, and random runs until it has had enough of its own."""
    rows, columns = missing.shape
    started = np.cumsum(~missing, axis=0) > 0
    gaps, delay = missing & started, 17 + 29 * trial
    hidden = np.pad(gaps, ((delay, 0), (0, 0)))[:rows]
    luck = np.random.default_rng([seed, trial]).random((rows, columns + 1))
    # Doubling the gaps of a sparse table would test a far harder task, so only stretches get them.
    density = np.cumsum(gaps.mean(axis=1)) / np.arange(1, rows + 1)
    stretch = np.arange(rows) // _STRETCH * _STRETCH
    hidden &= (luck[stretch, -1] * density[stretch] < _MOST_HIDDEN)[:, None]
    few = np.cumsum(hidden.sum(axis=1)) < _ENOUGH_GAPS
    for row, column in np.argwhere((luck < _RUNS_PER_CELL) & few[:, None]):
        length = 1 + int(luck[row, column] / _RUNS_PER_CELL * _LONGEST_RUN)
        hidden[row : row + length, column if column < columns else slice(None)] = True
    return hidden & ~missing & (np.cumsum(~missing, axis=0) > 3)


def _factors(groups: np.ndarray, ratios: np.ndarray, columns: int) -> np.ndarray:
    if len(ratios) < 2 * _ENOUGH_GAPS or not np.quantile(ratios, LEVEL) > 0:
        return np.ones(columns + 1)
    overall = np.quantile(ratios, LEVEL)
    factors = np.full(columns + 1, overall)
    for group in np.unique(groups).astype(int):
        own = ratios[groups == group]
        share = len(own) / (len(own) + _PULL)
        factors[group] *= max(np.quantile(own, LEVEL) / overall, 0.01) ** share
    return np.minimum(factors * np.quantile(ratios / factors[groups.astype(int)], LEVEL), _WIDEST)
