import numpy as np
import pytest

from keras_commod.quality.calibration import score_thresholds


@pytest.mark.parametrize("rate", [0.002, 0.01, 0.05])
@pytest.mark.parametrize("faulty", [0, 0.05])
def test_thresholds_give_the_rate_asked_for_whatever_faults_the_fit_saw(rate, faulty):
    rng = np.random.default_rng(0)
    fitted, fresh = (np.abs(rng.standard_t(4, (rows, 3))) for rows in (4000, 200_000))
    fitted[rng.random(4000) < faulty] = 40
    assert rate / 2 < (fresh > score_thresholds(fitted, rate)).any(axis=1).mean() < rate * 2
