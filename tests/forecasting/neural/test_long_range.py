"""The seasonal transform, its decoder and the three shipped models that use them."""

import functools

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from scipy.signal import lfilter

import keras_commod as kc
from keras_commod.errors import DataError, SettingsError
from keras_commod.forecasting.inputs.history import windows
from keras_commod.forecasting.neural.transforms.choice import recipe_for_rows, rows_needed
from keras_commod.forecasting.neural.transforms.seasonal import SeasonalTransform
from keras_commod.forecasting.steps_ahead.shipped import SHIPPED, shipped_for
from keras_commod.models.step_network import StepHead
from keras_commod.saving.loading import shipped_root
from tests.series import random_walk
from tests.serving.stand_in import stand_in

MONTHLY = SeasonalTransform(6, 1, 24, [], 12.0)
DAILY = SeasonalTransform(6, 1, 260, [], 365.0)
HARVEST = np.array([0, 2, 4, 6, 8, 10, 12, 14, -16, -14, -8, -4]) / 50

shipped = functools.cache(kc.load)


def series_of(logs, freq):
    return pd.Series(50 * np.exp(logs), pd.date_range("1990-01-01", periods=len(logs), freq=freq))


def walks(count, months, seed=0):
    """Log prices, ``[count, months, days]``."""
    moves = 0.012 * np.random.default_rng(seed).standard_normal((count, months * 21))
    return moves.cumsum(axis=1).reshape(count, months, 21)


def spiky(rows, seed=0):
    random = np.random.default_rng(seed)
    shocks = 0.08 * random.standard_normal(rows) + (random.random(rows) < 0.01)
    return series_of(lfilter([1], [1, -0.85], shocks), "D")


def lookbacks(transform, *histories):
    last = [
        windows(np.asarray(h, float), np.array([len(h) - 1]), transform.lookback) for h in histories
    ]
    return np.concatenate(last).astype(np.float32)


def encode(transform, *histories):
    return transform.encode(tf.constant(lookbacks(transform, *histories)), None, None)


def test_averages_are_told_from_month_end_prices():
    prices = 50 * np.exp(walks(40, 300))
    averages, ends = prices.mean(axis=2), prices[..., -1]
    for rows, phrase in ((averages, "Read as monthly averages"), (ends, "Read as end-of-month")):
        notes = MONTHLY.notes(list(lookbacks(MONTHLY, *rows)))
        assert sum(own[0].startswith(phrase) for own in notes) >= 35
        assert sum(len(own) > 1 for own in notes) <= 8  # a random walk has no season or mean
    for rows, share in ((averages, 0.25), (ends, 0.0)):
        drift = np.log(encode(MONTHLY, *rows).anchor[:, 0] / rows[:, -1])
        slope = np.polyfit(np.log(rows[:, -1] / rows[:, -2]), drift, 1)[0]
        assert slope == pytest.approx(share, abs=0.07)


def test_a_short_history_is_not_said_to_be_either():
    notes = MONTHLY.notes(list(lookbacks(MONTHLY, *np.exp(walks(40, 24)[..., -1]))))
    assert sum("do not show" in own[0] for own in notes) >= 30


@pytest.mark.parametrize("months", [240, 247])
def test_a_season_is_followed_and_not_taken_for_averaging(months):
    logs = walks(1, months)[0, :, -1] / 2 + np.resize(HARVEST, months)
    expected = np.resize(HARVEST, months + 24)[months:] - HARVEST[(months - 1) % 12]
    encoded = encode(MONTHLY, np.exp(logs))
    np.testing.assert_allclose(np.log(encoded.anchor[0]) - logs[-1], expected, atol=0.06)
    assert encoded.unit[0, 0] / encoded.anchor[0, 0] < 0.04  # the season is no part of the risk
    kind, season = MONTHLY.notes(list(lookbacks(MONTHLY, np.exp(logs))))[0]
    assert "end-of-month prices. S" in kind
    assert "own season" in season


def test_cheap_weekends_are_followed():
    prices = spiky(1000)
    prices[prices.index.day_of_week >= 5] *= 0.7
    median = encode(DAILY, prices).anchor.numpy()[0, 70:77]
    weekend = (prices.index[-1].day_of_week + np.arange(1, 8)) % 7 >= 5
    assert median[weekend].mean() / median[~weekend].mean() == pytest.approx(0.7, abs=0.05)


def test_only_a_steady_trend_is_carried_on():
    noise = walks(1, 200)[0, :, -1]
    index, noisy = (np.exp(0.004 * np.arange(200) + noise * size) for size in (0.05, 1))
    anchors = encode(MONTHLY, index, noisy).anchor.numpy()[:, 11]
    assert np.log(anchors / [index[-1], noisy[-1]]) == pytest.approx([0.048, 0], abs=0.015)


@pytest.mark.parametrize("factor", [1e-6, 1e9])
def test_the_units_do_not_matter(factor):
    prices = spiky(800).to_numpy()
    for history in (prices, prices - 60):
        one, other = encode(DAILY, history), encode(DAILY, history * factor)
        np.testing.assert_allclose(other.anchor / factor, one.anchor, atol=0.01)
        np.testing.assert_allclose(other.context, one.context, atol=0.01)


def test_odd_histories_give_finite_inputs():
    prices = np.exp(walks(1, 100)[0, :, -1])
    histories = [np.r_[prices, ending] for ending in ([0], [-37], [-37, 1], [1e6], [1] * 250)]
    histories += [np.arange(24), np.r_[np.ones(40), 2], np.resize([1, 2], 60), -prices]
    encoded = encode(MONTHLY, *histories)
    for values in (*encoded.inputs(), encoded.anchor, np.log(encoded.unit)):
        assert np.isfinite(values).all()


@pytest.mark.parametrize(
    ("freq", "horizon", "options", "expected"),
    [
        ("MS", 3, {}, ("seasonal", 12)),
        ("QE", 4, {}, ("seasonal", 4)),
        ("W-FRI", 4, {}, ("seasonal", pytest.approx(52.18, abs=0.01))),
        ("B", 40, {}, ("seasonal", 261)),
        ("D", 260, {}, ("seasonal", 365)),
        ("B", 5, {"transform": "seasonal"}, ("seasonal", 261)),
        ("B", 39, {}, ("volatility", None)),
        ("h", 168, {}, ("volatility", None)),
        ("MS", 3, {"transform": "volatility"}, ("volatility", None)),
        ("MS", 3, {"recipe": "paper"}, ("returns", None)),
    ],
)
def test_the_default_transform_follows_the_rows(freq, horizon, options, expected):
    given = kc.Forecaster(horizon=horizon, **options).task.settings.recipe
    recipe = recipe_for_rows(given, horizon, [random_walk(600, freq=freq)])
    assert (recipe.transform, recipe.rows_a_year) == expected


def test_hourly_rows_cannot_be_seasonal():
    with pytest.raises(SettingsError, match=r"a row an hour\. Resample"):
        kc.Forecaster(transform="seasonal").fit(random_walk(300, freq="h"))


@pytest.mark.parametrize(
    ("rows", "freq", "horizon", "ending"),
    [
        (40, "MS", 12, "--saved commodity-monthly`."),
        (90, "W", 26, "--saved commodity-weekly`."),
        (300, "B", 130, "--saved commodity-year`."),
        (100, "B", 20, "--saved commodity-daily`."),
        (23, "MS", 12, "Give a longer history."),
        (100, "h", 20, "Give a longer history."),
    ],
)
def test_a_short_series_is_pointed_to_a_model_that_can_take_it(rows, freq, horizon, ending):
    with pytest.raises(DataError, match=f"has {rows} rows") as error:
        kc.Forecaster("no_change", horizon).fit(random_walk(rows, freq=freq))
    assert str(error.value).endswith(ending)


def test_the_furthest_model_is_named_when_none_reaches():
    assert shipped_for("day", 500).name == "commodity-year"


def test_fewer_rows_hold_the_decoder_nearer_to_zero():
    head, penalties = StepHead(12, "student_t"), []
    inputs = np.ones((2, 3), "f"), np.ones((2, 12, 4), "f"), np.ones((2, 12, 2), "f")
    np.testing.assert_allclose(head(*inputs)[0, 0], [0, 1.12, 6], atol=1e-3)
    head.bias.assign(np.ones(head.bias.shape))
    for rows in (100, 10_000):
        head.rows.assign(rows)
        head(*inputs)
        penalties.append(float(head.losses[-1]))
    assert penalties[0] == pytest.approx(100 * penalties[1])


@pytest.mark.slow
def test_a_users_own_monthly_model_gains_by_default_and_sees_no_future():
    prices = series_of(walks(1, 420)[0].mean(axis=1) + np.resize(HARVEST, 420) / 3, "MS")
    model = kc.Forecaster("mlp", 3, window=6, epochs=3, verbose=False).fit(prices[:300])
    result = kc.backtest(model, prices, prices.index[300])
    assert (result.scores.loc["mlp", "ratio_to_no_change"] < 0.85).all()
    forecast, rows = model.predict(prices[:320]), result.predictions
    then = rows[rows["origin"] == forecast.origin]
    np.testing.assert_allclose(then["q0.95"], forecast.interval(0.9)["upper"], 1e-5)
    assert "monthly averages" in forecast.notes[0]
    head = model.fitted_model.predictor.pipeline.networks[0].get_layer("head")
    assert head.bias.numpy().any()
    assert 200 < head.rows.numpy() < 300


@pytest.mark.slow
@pytest.mark.parametrize("entry", SHIPPED[1:], ids=lambda entry: entry.name)
def test_a_shipped_model_is_what_the_table_says(entry):
    model, freq = shipped(entry.name), {"day": "B", "week": "W", "month": "MS"}[entry.step]
    assert rows_needed(model.task.settings.recipe.rows_a_year) == entry.min_history
    prices = random_walk(entry.min_history, freq=freq)
    interval = model.predict(prices).interval(0.9)
    assert len(interval) == entry.horizon
    assert interval["lower"].max() < prices.iloc[-1] < interval["upper"].min()
    with pytest.raises(DataError, match=f"at least {entry.min_history}"):
        model.predict(prices[1:])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::keras_commod.errors.DataWarning")
def test_the_range_of_a_reverting_price_stops_growing():
    model, prices = shipped("commodity-year"), spiky(1500)
    prices.iloc[-1] *= 3
    forecast, walk = model.predict(prices), model.predict(random_walk(1500))
    widths = [np.log(f.interval(0.9)).diff(axis=1)["upper"].to_numpy() for f in (forecast, walk)]
    assert widths[0][259] / widths[0][64] < 1.3
    assert 1.7 < widths[1][259] / widths[1][64] < 2.5
    assert forecast.median.iloc[-1] == pytest.approx(prices.median(), rel=0.25)
    assert any("return to its mean" in note for note in forecast.notes)
    assert not walk.notes


@pytest.mark.slow
def test_the_server_takes_any_length_and_agrees_with_python():
    name, prices = "commodity-monthly", series_of(walks(1, 500)[0].mean(axis=1), "MS")
    serve = tf.saved_model.load(shipped_root() / name / "1").signatures["serving_default"]
    for rows in (24, 500):
        answer = serve(prices=prices.to_numpy("f")[None, -rows:])
        expected = shipped(name).predict(prices[-rows:]).quantiles()
        np.testing.assert_allclose(answer["quantiles"][0], expected, 1e-4)
    with stand_in(shipped_root()) as url:
        for rows in (24, 500):
            served = kc.ServingClient(url, name).predict(prices[-rows:]).quantiles()
            np.testing.assert_allclose(
                served, shipped(name).predict(prices[-rows:]).quantiles(), 1e-4
            )
    for bad in (prices.to_numpy("f")[-23:], np.ones(100, "f")):
        assert not serve(prices=bad[None])["valid"][0]


def test_a_last_price_that_may_be_a_spike_gets_a_note():
    calm = series_of(walks(1, 60).ravel(), "D")
    spiked = calm * np.r_[np.ones(len(calm) - 1), 6]
    notes = DAILY.notes(list(lookbacks(DAILY, calm, spiked)))
    assert ["may be a spike" in " ".join(own) for own in notes] == [False, True]
