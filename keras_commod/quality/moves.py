"""Day-to-day moves of a table with gaps: following contracts, and how the columns move together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from keras_commod.markets.rolling.shift import shifted

UNKNOWN_ROLL = -1
TAIL_DEGREES = 5.0  # of the Student-t that keeps wild days from ruling an estimate
_ROLL_EVIDENCE = 0.7


def contract_moves(levels: np.ndarray, rolls: np.ndarray) -> np.ndarray:
    """Each cell less the same contract a row earlier, ``[rows, columns]``; NaN where unknown."""
    before = np.pad(levels[:-1], ((1, 0), (0, 0)), constant_values=np.nan)
    return levels - shifted(before, rolls, np.nan)


def with_inferred_rolls(levels: np.ndarray, rolls: np.ndarray, causal: bool = False) -> np.ndarray:
    """Infer each unknown roll: 1 where the move is much smoother if contracts came one nearer.

    A roll somewhere in a run of empty rows is put in its middle, or at its end if ``causal``.
    """
    full = np.flatnonzero((~np.isnan(levels)).sum(axis=1) >= 5)
    if len(full) < 2 or (rolls != UNKNOWN_ROLL).all():
        return np.maximum(rolls, 0)
    # The front is left out: it jumps about on its own, most of all near an expiry.
    moves = [contract_moves(levels[full], np.full(len(full), roll))[1:, 1:] for roll in (0, 1)]
    bends = np.abs(np.diff(moves, 2))
    shared = ~np.isnan(bends).any(axis=0)
    stayed, rolled = np.where(shared, bends, 0).sum(axis=2)
    found = (shared.sum(axis=1) >= 2) & (rolled < _ROLL_EVIDENCE * stayed)
    inferred = np.zeros_like(rolls)
    inferred[(full[1:] if causal else (full[:-1] + full[1:] + 1) // 2)[found]] = 1
    return np.where(rolls == UNKNOWN_ROLL, inferred, rolls)


class Completed(NamedTuple):
    """Moves with their gaps at the conditional mean, and what an EM step needs besides."""

    moves: np.ndarray
    distance: np.ndarray  # squared Mahalanobis distance of each row's observed cells
    gaps: np.ndarray  # [rows, most gaps in a row]: columns, padded with one past the last
    gap_covariance: np.ndarray  # the conditional covariance of those cells


def complete(moves: np.ndarray, covariance: np.ndarray) -> Completed:
    """Condition each row of ``moves`` on its observed cells."""
    missing, columns = np.isnan(moves), moves.shape[1]
    precision = np.pad(np.linalg.inv(covariance), (0, 1))
    filled = np.pad(np.where(missing, 0.0, moves), ((0, 0), (0, 1)))
    counts = missing.sum(axis=1)
    width = int(counts.max(initial=0))
    gaps = np.sort(np.where(missing, np.arange(columns), columns), axis=1)[:, :width]
    gap_covariance = np.zeros((len(moves), width, width))
    gradient = filled @ precision
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        cells = gaps[rows, :count]
        inverse = np.linalg.inv(precision[cells[:, :, None], cells[:, None, :]])
        gap_covariance[rows, :count, :count] = inverse
        filled[rows[:, None], cells] = -np.einsum(
            "rij,rj->ri", inverse, gradient[rows[:, None], cells]
        )
    return Completed(
        filled[:, :-1], np.sum(filled @ precision * filled, axis=1), gaps, gap_covariance
    )


def robust_covariance(
    moves: np.ndarray,
    weights: np.ndarray | None = None,
    start: np.ndarray | None = None,
    prior: np.ndarray | None = None,
) -> np.ndarray:
    """The scatter matrix of Student-t moves with gaps, by expectation maximisation.

    Args:
        moves: ``[rows, columns]`` with NaN.
        weights: How much each row counts.
        start: An estimate from nearly the same rows, which saves most of the iterations.
        prior: A matrix to shrink towards, worth ten rows.
    """
    columns = moves.shape[1]
    # Repeated rows say nothing of how columns move together, and would shrink the scale to zero.
    moved = (np.nan_to_num(moves) != 0).any(axis=1)
    weights = (np.ones(len(moves)) if weights is None else weights)[moved]
    moves = moves[moved]
    if not len(moves):
        return _first_guess(moves) if prior is None else prior
    seen = (~np.isnan(moves)).sum(axis=1)
    prior_rows = 0.0 if prior is None else 10.0
    ridge = 1e-5 + min(0.05 * (columns / (weights.sum() + prior_rows)) ** 3, 1.0)
    first = _first_guess(moves) if start is None else start
    covariance = prior if start is None and prior is not None else first
    for _ in range(12 if start is None else 3):
        filled, distance, gaps, gap_covariance = complete(moves, covariance)
        robust_weights = weights * (TAIL_DEGREES + seen) / (TAIL_DEGREES + distance)
        cells = (gaps[:, :, None] * (columns + 1) + gaps[:, None, :]).ravel()
        weighted = (gap_covariance * weights[:, None, None]).ravel()
        unseen = np.bincount(cells, weighted, (columns + 1) ** 2).reshape(columns + 1, -1)
        scatter = (filled.T * robust_weights) @ filled + unseen[:-1, :-1]
        if prior is not None:
            scatter += prior_rows * prior
        covariance = scatter / (robust_weights.sum() + prior_rows)
        covariance += np.diag(ridge * np.diag(covariance) + 1e-8 * np.diag(first))
    return covariance


def typical_size(moves: np.ndarray) -> np.ndarray:
    """A robust standard deviation of each column's moves, above zero even where there is none."""
    sizes = 1.4826 * pd.DataFrame(np.abs(moves)).replace(0.0, np.nan).median().fillna(0).to_numpy()
    return np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]) if sizes.any() else 1e-6)


def _first_guess(moves: np.ndarray) -> np.ndarray:
    """Pairwise correlations of clipped moves, made positive definite."""
    sizes = typical_size(moves)
    clipped = np.nan_to_num(np.clip(moves / sizes, -3, 3))
    power = (clipped**2).T @ ~np.isnan(moves)
    correlation = clipped.T @ clipped / np.sqrt((power + 1) * (power.T + 1))
    np.fill_diagonal(correlation, 1)
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    correlation = (eigenvectors * np.maximum(eigenvalues, 1e-3)) @ eigenvectors.T
    return correlation * np.outer(sizes, sizes)
