"""A made-up market in which each input has something to say."""

import numpy as np
import pandas as pd

import keras_commod as kc
from tests.series import random_walk, spot_beside

ROWS = 1200
CURVES, EXPIRIES = kc.datasets.synthetic_curves(ROWS, 6, seasonality=0.15)
FRONT = CURVES.iloc[:, 0].rename("front")
SPOT = spot_beside(FRONT)

_random = np.random.default_rng(0)
_DATES = pd.bdate_range(CURVES.index[0], periods=ROWS + 30, name="date")
WIND = pd.Series(_random.standard_normal(len(_DATES)), _DATES, name="wind")
REPORTS = _DATES[7::13]


def _bars():
    """Moves fall with the wind, and are three times as large on report days."""
    dates = _DATES[:ROWS]
    moves = _random.standard_normal(ROWS) * np.where(dates.isin(REPORTS), 3, 1) - WIND[:ROWS]
    close = 50 * np.exp(0.01 * moves.cumsum())
    spread = 0.004 * close * (1 + moves.abs())
    volume = 1000 * random_walk(ROWS).to_numpy()
    return pd.DataFrame(
        {"high": close + spread, "low": close - spread, "close": close, "volume": volume}
    )


BARS = _bars()
