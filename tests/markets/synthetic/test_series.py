import numpy as np
import pytest

import keras_commod as kc


def test_wti_is_whole():
    prices = kc.datasets.wti()
    assert (len(prices), prices.iloc[0], prices.isna().sum()) == (8321, 25.56, 0)


def test_mackey_glass_obeys_its_equation():
    x = kc.datasets.mackey_glass(600, interval=0.1).to_numpy()
    slope, now, then = np.gradient(x, 0.1)[170:-1], x[170:-1], x[:-171]
    np.testing.assert_allclose(slope, 0.2 * then / (1 + then**10) - 0.1 * now, atol=1e-3)


@pytest.mark.parametrize(("name", "low", "high"), [("lorenz", -17, 17), ("rossler", -7.5, 9.5)])
def test_a_flow_fills_its_attractor(name, low, high):
    x = getattr(kc.datasets, name)(3000)
    assert (x.min(), x.max()) == pytest.approx((low, high), rel=0.15)
