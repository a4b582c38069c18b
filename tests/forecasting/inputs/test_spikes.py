"""A spot price far above or below its curve is forecast to come back within days."""

import warnings

import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import DataWarning
from keras_commod.saving.loading import shipped_root
from tests.forecasting.markets import CURVES, EXPIRIES, FRONT, SPOT
from tests.series import TINY

# Prices as far out as these also get the warning of a possible bad tick.
pytestmark = pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning")

WITH_CURVE = {"curves": CURVES, "expiries": EXPIRIES}
ORIGIN = 1100


def spiked(*factors):
    """The series up to the origin, with its last prices multiplied."""
    return SPOT.iloc[: ORIGIN + 1] * np.append(np.ones(ORIGIN + 1 - len(factors)), factors)


@pytest.fixture(
    scope="module",
    params=[
        "follow_curve",
        pytest.param("mlp", marks=pytest.mark.slow),
        pytest.param("commodity-daily", marks=pytest.mark.slow),
    ],
)
def model(request, tmp_path_factory):
    if request.param == "commodity-daily":
        return kc.load(request.param)
    if request.param == "mlp":
        return kc.Forecaster("mlp", **TINY | {"horizon": 20}).fit(SPOT[:900], **WITH_CURVE)
    fitted = kc.Forecaster(request.param, 20).fit(SPOT[:900], **WITH_CURVE)
    return kc.load(fitted.save(tmp_path_factory.mktemp("models") / "spot"))


@pytest.mark.parametrize(
    "factors", [(2,), (1.5, 3, 7), (300,), (0.5,), (0.05,), (0,), (0.4, -1.5)], ids=str
)
def test_a_spike_dies_within_days(model, factors):
    prices = spiked(*factors)
    forecast = model.predict(prices, **WITH_CURVE)
    usual = model.predict(spiked(1), **WITH_CURVE)
    lower, upper = forecast.interval(0.9)[["lower", "upper"]].to_numpy().T
    assert forecast.median.iloc[-1] == pytest.approx(usual.median.iloc[-1], rel=0.1)
    ends = sorted([prices.iloc[-1], usual.median.iloc[0]])
    assert ends[0] < forecast.median.iloc[0] < ends[1]
    assert upper[0] - lower[0] > 0.5 * abs(forecast.median.iloc[0] - usual.median.iloc[0])
    assert ((lower < usual.median) & (upper > usual.median)).iloc[5:].all()
    if 0.5 <= factors[-1] <= 7:
        assert lower.min() > 0
        assert upper[-1] - lower[-1] < 2 * np.ptp(usual.interval(0.9)[["lower", "upper"]].iloc[-1])
    assert "spike" in " ".join(forecast.notes)
    assert "spike" not in " ".join(usual.notes)


def test_a_spike_that_has_died_does_not_widen_the_next_month(model):
    widths = [
        np.ptp(model.predict(prices, **WITH_CURVE).interval(0.9)[["lower", "upper"]].iloc[-1])
        for prices in (spiked(3, 7, 2.5, 1, 1), spiked(1))
    ]
    assert widths[0] < 1.2 * widths[1]


def test_a_move_of_the_futures_is_no_spike(model):
    curves = CURVES.iloc[: ORIGIN + 1].copy()
    curves.iloc[-1] *= 1.6
    for prices in (spiked(1), spiked(1.6)):
        forecast = model.predict(prices, curves=curves, expiries=EXPIRIES)
        assert "spike" not in " ".join(forecast.notes)


@pytest.mark.filterwarnings("ignore:m was trained on dates")
def test_a_backtest_sees_a_spike_as_the_day_itself_did(model):
    prices, day = SPOT.copy(), SPOT.index[ORIGIN]
    prices.iloc[ORIGIN - 1 : ORIGIN + 3] *= np.array([2, 5, 9, 2])
    result = kc.backtest({"m": model}, prices, SPOT.index[ORIGIN - 30], **WITH_CURVE)
    rows = result.predictions.query("origin == @day")
    live = model.predict(prices[:day], **WITH_CURVE)
    np.testing.assert_allclose(rows["q0.95"], live.interval(0.9)["upper"], rtol=1e-4)
    assert rows["q0.5"].iloc[-1] < 1.3 * FRONT[day]


@pytest.mark.slow
def test_a_version_that_does_not_know_spikes_warns_of_one():
    old = kc.load(shipped_root() / "commodity-daily" / "2")
    with warnings.catch_warnings(action="error", category=DataWarning):
        old.predict(spiked(1), **WITH_CURVE)
    for factor in (4, 0.3):
        with pytest.warns(DataWarning, match="has spiked to"):
            old.predict(spiked(factor), **WITH_CURVE)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["follow_curve", "commodity-daily"])
def test_henry_hub_in_february_2021(market_data, name):
    spot = kc.read_prices(market_data / "spot" / "henry_hub.csv")["2007":]
    inputs = {"curves": kc.read_curves(market_data / "curves/natural_gas.csv"), "expiries": "NG"}
    past, later = spot[:"2021-02-17"], spot["2021-02-18":].to_numpy()[:20]
    model = kc.Forecaster(name, 20).fit(past, **inputs) if "_" in name else kc.load(name)
    interval = model.predict(past, **inputs).interval(0.98)
    assert ((interval["lower"] < later) & (later < interval["upper"])).all()
