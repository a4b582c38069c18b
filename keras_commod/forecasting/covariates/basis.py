"""How fast a spot price closes its basis to a futures price, from its own past."""

import numpy as np

from keras_commod.stats.volatility import ewma, volatility

MIN_ROWS = 60
_LAGS = 20  # rows over which a basis may close
_DECAYS = (0.0, 0.7)  # of the response from one row to the next
_RIDGE, _LARGEST_MOVE = 5.0, 6.0
_USUAL_HALF_LIFE = 20
_PROVEN = 25.0  # as rare for a chi-squared of four slopes as four standard errors are for one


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
        self.basis, self.futures_moves = futures - spot, futures_moves
        moves = np.diff(spot, prepend=np.nan)
        unusual = self.basis - ewma(self.basis, _USUAL_HALF_LIFE)
        signals = np.column_stack([self.basis, unusual, np.nan_to_num(futures_moves), moves])
        known = np.isfinite(signals).all(axis=1) & (np.arange(len(spot)) >= 10)
        self._signals = np.where(known[:, None], signals, 0.0)
        # A wide basis comes with wide errors, so such rows weigh less.
        weights = known / np.hypot(volatility(spot), self._signals[:, 1] / 2)
        x = self._signals * weights[:, None]
        squares = np.cumsum(x[:, :, None] * x[:, None, :], axis=0)
        inverses = np.linalg.inv(squares + _RIDGE * np.eye(x.shape[1]))
        self._slopes = np.zeros((len(spot), _LAGS, x.shape[1]))
        for lag in range(min(_LAGS, len(spot) - 1), 0, -1):
            y = np.clip(moves[lag:] * weights[:-lag], -_LARGEST_MOVE, _LARGEST_MOVE)
            products = np.cumsum(x[:-lag] * y[:, None], axis=0)
            self._slopes[lag:, lag - 1] = np.einsum("nij,nj->ni", inverses[:-lag], products)
        explained, rows = (self._slopes[1:, 0] * products).sum(axis=1), np.cumsum(known)[:-1]
        residual = np.maximum(np.cumsum(y**2) - explained, 1e-12)
        self.proven = np.append(False, (explained * rows / residual > _PROVEN) & (rows >= MIN_ROWS))

    def expected_moves(self, origins: np.ndarray, horizon: int) -> np.ndarray:
        """The expected change from each origin to each step, ``[origins, horizon]``."""
        changes = np.einsum("njk,nk->nj", self._slopes[origins], self._signals[origins])
        shapes = np.power.outer(_DECAYS, np.arange(max(horizon, _LAGS)))
        smooth = changes @ np.linalg.pinv(shapes[:, :_LAGS]) @ shapes[:, :horizon]
        return np.cumsum(smooth, axis=1) * self.proven[origins, None]
