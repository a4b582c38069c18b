"""Filtered historical simulation of futures curves."""

import dataclasses

import numpy as np

from keras_commod.markets.curves.history import CurveHistory
from keras_commod.stats.volatility import ewma, half_life_of

DECAY = 0.97
_WARM_UP = 20  # days before the volatility means something
_FLOOR = 1e-6
_LARGEST = 15.0  # a first move after stale prices would otherwise be thousands of volatilities


def ewma_volatility(moves: np.ndarray) -> np.ndarray:
    """Each column's volatility after each of the ``[rows, tenors]`` moves."""
    return np.maximum(np.sqrt(ewma(moves**2, half_life_of(DECAY))), _FLOOR)


@dataclasses.dataclass(frozen=True)
class HistoricalSimulation:
    """Redraws whole past days, each tenor rescaled from its volatility then to today's.

    Attributes:
        shocks: Past log returns over the volatility before them, ``[days, tenors]``, less their
            mean, so that a trend of the past is not repeated.
    """

    shocks: np.ndarray

    @classmethod
    def fit(cls, history: CurveHistory) -> "HistoricalSimulation":
        moves = history.moves()
        shocks = (moves[1:] / ewma_volatility(moves)[:-1])[_WARM_UP:].clip(-_LARGEST, _LARGEST)
        # NumPy sums a float32 column accurately only where it is contiguous.
        return cls(np.asfortranarray(shocks - shocks.mean(axis=0), np.float32))

    def log_moves(
        self, recent: CurveHistory, shifts: np.ndarray, seeds: np.ndarray, paths: int
    ) -> np.ndarray:
        """Each contract's log move since today, ``[seeds * paths, steps, tenors]``."""
        days = self.shocks * ewma_volatility(recent.moves())[-1].astype(np.float32)
        days -= np.log(np.exp(days).mean(axis=0))  # each contract is a martingale
        drawn = np.hstack(
            [np.random.default_rng(s).integers(len(days), size=(len(shifts), paths)) for s in seeds]
        )
        total = np.zeros((drawn.shape[1], days.shape[1]), np.float32)
        result = np.empty((len(total), len(shifts), days.shape[1]), np.float32)
        for step, counts in enumerate(shifts):
            if counts.any():
                total = recent.layout.carried(total, counts)
            total += days[drawn[step]]
            result[:, step] = total
        return result
