import keras
import numpy as np
import pytest
import tensorflow as tf
from numpy.testing import assert_array_equal

from keras_commod.errors import SettingsError
from keras_commod.models.gain import build_gain
from keras_commod.training.building import build_seeded


@pytest.mark.slow
def test_plain_keras_learns_from_gaps_what_interpolation_cannot(tmp_path):
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(512, 1)) * [1, -1] + 0.05 * rng.normal(size=(512, 2))
    hidden = np.arange(512)[:, None] % 8 == np.arange(2)
    rows = np.where(hidden, np.nan, truth).astype("float32")
    model = build_seeded(lambda: build_gain(2, units=8, learning_rate=0.02))
    judge = model.discriminator.get_weights()[0]
    before = model.evaluate(rows, batch_size=512, verbose=0)

    history = model.fit(rows, epochs=12, batch_size=64, verbose=0).history

    filled = model.predict(rows, batch_size=512, verbose=0)
    assert set(history) == {"loss", "discriminator_loss"}
    assert model.evaluate(rows, batch_size=512, verbose=0) < before
    assert not np.array_equal(judge, model.discriminator.get_weights()[0])
    assert_array_equal(filled[~hidden], rows[~hidden])
    assert np.std((filled - truth)[hidden]) < 0.4  # copying the neighbour gives 2
    assert model.discriminator in model.layers
    model.save(tmp_path / "gain.keras")
    assert_array_equal(keras.saving.load_model(tmp_path / "gain.keras")(rows), model(rows))


@pytest.mark.parametrize("bad", [{"n_features": 0}, {"hint_rate": 1}, {"alpha": 0}])
def test_bad_sizes_are_named(bad):
    with pytest.raises(SettingsError, match=next(iter(bad))):
        build_gain(**{"n_features": 3, **bad})


@pytest.mark.slow
def test_the_exported_graph_fills_as_the_model_does(tmp_path):
    model, rows = build_gain(3, units=4), np.array([[1, np.nan, 3]], "float32")
    model.export(tmp_path, verbose=False)
    exported = tf.saved_model.load(tmp_path)
    assert_array_equal(exported.serve(rows), [[1, 2, 3]])
    assert [part.shape for part in model.inputs + model.outputs] == [(None, 3)] * 2
