"""The default fill: the most likely path of a correlated random walk through the observed cells.

Row ``t`` moves by ``x_t - S_t x_(t-1) ~ N(0, C_t)``, where ``S_t`` follows contracts through a
roll, and ``C_t`` is the covariance of the rows around it times that day's own scale. With ``g_t``
the corrections to a rough fill of the row's gaps, the whitened moves give a least-squares problem::

    minimise  sum_t |A_t g_t + B_t g_(t-1) - y_t|^2

Its normal equations are block tridiagonal. Eliminating forwards gives the causal answer, and
substituting backwards brings in each gap's far end. With noise for ``y`` they give its errors.
"""

from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from keras_commod.markets.rolling.shift import shifted
from keras_commod.quality.interpolation import across_tenors, in_time
from keras_commod.quality.moves import TAIL_DEGREES, complete, contract_moves, robust_covariance
from keras_commod.stats.volatility import ewma, half_life_of

_BLOCK = 42  # rows that share one covariance
_WINDOW = 378  # rows on each side that it is estimated from
_HALF_LIFE = 90.0
_SCALE_HALF_LIFE = half_life_of(0.9)
_DIFFUSE = 1e-9


# On thousands of small matrices, BLAS threads spend longer waiting for each other than working.
@threadpool_limits.wrap(limits=1, user_api="blas")
def bridge(
    levels: np.ndarray,
    rolls: np.ndarray,
    prior: np.ndarray | None,
    causal: bool,
    draws: int = 0,
    seed: int = 0,
    prior_from: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Fill ``levels`` ``[rows, columns]``, whose contracts come ``rolls`` nearer on each row.

    ``prior`` is a fitted covariance of moves, which rows from ``prior_from`` on may use.

    Returns:
        The filled table, and draws of its error ``[draws, missing cells]`` in row-major order.
    """
    missing = np.isnan(levels)
    # Solving for a correction to a rough fill keeps the numbers small.
    rough = np.nan_to_num(across_tenors(in_time(levels, causal), causal))
    gaps, rng = [np.flatnonzero(row) for row in missing], np.random.default_rng(seed)
    # Each g has a column for the fill, then one for each draw.
    solved = [np.zeros((len(cells), draws + 1)) for cells in gaps]
    precision, information = np.zeros((len(gaps[0]),) * 2), solved[0]
    regressions = []
    for row, covariance in _daily_covariances(levels, rolls, prior, prior_from, causal):
        if rolls[row]:
            covariance = _with_new_contracts(covariance, rough[row - 1], rolls[row])
        a, b, y = _whitened_move(rough, gaps, row, rolls[row], covariance)
        y = np.column_stack([y, _student_t(rng, len(y), draws)])
        ridge = _DIFFUSE / np.diag(covariance)  # for cells that no price has reached yet
        # Eliminate g_(t-1) = intercept - slope g_t, which leaves precision g_t = information.
        earlier, coupling = precision + b.T @ b + np.diag(ridge[gaps[row - 1]]), b.T @ a
        both = np.linalg.solve(earlier, np.hstack([coupling, information + b.T @ y]))
        slope, intercept = np.hsplit(both, [len(gaps[row])])
        precision, information = a.T @ a - coupling.T @ slope, a.T @ y - coupling.T @ intercept
        solved[row] = np.linalg.solve(precision + np.diag(ridge[gaps[row]]), information)
        regressions.append((row, slope, intercept))
    if not causal:
        for row, slope, intercept in reversed(regressions):
            solved[row - 1] = intercept - slope @ solved[row]
    cells = np.concatenate(solved)
    rough[missing] += cells[:, 0]
    return rough, cells[:, 1:].T


def _whitened_move(
    rough: np.ndarray, gaps: list[np.ndarray], row: int, roll: int, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``A``, ``B`` and ``y`` for the move into ``row``."""
    source = shifted(np.arange(rough.shape[1]), roll)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    y = whiten @ (rough[row - 1, source] - rough[row])
    return whiten[:, gaps[row]], -whiten @ (source[:, None] == gaps[row - 1]), y


def _student_t(rng: np.random.Generator, columns: int, draws: int) -> np.ndarray:
    scale = np.sqrt(TAIL_DEGREES / rng.chisquare(TAIL_DEGREES, draws))
    return rng.standard_normal((columns, draws)) * scale


def _with_new_contracts(covariance: np.ndarray, before: np.ndarray, roll: int) -> np.ndarray:
    """A contract that has just come into view starts one typical step from the old far end."""
    steps = np.diff(before[len(before) // 2 :])
    new = np.arange(len(before)) >= len(before) - roll
    return covariance + np.diag(new * (np.median(steps**2) * 2 if len(steps) else 0.0))


def _daily_covariances(
    levels: np.ndarray, rolls: np.ndarray, prior: np.ndarray | None, prior_from: int, causal: bool
) -> Iterator[tuple[int, np.ndarray]]:
    """The covariance of the move into each row that has a gap or follows one."""
    moves = contract_moves(levels, rolls)
    needed = np.isnan(levels).any(axis=1)
    needed[1:] |= needed[:-1].copy()
    no_move = np.isnan(moves).all(axis=1)
    daily, covariance, known = None, None, np.zeros(levels.shape[1], bool)
    for first, stop in _blocks(len(levels), causal):
        if not needed[first:stop].any():
            covariance = None
            continue
        centre = first if causal else (first + stop) // 2
        end = first if causal else min(centre + _WINDOW, len(levels))
        near = np.arange(max(centre - _WINDOW, 0), end)
        was_known, known = known, (~np.isnan(moves[near])).sum(axis=0) >= _BLOCK
        covariance = robust_covariance(
            moves[near],
            weights=0.5 ** (np.abs(near - centre) / _HALF_LIFE),
            start=covariance if (was_known == known).all() and known.any() else None,
            prior=prior if first >= prior_from else None,
        )
        start = max(first - _BLOCK, 0)
        scales = _day_scales(moves[start : stop if causal else stop + _BLOCK], covariance, causal)
        for row in (first + np.flatnonzero(needed[first:stop])).tolist():
            # One covariance through a run of empty rows, which makes its fill a straight line.
            if daily is None or not (no_move[row] and no_move[row - 1]):
                daily = covariance * scales[row - start]
            yield row, daily


def _blocks(rows: int, causal: bool) -> list[tuple[int, int]]:
    """Causal blocks start short, as each has only the rows before it to learn from."""
    starts = [*([1, 3, 6, 12, 24] if causal else [1]), *range(_BLOCK, rows, _BLOCK)]
    starts = [start for start in starts if start < rows]
    return list(zip(starts, [*starts[1:], rows], strict=False))


def _day_scales(moves: np.ndarray, covariance: np.ndarray, causal: bool) -> np.ndarray:
    """Each day's variance as a multiple of ``covariance``: ``(v u + d) / (v + n)``.

    That is a Student-t's scale, with ``v`` degrees of freedom, given ``n`` seen cells at squared
    distance ``d``. Its prior ``u`` is an exponentially weighted mean of ``d / n`` on nearby days.
    """
    seen = (~np.isnan(moves)).sum(axis=1)
    distance = complete(moves, covariance).distance
    own = np.minimum(distance / np.where(seen, seen, np.nan), 16.0)
    usual = ewma(own, _SCALE_HALF_LIFE, prior=3, two_sided=not causal)
    return (TAIL_DEGREES * usual + distance) / (TAIL_DEGREES + seen)
