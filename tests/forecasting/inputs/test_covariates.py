"""The market's inputs as arrays: what they say, and that they say nothing of the future."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, SettingsError
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.inputs.features.covariates import Covariates
from keras_commod.forecasting.inputs.features.table import FeatureTable
from keras_commod.forecasting.inputs.market import checked_market
from keras_commod.forecasting.inputs.schedule import Schedule, likely_calendar
from keras_commod.markets.series.bars import bars_of
from tests.forecasting.markets import BARS, CURVES, EXPIRIES, FRONT, REPORTS, SPOT, WIND
from tests.series import random_walk

HORIZON, LAYOUT = 25, FeatureColumns(["wind"])
WITH_CURVE = {"curves": CURVES, "expiries": EXPIRIES}


def covariates(series, bars=None, implied=None, **inputs):
    market = checked_market(series, bars, False, seasons=True, **inputs)
    return Covariates(series, dataclasses.replace(market, implied_volatility=implied), HORIZON)


def column(found, origin, name, feature):
    return FeatureTable(found, np.array([origin])).values(LAYOUT)[
        0, :, LAYOUT.columns[name, feature]
    ]


@pytest.fixture(scope="module")
def follower():
    return kc.Forecaster("follow_curve", HORIZON).fit(FRONT, **WITH_CURVE)


@pytest.mark.parametrize("series", [FRONT, SPOT], ids=["front", "spot"])
def test_nothing_after_an_origin_changes_what_it_sees(series):
    origin, random = 700, np.random.default_rng(1)
    today, last = series.index[origin], series.index[origin + HORIZON]

    def seen(change):
        def later(table, after=today):
            noise = random.uniform(0.9, 1.1, table.shape)
            return table * np.where((table.index <= after)[:, None] | (not change), 1, noise)

        prices, wind = later(series.to_frame()).iloc[:, 0], later(WIND.to_frame(), last)
        bars = pd.DataFrame({"high": 1.01 * series, "low": 0.98 * series, "volume": BARS["volume"]})
        reports = REPORTS[last >= REPORTS].union(REPORTS[last < REPORTS].shift(change, "D"))
        kept = np.arange(len(series)) != origin + 2 if change else slice(None)  # a lost row
        found = covariates(
            prices[kept],
            later(bars),
            later(random_walk(len(series)).set_axis(series.index).to_frame()).iloc[:, 0][kept],
            curves=later(CURVES, today) if series is SPOT else CURVES.mul(prices / series, axis=0),
            expiries=EXPIRIES,
            known_ahead=wind,
            events={"report": reports},
        )
        origins = np.array([origin])
        past = found.continuous[: origin + 1] * found.units[origin]
        return FeatureTable(found, origins).values(LAYOUT), found.shifts(origins), past

    same, changed = seen(0), seen(1)
    assert same[0].any(axis=(0, 1)).sum() > 35
    for one, other in zip(same, changed, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-9)


def test_a_front_month_is_centred_on_the_contract_that_will_be_first(follower):
    forecast = follower.predict(FRONT, curves=CURVES)  # it has kept its expiries
    rolls = EXPIRIES.searchsorted(forecast.dates) - EXPIRIES.searchsorted(FRONT.index[-1])
    assert rolls.max() > 0
    np.testing.assert_allclose(forecast.median, CURVES.iloc[-1].to_numpy()[rolls])
    assert "is the front month" in forecast.notes[0]


def test_the_jumps_of_past_rolls_are_no_volatility():
    found, raw = covariates(FRONT, **WITH_CURVE), FRONT.pct_change().to_numpy()
    rolled = np.diff(EXPIRIES.searchsorted(FRONT.index), prepend=0) > 0
    moves = np.append(np.nan, found.continuous[1:] / found.continuous[:-1] - 1)
    np.testing.assert_allclose(moves[~rolled], raw[~rolled], atol=1e-12)
    own = (FRONT / CURVES.iloc[:, 1].shift() - 1).to_numpy()
    np.testing.assert_allclose(moves[rolled][1:], own[rolled][1:], atol=1e-12)


def test_a_later_contract_is_followed_too(follower):
    forecast = follower.predict(CURVES.iloc[:, 2], curves=CURVES)
    assert "nearby contract 3" in forecast.notes[0]
    assert np.isclose(forecast.median.iloc[-1], CURVES.iloc[-1, 3:5]).any()


def test_a_spot_price_closes_its_basis_and_an_unrelated_one_does_not(follower):
    spot = SPOT.copy()
    spot.iloc[-1] = 0.9 * FRONT.iloc[-1]
    forecast = follower.predict(spot, curves=CURVES)
    assert "spot price" in forecast.notes[0]
    assert forecast.median.iloc[4] / FRONT.iloc[-1] == pytest.approx(1, abs=0.035)
    other = random_walk(len(FRONT), level=70).set_axis(FRONT.index)
    assert (follower.predict(other, curves=CURVES).median == other.iloc[-1]).all()


def test_the_range_widens_across_a_report_and_across_a_roll_with_no_curve():
    close = BARS["close"]
    origin = close.index.get_loc(REPORTS[80]) - 3
    widening = column(covariates(close, events=REPORTS), origin, "events", "widening")
    assert widening[1] < 0 < 0.2 < widening[2]
    origin = FRONT.index.searchsorted(EXPIRIES[FRONT.index[-1] > EXPIRIES].iloc[-2]) - 1
    widening = column(covariates(FRONT, expiries=EXPIRIES), origin, "expiries", "widening")
    assert widening[0] < 0 < 0.2 < widening[1]


@pytest.mark.parametrize(
    ("high", "low"), [(1, 1), (0.9, 1.1), (100, 1), (1, 0), (0.8, 0.7), (np.nan, 1)]
)
def test_a_bad_bar_is_masked(high, low):
    def seen(high, low):
        bars = BARS.copy()
        bars.iloc[-1, :2] = BARS["close"].iloc[-1] * np.array([high, low])
        return column(covariates(BARS["close"], bars_of(bars)), len(bars) - 1, "bars", "range_1")

    np.testing.assert_array_equal(seen(high, low), seen(np.nan, np.nan))
    assert seen(1.05, 0.97)[0] > seen(high, low)[0] + 0.5


def test_an_origin_expects_the_calendars_holidays_and_no_other_closure():
    days = kc.futures("CL").trading_days("2019-01-01", "2021-12-31")
    assert likely_calendar(days) == "CL"
    assert likely_calendar(pd.bdate_range("2019", "2022")) is None
    dates = days.drop(pd.Timestamp("2020-11-30"))
    schedule = Schedule.of(dates, 3, "CL")
    expected = schedule.dates[schedule.steps(np.array([dates.get_loc("2020-11-25")]))[0]]
    assert list(expected.strftime("%m-%d")) == ["11-27", "11-30", "12-01"]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"curves": 100 * CURVES}, "same units"),
        ({"curves": CURVES.shift(1).dropna()}, "misaligned"),
        ({"curves": CURVES.shift(9000, "D")}, "share no date"),
        ({"curves": CURVES.set_axis([f"{30 * k}d" for k in range(1, 7)], axis=1)}, "constant mat"),
        ({"expiries": None}, "Pass expiries="),
        ({"expiries": EXPIRIES + pd.Timedelta(days=9)}, "does not seem to roll"),
        ({"expiries": EXPIRIES.iloc[:20]}, "ends too early"),
    ],
)
def test_a_wrong_curve_or_expiry_table_is_named(inputs, message):
    with pytest.raises(DataError, match=message):
        kc.Forecaster("follow_curve").fit(FRONT, **WITH_CURVE | inputs)


def test_a_stale_or_missing_curve_gives_the_forecast_from_closes_with_a_warning(follower):
    plain = kc.Forecaster("no_change", HORIZON).fit(FRONT).predict(FRONT).quantiles()
    for inputs, message in (({"curves": CURVES[:-3]}, "have no price on"), ({}, "with curves")):
        with pytest.warns(DataWarning, match=message):
            pd.testing.assert_frame_equal(follower.predict(FRONT, **inputs).quantiles(), plain)


def test_a_model_that_cannot_use_an_input_says_so():
    with pytest.raises(SettingsError, match="garch cannot use curves"):
        kc.Forecaster("garch").fit(FRONT, **WITH_CURVE)
    with pytest.warns(DataWarning, match="not trained with events"):
        kc.Forecaster("no_change").fit(BARS).predict(BARS, events=REPORTS)
    with pytest.raises(SettingsError, match="Unknown argument 'curve'"):
        kc.Forecaster("no_change").fit(FRONT, curve=CURVES)
    with pytest.raises(DataError, match="'report' must be dates"):
        kc.Forecaster().fit(FRONT, events={"report": [1, 2]})


def test_a_backtest_with_a_curve_is_judged_against_following_it():
    result = kc.backtest("no_change", FRONT, FRONT.index[600], **WITH_CURVE)
    assert result.verdict.startswith("Against follow the curve")
    assert result.scores.loc[("follow_curve", 20), "ratio_to_no_change"] < 0.97
    assert "is the front month" in result.notes[0]


@pytest.mark.parametrize(("rows", "side"), [(-1, "earlier"), (1, "later")])
def test_a_spot_price_notices_a_curve_that_is_a_row_off(rows, side):
    close = FRONT * 1.01
    checked_market(close, None, False, curves=CURVES)
    with pytest.raises(DataError, match=f"makes the moves of .* one row {side}"):
        checked_market(close, None, False, curves=CURVES.shift(rows).dropna())


def test_a_roll_into_a_contract_without_a_price_gets_a_warning(follower):
    holed = CURVES.copy()
    holed.iloc[-1, 1] = np.nan
    roll = follower.predict(FRONT, curves=CURVES).median.diff().abs().gt(0).idxmax().date()
    for curves in (holed, CURVES.iloc[:, :1]):
        with pytest.warns(DataWarning, match=f"no price for the contract .* on {roll}"):
            follower.predict(FRONT, curves=curves)


def test_the_price_is_not_known_ahead():
    with pytest.raises(DataError, match="'copy' is the price itself"):
        checked_market(FRONT, None, False, known_ahead={"copy": FRONT, "wind": WIND})


@pytest.mark.parametrize("series", [FRONT, SPOT], ids=["front", "spot"])
def test_an_origin_gets_the_same_features_alone_as_among_others(series):
    bars = pd.DataFrame({"high": 1.01 * series, "low": 0.98 * series, "volume": BARS["volume"]})
    found = covariates(series, bars, known_ahead=WIND, events=REPORTS, **WITH_CURVE)
    every = np.arange(len(series))
    features, shifts = FeatureTable(found, every).values(LAYOUT), found.shifts(every)
    for origins in (every[[5]], every[[700]], every[-1:], every[900::50]):
        np.testing.assert_allclose(
            FeatureTable(found, origins).values(LAYOUT), features[origins], atol=1e-5
        )
        np.testing.assert_allclose(found.shifts(origins), shifts[origins], atol=1e-9)
