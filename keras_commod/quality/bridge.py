"""The default fill: the most likely path of a correlated random walk through the observed cells.

Each row's move has the covariance of the rows around it, times that day's own scale. The normal
equations of the missing cells are block tridiagonal. Eliminating them forwards gives the causal
answer, and substituting backwards brings in each gap's far end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from keras_commod.quality.interpolation import across_tenors, in_time
from keras_commod.quality.moves import (
    TAIL_DEGREES,
    complete,
    contract_moves,
    robust_covariance,
)

_BLOCK = 42  # rows that share one covariance
_REACH = 378  # rows that inform it
_HALF_LIFE = 90.0
_PRIOR_ROWS = 10.0
_SCALE_DECAY = 0.9
_DIFFUSE = 1e-9


class Prior(NamedTuple):
    """A fitted covariance of moves, and the first row that may use it."""

    covariance: np.ndarray
    first_row: int


# On thousands of small matrices, BLAS threads spend longer waiting for each other than working.
@threadpool_limits.wrap(limits=1, user_api="blas")
def bridge(
    levels: np.ndarray,
    rolls: np.ndarray,
    prior: Prior | None,
    causal: bool,
    draws: int = 0,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill ``levels`` ``[rows, columns]``, whose contracts come ``rolls`` nearer on each row.

    Returns:
        The filled table, and draws of its error ``[draws, missing cells]`` in row-major order.
    """
    missing = np.isnan(levels)
    # Solving for a correction to a rough fill keeps the numbers small.
    rough = np.nan_to_num(across_tenors(in_time(levels, causal), causal))
    columns = levels.shape[1]
    gaps = [np.flatnonzero(row) for row in missing]
    rng = np.random.default_rng(seed)
    solved: list[np.ndarray] = [np.zeros((0, draws + 1))] * len(levels)
    links: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    information, evidence = np.zeros((len(gaps[0]),) * 2), np.zeros((len(gaps[0]), draws + 1))
    solved[0] = evidence
    for row, covariance in _daily_covariances(levels, rolls, prior, causal):
        source = np.minimum(np.arange(columns) + rolls[row], columns - 1)
        if rolls[row]:
            covariance = _with_new_contracts(covariance, rough[row - 1], rolls[row])
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        target = np.zeros((columns, draws + 1))
        target[:, 0] = whiten @ (rough[row - 1, source] - rough[row])
        target[:, 1:] = _shocks(rng, columns, draws)
        now, before = whiten[:, gaps[row]], -whiten @ (source[:, None] == gaps[row - 1])
        held = (
            information + before.T @ before + np.diag(_DIFFUSE / np.diag(covariance)[gaps[row - 1]])
        )
        coupling = before.T @ now
        link = np.linalg.solve(held, np.hstack([coupling, evidence + before.T @ target]))
        slope, intercept = links[row] = link[:, : len(gaps[row])], link[:, len(gaps[row]) :]
        information = now.T @ now - coupling.T @ slope
        evidence = now.T @ target - coupling.T @ intercept
        anchor = np.diag(_DIFFUSE / np.diag(covariance)[gaps[row]])
        solved[row] = np.linalg.solve(information + anchor, evidence)
    if not causal:
        for row in reversed(links):
            slope, intercept = links[row]
            solved[row - 1] = intercept - slope @ solved[row]
    cells = np.concatenate(solved)
    rough[missing] += cells[:, 0]
    return rough, cells[:, 1:].T


def _shocks(rng: np.random.Generator, columns: int, draws: int) -> np.ndarray:
    day = np.sqrt(TAIL_DEGREES / rng.chisquare(TAIL_DEGREES, draws))
    return rng.standard_normal((columns, draws)) * day


def _with_new_contracts(covariance: np.ndarray, before: np.ndarray, roll: int) -> np.ndarray:
    """A contract that has just come into view starts one typical step from the old far end."""
    steps = np.diff(before[len(before) // 2 :])
    new = np.arange(len(before)) >= len(before) - roll
    return covariance + np.diag(new * (np.median(steps**2) * 2 if len(steps) else 0.0))


def _daily_covariances(
    levels: np.ndarray, rolls: np.ndarray, prior: Prior | None, causal: bool
) -> Iterator[tuple[int, np.ndarray]]:
    """The covariance of the move into each row that has a gap or follows one."""
    moves = contract_moves(levels, rolls)
    touched = np.isnan(levels).any(axis=1)
    touched[1:] |= touched[:-1].copy()
    blind = np.isnan(moves).all(axis=1)
    daily, covariance, known = None, None, np.zeros(levels.shape[1], bool)
    for first, stop in _blocks(len(levels), causal):
        if not touched[first:stop].any():
            covariance = None
            continue
        centre = first if causal else (first + stop) // 2
        near = np.arange(
            max(centre - _REACH, 0), first if causal else min(centre + _REACH, len(levels))
        )
        was_known, known = known, (~np.isnan(moves[near])).sum(axis=0) >= _BLOCK
        usable = prior if prior is not None and first >= prior.first_row else None
        covariance = robust_covariance(
            moves[near],
            0.5 ** (np.abs(near - centre) / _HALF_LIFE),
            covariance if (was_known == known).all() and known.any() else None,
            usable.covariance if usable else None,
            _PRIOR_ROWS if usable else 0.0,
        )
        start = max(first - _BLOCK, 0)
        scales = _day_scales(moves[start : stop if causal else stop + _BLOCK], covariance, causal)
        for row in (first + np.flatnonzero(touched[first:stop])).tolist():
            # One covariance through a run of empty rows, which makes its fill a straight line.
            if daily is None or not (blind[row] and blind[row - 1]):
                daily = covariance * scales[row - start]
            yield row, daily


def _blocks(rows: int, causal: bool) -> list[tuple[int, int]]:
    """Causal blocks start short, as each has only the rows before it to learn from."""
    starts = [*([1, 3, 6, 12, 24] if causal else [1]), *range(_BLOCK, rows, _BLOCK)]
    starts = [start for start in starts if start < rows]
    return list(zip(starts, [*starts[1:], rows], strict=False))


def _day_scales(moves: np.ndarray, covariance: np.ndarray, causal: bool) -> np.ndarray:
    """Each day's variance as a multiple of ``covariance``: its own cells, then its neighbours."""
    seen = (~np.isnan(moves)).sum(axis=1)
    distance = complete(moves, covariance).distance
    own = np.minimum(distance / np.maximum(seen, 1), 16.0)
    sums = np.array([own, seen > 0])
    around = lfilter([1], [1, -_SCALE_DECAY], sums)
    if not causal:
        around += lfilter([1], [1, -_SCALE_DECAY], sums[:, ::-1])[:, ::-1]
    usual = (around[0] + 3) / (around[1] + 3)
    return (TAIL_DEGREES * usual + distance) / (TAIL_DEGREES + seen)
