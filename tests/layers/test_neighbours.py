import numpy as np
from numpy.testing import assert_allclose

from keras_commod.layers.neighbours import Neighbours


def test_first_guess_interpolates_from_the_other_cells():
    rows = np.random.default_rng(0).normal(size=(20, 11)).astype("float32")
    rows[np.random.default_rng(1).random(rows.shape) < 0.5] = np.nan
    rows[0] = np.nan
    guesses, context = Neighbours()(rows)
    assert np.isfinite(context).all()
    for row, found in zip(rows, np.asarray(guesses)[..., 0], strict=True):
        for cell in range(11):
            others = np.flatnonzero(~np.isnan(row) & (np.arange(11) != cell))
            wanted = np.interp(cell, others, row[others]) if len(others) else 0
            assert_allclose(found[cell], wanted, atol=1e-5)
