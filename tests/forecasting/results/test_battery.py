import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.forecasting.results.battery import Battery
from tests.forecasting.power import PRICES, day_ahead


@pytest.mark.parametrize(
    ("battery", "prices", "hours", "sales"),
    [
        (Battery(1, 2, 1), [10, 20, 60, 50], 1, [-1, -1, 1, 1]),
        (Battery(1, 2, 1), [10, 20, 60, 50], 0.25, [-0.25, -0.25, 0.25, 0.25]),
        (Battery(1, 2, 0.81), [10, 50], 1, [-1, 0.81]),
        (Battery(1, 2, 0.81), [45, 50], 1, [0, 0]),  # the losses cost more than the spread
        (Battery(1, 1, 1, cycles=1), [10, 30, 10, 50], 1, None),
        (Battery(5, 0.9, 0.81), [-10, -10], 1, None),
    ],
)
def test_the_best_schedule(battery, prices, hours, sales):
    found = battery.best_sales(np.array(prices, float), hours)
    if sales is not None:
        np.testing.assert_allclose(found, sales, atol=1e-6)
    else:  # one cycle; and below zero it fills once, and does not buy and sell at once
        assert found @ prices == pytest.approx(40 if battery.cycles else 10)
        assert -found.clip(max=0).sum() == pytest.approx(1)


def test_a_schedule_keeps_its_limits_and_has_a_range():
    known = PRICES[:"2022-03-26"]
    plan = day_ahead("last_week", days=2).fit(known).predict(known).battery(1, 2, 0.9)
    rows = plan.schedule
    assert len(rows) == 23 and rows["stored"].max() == pytest.approx(2)
    assert rows[["charge", "discharge"]].max().max() <= 1 + 1e-6
    assert rows["discharge"].sum() == pytest.approx(0.9 * rows["charge"].sum())
    low, high = plan.quantiles([0.05, 0.95])
    assert low < plan.expected < high and plan.expected > 0


def test_a_market_that_repeats_earns_all_of_perfect_foresight():
    weekly = PRICES[:"2022-03-10"].tz_localize(None)
    weekly[:] = np.resize(weekly.to_numpy()[:168], len(weekly))
    weekly += np.random.default_rng(0).normal(0, 1e-3, len(weekly))
    for prices, low, high in ((weekly, 0.999, 1), (PRICES[:"2022-03-10"], 0.2, 0.99)):
        table = kc.backtest(day_ahead("last_week"), prices, "2022-03-02").battery(1, 2)
        assert table.loc["last_week", "days"] == 8
        assert low < table.loc["last_week", "share"] <= high + 1e-9


def test_bad_batteries_and_other_forecasts_are_refused():
    with pytest.raises(SettingsError, match=r"share such as 0\.9"):
        Battery(1, 2, 90)
    prices = kc.datasets.wti()
    with pytest.raises(SettingsError, match="day-ahead forecast"):
        kc.Forecaster("no_change").fit(prices).predict(prices).battery(1, 2)
