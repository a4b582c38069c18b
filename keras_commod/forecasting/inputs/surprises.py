"""Running means at given origins, such as how a series has moved on each kind of day.

Each uses the rows up to its origin only. Rows before the first origin are summed in one step, so
a forecast from the last row does not pay for every earlier one.
"""

import functools

import numpy as np

from keras_commod.stats.volatility import HalfLife, ewma


def ewma_at(values: np.ndarray, half_life: HalfLife, origins: np.ndarray) -> np.ndarray:
    """``ewma(values, half_life)[origins]``, for ``values`` ``[n]``."""
    values = values[: origins.max() + 1]
    if len(origins) > 1:
        return ewma(values, half_life)[origins]
    known, weights = np.isfinite(values), _weights(half_life, len(values))
    if not (total := weights @ known):
        return np.full(1, np.nan)
    return np.array([weights @ np.where(known, values, 0.0) / total])


def means_by_kind(
    values: np.ndarray,
    kinds: np.ndarray,
    count: int,
    origins: np.ndarray,
    prior_rows: float,
    signed: bool = False,
) -> np.ndarray:
    """The mean of ``values`` ``[n]`` on each kind of row, ``[origins, count]``. NaN is skipped.

    A size is given as a ratio to the mean over all rows, and a signed value as a difference from
    it. Either is shrunk to no effect, as if by ``prior_rows`` ordinary rows.
    """
    known, first = np.isfinite(values), origins.min()
    span = slice(first, origins.max() + 1)
    member = kinds[span, None] == np.arange(count)
    rows, sums = (
        np.bincount(kinds[:first], terms[:first], count)
        + np.cumsum(member * terms[span, None], axis=0)[origins - first]
        for terms in (known.astype(float), np.where(known, values, 0.0))
    )
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(rows.sum(axis=1, keepdims=True), 1)
    return _shrunk(sums, rows, overall, prior_rows, signed)


def means_of_own_kind(values: np.ndarray, kinds: np.ndarray, prior_rows: float) -> np.ndarray:
    """``means_by_kind`` at every row, for that row's own kind only, ``[n]``."""
    known = np.isfinite(values)
    terms = np.where(known, values, 0.0)
    order = np.argsort(kinds.astype(np.int8), kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(kinds)))[kinds[order]]
    rows, sums = np.empty((2, len(values)))
    for out, column in ((rows, known), (sums, terms)):
        totals = np.append(0, np.cumsum(column[order]))
        out[order] = totals[1:] - totals[starts]
    overall = np.cumsum(terms) / np.maximum(np.cumsum(known), 1)
    return _shrunk(sums, rows, overall, prior_rows, signed=False)


def widening(ratios: np.ndarray) -> np.ndarray:
    """The log size of the move up to each step, if each step's size is ``ratios`` ``[n, h]``."""
    return 0.5 * np.log(mean_so_far(np.square(ratios)))


def mean_so_far(values: np.ndarray) -> np.ndarray:
    """The mean over the steps up to each one, ``[origins, horizon]``."""
    return np.cumsum(values, axis=1) / np.arange(1, values.shape[1] + 1)


def _shrunk(
    sums: np.ndarray, rows: np.ndarray, overall: np.ndarray, prior_rows: float, signed: bool
) -> np.ndarray:
    excess = (sums - rows * overall) / (rows + prior_rows)
    return excess if signed else 1 + excess / np.maximum(overall, 1e-9)


@functools.lru_cache(maxsize=32)
def _weights(half_life: HalfLife, rows: int) -> np.ndarray:
    """Those of ``ewma``, oldest first. Any too small for a normal float are zero."""
    half_lives = np.atleast_1d(half_life)[:, None]
    halvings = np.arange(rows)[::-1] / half_lives
    decayed = np.exp2(-np.minimum(halvings, 900)) * (halvings < 900)
    return np.asarray(((1 - 0.5 ** (1 / half_lives)) * decayed).mean(axis=0))
