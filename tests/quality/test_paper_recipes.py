import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import keras_commod as kc
from keras_commod.errors import DataError, LeakageWarning, SettingsError, SettingsWarning
from tests.quality.tiny import tiny_curves, tiny_table
from tests.saving.graphs import unservable_ops

CURVES = tiny_curves()[0]
QUICK = {"recipe": "paper", "epochs": 25, "batch_size": 32, "learning_rate": 0.01, "verbose": False}


@pytest.mark.slow
def test_the_detector_learns_the_curves_and_flags_a_smape_above_a_tenth(tmp_path):
    window = 5
    checker = kc.CurveChecker(window=window, **QUICK).fit(CURVES)
    curves = CURVES.copy()
    curves.iloc[50, 3:] *= 5
    curves.iloc[80, 2] = np.nan
    report = checker.check(curves)
    flags = report.reset_index().query("flagged")["kind"].to_dict()
    assert flags == dict.fromkeys(range(50, 50 + window), "shape") | {80: "missing"}
    assert_allclose(report["score"][:80], report["smape"][:80] / 0.1, rtol=1e-5)
    # An untrained autoencoder does no better than the mean curve.
    by_mean = (2 * abs(CURVES - CURVES.mean()) / (CURVES + CURVES.mean())).mean(axis=None)
    assert report["smape"][:50].mean() < by_mean / 2
    assert_allclose(checker.check(curves[:52])["score"], report["score"][:52], atol=1e-4)
    assert not unservable_ops(checker.save(tmp_path))
    assert_frame_equal(kc.load(tmp_path).check(curves), report)


@pytest.mark.slow
def test_gain_learns_to_fill_and_is_saved(tmp_path):
    table = tiny_table()
    imputer = kc.Imputer(**QUICK).fit(table)
    filled, gaps = imputer.transform(table), table.isna().to_numpy()
    assert_frame_equal(filled.mask(gaps), table, check_exact=True)
    # An untrained generator does no better than each column's mean.
    error, by_mean = (abs(x - CURVES).to_numpy()[gaps].mean() for x in (filled, table.mean()))
    assert error < by_mean / 2
    cells = imputer.filled_cells(table)
    assert (cells["lower"] < cells["upper"]).all()
    assert not unservable_ops(imputer.save(tmp_path))
    assert_frame_equal(kc.load(tmp_path).filled_cells(table), cells)


@pytest.mark.slow
def test_causal_gain_on_one_series_reads_no_later_row():
    prices = tiny_table()["M01"]
    prices.iloc[:2] = np.nan
    with pytest.warns(SettingsWarning, match="does not use expiries"):
        imputer = kc.Imputer(causal=True, **QUICK | {"epochs": 1}).fit(prices, "CL")
    with pytest.warns(UserWarning, match="2 cells empty"), pytest.warns(LeakageWarning):
        whole, cut = imputer.transform(prices), imputer.transform(prices[:14])
    assert_allclose(whole[:14], cut, rtol=1e-5)
    assert whole.isna().sum() == 2


def test_what_a_recipe_cannot_use_is_named():
    with pytest.raises(SettingsError, match="default, paper"):
        kc.CurveChecker(recipe="thesis")
    with pytest.raises(SettingsError, match="time has none"):
        kc.Imputer("time", recipe="paper")
    with pytest.warns(SettingsWarning, match="does not use false_alarm_rate"):
        kc.CurveChecker(0.01, recipe="paper")
    with pytest.raises(DataError, match="window=20"):
        kc.CurveChecker(recipe="paper").fit(CURVES["M01"])
