import numpy as np

from keras_commod.markets.curves.carry import fit_roll_matrix, unmoved_curves
from keras_commod.markets.curves.history import clean_history
from keras_commod.markets.synthetic.curves import synthetic_curves


def test_unmoved_contracts_shift_and_a_seasonal_shape_goes_on():
    curves, expiries = synthetic_curves(600, 20, seasonality=0.2)
    history = clean_history(curves.iloc[:, :15], expiries)
    rolls = np.array([[0], [1], [2], [0], [2]])
    matrix = fit_roll_matrix(history)
    unmoved = np.exp(unmoved_curves(history.prices[-1], rolls, matrix, history.layout))
    today = curves.iloc[-1].to_numpy()
    np.testing.assert_allclose(unmoved[0], today[:15])
    np.testing.assert_allclose(unmoved[2, :12], today[3:15])
    np.testing.assert_allclose(unmoved[-1], today[5:], rtol=0.05)
    assert np.abs(today[15:] / today[14] - 1).max() > 0.15  # so holding it flat would not do
