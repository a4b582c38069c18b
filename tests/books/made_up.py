"""Small books and markets for the tests."""

import functools

import numpy as np
import pandas as pd

import keras_commod as kc

TODAY = pd.Timestamp("2024-03-15")
NAMES = ("market", "type", "period", "quantity", "price", "premium", "label", "opened", "closed")


def book(*rows):
    """A book from tuples in the order of its columns."""
    return kc.Book([dict(zip(NAMES, row, strict=False)) for row in rows])


@functools.cache
def _walk(seed, code):
    days = kc.futures(code).trading_days("2018-01-01", TODAY)
    walk = np.cumsum(np.random.default_rng(seed).normal(0, 0.015, len(days)))
    return pd.Series(np.exp(walk - walk[-1]), days)


def prices(last=80.0, seed=0, code="CL", size=1.0):
    """A random walk on a product's trading days, which ends at ``last`` on ``TODAY``."""
    return last * _walk(seed, code) ** size


def curves(last=80.0, seed=0, code="CL", tenors=40, slope=0.004):
    """Nearby curves on which each contract costs ``slope`` more than the one before."""
    level = prices(last, seed, code)
    front = np.searchsorted(kc.futures(code).expiries(), level.index)
    places = (front - front[-1])[:, None] + np.arange(tenors)
    names = [f"M{tenor:02}" for tenor in range(1, tenors + 1)]
    return pd.DataFrame(level.to_numpy()[:, None] * (1 + slope) ** places, level.index, names)
