"""Constant maturities slide along the curve."""

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.markets.curves.columns import constant_maturities
from keras_commod.markets.curves.history import clean_history
from keras_commod.markets.rolling.sliding import slid_curves
from keras_commod.saving.estimator import restored

NEARBY, EXPIRIES = kc.datasets.synthetic_curves(900, 20, seasonality=0.25)
DAYS = np.arange(60, 541, 30)
CURVES = kc.build_curves(NEARBY, EXPIRIES, kind="constant_maturity", maturities=list(DAYS))


def seasonal(days):
    return 4 + 0.1 * np.cos(2 * np.pi * days / 365)


def assert_slides(generator, curves=CURVES):
    scenarios = generator.simulate(curves, 4000, 30)
    passed = (scenarios.dates - curves.index[-1]).days.to_numpy()
    days = DAYS[: curves.shape[1]]
    expected = np.exp(np.interp(days[:-2] + passed[:, None], days, np.log(curves.iloc[-1])))
    assert np.abs(expected[-1] / curves.iloc[-1, :-2] - 1).max() > 0.1
    np.testing.assert_allclose(scenarios.prices.mean(axis=0)[:, :-2], expected, rtol=0.008)
    for tenor in curves.columns[[0, 2, -1]]:
        gains = scenarios.profit_and_loss({tenor: 1})[:, -1]
        assert abs(gains.mean()) < 0.06 * gains.std()
    assert f"from {curves.columns[-2]} on" in scenarios.notes[-1]


@pytest.mark.parametrize("model", ["historical", "andersen"])
def test_a_column_is_expected_at_a_later_maturitys_price_and_that_is_no_gain(model):
    assert_slides(kc.ScenarioGenerator(model).fit(CURVES))


@pytest.mark.slow
def test_so_it_is_with_a_gan(fitted):
    contents = fitted("wgan_gp")._copied_contents()
    contents.config["products"] = [{"name": "", "tenors": list(CURVES)[:4], "expiries": None}]
    assert_slides(restored(kc.ScenarioGenerator, contents), CURVES.iloc[:, :4])


def test_a_slide_is_no_move():
    dates = pd.bdate_range("2020", periods=60)
    days = np.array([30, 45, 90, 200])
    still = np.exp(0.001 * (days + (dates - dates[0]).days.to_numpy()[:, None]))
    history = clean_history(pd.DataFrame(still, dates, [f"{n}d" for n in days]))
    np.testing.assert_allclose(history.moves(), 0, atol=1e-12)


def test_the_far_end_goes_on_with_the_season_or_with_the_slope():
    ahead = np.array([20, 100, 500])
    slid = slid_curves(seasonal(DAYS), DAYS, ahead)
    np.testing.assert_allclose(slid, seasonal(DAYS + ahead[:, None]), atol=0.012)
    slid = slid_curves(np.exp(-DAYS / 300), DAYS, ahead[:2])
    np.testing.assert_allclose(slid, np.exp(-(DAYS + ahead[:2, None]) / 300), atol=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [slice(None), slice(2), [0, 1, 4, 10, 16]])
def test_the_graph_slides_as_numpy_does(columns):
    import tensorflow as tf

    from keras_commod.markets.rolling import sliding_graph as graph

    history = clean_history(
        {"a": NEARBY.iloc[:, :3], "b": CURVES.iloc[:, columns]}, {"a": EXPIRIES, "b": None}
    )[-40:]
    grid = graph.Grid(tf.constant(history.layout.grid(history.expiries)[None]))
    logs, shifts = np.log(history.prices), history.shifts[1:]
    moves = grid.changes(logs[None].astype("f"), shifts[None])[0]
    np.testing.assert_allclose(moves, history.moves(), atol=2e-6)
    passed = np.cumsum(10 * shifts, axis=0, dtype=np.int32)
    slid = graph.slid_curves(logs[-1:].astype("f"), grid, grid.by_column(passed[None]))[0]
    expected = slid_curves(logs[-1, 3:], DAYS[columns], passed[:, 1])
    np.testing.assert_allclose(slid[0, :, 3:], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("names", "days"),
    [
        (["1w", "3M", "1Y"], [7, 90, 360]),
        (["CM30", "CM60"], [30, 60]),
        (["1M", "2M"], None),
        (["CL1", "CL2"], None),
        (["1Y", "30d"], None),
        (["30d"], None),
    ],
)
def test_names_give_the_maturities(names, days):
    assert constant_maturities(names) == days


@pytest.mark.slow
def test_the_backtest_tells_of_tenors_and_spreads_that_are_not_covered():
    def backtest(curves):
        generator = kc.ScenarioGenerator("historical")
        return kc.backtest_scenarios(generator, curves, "2019", paths=60, every=30)

    slid = backtest(CURVES)
    still = backtest(CURVES.set_axis(NEARBY.columns[: len(DAYS)], axis=1))
    assert slid.coverage.loc[("historical_given", "tenor"), 42].min() > 0.75
    assert still.coverage.loc[("historical_given", "tenor"), 42].min() < 0.65
    assert ("historical", "spread", "60d less 390d") in slid.coverage.index
    assert any("too narrow for" in line and "tenors" in line for line in still.findings)
    assert not any("tenors" in line for line in slid.findings)
