"""The day-ahead network, through fitting, updating, backtests, saving and the server."""

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.core.levels import LEVELS, on_grid
from keras_commod.errors import DataError, DataWarning, SettingsError
from tests.forecasting.power import AHEAD, GAS, PRICES, SMALL, day_ahead
from tests.saving.graphs import unservable_ops
from tests.saving.session import Servable
from tests.serving.stand_in import stand_in

pytestmark = pytest.mark.slow

GIVEN = {"drivers": {"gas": GAS}, "known_ahead": AHEAD}
FITTED = PRICES[:"2022-03-10"]


@pytest.fixture(scope="module")
def model():
    return day_ahead(**SMALL | {"epochs": 8}).fit(FITTED, **GIVEN)


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    return model.save(tmp_path_factory.mktemp("models") / "power")


def test_it_learns_what_the_inputs_say_of_tomorrow(model):
    result = kc.backtest(model, PRICES, "2022-03-10", **GIVEN)
    assert result.summary.loc["attention", "rmae"] < 0.6
    said = result.predictions.set_index("origin").loc[FITTED.index[-1]].iloc[:, 2:]
    np.testing.assert_allclose(said, model.predict(FITTED, **GIVEN).quantiles(), atol=1e-3)


def test_later_prices_and_inputs_change_no_forecast_update_or_width(model):
    prices, ahead, gas = PRICES.copy(), AHEAD.copy(), GAS.copy()
    prices["2022-03-17":] *= -3
    ahead["2022-03-18":] *= 5
    gas["2022-03-16":] *= 2
    before, after = (
        kc.backtest(model, p, "2022-03-10", "2022-03-19", update_every=3, **given).outcomes
        for p, given in [(PRICES, GIVEN), (prices, {"drivers": {"gas": gas}, "known_ahead": ahead})]
    )
    earlier = before.origins.day <= 16  # which is a day of an update
    for name in ("attention", "lear", "last_week"):
        one, other = before.quantiles[name], after.quantiles[name]
        np.testing.assert_allclose(one[earlier], other[earlier], atol=1e-3)
        assert (np.abs(one - other)[~earlier].max(axis=(1, 2)) > 1).all()
    assert model.trained_until.date() == FITTED.index[-1].date()


@pytest.mark.compiled
def test_an_update_is_a_copy_and_compiles_nothing(model):
    before = model.predict(PRICES[:"2022-03-20"], **GIVEN).quantiles()
    updated = model.update(PRICES[:"2022-03-20"], **GIVEN)
    pd.testing.assert_frame_equal(model.predict(PRICES[:"2022-03-20"], **GIVEN).quantiles(), before)
    moved = (updated.predict(PRICES[:"2022-03-20"], **GIVEN).median - before["q0.5"]).abs()
    assert 0 < moved.mean() < 0.2 * PRICES.std()
    assert updated.trained_until == pd.Timestamp("2022-03-20 22:00")  # in UTC
    assert (
        updated.fitted_model.predictor.inner.graphs.trainer._steps.train.experimental_get_tracing_count()
        == 1
    )
    with pytest.raises(DataError, match="no later row"):
        updated.update(PRICES[:"2022-03-20"], **GIVEN)
    with pytest.raises(DataError, match="Give the history with the new rows"):
        model.update(PRICES["2022-03-11":"2022-03-20"], **GIVEN)


@pytest.mark.parametrize(("factor", "shift"), [(10, 0), (0.001, 0), (-1, 0), (1, -100)])
def test_any_level_or_sign_gives_ordered_quantiles(model, factor, shift):
    prices = FITTED * factor + shift
    prices.iloc[-5] = 4000 * factor
    quantiles = model.predict(prices, **GIVEN).quantiles()
    assert (np.diff(quantiles) > 0).all()
    assert abs(quantiles["q0.5"].median() - prices[-168:].median()) < 3 * abs(factor) * FITTED.std()


def test_a_change_of_units_changes_only_the_units(model):
    one, other = (model.predict(FITTED * factor, **GIVEN).median for factor in (1, 1000))
    np.testing.assert_allclose(other / 1000, one, rtol=1e-3, atol=1e-2)


def test_an_hourly_model_forecasts_quarter_hours(model):
    quarters = FITTED.reindex(
        pd.date_range(*FITTED.index[[0, -1]], freq="15min").union(
            FITTED.index[-1:].repeat(3) + pd.to_timedelta([15, 30, 45], "min")
        ),
        method="ffill",
    )
    median = model.predict(quarters, **GIVEN).median
    np.testing.assert_allclose(median, model.predict(FITTED, **GIVEN).median.repeat(4), atol=1e-3)


def test_a_gap_is_masked_with_a_warning(model):
    ahead = AHEAD.drop(AHEAD.loc["2022-03-08"].index)
    with pytest.warns(DataWarning, match="'load' on 24 rows .2022-03-08 00:00 to 23:00"):
        forecast = model.predict(FITTED, {"gas": GAS}, known_ahead=ahead)
    assert np.isfinite(forecast.quantiles()).all(axis=None)


def test_the_servers_loader_gives_the_same_answer(model, saved):
    expected = model.predict(FITTED, **GIVEN).quantiles()
    pd.testing.assert_frame_equal(kc.load(saved).predict(FITTED, **GIVEN).quantiles(), expected)
    (given,) = model.task.check_inputs(FITTED, {"gas": GAS}, {"known_ahead": AHEAD}).values()
    days = model.task.request(given).history
    request = days.request(days.last_row.repeat(2), model.fitted_model.predictor.lookback)
    request["known_ahead"][1, -1, 3:6] = np.nan
    outputs = Servable(saved).run(request)
    np.testing.assert_allclose(outputs["quantiles"][0], expected, atol=1e-3)
    assert np.abs(outputs["model_quantiles"][0][:, on_grid(LEVELS)] - expected).max(axis=None) > 0.1
    assert outputs["valid"].tolist() == [True, False]
    assert not unservable_ops(saved)


def test_the_client_adapts_its_intervals_as_the_model_does(model, saved):
    prices = PRICES[:"2022-03-26"]  # tomorrow has 23 hours
    with stand_in(saved.parents[1]) as url:
        served = kc.ServingClient(url, "power").predict(prices, **GIVEN).quantiles()
    pd.testing.assert_frame_equal(served, model.predict(prices, **GIVEN).quantiles(), atol=1e-2)


def test_what_it_cannot_do_is_refused(model):
    with pytest.raises(SettingsError, match="day-ahead"):
        model.certify(FITTED, **GIVEN)
    with pytest.raises(SettingsError, match="Test them apart"):
        kc.backtest([model, kc.Forecaster()], PRICES, "2022-03-10")
    with pytest.raises(SettingsError, match="use fine_tune"):
        model.update(PRICES, batch_size=4, **GIVEN)


@pytest.mark.parametrize("block", ["skip_gru", "attention"])
def test_each_member_of_the_builder_has_its_own_weights(block):
    network = kc.models.build_day_ahead(4, 2, 1, 3, window=2, members=2, block=block, units=3)
    random = np.random.default_rng(0)
    given = [random.normal(size=(5, *one.shape[1:])) for one in network.inputs]
    np.testing.assert_allclose(network(given)[:, 1, :, 0], given[0][..., 0], atol=1e-6)
    network.set_weights([random.normal(size=w.shape) for w in network.weights])
    outputs = np.asarray(network(given))
    assert outputs.shape == (5, 2, 4, 7)
    assert not np.allclose(outputs[:, 0], outputs[:, 1])
