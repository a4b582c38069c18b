"""Tiny fitted curve models, for the tests of serving, distribution and the saved format."""

from keras_commod.curves.compressor import CurveCompressor
from keras_commod.curves.generator import ScenarioGenerator
from keras_commod.markets.synthetic.curves import synthetic_curves

_QUICK = {"epochs": 2, "verbose": False}


def tiny_curves():
    """300 days of 4 tenors, and their expiries."""
    return synthetic_curves(days=300, tenors=4)


def tiny_compressor(model="aae", **training):
    return CurveCompressor(model, factors=2, **{**_QUICK, **training}).fit(tiny_curves()[0])


def tiny_generator(model="wgan_gp", **training):
    return ScenarioGenerator(model, factors=2, **{**_QUICK, **training}).fit(*tiny_curves())


def tiny_classical_generator(model="andersen", **training):
    return ScenarioGenerator(model, **training).fit(*tiny_curves())
