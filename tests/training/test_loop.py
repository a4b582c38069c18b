import keras
import numpy as np
import pytest
import tensorflow as tf

from keras_commod.errors import SettingsError, TrainingError
from keras_commod.training.examples import Examples, batched, chronological_split
from keras_commod.training.settings import TrainingSettings
from tests.training.problems import TRAINING, VALIDATION, X, at_epoch, run, trainer

pytestmark = [pytest.mark.slow, pytest.mark.compiled]


def interrupt(model):
    raise KeyboardInterrupt


def test_one_full_batch_takes_the_step_of_keras_fit():
    own = trainer(epochs=3, batch_size=256, learning_rate_decay=1.0)
    plain = own._build()
    plain.set_weights(own.initial_weights(0))
    plain.optimizer.learning_rate = 0.01
    theirs = plain.fit(X[:203], TRAINING.tables["y"][:203], batch_size=203, epochs=3, verbose=0)
    np.testing.assert_allclose(own.fit(TRAINING).history["loss"], theirs.history["loss"], 1e-5)
    np.testing.assert_allclose(own.network.get_weights()[0], plain.get_weights()[0], atol=1e-6)


def test_blocks_of_steps_end_where_single_steps_do(monkeypatch):
    results = []
    for size in (1, 3):  # seven batches leave two steps of padding in the last block of three
        monkeypatch.setattr("keras_commod.training.steps._BLOCK_STEPS", size)
        results.append(run(noisy=True))
    np.testing.assert_allclose(results[1][0], results[0][0], atol=1e-6)
    np.testing.assert_allclose(results[1][1]["loss"], results[0][1]["loss"], rtol=1e-6)


@pytest.mark.parametrize(("epochs", "traces"), [(3, 0), (5, 1)])  # of seven steps each
def test_a_short_fit_can_skip_compiling_and_ends_at_the_same_weights(epochs, traces, monkeypatch):
    compiled = run(epochs=epochs)[0]
    monkeypatch.setenv("KERAS_COMMOD_COMPILE", "auto")
    own = trainer(epochs=epochs)
    own.fit(TRAINING, VALIDATION)
    assert own._steps.train.experimental_get_tracing_count() == traces
    assert not tf.config.functions_run_eagerly()
    weights = np.concatenate([w.ravel() for w in own.network.get_weights()])
    np.testing.assert_allclose(weights, compiled, atol=1e-5)


def test_early_stopping_goes_back_to_the_best_weights():
    own, scores, seen = trainer(epochs=50, patience=2), iter([3, 1, 2, 2, 0]), []
    progress = own.fit(TRAINING, lambda network: seen.append(network.get_weights()) or next(scores))
    assert (progress.epoch, progress.best_epoch) == (4, 2)
    np.testing.assert_array_equal(own.network.get_weights()[0], seen[1][0])


def test_keras_callbacks_work_and_the_bar_is_on_standard_error(tmp_path, capsys):
    callbacks = [
        keras.callbacks.CSVLogger(tmp_path / "log.csv"),
        keras.callbacks.EarlyStopping(min_delta=100, patience=1),
    ]
    _, history = run(callbacks=callbacks, verbose=True)
    assert len(history["val_loss"]) == 2
    assert (tmp_path / "log.csv").read_text().startswith("epoch,loss,val_loss")
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("Training: on ") and "epoch 2" in printed.err


def test_a_loss_that_is_not_finite_stops_with_a_remedy():
    with pytest.raises(TrainingError, match=r"training loss became .* in epoch 1.*learning_rate"):
        trainer().fit(Examples({"x": X, "y": np.full((260, 1), np.inf)}, np.arange(203)))


def test_ctrl_c_leaves_a_checkpoint_that_resumes_to_the_unbroken_result(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(noisy=True, checkpoint=tmp_path, callbacks=[at_epoch(3, interrupt)])
    epochs = keras.callbacks.History()
    assert run(noisy=True, checkpoint=tmp_path, callbacks=[epochs]) == run(noisy=True)
    assert epochs.epoch == [2, 3, 4]


def test_a_checkpoint_serves_only_its_own_run(tmp_path):
    own = trainer(checkpoint=tmp_path)
    first = own.fit(TRAINING, VALIDATION).history
    assert own.fit(TRAINING.at(np.arange(150)), VALIDATION).history != first
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(TrainingError, match=r"is damaged.*Delete it"):
        own.fit(TRAINING, VALIDATION)


def test_batches_weigh_each_row_once():
    rows, weights = batched(np.arange(10), batch_size=7, replicas=2)
    assert sorted(rows[weights > 0]) == list(range(10))
    np.testing.assert_allclose(weights.sum(axis=(1, 2)), 1, rtol=1e-6)


def test_the_split_leaves_a_gap_for_the_targets():
    training, validation = chronological_split(np.arange(100), 0.2, reach=5)
    assert (training[-1], validation[0]) == (75, 80)


def test_bad_strategies_get_a_clear_error(monkeypatch):
    with pytest.raises(SettingsError, match="auto, mirrored, multi_worker"):
        TrainingSettings(strategy="tpu")
    monkeypatch.delenv("TF_CONFIG", raising=False)
    with pytest.raises(SettingsError, match="needs the TF_CONFIG"):
        trainer(strategy="multi_worker")
