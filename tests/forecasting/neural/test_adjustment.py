"""A futures series' forecast is shrunk towards following the curve."""

import numpy as np
import pytest

import keras_commod as kc
from keras_commod.core.levels import ERROR_QUANTILES
from keras_commod.forecasting.inputs.features.columns import FeatureColumns
from keras_commod.forecasting.neural.adjustment import Adjustment
from tests.forecasting.markets import CURVES, EXPIRIES, FRONT

pytestmark = pytest.mark.slow

WITH_CURVE = {"curves": CURVES, "expiries": EXPIRIES}


def test_the_shipped_front_month_has_no_skew_and_still_its_own_range():
    plain = kc.Forecaster("follow_curve", 20).fit(FRONT, **WITH_CURVE)
    (low, median, high), (plain_low, _, plain_high) = (
        model.predict(FRONT, **WITH_CURVE).quantiles([0.05, 0.5, 0.95]).iloc[-1]
        for model in (kc.load("commodity-daily"), plain)
    )
    assert high - median == pytest.approx(median - low, rel=1e-3)
    assert 0.001 < abs((high - low) / (plain_high - plain_low) - 1) < 0.1


def test_a_learned_scale_counts_less_at_far_steps_for_futures_only():
    columns = FeatureColumns([])
    adjustment = Adjustment(columns, 16)
    adjustment.network.get_layer("shape").bias.assign([2, 0])  # a log scale of 0.6
    features = np.zeros((2, 16, len(columns.columns)), np.float32)
    features[1, :, columns.columns["curves", "given"]] = 1
    grid = np.tile(ERROR_QUANTILES.astype(np.float32), (2, 16, 1))
    adjusted = adjustment.adjusted(grid, np.ones((2, 16), np.float32), features).numpy()
    log_scales = np.log(adjusted[:, [0, 3, 15], -1] / ERROR_QUANTILES[-1])
    np.testing.assert_allclose(log_scales, [[0.6, 0.6, 0.6], [0.6, 0.3, 0.15]], rtol=1e-4)
