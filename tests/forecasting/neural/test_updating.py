"""Updates, conformal intervals and the seasonal baseline, for ordinary forecasters."""

import copy

import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from keras_commod.forecasting.baselines.seasonal import has_cycle
from tests.series import TINY, random_walk

PRICES = random_walk(1500)


def test_conformal_intervals_mend_a_model_with_the_wrong_width():
    # No-change takes a series that reverts to its mean for one that wanders off.
    noise = pd.Series(50 + np.random.default_rng(0).normal(size=1500), PRICES.index)
    models = {"plain": "no_change", "adapted": kc.Forecaster("no_change", 5, conformal=True)}
    result = kc.backtest(models, noise, noise.index[500])
    held = result.scores["coverage_90"]
    assert held["plain", 5] > 0.98
    assert held["adapted"].between(0.88, 0.92).all()
    assert result.scores["mae"]["adapted"].equals(result.scores["mae"]["plain"])


def test_conformal_widths_use_no_later_miss():
    model, changed = kc.Forecaster("no_change", 5, conformal=True), PRICES[:500].copy()
    changed.iloc[451:] *= 1.5
    before, after = (
        kc.backtest(model, prices, PRICES.index[400], update_every=25).outcomes.quantiles
        for prices in (PRICES[:500], changed)
    )
    np.testing.assert_array_equal(before["no_change"][:51], after["no_change"][:51])
    assert (before["no_change"][51:] != after["no_change"][51:]).all()


@pytest.mark.slow
@pytest.mark.compiled
def test_any_network_updates_without_compiling_and_keeps_its_misses():
    model = kc.Forecaster("mlp", conformal=True, **TINY).fit(PRICES[:300])
    before = model.predict(PRICES[:400]).quantiles()
    updated = model.update(PRICES[:400])
    after = updated.predict(PRICES[:400]).quantiles()
    assert (model.trained_until, updated.trained_until) == tuple(PRICES.index[[299, 399]])
    steps = updated.fitted_model.predictor.inner.trainer._steps
    assert steps.train.experimental_get_tracing_count() == 1
    assert 0 < (after / before - 1).abs().max(axis=None) < 0.02
    pd.testing.assert_frame_equal(model.predict(PRICES[:400]).quantiles(), before)
    pd.testing.assert_frame_equal(copy.deepcopy(updated).predict(PRICES[:400]).quantiles(), after)


def test_a_series_with_a_cycle_is_judged_against_repeating_it():
    prices = kc.datasets.synthetic_power(30)["price"]
    result = kc.backtest(kc.Forecaster("no_change", 12), prices, "2022-01-27")
    assert result.verdict.startswith("Against the seasonal baseline")
    assert result.scores.loc["seasonal", "rmae"].eq(1).all()
    assert np.isfinite(result.scores["relative_pinball"]).all()
    weekly = PRICES + 3 * (PRICES.index.day_of_week == 0)
    assert has_cycle(weekly.index.to_numpy(), weekly.to_numpy())
    assert not has_cycle(PRICES.index.to_numpy(), PRICES.to_numpy())


def test_the_seasonal_baseline_repeats_the_last_week():
    weekly = (PRICES + 3 * (PRICES.index.day_of_week == 0))[:300]
    median = kc.Forecaster("seasonal", 7).fit(weekly).predict(weekly).median
    np.testing.assert_allclose(median, np.resize(weekly[-5:], 7))
