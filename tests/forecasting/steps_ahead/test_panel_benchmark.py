import pytest

import keras_commod as kc
from benchmarks.panel import FROM_CLOSES
from keras_commod.forecasting.steps_ahead.models import NETWORKS


@pytest.mark.parametrize("name", [name for name in FROM_CLOSES if name not in NETWORKS])
def test_each_baseline_on_the_panel_forecasts_from_closes_alone(name):
    prices = kc.datasets.wti()[-600:]
    forecast = kc.Forecaster(name, 5, verbose=False).fit(prices).predict(prices)
    assert forecast.quantiles([0.5]).iloc[0, 0] == pytest.approx(prices.iloc[-1], rel=0.1)
