"""What every entry of the model list must do."""

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.forecasting.fitted import FittedModel
from keras_commod.forecasting.steps_ahead.models import MODELS, NETWORKS
from tests.saving.graphs import unservable_ops
from tests.series import TINY, random_walk

pytestmark = pytest.mark.slow

PRICES = random_walk(400)


# The layers of these are compiled as part of another network here, or by the test of two devices.
ELSEWHERE = ("cnn_gru", "rsar", "dp_maels", "maels", "lstm_skip", "vrnn", "mlp", "cnn", "lstm")


@pytest.fixture(
    scope="module",
    params=[
        name if name in ELSEWHERE else pytest.param(name, marks=pytest.mark.compiled)
        for name in MODELS
        if name not in ("follow_curve", "chronos_2")  # they need more, and have their own tests
    ],
)
def model(request):
    options = TINY if request.param in NETWORKS else {"horizon": 3}
    return kc.Forecaster(request.param, **options).fit(PRICES[:300])


def test_it_backtests_without_seeing_the_future(model):
    changed = PRICES.copy()
    changed.iloc[350:] *= 1.5
    before, after = (
        kc.backtest(model, p, PRICES.index[300]).predictions for p in (PRICES, changed)
    )
    earlier, quantiles = before["origin"] < PRICES.index[350], before.columns[3:]
    pd.testing.assert_frame_equal(before.loc[earlier, quantiles], after.loc[earlier, quantiles])
    assert (before.loc[~earlier, "q0.95"] != after.loc[~earlier, "q0.95"]).all()
    one = model.predict(PRICES[:320]).quantiles()
    np.testing.assert_allclose(
        before.loc[before["origin"] == PRICES.index[319], quantiles], one, 1e-5
    )


@pytest.mark.parametrize("ending", [[], [0.0], [18.0, -37.0], [-37.0, 10.0], [-1.0] * 5])
def test_any_sign_gives_finite_ordered_quantiles(model, ending):
    prices = PRICES[-60:].copy()
    prices.iloc[60 - len(ending) :] = ending
    quantiles = model.predict(prices).quantiles().to_numpy()
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles, axis=1) > 0).all()


def test_it_saves_and_loads_whole(model, tmp_path):
    path = model.save(tmp_path)
    again = kc.load(tmp_path)
    pd.testing.assert_frame_equal(
        again.predict(PRICES).quantiles(), model.predict(PRICES).quantiles()
    )
    pd.testing.assert_frame_equal(again.history, model.history)
    assert again.trained_until == PRICES.index[299]
    if model.model in NETWORKS:
        assert not unservable_ops(path)
    else:
        assert [entry.name for entry in path.iterdir()] == ["assets.extra"]


@pytest.mark.parametrize("name", NETWORKS)
def test_its_paper_recipe_and_search_space_name_real_sizes(name):
    method = FittedModel.untrained(kc.Forecaster(name, recipe="paper").task).predictor
    assert set(MODELS[name].search) <= set(method.sizes())
