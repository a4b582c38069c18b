import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import LeakageWarning, SettingsError

CURVES = kc.datasets.synthetic_curves(300, 4)[0].set_axis(range(4), axis=1)


@pytest.fixture(scope="module")
def generator():
    return kc.ScenarioGenerator("historical").fit(CURVES)


def test_the_default_tenor_is_the_first_whatever_its_name(generator):
    scenarios = generator.simulate(CURVES, paths=50, steps=2)
    pd.testing.assert_frame_equal(scenarios.quantiles(), scenarios.quantiles(tenor="0"))


def test_paths_from_a_date_that_training_saw_warn(generator):
    with pytest.warns(LeakageWarning, match="was fitted on rows up to"):
        assert "fitted on rows up to" in generator.simulate(CURVES[:200], 50, 2).notes[0]


def test_month_ends_are_no_daily_steps(generator):
    with pytest.raises(SettingsError, match="a step is one day"):
        generator.simulate(CURVES, dates=pd.date_range(CURVES.index[-1], periods=4, freq="ME")[1:])
