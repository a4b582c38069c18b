"""Compressors that are given expiries."""

import warnings

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.errors import DataError, DataWarning, SettingsError
from keras_commod.markets.curves.terms import delivery_months
from keras_commod.stats.metrics import smape

SMOOTH, EXPIRIES = kc.datasets.synthetic_curves(700, 8)
MONTHS = delivery_months(SMOOTH.index, EXPIRIES, 8)
WINTER = np.cos(2 * np.pi * (MONTHS - 1) / 12)
GAS = SMOOTH * np.exp(0.1 * WINTER)
# Winter's premium changes in size, which no fixed mean for each month can follow.
LEVEL, PREMIUM = np.random.default_rng(0).normal(size=(2, 700, 1))
STORED = 0 * SMOOTH + 50 * np.exp(0.02 * LEVEL + (0.1 + 0.01 * PREMIUM) * WINTER)


def error(compressor, curves, **options):
    rebuilt = compressor.reconstruct(curves, **options)
    return smape(curves.loc[rebuilt.index], rebuilt)


def test_delivery_months_follow_the_rolls_and_the_cycle():
    corn = kc.futures("ZC").expiries("2023-01-01", "2024-06-01")
    days = pd.DatetimeIndex(["2024-03-14", "2024-03-15"])  # March's last trading day, and the next
    assert delivery_months(days, corn, 4).tolist() == [[3, 5, 7, 9], [5, 7, 9, 12]]
    unnamed = EXPIRIES.set_axis(EXPIRIES.dt.strftime("%Y-%m-%d"))
    np.testing.assert_array_equal(delivery_months(SMOOTH.index, unnamed, 8), MONTHS)


def test_month_means_are_used_where_curves_are_seasonal_and_only_there():
    plain, dated = (kc.CurveCompressor().fit(GAS[:500], given) for given in (None, EXPIRIES))
    assert dated.is_seasonal and not plain.is_seasonal
    assert error(dated, GAS[500:]) < 0.1 * error(plain, GAS[500:])

    plain, dated = (kc.CurveCompressor().fit(SMOOTH, given) for given in (None, EXPIRIES))
    assert not dated.is_seasonal
    np.testing.assert_allclose(dated.reconstruct(SMOOTH), plain.reconstruct(SMOOTH))
    assert kc.CurveCompressor(seasonal=True).fit(SMOOTH, EXPIRIES).is_seasonal
    assert not kc.CurveCompressor(seasonal=False).fit(GAS, EXPIRIES).is_seasonal


@pytest.mark.parametrize("scaling", ["standardise", "normalise", "log_returns"])
def test_every_scaling_stays_invertible(scaling):
    compressor = kc.CurveCompressor("pca", 8, scaling=scaling, seasonal=True).fit(GAS, EXPIRIES)
    assert compressor.is_seasonal and error(compressor, GAS[400:]) < 1e-10
    rebuilt = compressor.inverse_transform(compressor.transform(GAS), start=GAS.iloc[0])
    np.testing.assert_allclose(rebuilt, GAS.loc[rebuilt.index])


def test_spreads_below_zero_and_each_product_have_their_own_means():
    tables = {"spread": SMOOTH - 70 + 5 * WINTER, "summer": SMOOTH * np.exp(-0.1 * WINTER)}
    tables["far"] = SMOOTH
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        compressor = kc.CurveCompressor().fit(
            tables, dict.fromkeys(tables, EXPIRIES) | {"far": None}
        )
        for name, table in tables.items():
            assert (compressor.reconstruct(table, product=name) - table).abs().mean(axis=None) < 0.3


def test_rebuilt_and_sampled_curves_have_the_seasons_of_their_date():
    compressor = kc.CurveCompressor().fit(GAS, EXPIRIES)
    factors = compressor.transform(GAS)
    with pytest.raises(SettingsError, match="Give date="):
        compressor.inverse_transform(factors.to_numpy())
    one = compressor.inverse_transform(factors.to_numpy()[:1], date=GAS.index[0])
    np.testing.assert_allclose(one, compressor.reconstruct(GAS)[:1])
    for date in ("2020-09-01", "2020-11-02"):
        peak = compressor.sample(200, date=date).mean().idxmax()
        assert compressor.delivery_months(date)[peak].item() == 1


def test_a_product_code_is_saved_as_a_code(tmp_path):
    months = delivery_months(SMOOTH.index, kc.futures("NG").expiries("2017", "2023"), 8)
    gas = SMOOTH * np.exp(0.1 * np.cos(2 * np.pi * (months - 1) / 12))
    compressor = kc.CurveCompressor().fit(gas, "NG")
    loaded = kc.load(compressor.save(tmp_path))
    pd.testing.assert_frame_equal(loaded.reconstruct(gas), compressor.reconstruct(gas))
    assert loaded.delivery_months("2040-06-01").iloc[0, 0] == 7


def test_bad_expiries():
    with pytest.raises(SettingsError, match="Give fit the expiries"):
        kc.CurveCompressor(seasonal=True).fit(GAS)
    with pytest.raises(SettingsError, match="fitted without these expiries"):
        kc.CurveCompressor().fit(GAS).transform(GAS, expiries=EXPIRIES)
    with pytest.warns(DataWarning, match="do not roll"):
        kc.CurveCompressor().fit(GAS.set_axis([f"{30 * n}d" for n in range(1, 9)], axis=1), "NG")
    compressor = kc.CurveCompressor().fit(GAS[:400], EXPIRIES[:22])
    with pytest.raises(DataError, match="ends too early"):
        compressor.transform(GAS)
    assert error(compressor, GAS, expiries=EXPIRIES) < 0.005
    with pytest.raises(DataError, match="only one names its contracts"):
        compressor.transform(GAS, expiries=EXPIRIES.to_numpy())


@pytest.fixture(scope="module")
def trained():
    tables = {"a": STORED[:500], "b": 2 * STORED[:500]}
    compressor = kc.CurveCompressor("vae", epochs=15, verbose=False)
    return compressor.fit(tables, dict.fromkeys(tables, EXPIRIES))


@pytest.mark.slow
def test_the_network_learns_what_month_means_cannot(trained):
    means = kc.CurveCompressor("pca").fit(STORED[:500], EXPIRIES)
    assert error(trained, STORED[500:], product="a") < 0.4 * error(means, STORED[500:])
    np.testing.assert_allclose(trained.transform(STORED[:500], product="a").std(), 1, atol=0.02)


@pytest.mark.slow
def test_without_learning_it_is_pca_and_says_so():
    network = kc.CurveCompressor("ae", learning_rate=1e-30, epochs=1, verbose=False)
    with pytest.warns(DataWarning, match="network is switched off"):
        network.fit(STORED, EXPIRIES)
    means = kc.CurveCompressor("pca").fit(STORED, EXPIRIES)
    assert network.nonlinear_weight == 0
    np.testing.assert_allclose(network.reconstruct(STORED), means.reconstruct(STORED), rtol=1e-5)


@pytest.mark.slow
def test_it_is_served_as_it_runs_and_refuses_a_month_that_is_none(trained, tmp_path):
    folder, curves = trained.save(tmp_path), 2 * STORED[-3:]
    rebuilt = trained.reconstruct(curves, product="b")
    pd.testing.assert_frame_equal(kc.load(folder).reconstruct(curves, product="b"), rebuilt)
    months = trained.delivery_months(curves.index, product="b").to_numpy(np.int32, copy=True)
    months[1, 0], months[2, 7] = 0, 13
    module = tf.saved_model.load(folder)
    answer = module.signatures["serving_default"](
        curves=curves.to_numpy(np.float32), months=months, product=tf.constant([1, 1, 1])
    )
    assert answer["valid"].numpy().tolist() == [True, False, False]
    np.testing.assert_allclose(answer["reconstruction"][:1], rebuilt[:1], rtol=1e-5)
