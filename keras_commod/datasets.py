"""Data to try the package on. None of it needs a network."""

from keras_commod.data.chaotic import lorenz, mackey_glass, rossler
from keras_commod.data.risktools_curves import risktools_curves
from keras_commod.data.synthetic_curves import synthetic_curves
from keras_commod.data.wti import wti

__all__ = ["lorenz", "mackey_glass", "risktools_curves", "rossler", "synthetic_curves", "wti"]
