"""From a strategy's name to a ``tf.distribute.Strategy``."""

import functools
import json
import os
from typing import Any

import tensorflow as tf

from keras_commod.errors import SettingsError
from keras_commod.training import cluster
from keras_commod.training.devices import logical_devices


def resolve_strategy(choice: Any) -> tf.distribute.Strategy:
    """The strategy for ``"auto"``, ``"mirrored"``, ``"multi_worker"`` or a user's own object."""
    if choice == "auto":
        mirror = not tf.distribute.has_strategy() and len(logical_devices("GPU")) > 1
        choice = "mirrored" if mirror else tf.distribute.get_strategy()
    named = {"mirrored": _mirrored, "multi_worker": _multi_worker}
    strategy = named[choice]() if isinstance(choice, str) else choice
    if isinstance(strategy, tf.distribute.MultiWorkerMirroredStrategy):
        cluster.set_chief(strategy.extended.should_checkpoint)
    return strategy


@functools.cache
def _mirrored() -> tf.distribute.Strategy:
    # The default's collective keys would clash with those of a user's own strategy. These
    # networks' gradients are small enough to sum on one device.
    devices = logical_devices("GPU") or logical_devices("CPU")
    return tf.distribute.MirroredStrategy(devices, tf.distribute.ReductionToOneDevice())


@functools.cache  # a process can join its cluster only once
def _multi_worker() -> tf.distribute.Strategy:
    try:
        config = json.loads(os.environ["TF_CONFIG"])
        config["cluster"][config["task"]["type"]][config["task"]["index"]]
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise SettingsError(
            "The multi_worker strategy needs the TF_CONFIG environment variable to name the "
            'cluster and this task, such as {"cluster": {"worker": ["HOST:PORT", "HOST:PORT"]}, '
            '"task": {"type": "worker", "index": 0}}.'
        ) from error
    try:
        return tf.distribute.MultiWorkerMirroredStrategy()
    except RuntimeError as error:
        raise SettingsError(
            f"Could not join the cluster: {error} Create "
            "tf.distribute.MultiWorkerMirroredStrategy() before any other TensorFlow work, and "
            "pass it as strategy=."
        ) from error
