import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.curves.generators.request import scenario_request
from keras_commod.errors import (
    DataError,
    DataWarning,
    LeakageWarning,
    SettingsError,
    SettingsWarning,
)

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


SLIP = CURVES.mul(np.where(np.arange(300) == 280, 100, 1), axis=0)
FIT = CURVES[:200]
ENTRY_POINTS = {
    "fit": lambda table, **repair: (
        kc.ScenarioGenerator("historical").fit(table, **repair).simulate(CURVES, 20, 2).prices
    ),
    "simulate": lambda table, **repair: (
        kc.ScenarioGenerator("andersen").fit(FIT).simulate(table, 20, 2, **repair).prices
    ),
    "simulate_chunks": lambda table, **repair: (
        next(
            kc.ScenarioGenerator("historical").fit(FIT).simulate_chunks(table, 20, **repair)
        ).prices
    ),
    "backtest": lambda table, **repair: kc.backtest_scenarios(
        kc.ScenarioGenerator("historical"), table, table.index[285], paths=20, steps=2, **repair
    ).scores["energy"],
    "compressor.fit": lambda table, **repair: (
        kc.CurveCompressor().fit(table, **repair).transform(FIT)
    ),
    "reconstruct": lambda table, **repair: (
        kc.CurveCompressor().fit(FIT).reconstruct(table, **repair)
    ),
}


@pytest.mark.parametrize("answer", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
def test_a_misplaced_decimal_warns_and_is_repaired_on_request(answer):
    with pytest.warns(DataWarning, match=f"{CURVES.index[280].date()}.*repair=True"):
        answer(SLIP)
    with pytest.warns(DataWarning, match="was repaired"):
        np.testing.assert_allclose(answer(SLIP, repair=True), answer(CURVES), rtol=1e-5)


def test_paths_that_overflow_are_refused():
    request = scenario_request(CURVES, paths=1, steps=1)
    with pytest.raises(DataError, match="not finite"):
        request.scenarios(np.full((1, 1, 4), np.inf), "served")


@pytest.mark.parametrize(
    ("make", "unused"),
    [
        (lambda: kc.ScenarioGenerator("andersen", epochs=3), "epochs"),
        (lambda: kc.ScenarioGenerator("historical", recipe="paper"), "recipe"),
        (lambda: kc.CurveCompressor("pca", learning_rate=0.1), "learning_rate"),
        (lambda: kc.CurveCompressor("pca", recipe="paper"), "recipe"),
        (lambda: kc.CurveCompressor("vae", c=25), "k and c"),
    ],
)
def test_options_without_effect_warn(make, unused):
    with pytest.warns(SettingsWarning, match=unused):
        make()


@pytest.mark.filterwarnings("error")
def test_a_gans_options_are_not_blamed_on_its_pca():
    assert kc.ScenarioGenerator("cgan", recipe="paper", epochs=3).recipe == "paper"


def test_a_holiday_is_no_step_before_a_roll():
    curves, expiries = kc.datasets.synthetic_curves(100, 2, start="2022-07-04")  # to 2022-11-18
    curves = curves.drop(pd.to_datetime(["2022-07-04", "2022-09-05"]))
    request = scenario_request(curves, expiries, steps=25, calendar="CMEGlobex_CL")
    assert pd.Timestamp("2022-11-24") not in request.dates
    assert np.flatnonzero(request.rolls).tolist() == [0, 21]
    with pytest.raises(SettingsError, match="Give one"):
        scenario_request(curves, dates=request.dates, calendar="CMEGlobex_CL")


@pytest.mark.parametrize("model", ["andersen", "historical"])
def test_products_that_are_simulated_apart_share_no_draws(model, tmp_path):
    one, other = (kc.datasets.synthetic_curves(300, 4, seed=seed)[0] for seed in (1, 2))
    generator = kc.load(kc.ScenarioGenerator(model).fit(one).save(tmp_path))

    def last(curves):
        return generator.simulate(curves, 4000, 5).prices[:, -1, 0]

    shocked = one.copy()
    shocked.iloc[-1] *= 1.01
    assert abs(np.corrcoef(last(one), last(other))[0, 1]) < 0.06
    assert np.corrcoef(last(one), last(shocked))[0, 1] > 0.99
