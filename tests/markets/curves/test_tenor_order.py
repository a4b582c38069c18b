"""A pivot sorts tenors as text, and every estimator must still find their neighbours."""

import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import DataWarning
from keras_commod.markets.series.checks import as_table

CURVES, EXPIRIES = kc.datasets.synthetic_curves(300, 12)
CURVES.columns = [f"CL{number}" for number in range(1, 13)]
GAPPY = CURVES.copy()
GAPPY.iloc[100:105, 1] = np.nan


def simulated(curves):
    generator = kc.ScenarioGenerator("historical").fit(curves, EXPIRIES)
    return generator.simulate(curves, paths=3, steps=30).prices


def filled(curves):
    result = kc.Imputer("tenor").fit(curves).transform(curves)
    assert result.columns.equals(curves.columns)
    return result[CURVES.columns]


def checked(curves):
    checker = kc.CurveChecker(epochs=1, verbose=False).fit(curves, EXPIRIES)
    return checker.check(curves)["score"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("answer", "curves"), [(simulated, CURVES), (filled, GAPPY), (checked, CURVES)]
)
def test_text_order_gives_the_same_answer(answer, curves):
    with pytest.warns(DataWarning, match="nearest first, from CL1 to CL12"):
        found = answer(curves.sort_index(axis=1))
    np.testing.assert_allclose(found, answer(curves), rtol=1e-6)


@pytest.mark.parametrize("names", [["1Y", "6M"], ["CL2", "NG1"], ["wti", "brent"], ["M2", "spot"]])
def test_other_names_keep_their_order(names):
    assert as_table(CURVES.iloc[:, :2].set_axis(names, axis=1)).columns.tolist() == names
