import numpy as np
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
    with pytest.raises(SettingsError, match="no sizes to try for this garch"):
        kc.search("garch", PRICES)
    (tmp_path / "prices.csv").write_text("date,price\n")
    with pytest.raises(SettingsError, match="not the record of a search"):
        kc.search(MODEL, PRICES, storage=tmp_path / "prices.csv")


def test_numpy_choices_are_recorded_under_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    space = {"units": list(np.arange(2, 5)), "dropout": np.float32([0.25, 0.5])}
    first = kc.search(MODEL, PRICES, trials=1, space=space, storage="~/log", seed=np.int64(1))
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert type(first.sizes["units"]) is int
    record = (tmp_path / "home" / "log").read_text()
    plain = {"units": range(2, 5), "dropout": [0.25, 0.5]}
    kc.search(MODEL, PRICES, trials=1, space=plain, storage="~/log", seed=1)
    assert (tmp_path / "home" / "log").read_text().count('"values"') == record.count('"values"') > 0
