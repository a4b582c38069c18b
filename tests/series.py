"""Made-up prices for tests."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

# Trains in well under a second, once compiled.
TINY = {"horizon": 3, "window": 6, "epochs": 2, "batch_size": 64, "verbose": False}


def random_walk(rows=600, seed=0, start="2015-01-01", freq="B", level=50.0):
    """Prices whose volatility clusters."""
    random = np.random.default_rng(seed)
    variance, returns = 1.0, []
    for shock in random.standard_t(6, rows) * np.sqrt(4 / 6):
        returns.append(np.sqrt(variance) * shock)
        variance = 0.03 + 0.08 * returns[-1] ** 2 + 0.89 * variance
    dates = pd.date_range(start, periods=rows, freq=freq, name="date")
    return pd.Series(level * np.exp(0.015 * np.cumsum(returns)), dates, name="made_up")


def write_prices(path, prices):
    prices.round(4).rename("price").to_csv(path)
    return path


def spot_beside(futures, seed=0):
    """A price whose gap to ``futures`` halves every row."""
    shocks = np.random.default_rng(seed).standard_normal(len(futures))
    return (futures * np.exp(0.03 * lfilter([1], [1, -0.5], shocks))).rename("spot")
