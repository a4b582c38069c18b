import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.errors import SettingsError
from tests.series import TINY, random_walk

pytestmark = pytest.mark.slow

PRICES = random_walk(300)
MODEL = kc.Forecaster("mlp", head="point", **TINY)
SPACE = {"units": [2, 4, 8], "dropout": (0.01, 0.5)}


def test_a_resumed_search_equals_an_unbroken_one(tmp_path, monkeypatch):
    whole = kc.search(MODEL, PRICES, trials=3, space=SPACE)
    assert whole.best.history["val_loss"].min() == whole.trials["val_loss"].min()
    assert whole.trials["dropout"].nunique() == 3
    kc.search(MODEL, PRICES, trials=2, space=SPACE, storage=tmp_path / "log")

    fits, fit = [], kc.Forecaster.fit
    monkeypatch.setattr(kc.Forecaster, "fit", lambda *given: fits.append(1) or fit(*given))
    resumed = kc.search(MODEL, PRICES, trials=3, space=SPACE, storage=tmp_path / "log")
    assert len(fits) <= 2  # the third trial, and the best again if it was an earlier one
    pd.testing.assert_frame_equal(resumed.trials, whole.trials)
    assert resumed.sizes == whole.sizes

    other = kc.search(MODEL, PRICES[:250], trials=1, method="random", storage=tmp_path / "log")
    assert len(other.trials) == 1


def test_bad_searches_are_refused(tmp_path):
    with pytest.raises(SettingsError, match="Unknown model to search 'garch'"):
        kc.search("garch", PRICES)
    (tmp_path / "prices.csv").write_text("date,price\n")
    with pytest.raises(SettingsError, match="not the record of a search"):
        kc.search(MODEL, PRICES, storage=tmp_path / "prices.csv")
