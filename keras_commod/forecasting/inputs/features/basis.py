"""How fast a spot price closes its basis to a futures price, from its own past."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from keras_commod.stats.volatility import ewma, volatility

MIN_ROWS = 60
LAGS = 20  # rows over which a basis may close
_DECAYS = (0.0, 0.7)  # of the response from one row to the next
RIDGE, LARGEST_MOVE = 5.0, 6.0
USUAL_HALF_LIFE = 20
SIGNIFICANT = 25.0  # as rare for a chi-squared of four slopes as four standard errors for one


class Basis:
    """A regression of a price's later changes on its basis, refitted at each row.

    The regressors are the basis (futures less spot), its distance from its recent mean, and the
    last changes of both prices. The change j rows later is regressed on them for each j, from the
    pairs of rows that had passed by then. The slopes are smoothed over j, and stay zero until the
    next row's are four standard errors from zero.

    Args:
        spot: ``[n]``.
        futures: The nearest contract, ``[n]``; NaN where unknown.
        futures_moves: Its changes, without the jumps of its rolls.
    """

    def __init__(self, spot: np.ndarray, futures: np.ndarray, futures_moves: np.ndarray) -> None:
        self.basis, self.futures_moves, self._spot = futures - spot, futures_moves, spot
        self._last_fit: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def significant(self, origins: np.ndarray) -> np.ndarray:
        """Whether the regression of the next row's change has passed its test, ``[origins]``."""
        return self._fit(origins)[1]

    def expected_moves(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        """The expected change from each origin to each step, ``[origins, horizon]``."""
        changes, significant = self._fit(origins)
        return np.cumsum(changes @ smoother(horizon), axis=1) * significant[:, None]

    def _fit(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fitted change at each lag, ``[origins, LAGS]``, and whether it is significant."""
        if (last := self._last_fit) is not None and last[0] == origins.tobytes():
            return last[1:]
        signals, known, x, y = self._regression
        # The outcome j rows after a row is known j rows later, so each lag sums fewer rows.
        counts = np.maximum(origins[:, None] - np.arange(LAGS), 0)
        first, rows = counts.min(), counts[:, 0]
        span, lags = slice(first, counts.max()), np.arange(LAGS)

        def sums(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            """Of ``left`` times ``right`` over the first ``first``, ``first + 1``, ... rows."""
            terms = left[span, :, None] * right[span, None, :]
            return np.cumsum([left[:first].T @ right[:first], *terms], axis=0)

        inverses = np.linalg.inv(sums(x, x) + RIDGE * np.eye(x.shape[1]))[counts - first]
        products = sums(y, x)[counts - first, lags]
        slopes = np.einsum("nlij,nlj->nli", inverses, products)
        explained, used = (slopes * products)[:, 0].sum(axis=1), np.append(0, known.cumsum())[rows]
        residual = np.maximum(np.append(0, np.cumsum(y[:, 0] ** 2))[rows] - explained, 1e-12)
        significant = (explained * used / residual > SIGNIFICANT) & (used >= MIN_ROWS)
        changes = np.einsum("nlk,nk->nl", slopes, signals[origins])
        self._last_fit = origins.tobytes(), changes, significant
        return changes, significant

    @functools.cached_property
    def _regression(self) -> tuple[np.ndarray, ...]:
        """The regressors ``[n, 4]``, where they are known, and the weighted x and y by lag."""
        moves = np.diff(self._spot, prepend=np.nan)
        unusual = self.basis - ewma(self.basis, USUAL_HALF_LIFE)
        signals = np.array([self.basis, unusual, np.nan_to_num(self.futures_moves), moves])
        known = np.isfinite(signals).all(axis=0) & (np.arange(len(moves)) >= 10)
        signals = np.where(known, signals, 0.0)
        # A wide basis comes with wide errors, so such rows weigh less.
        weights = known / np.hypot(volatility(self._spot), signals[1] / 2)
        y = sliding_window_view(np.append(moves[1:], np.zeros(LAGS)), len(moves)) * weights
        y.clip(-LARGEST_MOVE, LARGEST_MOVE, out=y)
        return signals.T, known, (signals * weights).T, y.T


@functools.cache
def smoother(horizon: int) -> np.ndarray:
    """Projects changes by lag on the decays, and extends them, ``[LAGS, horizon]``."""
    shapes = np.power.outer(_DECAYS, np.arange(max(horizon, LAGS)))
    return np.asarray(np.linalg.pinv(shapes[:, :LAGS]) @ shapes[:, :horizon])
