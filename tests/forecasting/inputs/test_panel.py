import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import DataWarning
from keras_commod.forecasting.inputs.panel import as_panel
from tests.series import random_walk

WIDE = pd.DataFrame({name: random_walk(300, seed=at) for at, name in enumerate("cab")})
MODEL = kc.Forecaster("no_change", 3).fit(WIDE["a"])


def long(wide):
    return wide.rename_axis("ds").melt(ignore_index=False, var_name="unique_id", value_name="y")


FORMS = {
    "wide": lambda wide: wide,
    "dict": lambda wide: dict(wide.items()),
    "long": lambda wide: long(wide).reset_index(),
    "by date": lambda wide: long(wide).reset_index().sort_values("ds", kind="stable"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_gets_each_series_own_forecast_and_warning(form):
    wide = WIDE.copy()
    wide.iloc[-5, 1] *= 100
    with pytest.warns(DataWarning, match="'a' looks wrong") as told:
        forecasts = MODEL.predict(FORMS[form](wide))
    assert list(forecasts) == ["c", "a", "b"] and len(told) == 1
    for name in "cb":
        alone = MODEL.predict(wide[name])
        pd.testing.assert_frame_equal(forecasts[name].quantiles(), alone.quantiles())
        pd.testing.assert_series_equal(forecasts[name].history, alone.history, check_freq=False)
        assert not np.shares_memory(forecasts[name].history.values, wide[name].values)


def test_only_a_full_table_of_closes_is_one_array():
    assert as_panel(WIDE).table.shape == as_panel(FORMS["long"](WIDE)).table.shape == (3, 300)
    shifted = FORMS["long"](WIDE)
    shifted.loc[shifted["unique_id"] == "a", "ds"] += pd.Timedelta(days=7)
    bars = WIDE.set_axis(["High", "Low", "Close"], axis=1)
    for table in (WIDE.mask(WIDE.iloc[0, 0] == WIDE), shifted, shifted[1:], bars):
        assert as_panel(table) is None
