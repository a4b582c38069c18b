"""NumPy's numbers as arguments, and Keras's ``floatx`` set to float64."""

import keras
import numpy as np
import pandas as pd
import pytest

import keras_commod as kc
from tests.kinds import KINDS
from tests.saving.freeze import FROZEN
from tests.series import random_walk

pytestmark = pytest.mark.slow


@pytest.fixture
def float64():
    policy = keras.config.dtype_policy()
    keras.config.set_floatx("float64")
    keras.config.set_dtype_policy("float64")
    yield
    keras.config.set_floatx("float32")
    keras.config.set_dtype_policy(policy)


@pytest.mark.parametrize("kind", ["bars", "rsar", "seasonal_autoencoder"])
def test_float64_changes_no_answer(float64, kind):
    folder = FROZEN / "format2" / kind
    inputs = pd.read_csv(folder / "inputs.csv", index_col=0, parse_dates=True)
    answer = KINDS[kind].answer(kc.load(folder), inputs)
    np.testing.assert_allclose(answer, np.load(folder / "expected.npy"), rtol=2e-4, atol=1e-4)


def test_numpy_integers_train_as_pythons_do():
    def fitted(whole):
        sizes = {"window": whole(6), "sizes": {"units": whole(4)}, "batch_size": whole(64)}
        model = kc.Forecaster("mlp", whole(3), epochs=whole(1), verbose=False, **sizes)
        return model.fit(random_walk(200)).loss_history

    pd.testing.assert_frame_equal(fitted(np.int64), fitted(int))
