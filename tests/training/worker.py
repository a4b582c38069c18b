"""One process of a distributed test: ``python -m tests.training.worker TASK FOLDER INDEX``."""

import gc
import json
import os
import signal
import sys
from pathlib import Path
from unittest import mock

import keras
import numpy as np
import tensorflow as tf

import keras_commod as kc
from tests import kinds
from tests.training.problems import at_epoch, noise_difference, run


def compare(strategy):
    layers = {
        "none": keras.layers.Identity,
        "dropout": lambda: keras.layers.Dropout(0.5),
        "ours": kc.layers.CalibratedNoise,
    }
    with mock.patch.dict(os.environ, KERAS_COMMOD_COMPILE="always"):
        deterministic = run(strategy=strategy)
    return {
        "deterministic": deterministic,
        "noise": {name: noise_difference(strategy, layer) for name, layer in layers.items()},
    }


def answers(names, **options):
    return {
        name: kinds.KINDS[name].answer(kinds.KINDS[name].fit(**options)).tolist() for name in names
    }


def two_devices(folder, index):
    cpu = tf.config.list_physical_devices("CPU")[0]
    tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
    own = tf.distribute.MirroredStrategy(["CPU:0", "CPU:1"])
    with own.scope():
        noise = kc.layers.CalibratedNoise()
        in_scope = kinds.KINDS["forecaster"].fit()
    draws = own.experimental_local_results(own.run(lambda: noise(tf.zeros((1, 9)), training=True)))
    return compare("mirrored") | {
        "plain_keras_noise": float(np.abs(draws[0] - draws[1]).max()),
        "forecaster": answers(["forecaster"], strategy=own),
        "in_scope": kinds.KINDS["forecaster"].answer(kc.load(in_scope.save(folder))).tolist(),
        "mixed": answers(kinds.NEURAL, strategy="mirrored", mixed_precision=True),
    }


def resumable(folder, callbacks):
    return run(True, strategy="multi_worker", checkpoint=folder / "shared", callbacks=callbacks)


def two_workers(folder, index):
    results = compare("multi_worker")
    stop = [at_epoch(2, lambda model: setattr(model, "stop_training", True))] if index else []
    results["stopped"] = run(strategy="multi_worker", callbacks=stop)
    results["unbroken"] = run(True, strategy="multi_worker")
    results["answers"] = answers(kinds.ONE_OF_EACH, strategy="multi_worker")
    own = folder / f"files{index}"
    kinds.KINDS["forecaster"].fit(strategy="multi_worker", checkpoint=own).save(own / "model")
    (folder / f"{index}.json").write_text(json.dumps(results))
    resumable(
        folder, [at_epoch(3, lambda _: os.kill(os.getpid(), signal.SIGKILL))] if index else []
    )


def resume(folder, index):
    epochs = keras.callbacks.History()
    return {"resumed": resumable(folder, [epochs]), "epochs": epochs.epoch}


if __name__ == "__main__":
    gc.freeze()  # as in conftest.py
    gc.set_threshold(50_000, 20, 20)
    task, folder, index = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
    (folder / f"{task}{index}.json").write_text(json.dumps(globals()[task](folder, index)))
