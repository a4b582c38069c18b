"""Roll-down: the curves that follow if no contract's price changes."""

import numpy as np
from scipy.optimize import nnls

from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.layout import CurveLayout
from keras_commod.markets.rolling.expiries import contracts_per_year
from keras_commod.markets.rolling.sliding import slid_curves


def fit_roll_matrix(history: CurveHistory) -> np.ndarray:
    """``[tenors, tenors]``: a log curve times this is the curve after one roll of every product.

    Each contract moves one column nearer. The one that enters at the far end has no price yet.
    Its spread to its neighbour is a blend of the curve's last spread and of the spread a year
    nearer, which carries a seasonal shape on; past rolls give the blend.
    """
    layout, logs = history.layout, np.log(history.prices)
    identity = np.eye(logs.shape[1])
    matrix = identity[:, layout.sources(np.ones(len(layout.products), int))]
    for product, expiries in enumerate(history.expiries):
        columns = layout.columns(product)
        rolled = np.flatnonzero(history.rolls[1:, product] == 1)
        if expiries is None or len(columns) < 2 or len(rolled) < 3:
            continue
        last = columns[-1]
        lags = [lag for lag in sorted({1, contracts_per_year(expiries)}) if lag < len(columns)]
        spreads = np.stack([identity[last - lag + 1] - identity[last - lag] for lag in lags], 1)
        blend = nnls(logs[rolled] @ spreads, logs[rolled + 1] @ spreads[:, 0])[0]
        matrix[:, last] += spreads @ blend / max(blend.sum(), 1)  # above 1 it would explode
    return matrix


def prices_after(
    moves: np.ndarray, recent: CurveHistory, shifts: np.ndarray, matrix: np.ndarray
) -> np.ndarray:
    """Turn each contract's log ``moves`` since today, ``[paths, steps, tenors]``, into prices."""
    moves += unmoved_curves(recent.prices[-1], shifts, matrix, recent.layout).astype(moves.dtype)
    return np.exp(moves, out=moves)


def unmoved_curves(
    today: np.ndarray, shifts: np.ndarray, matrix: np.ndarray, layout: CurveLayout
) -> np.ndarray:
    """Log curves ``[steps, tenors]`` if no contract's price changes. ``shifts`` is per step."""
    curve, curves = np.log(today), []
    for counts in layout.rolls_in(shifts)[:, layout.product_of]:
        for done in range(counts.max()):
            curve = np.where(counts > done, curve @ matrix, curve)
        curves.append(curve)
    result = np.array(curves)
    for product, own, days in layout.sliding():
        result[:, own] = slid_curves(np.log(today[own]), days, np.cumsum(shifts[:, product]))
    return result
