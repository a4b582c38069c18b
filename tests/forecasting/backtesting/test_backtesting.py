import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, LeakageWarning, SettingsError
from keras_commod.forecasting.steps_ahead.models import TRANSFORMS
from tests.series import TINY, random_walk

pytestmark = pytest.mark.slow

PRICES = random_walk(500)
START = PRICES.index[380]


@pytest.mark.parametrize(
    ("transform", "train_rows"), [*((name, None) for name in TRANSFORMS), ("standard", 200)]
)
def test_later_prices_and_drivers_change_no_earlier_forecast(transform, train_rows):
    changed = PRICES.copy()
    changed.iloc[440:] *= 3
    model = kc.Forecaster("mlp", transform=transform, **TINY)
    before, after = (
        kc.backtest(
            model, prices, START, drivers={"x": prices**2}, refit_every=40, train_rows=train_rows
        ).outcomes.quantiles
        for prices in (PRICES, changed)
    )
    for name in ("mlp", "garch", "no_change"):
        np.testing.assert_array_equal(before[name][:60], after[name][:60])
        assert (before[name][60:] != after[name][60:]).any(axis=(1, 2)).all()


@pytest.mark.compiled
def test_a_refit_compiles_nothing_and_equals_a_fresh_fit():
    model = kc.Forecaster("mlp", transform="standard", **TINY)
    result = kc.backtest(model, PRICES, START, refit_every=50, train_rows=200)
    fresh = model.fit(PRICES[:300]).fit(PRICES[230:430]).predict(PRICES[:431]).quantiles()
    rows = result.predictions[result.predictions["origin"] == PRICES.index[430]]
    np.testing.assert_allclose(rows[fresh.columns], fresh, rtol=1e-5)
    steps = model.fitted_model.predictor.trainer._steps
    for function in (
        steps.train,
        steps.validate,
        *steps._updates,
        model.fitted_model.predictor._quantiles,
    ):
        assert function.experimental_get_tracing_count() == 1


def test_the_tables_have_their_promised_shape():
    result = kc.backtest(kc.Forecaster("arima", 3), PRICES, START, PRICES.index[-1])
    table = result.predictions
    levels = ["q0.01", "q0.05", *(f"q{k / 20:g}" for k in range(2, 20)), "q0.99"]
    assert list(table) == ["origin", "horizon", "actual", *levels]
    assert table.groupby("horizon").size().tolist() == [119, 118, 117]
    assert table.iloc[2, :3].tolist() == [START, 3, PRICES.iloc[383]]
    errors = (PRICES.shift(-2) - PRICES)[START:].dropna()
    assert result.scores.loc[("no_change", 2), "rmse"] == pytest.approx(np.sqrt((errors**2).mean()))
    tests = result.var_tests.set_index(["model", "horizon", "position", "level"])
    rows = table[table["horizon"] == 3][::3]
    assert (
        tests.loc[("arima", 3, "short", 0.95), "breaches"] == (rows["actual"] > rows["q0.95"]).sum()
    )


def test_several_models_share_one_table_and_a_real_win_is_named():
    moves = pd.Series(np.random.default_rng(0).normal(size=500), PRICES.index).ewm(alpha=0.2).mean()
    models = {"ar": kc.Forecaster("var", 1), "walk": "garch"}
    result = kc.backtest(models, 100 + moves.cumsum(), PRICES.index[250])
    assert list(result.scores.index.unique("model")) == ["ar", "walk", "no_change", "garch"]
    assert set(result.predictions["model"]) == {"ar", "walk"}
    assert "ar beat GARCH-t at 1 day" in result.verdict


def test_a_model_that_saw_the_test_dates_warns_and_the_report_says_so(tmp_path):
    saved = kc.load(kc.Forecaster("var", 3).fit(PRICES).save(tmp_path))
    with pytest.warns(LeakageWarning, match="trained on dates up to 2016-11-30"):
        result = kc.backtest(saved, PRICES.rename("<script>$\\bad{$"), START)
    page = result.to_html(tmp_path / "report.html").read_text()
    assert "may flatter it" in page
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "http" not in page.replace("base64", "").split("<img")[0]


def test_an_end_date_includes_its_whole_day():
    hourly = random_walk(400, freq="h")
    result = kc.backtest(kc.Forecaster("var", 2), hourly, "2015-01-12", "2015-01-12")
    assert result.scores.loc[("var", 1), "origins"] == 24


def test_prices_that_cross_zero_are_all_scored():
    prices = PRICES.copy()
    prices.iloc[400:402] = [-37.0, 0.0]
    scores = kc.backtest(kc.Forecaster("var", 3), prices, START).scores
    assert scores.loc[("garch", 1), "origins"] == 119
    assert np.isfinite(scores[["pinball", "crps", "ratio_to_garch"]]).all(axis=None)


def test_bad_periods_get_a_clear_error():
    with pytest.raises(DataError, match="no origin from 2030-01-01"):
        kc.backtest("var", PRICES, "2030")
    with pytest.raises(DataError, match=r"22 rows before 2015-02-01.*at least 150"):
        kc.backtest("var", PRICES, "2015-02-01")
    with pytest.raises(SettingsError, match="start must be a date"):
        kc.backtest("var", PRICES, "01/02/2016")
    with pytest.raises(SettingsError, match="The name 'var' is taken"):
        kc.backtest(["var", "var"], PRICES, START)


def test_a_driver_in_another_time_zone_does_not_see_the_future():
    prices = random_walk(500, freq="h").tz_localize("UTC")
    drivers = {"same": prices.tz_convert("America/New_York")}
    with pytest.warns(DataWarning, match="in UTC from here on"):
        result = kc.backtest(kc.Forecaster("var", 1), prices, "2015-01-17", drivers=drivers)
    assert result.scores.loc[("var", 1), "ratio_to_garch"] > 0.9


def test_drivers_are_never_dropped_in_silence():
    drivers, lags = {"x": random_walk(500, seed=1)}, {"x": 1}
    models = [kc.Forecaster(name, 1, driver_lags=lags) for name in ("var", "garch")]
    assert kc.backtest(models, PRICES, START, drivers=drivers).models == ["var", "garch"]
    with pytest.raises(DataError, match="needs the driver 'x'"):
        kc.backtest(models[0].fit(PRICES[:380], drivers), PRICES, START, refit_every=99)
    plain = kc.Forecaster("var", 1).fit(PRICES[:380])
    with pytest.warns(DataWarning, match="not trained with x"):
        kc.backtest(plain, PRICES, START, drivers=drivers)
    with pytest.raises(SettingsError, match="train_rows has no effect"):
        kc.backtest(plain, PRICES, START, train_rows=200)


def test_var_is_not_swamped_by_299_inputs():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 298)).cumsum(0), PRICES.index)
    scores = kc.backtest(kc.Forecaster("var", 3), PRICES, START, drivers=noise).scores
    assert scores.loc["var", "ratio_to_garch"].max() < 1.1
