import numpy as np
import pandas as pd
import pytest
import tensorflow as tf

from keras_commod.stats import volatility_graph
from keras_commod.stats.volatility import HALF_LIVES, ewma, half_life_of, volatility


@pytest.fixture
def sizes():
    values = np.abs(np.random.default_rng(0).standard_t(4, (120, 3)))
    values[:5, 0] = values[40:47, 1] = np.nan
    return values


def tensors(sizes):
    return [tf.constant(part, tf.float32) for part in (np.nan_to_num(sizes), np.isfinite(sizes))]


def test_the_filter_agrees_with_pandas(sizes):
    expected = pd.DataFrame(sizes).ewm(alpha=0.03).mean()
    np.testing.assert_allclose(ewma(sizes, half_life_of(0.97)), expected)


def test_a_cut_and_a_prior_by_hand():
    found = ewma(np.array([100.0, 4, 2]), 1, rows=2, prior=3)
    assert found[-1] == pytest.approx((3 + 2 + 4 / 2) / (3 + 1 + 1 / 2))


def test_two_sides_by_hand():
    found = ewma(np.array([4.0, np.nan, 2, 8]), 1, two_sided=True)
    assert found[1] == pytest.approx((4 / 2 + 2 / 2 + 8 / 4) / (1 / 2 + 1 / 2 + 1 / 4))


def test_volatility_is_the_mean_of_three_filters_of_past_changes(sizes):
    changes = pd.DataFrame(sizes).diff().abs()
    expected = sum(changes.ewm(halflife=rows).mean() for rows in HALF_LIVES) / 3
    np.testing.assert_allclose(volatility(sizes)[6:], expected[6:])
    np.testing.assert_array_equal(volatility(sizes[:60]), volatility(sizes)[:60])
    assert (volatility(np.zeros(9)) > 0).all()


@pytest.mark.parametrize("time", [120, None])
@pytest.mark.parametrize(("rows", "prior"), [(249, 0.0), (60, 1.5)])
def test_the_graph_agrees_with_numpy(sizes, time, rows, prior):
    graph = tf.function(
        lambda *parts: volatility_graph.ewma(*parts, HALF_LIVES, rows=rows, prior=prior),
        input_signature=[tf.TensorSpec([None, time, 3])] * 2,
        autograph=False,
    )
    expected = np.nan_to_num(ewma(sizes, HALF_LIVES, rows=rows, prior=prior))
    np.testing.assert_allclose(graph(*tensors(sizes[None]))[0], expected, rtol=1e-5)


def test_the_last_row_of_the_graph_agrees_with_numpy(sizes):
    expected = np.column_stack([ewma(sizes, rows)[-1] for rows in (1, 30)])
    found = volatility_graph.last_ewma(*tensors(sizes.T), (1, 30))
    np.testing.assert_allclose(found, expected, rtol=1e-5)
