"""A curve table that lacks a tenor must not be read by position."""

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning

CURVES, EXPIRIES = kc.datasets.synthetic_curves(400, 8)
CURVES.columns = [f"CL{number:02d}" for number in range(1, 9)]
GAPPY = CURVES.drop(columns="CL02")


@pytest.mark.parametrize(
    "estimator",
    [
        lambda: kc.ScenarioGenerator("historical"),
        lambda: kc.CurveCompressor("pca"),
        lambda: kc.CurveChecker(epochs=1, verbose=False),
        lambda: kc.Imputer(),
    ],
)
def test_rolls_are_not_followed_across_a_gap(estimator):
    with pytest.raises(DataError, match=r"lacks the tenor after CL01 \(its next column is CL03\)"):
        estimator().fit(GAPPY, expiries=EXPIRIES)


@pytest.mark.parametrize(
    "names",
    [
        [0, 2, 3],
        ["1st", "2nd", "4th"],
        ["Front", "M3", "M4"],
        ["CLc1", "CLc3", "CLc6"],
        [f"No. 2 Heating Oil Contract {number}" for number in (1, 3, 4)],
    ],
)
def test_a_gap_is_seen_in_any_spelling(names):
    with pytest.raises(DataError, match="lacks the tenor after"):
        kc.ScenarioGenerator("historical").fit(CURVES.iloc[:, :3].set_axis(names, axis=1), EXPIRIES)


def test_a_fitted_model_names_the_tenor_that_is_missing():
    generator = kc.ScenarioGenerator("historical").fit(CURVES.iloc[:, :7], EXPIRIES)
    with pytest.raises(DataError, match="lacks the tenor after CL01"):
        generator.simulate(GAPPY)


def test_a_table_without_its_nearest_contract_warns():
    with pytest.warns(DataWarning, match="starts at CL02"):
        kc.ScenarioGenerator("historical").fit(CURVES.iloc[:, 1:], EXPIRIES)


def test_interpolation_across_a_gap_warns():
    with pytest.warns(DataWarning, match="lacks the tenor after CL01"):
        kc.Imputer("tenor").fit(GAPPY)


@pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning")
@pytest.mark.parametrize("absent", ["CL01", "CL02"])
def test_a_continuous_series_holds_the_tenor_by_its_name(absent):
    found = kc.continuous_series(CURVES.drop(columns=absent), EXPIRIES, tenor=4)
    expected = kc.continuous_series(CURVES, EXPIRIES, tenor=4)
    pd.testing.assert_series_equal(found[-380:], expected[-380:])


@pytest.mark.slow
def test_a_forecast_interpolates_the_missing_tenor_and_says_so():
    model, prices = kc.load("commodity-daily"), CURVES["CL01"]

    def median(curves):
        return model.predict(prices, curves=curves, expiries=EXPIRIES).quantiles([0.5])

    with pytest.warns(DataWarning, match="lacks the tenor after CL01.*interpolated"):
        found = median(GAPPY)
    expected = median(CURVES.assign(CL02=(CURVES["CL01"] + CURVES["CL03"]) / 2))
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    with pytest.warns(DataWarning, match="starts at CL02"):
        median(CURVES.iloc[:, 1:])
