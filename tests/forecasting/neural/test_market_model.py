"""Networks that read the market's inputs."""

import json

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning
from tests.forecasting.markets import BARS, CURVES, EXPIRIES, FRONT, REPORTS, WIND
from tests.series import TINY, random_walk
from tests.serving.stand_in import stand_in

pytestmark = pytest.mark.slow

START = BARS.index[900]
NOISE = pd.Series(np.random.default_rng(3).standard_normal(len(WIND)), WIND.index)
INPUTS = {"known_ahead": {"wind": WIND, "noise": NOISE}, "events": {"report": REPORTS}}
OPTIONS = TINY | {"epochs": 6, "validation_fraction": 0.25}


@pytest.fixture(scope="module")
def model():
    return kc.Forecaster("mlp", **OPTIONS).fit(BARS[:START][:-1], **INPUTS)


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    return model.save(tmp_path_factory.mktemp("models") / "market")


def test_each_planted_input_is_worth_something_and_noise_is_not(model, tmp_path):
    result = kc.backtest(model, BARS, START, **INPUTS)
    worth = result.input_worth.query("horizon == 1").set_index("input")["ratio"]
    assert worth["known_ahead.wind"] < 0.87
    assert 0.99 < worth["known_ahead.noise"] < 1.02
    assert "known_ahead.wind" in result.to_html(tmp_path / "report.html").read_text()


def test_the_range_widens_for_a_report_day(model):
    def width(day):
        interval = model.predict(BARS[:day], **INPUTS).interval(0.9).iloc[0]
        return interval["upper"] - interval["lower"]

    report = BARS.index.get_loc(REPORTS[REPORTS > START][2])
    assert width(BARS.index[report - 1]) > 1.4 * width(BARS.index[report - 2])


def test_real_drift_passes_the_gate_and_noise_does_not(model):
    def median(**changes):
        ahead = {name: one.copy() for name, one in INPUTS["known_ahead"].items()}
        for name, value in changes.items():
            ahead[name].iloc[len(BARS)] = value
        return model.predict(BARS, **INPUTS | {"known_ahead": ahead}).median.iloc[0]

    assert np.log(median(wind=-1.5) / median(wind=1.5)) == pytest.approx(0.03, abs=0.01)
    assert abs(np.log(median(noise=-1.5, wind=0) / median(noise=1.5, wind=0))) < 0.001
    gates = dict(
        zip(
            model.task.schema.market.columns.directions,
            model.fitted_model.predictor.adjustment.gates.numpy().T,
            strict=True,
        )
    )
    assert [name for name, steps in gates.items() if steps.any()] == ["known_ahead.wind"]


def test_a_backtest_gives_what_predict_gave_on_the_day(model):
    rows = kc.backtest(model, BARS, START, **INPUTS).predictions.set_index("origin")
    day = BARS.index[1000]
    then = model.predict(BARS[:day], **INPUTS).quantiles()
    np.testing.assert_allclose(rows.loc[day, then.columns], then, rtol=1e-5)


def test_an_input_known_ahead_must_cover_the_forecast(model):
    with pytest.raises(DataError, match="needs the input known ahead 'wind'"):
        model.predict(BARS, events=INPUTS["events"])
    short = INPUTS["known_ahead"] | {"wind": WIND[: len(BARS) + 1]}
    with pytest.raises(DataError, match="'wind' has no value on 2 dates"):
        model.predict(BARS, **INPUTS | {"known_ahead": short})
    with pytest.warns(DataWarning, match="trained with bars, events"):
        model.predict(BARS["close"], known_ahead=INPUTS["known_ahead"])


def test_the_saved_model_and_the_server_give_the_same_answer(model, saved):
    expected = model.predict(BARS, **INPUTS).quantiles()
    pd.testing.assert_frame_equal(kc.load(saved).predict(BARS, **INPUTS).quantiles(), expected)
    with stand_in(saved.parents[1]) as url:
        served = kc.ServingClient(url, "market").predict(BARS, **INPUTS).quantiles()
    pd.testing.assert_frame_equal(served, expected, rtol=1e-5)


def test_a_quantile_is_certified(model):
    bounds = model.certify(BARS, 0.002, quantile=0.03, samples=500, **INPUTS)
    quantile = model.predict(BARS, **INPUTS).quantiles(0.03).iloc[:, 0]
    assert ((bounds["lower"] < quantile) & (quantile < bounds["upper"])).all()
    assert (bounds["upper"] < BARS["close"].iloc[-1] * 1.03).all()
    assert (bounds["upper"] < model.predict(BARS, **INPUTS).median).all()


def test_the_commands_take_a_curve_and_forecast_without_it_too(cli, tmp_path):
    FRONT.rename("close").to_csv(prices := tmp_path / "front.csv")
    CURVES.to_csv(curves := tmp_path / "curves.csv")
    EXPIRIES.to_csv(expiries := tmp_path / "expiries.csv")
    flags = ["--model", "mlp", "--horizon", 25, "--epochs", 1, "--out", tmp_path / "model"]
    assert cli("train", prices, "--curves", curves, "--expiries", expiries, *flags).code == 0
    flags = ["--start", START.date(), "--out", tmp_path / "test", "--json"]
    ran = cli(
        "backtest",
        prices,
        "--saved",
        tmp_path / "model",
        "--curves",
        curves,
        "--expiries",
        expiries,
        *flags,
    )
    worth = pd.DataFrame(json.loads(ran.out)["input_worth"]).set_index(["input", "horizon"])
    assert worth.loc[("curves", 20), "ratio"] < 0.97
    with pytest.warns(DataWarning, match="trained with curves"):
        plain = kc.load(tmp_path / "model").predict(random_walk())
    assert plain.median.iloc[-1] == pytest.approx(random_walk().iloc[-1], rel=0.02)
