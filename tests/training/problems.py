"""Small runs that the loop's tests share, in this process and in others."""

import keras
import numpy as np
import tensorflow as tf

from keras_commod.layers import CalibratedNoise
from keras_commod.training.examples import Examples
from keras_commod.training.loop import Trainer
from keras_commod.training.settings import TrainingSettings

X = np.random.default_rng(0).normal(size=(260, 5))
# 203 rows in batches of 33 leave a ragged last batch, and 33 does not split in two.
TRAINING = Examples({"x": X, "y": X[:, :1] - X[:, 1:2]}, np.arange(203))
VALIDATION = TRAINING.at(np.arange(203, 260))


def trainer(noisy=False, **options):
    def build():
        noise = [keras.layers.Dropout(0.3), CalibratedNoise()] if noisy else []
        hidden = keras.layers.Dense(8, "tanh", kernel_regularizer="l2")
        model = keras.Sequential([keras.Input((5,)), hidden, *noise, keras.layers.Dense(1)])
        model.compile(keras.optimizers.Adam(global_clipnorm=0.5), "mse")
        return model

    defaults = {"epochs": 5, "batch_size": 33, "learning_rate": 0.01, "verbose": False}
    return Trainer(build, TrainingSettings(**defaults | {"learning_rate_decay": 0.5} | options))


def run(noisy=False, **options):
    """The final weights as one list, and the loss history."""
    own = trainer(noisy, **options)
    history = own.fit(TRAINING, VALIDATION).history
    return np.concatenate([w.ravel() for w in own.network.get_weights()]).tolist(), history


def at_epoch(epoch, action):
    """A callback that calls ``action(model)`` when that epoch (from 1) has trained."""
    callback = keras.callbacks.LambdaCallback()
    callback.on_epoch_end = lambda now, logs: action(callback.model) if now + 1 == epoch else None
    return callback


class _SignedByReplica(keras.layers.Layer):
    """Its gradient is replica 0's input less replica 1's, so equal noise leaves it at zero."""

    def build(self, shape):
        self.kernel = self.add_weight((shape[-1], 1), "zeros")

    def call(self, inputs):
        replica = tf.distribute.get_replica_context().replica_id_in_sync_group
        return (1 - 2 * tf.cast(replica, "float32")) * (inputs @ self.kernel)

    def compute_output_shape(self, shape):
        return (shape[0], 1)


def noise_difference(strategy, layer):
    """Zero if two replicas, given equal rows, draw the same noise from ``layer()``."""

    def build():
        model = keras.Sequential([keras.Input((50,)), layer(), _SignedByReplica()])
        model.compile("sgd", lambda _, outputs: outputs)
        return model

    own = Trainer(build, TrainingSettings(1, 2, 1.0, strategy=strategy, verbose=False))
    own.fit(Examples({"x": np.ones((2, 50))}, np.arange(2)))
    return float(np.abs(own.network.get_weights()[0]).max())
