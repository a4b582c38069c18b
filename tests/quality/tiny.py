"""Tiny fitted models, for the tests of serving, distribution and the saved format."""

import numpy as np

from keras_commod.markets.synthetic.curves import synthetic_curves
from keras_commod.quality.checker import CurveChecker
from keras_commod.quality.imputer import Imputer

CURVES, EXPIRIES = synthetic_curves(1200, 12, seasonality=0.08)
CLEAN, LATER = CURVES.iloc[:800], CURVES.iloc[800:]


def tiny_curves():
    """Made-up curves [160, 6] and their expiries."""
    return synthetic_curves(160, 6, seed=0)


def tiny_table():
    """The same curves with gaps: runs in single columns, and two empty rows."""
    table = tiny_curves()[0]
    for column in range(6):
        table.iloc[10 + 22 * column : 16 + 22 * column, column] = np.nan
    table.iloc[140:142] = np.nan
    return table


def tiny_checker(**training):
    return CurveChecker(**{"epochs": 2, "verbose": False, **training}).fit(*tiny_curves())


def tiny_gain_imputer(**training):
    return Imputer("gain", **{"epochs": 2, "verbose": False, **training}).fit(tiny_table())


def tiny_imputer(**training):
    """The default imputer. It has no network, so it is saved without a SavedModel."""
    return Imputer(**training).fit(tiny_table())
