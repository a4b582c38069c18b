import keras
import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.models.autoencoders import hidden_widths

CURVES = np.random.default_rng(0).normal(size=(64, 2)) @ np.random.default_rng(1).normal(
    size=(2, 6)
)


@pytest.mark.parametrize("name", ["build_autoencoder", "build_vae", "build_aae"])
@pytest.mark.slow
def test_plain_keras_works(name, tmp_path):
    keras.utils.set_random_seed(0)
    model = getattr(kc.models, name)(6, 2, learning_rate=0.02)
    before = np.mean((model.predict(CURVES, verbose=0) - CURVES) ** 2)
    model.fit(CURVES, CURVES, epochs=10, batch_size=8, verbose=0)
    rebuilt = model.predict(CURVES, verbose=0)
    assert np.mean((rebuilt - CURVES) ** 2) < 0.1 * before
    assert np.isfinite(model.evaluate(CURVES, CURVES, verbose=0))
    model.summary(print_fn=lambda *_, **__: None)
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_array_equal(loaded(CURVES), model(CURVES))
    assert len(loaded.trainable_variables) == len(model.trainable_variables)


def test_the_widths_are_the_thesiss_at_56_tenors():
    encoder = kc.models.build_autoencoder(56, 3, linear_path=False).get_layer("encoder")
    widths = [layer.units for layer in encoder.layers if isinstance(layer, keras.layers.Dense)]
    assert widths == [40, 28, 12, 4, 3]
    assert hidden_widths(28, 2) == [20, 14, 6, 4]


def test_a_window_shares_one_code():
    model = kc.models.build_autoencoder(6, 2, window=20)
    assert model.output_shape == (None, 20, 6)
    assert model.get_layer("encoder").output_shape == (None, 2)
    with pytest.raises(SettingsError, match="factors"):
        kc.models.build_autoencoder(2, 3)
