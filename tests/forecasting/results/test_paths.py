import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from keras_commod import Forecast
from keras_commod.errors import SettingsError
from tests.forecasting.made_up import normal_forecast, walk, walk_forecast

STEPS = np.arange(1, 21)


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def test_each_step_has_the_forecasts_own_quantiles():
    forecast = walk_forecast()
    forecast.grid = 50 * np.exp(0.03 * forecast.grid)
    paths, levels = forecast.sample(), [0.01, 0.05, 0.33, 0.5, 0.95, 0.99]
    assert paths.shape == (10_000, 20)
    expected = forecast.quantiles(levels).to_numpy()
    np.testing.assert_allclose(np.quantile(paths, levels, axis=0).T, expected, rtol=1e-3)


def test_a_seed_fixes_the_paths_and_a_single_path_is_a_real_one():
    forecast = walk_forecast()
    assert np.array_equal(forecast.sample(5, seed=1), forecast.sample(5, seed=1))
    assert not np.array_equal(forecast.sample(5, seed=1), forecast.sample(5, seed=2))
    moves = [np.diff(forecast.sample(1, seed)[0]) for seed in range(20)]
    assert np.std(moves) == pytest.approx(1, abs=0.15)


def test_a_random_walk_has_independent_moves_with_fat_tails_in_clusters():
    paths = walk_forecast().sample(40_000)
    moves = np.diff(paths)
    assert correlation(paths[:, 4], paths[:, 19]) == pytest.approx(0.5, abs=0.03)
    assert correlation(moves[:, 10], moves[:, 11]) == pytest.approx(0, abs=0.04)
    assert stats.kurtosis(moves[:, 10]) > 1
    assert correlation(abs(moves[:, 10]), abs(moves[:, 11])) > 0.03


def test_paths_revert_where_the_range_stops_growing():
    history = walk()
    history[:] = signal.lfilter([1], [1, -0.9], np.diff(history, prepend=history.iloc[0]))
    deviations = np.sqrt(np.cumsum(0.81 ** np.arange(100)))
    paths = normal_forecast(history, deviations).sample()
    assert correlation(paths[:, 80], paths[:, 90]) == pytest.approx(0.9**10, abs=0.08)
    assert np.diff(paths)[:, -1].std() == pytest.approx(1, abs=0.15)


def test_monthly_averages_keep_their_momentum():
    averages = walk(rows=9000).resample("MS").mean()
    paths = normal_forecast(averages, np.sqrt(STEPS - 1 / 3)).sample()
    moves = np.diff(paths)
    assert correlation(moves[:, 8], moves[:, 9]) == pytest.approx(0.25, abs=0.08)


def test_a_jump_of_the_median_moves_every_path_and_adds_no_risk():
    jump = np.where(STEPS > 7, 5.0, 0.0)
    rolled = normal_forecast(walk(), np.sqrt(STEPS), jump)
    assert rolled.sample() - jump == pytest.approx(walk_forecast().sample())


def test_an_event_makes_its_own_day_larger():
    variances = np.where(STEPS == 8, 6.0, 1.0)
    sizes = np.diff(normal_forecast(walk(), np.sqrt(variances.cumsum())).sample()).std(axis=0)
    assert sizes[6] == pytest.approx(np.sqrt(6), rel=0.1)
    assert np.delete(sizes, 6) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("deviations", [[1.0], [0.0, 0.0], [3.0, 1.0, 0.0, 2.0]])
@pytest.mark.parametrize("history", [walk(), walk(rows=2), 0 * walk()])
def test_odd_forecasts_give_finite_paths(history, deviations):
    paths = normal_forecast(history, deviations).sample()
    assert paths.std(axis=0) == pytest.approx(deviations, abs=0.01)


def test_a_power_days_hours_move_together_as_the_markets_did():
    shocks = np.random.default_rng(0).standard_normal((200, 2))
    prices = 40 + 5 * np.repeat(shocks, 12, axis=1).ravel()  # a morning's, and an afternoon's
    history = walk("2025-03-13 23:00", 4800, "h").diff().fillna(0) + prices
    paths = normal_forecast(history, np.full(24, 5), day_ahead=True).sample()
    assert correlation(paths[:, 1], paths[:, 10]) > 0.7
    assert correlation(paths[:, 10], paths[:, 13]) < 0.3
    short = normal_forecast(history[-200:], np.full(24, 5), day_ahead=True).sample()
    assert 0.2 < correlation(short[:, 0], short[:, 23]) < correlation(short[:, 0], short[:, 1])


def test_the_day_of_a_clock_change_has_25_hours():
    history = walk("2025-10-25 21:00", 2000, "h")
    forecast = normal_forecast(history, np.ones(25), np.arange(25.0), day_ahead=True)
    forecast.history = history.tz_localize("UTC").tz_convert("Europe/Berlin")
    forecast.dates = forecast.dates.tz_localize("UTC").tz_convert("Europe/Berlin")
    average = forecast.average("day", 0.5)
    assert average["q0.5"].to_dict() == pytest.approx({"2025-10-26": 12}, abs=0.05)


def test_the_chance_of_ending_beyond_a_level_is_the_forecasts_own():
    forecast = walk_forecast()
    above = forecast.probability(above=3)
    assert isinstance(above, pd.Series)
    assert above.index.equals(forecast.dates)
    assert above.to_numpy() == pytest.approx(stats.norm.sf(3 / np.sqrt(STEPS)), abs=1e-4)
    assert (above + forecast.probability(below=3)).to_numpy() == pytest.approx(1)
    assert forecast.probability(above=1e9).max() == 0
    assert forecast.probability(above=-1e9).min() == 1


def test_the_chance_of_a_touch_follows_the_reflection_principle():
    forecast = walk_forecast(60)
    touch = forecast.probability(below=-10, touch=True)
    assert touch.is_monotonic_increasing
    assert (touch >= forecast.probability(below=-10)).all()
    # Seen once a step, a barrier is as if 0.58 steps further away.
    assert touch.iloc[-1] == pytest.approx(2 * stats.norm.sf(10.58 / np.sqrt(60)), abs=0.015)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give one level"),
        ({"above": 1, "below": 0}, "Give one level"),
        ({"above": np.nan}, "above must be a number that is finite"),
        ({"below": "90"}, "below must be a number"),
        ({"above": 1, "touch": True, "average": "month"}, "Drop touch"),
        ({"above": 1, "touch": True, "paths": 0}, "paths must be"),
        ({"above": 1, "hours": "peak"}, "Give average="),
    ],
)
def test_a_bad_question_is_refused(arguments, message):
    with pytest.raises(SettingsError, match=message):
        walk_forecast().probability(**arguments)


@pytest.mark.slow
def test_paths_need_no_tensorflow():
    code = (
        "import sys; from tests.forecasting.made_up import walk_forecast; "
        "walk_forecast(11).budget(1); sys.exit('tensorflow' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("day_ahead", [False, True])
def test_two_series_share_no_draws_and_one_series_keeps_its_own(day_ahead):
    def paths(prices):
        history = pd.Series(prices, pd.date_range("2024-01-01", periods=len(prices), freq="h"))
        dates = pd.date_range(history.index[-1], periods=21, freq="h")[1:]
        return Forecast(history, dates, walk_forecast().grid, day_ahead=day_ahead).sample()[:, -1]

    wti, gold = (60 + np.random.default_rng(0).normal(size=(2, 240)).cumsum(axis=1)).round(2)
    rising = 60 + np.abs([wti, gold]).cumsum(axis=1)
    for one, other in ((wti, gold), rising, np.full((2, 240), [[50.0], [70.0]])):
        assert abs(correlation(paths(one), paths(other))) < 0.04
    assert correlation(paths(wti), paths(100 * wti)) > 0.999
