"""Data to try the package on. None of it needs a network."""

from keras_commod.markets.risktools_curves import risktools_curves
from keras_commod.markets.synthetic.book import example_book
from keras_commod.markets.synthetic.chaotic import lorenz, mackey_glass, rossler
from keras_commod.markets.synthetic.curves import synthetic_curves
from keras_commod.markets.synthetic.power import synthetic_power
from keras_commod.markets.wti import wti

__all__ = [
    "example_book",
    "lorenz",
    "mackey_glass",
    "risktools_curves",
    "rossler",
    "synthetic_curves",
    "synthetic_power",
    "wti",
]
