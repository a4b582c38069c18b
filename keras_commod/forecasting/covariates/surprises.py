"""How a series has moved on each kind of day, which lets one pooled model use any calendar."""

import numpy as np


def means_by_kind(
    values: np.ndarray, kinds: np.ndarray, count: int, prior_rows: float, signed: bool = False
) -> np.ndarray:
    """The mean of ``values`` ``[n]`` on each kind of row so far, ``[n, count]``. NaN is skipped.

    A size is given as a ratio to the mean over all rows, and a signed value as a difference from
    it. Either is shrunk to no effect, as if by ``prior_rows`` ordinary rows.
    """
    known = np.isfinite(values)
    member = (kinds[:, None] == np.arange(count)) & known[:, None]
    rows = np.cumsum(member, axis=0)
    sums = np.cumsum(member * np.where(known, values, 0.0)[:, None], axis=0)
    overall = sums.sum(axis=1, keepdims=True) / np.maximum(rows.sum(axis=1, keepdims=True), 1)
    excess = (sums - rows * overall) / (rows + prior_rows)
    return excess if signed else 1 + excess / np.maximum(overall, 1e-9)


def widening(ratios: np.ndarray) -> np.ndarray:
    """The log size of the move up to each step, if each step's size is ``ratios`` ``[n, h]``."""
    return 0.5 * np.log(mean_so_far(np.square(ratios)))


def mean_so_far(values: np.ndarray) -> np.ndarray:
    """The mean over the steps up to each one, ``[origins, horizon]``."""
    return np.cumsum(values, axis=1) / np.arange(1, values.shape[1] + 1)
