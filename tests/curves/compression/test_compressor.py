import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from scipy.signal import savgol_filter

import keras_commod as kc
from keras_commod.curves.compression.transforms import smoothing_matrix
from keras_commod.errors import DataError, DataWarning, NotFittedError, SettingsError
from keras_commod.stats.metrics import smape

CURVES = kc.datasets.synthetic_curves(400, 8)[0]
QUICK = {"epochs": 2, "verbose": False}


def error(compressor, curves):
    rebuilt = compressor.reconstruct(curves)
    return smape(curves.loc[rebuilt.index], rebuilt)


@pytest.mark.parametrize("scaling", ["standardise", "normalise", "log_returns"])
def test_every_scaling_is_invertible(scaling):
    options = {"k": 10, "c": 25} if scaling == "log_returns" else {}
    compressor = kc.CurveCompressor("pca", 8, scaling=scaling, **options).fit(CURVES[:200])
    assert error(compressor, CURVES[200:]) < 1e-12
    rebuilt = compressor.inverse_transform(compressor.transform(CURVES), start=CURVES.iloc[0])
    np.testing.assert_allclose(rebuilt, CURVES.loc[rebuilt.index])


def test_log_returns_need_a_start_and_a_shift_for_negative_prices():
    compressor = kc.CurveCompressor(scaling="log_returns").fit(CURVES)
    with pytest.raises(SettingsError, match="start="):
        compressor.inverse_transform(compressor.transform(CURVES))
    negative = CURVES.copy()
    negative.iloc[50, 0] = -37.63
    with pytest.raises(DataError, match=r"c above 37\.63"):
        compressor.transform(negative)
    with pytest.warns(DataWarning, match="used as it stands"):
        kc.CurveCompressor(scaling="log_returns", c=50).fit(negative)


def test_smoothing_is_the_thesiss_filter_and_shrinks():
    noisy = np.random.default_rng(0).normal(size=56)
    np.testing.assert_allclose(noisy @ smoothing_matrix(56), savgol_filter(noisy, 23, 5), atol=1e-9)
    smooth = kc.CurveCompressor("pca", 8, smooth=True).fit(CURVES).reconstruct(CURVES)
    np.testing.assert_allclose(smooth, savgol_filter(CURVES, 7, 3))
    assert smoothing_matrix(1) == 1


def test_products_are_scaled_alone():
    compressor = kc.CurveCompressor().fit({"oil": CURVES, "cents": 100 * CURVES})
    cents = compressor.transform(100 * CURVES, product="cents")
    np.testing.assert_allclose(cents, compressor.transform(CURVES, product="oil"), atol=1e-9)
    with pytest.raises(SettingsError, match="oil, cents"):
        compressor.transform(CURVES)


@pytest.mark.parametrize("model", ["autoencoder", "aae", "vae"])
@pytest.mark.slow
def test_defaults_match_pca_outside_the_training_range_and_use_both_factors(model):
    with pytest.warns(DataWarning, match="network is switched off.* give fit their expiries"):
        compressor = kc.CurveCompressor(model, epochs=8, verbose=False).fit(CURVES)
    assert error(compressor, 0.6 * CURVES) < 1.05 * error(
        kc.CurveCompressor().fit(CURVES), 0.6 * CURVES
    )
    assert compressor.transform(CURVES).std().between(0.7, 1.3).all()
    drawn = compressor.sample(2000, seed=1)
    np.testing.assert_allclose(drawn.std(), CURVES.std(), rtol=0.15)
    assert drawn.equals(compressor.sample(2000, seed=1))


@pytest.mark.slow
def test_the_nonlinear_path_is_kept_where_curves_need_it():
    level = np.random.default_rng(0).uniform(-1, 1, (400, 1))
    bent = 0 * CURVES + 50 + 5 * level + 3 * np.abs(level) * np.linspace(-1, 1, 8)
    network = kc.CurveCompressor("ae", 1, learning_rate=0.01, verbose=False).fit(bent[:300])
    assert network.nonlinear_weight == network.funnel_weight == 1
    assert error(network, bent[300:]) < 0.3 * error(kc.CurveCompressor("pca", 1).fit(bent), bent)


@pytest.mark.slow
def test_the_paper_vae_does_not_collapse_to_the_mean_curve():
    options = {"scaling": "normalise", "recipe": "paper", "learning_rate": 0.01, "verbose": False}
    vae = kc.CurveCompressor("vae", **options, epochs=30).fit(CURVES)
    assert error(vae, CURVES) < 0.25 * smape(CURVES, 0 * CURVES + CURVES.mean())


@pytest.mark.slow
def test_a_window_model_is_causal_and_is_served_as_it_runs(tmp_path):
    compressor = kc.CurveCompressor(
        "window_autoencoder", scaling="log_returns", smooth=True, recipe="paper", **QUICK
    ).fit({"a": CURVES, "b": 2 * CURVES})
    factors = compressor.transform(CURVES, product="b")
    assert factors.index[0] == CURVES.index[20]
    np.testing.assert_allclose(
        compressor.transform(CURVES[:50], product="b"), factors[:30], atol=1e-6
    )

    folder = compressor.save(tmp_path)
    pd.testing.assert_frame_equal(kc.load(folder).transform(CURVES, product="b"), factors)
    module = tf.saved_model.load(folder)
    windows = np.stack([2 * CURVES[-21:]] * 4).astype(np.float32)
    windows[1, 3, 3], windows[3] = np.nan, 3e38
    answer = module.signatures["serving_default"](curves=windows, product=tf.constant([1, 1, 2, 1]))
    assert answer["valid"].numpy().tolist() == [True, False, False, False]
    rebuilt = compressor.reconstruct(2 * CURVES, product="b")[-1:]
    np.testing.assert_allclose(answer["reconstruction"][:1], rebuilt, rtol=1e-5)
    assert np.isnan(answer["factors"][1:]).all()


def test_bad_input():
    with pytest.raises(NotFittedError):
        kc.CurveCompressor().transform(CURVES)
    with pytest.raises(DataError, match="9 factors are more than the 8 tenors"):
        kc.CurveCompressor(factors=9).fit(CURVES)
    compressor = kc.CurveCompressor().fit(CURVES)
    with pytest.raises(DataError, match="has 7 columns"):
        compressor.transform(CURVES.iloc[:, 1:])
    with pytest.raises(DataError, match=r"shape \[4, 2\]"):
        compressor.inverse_transform(np.zeros((4, 3)))


@pytest.mark.slow
def test_real_gas_is_rebuilt_better_than_by_pca_with_month_means(market_data):
    curves = kc.read_curves(market_data / "curves" / "natural_gas.csv")
    training, test = curves[:"2012"], curves["2013":"2014"]
    means, network = (
        kc.CurveCompressor(model, verbose=False).fit(training, "NG") for model in ("pca", "ae")
    )
    assert error(means, test) < 0.6 * error(kc.CurveCompressor().fit(training), test)
    assert error(network, test) < 0.8 * error(means, test)
