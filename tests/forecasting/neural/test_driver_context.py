import numpy as np
import pytest

import keras_commod as kc
from keras_commod.forecasting.inputs.driver_kinds import driver_kind
from tests.series import TINY, random_walk, spot_beside

FUTURES = random_walk(1500)
SPOT = spot_beside(FUTURES)
IMPLIED = 110 * np.sqrt(252) * FUTURES.pct_change().ewm(halflife=15).std().bfill()


@pytest.mark.parametrize(
    ("driver", "kind"),
    [
        (SPOT, "price"),
        (100 * SPOT, "other"),
        (random_walk(1500, seed=5), "other"),
        (IMPLIED, "implied_volatility"),
        (IMPLIED / 100, "implied_volatility"),
        (0 * IMPLIED + 20, "other"),
    ],
)
def test_a_drivers_kind_is_told_from_its_values(driver, kind):
    assert driver_kind(driver.to_numpy(), FUTURES) == kind


@pytest.mark.slow
def test_a_spread_that_closes_moves_the_median():
    options = TINY | {"epochs": 15, "validation_fraction": 0.3}
    model = kc.Forecaster("mlp", **options).fit(SPOT, {"futures": FUTURES})
    last = FUTURES.iloc[-1]
    for gap in (-0.06, 0.06):
        spot = SPOT.copy()
        spot.iloc[-1] = last * (1 + gap)
        median = model.predict(spot, {"futures": FUTURES}).median.iloc[-1]
        assert abs(median / last - 1) < 0.6 * abs(gap)
