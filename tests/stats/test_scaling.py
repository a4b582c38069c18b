import numpy as np
import pytest
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from keras_commod.stats.scaling import Scaler


@pytest.mark.parametrize(("minmax", "reference"), [(False, StandardScaler), (True, MinMaxScaler)])
def test_it_agrees_with_scikit_learn_and_inverts(minmax, reference):
    rows = np.random.default_rng(0).normal(50, 7, (40, 3))
    rows[3, 1] = np.nan
    scaler = Scaler(*Scaler.fit(rows, minmax=minmax).array())
    np.testing.assert_allclose(scaler.forward(rows), reference().fit_transform(rows), atol=1e-12)
    np.testing.assert_allclose(scaler.inverse(scaler.forward(rows)), rows)


@pytest.mark.parametrize("minmax", [False, True])
def test_constant_and_empty_columns_keep_their_size(minmax):
    scaler = Scaler.fit(np.tile([0.1, np.nan], (7, 1)), minmax=minmax)
    np.testing.assert_allclose(scaler.array(), [[0.1, 0], [1, 1]])
