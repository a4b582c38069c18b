import numpy as np
import pytest
from arch import arch_model
from sklearn.svm import SVR
from statsmodels.tsa.api import VAR
from statsmodels.tsa.arima.model import ARIMA

import keras_commod as kc
from keras_commod.forecasting.baselines.svr import SupportVectors
from keras_commod.forecasting.baselines.var import VectorAutoregression
from keras_commod.forecasting.inputs.history import History
from tests.series import random_walk

PRICES = random_walk(1500)


def history(*drivers):
    table = np.column_stack(drivers) if drivers else np.empty((len(PRICES), 0))
    return History(PRICES.index.to_numpy(), PRICES.to_numpy(), table)


def test_garch_matches_the_arch_packages_own_simulation():
    ours = kc.Forecaster("garch", 10).fit(PRICES).predict(PRICES).quantiles([0.05, 0.25, 0.95])
    model = arch_model(100 * np.log(PRICES).diff().dropna(), mean="zero", dist="t")
    model.distribution = type(model.distribution)(seed=0)
    paths = model.fit(disp="off").forecast(horizon=10, method="simulation", simulations=100_000)
    theirs = np.quantile(paths.simulations.values[-1].cumsum(axis=1), [0.05, 0.25, 0.95], axis=0)
    np.testing.assert_allclose(100 * np.log(ours / PRICES.iloc[-1]), theirs.T, rtol=0.04)


def test_arima_matches_the_statsmodels_forecast():
    model = kc.Forecaster("arima", 5, sizes={"order": (2, 1, 1)}).fit(PRICES)
    centre, unit = model.fitted_model.predictor.learned["scaler"]
    theirs = ARIMA((PRICES.to_numpy() - centre) / unit, order=(2, 1, 1), trend="n")
    expected = centre + unit * theirs.filter(
        model.fitted_model.predictor.learned["coefficients"]
    ).forecast(5)
    np.testing.assert_allclose(model.predict(PRICES).median, expected)


def test_var_matches_statsmodels():
    other = random_walk(1500, seed=1).to_numpy()
    method, both = VectorAutoregression(4, lags=3), history(other)
    method._fit_point(both, np.arange(1500))
    changes = np.diff(np.column_stack([PRICES, other]), axis=0)
    expected = VAR(changes).fit(3, trend="n").forecast(changes[-3:], 4)[:, 0].cumsum()
    np.testing.assert_allclose(method._point(both, np.array([1499]))[0], PRICES.iloc[-1] + expected)


def test_svr_from_its_arrays_matches_scikit_learn():
    method, origins = SupportVectors(1, lags=1, levels=True), np.arange(100, 400)
    method._fit_point(history(), origins)
    scaled = ((PRICES - PRICES.mean()) / PRICES.std(ddof=0)).to_numpy()
    theirs = SVR(C=0.1, gamma="auto").fit(scaled[origins, None], scaled[origins + 1])
    expected = PRICES.mean() + PRICES.std(ddof=0) * theirs.predict(scaled[500:510, None])
    np.testing.assert_allclose(method._point(history(), np.arange(500, 510))[:, 0], expected, 1e-4)


def test_no_change_is_centred_and_widens_with_the_root_of_time():
    forecast = kc.Forecaster("no_change", 4).fit(PRICES).predict(PRICES)
    assert (forecast.median == PRICES.iloc[-1]).all()
    widths = forecast.interval().diff(axis=1)["upper"]
    assert widths.iloc[3] == pytest.approx(2 * widths.iloc[0])


def test_garch_reproduces_the_reference_losses(market_data):
    prices = kc.read_prices(market_data / "prices" / "gold.csv")
    scores = kc.backtest("garch", prices, "2015-01-01", "2019-12-31").scores.loc["garch"]
    np.testing.assert_allclose(
        1000 * scores.loc[[1, 5, 20], "relative_pinball"], [2.193, 5.117, 10.654], rtol=0.005
    )
