"""Building a network from a seed, without touching the user's own random state."""

import random
from collections.abc import Callable

import keras

from keras_commod.core.backend import require_tensorflow
from keras_commod.errors import SettingsError
from keras_commod.models.assembly import new_optimizer
from keras_commod.models.phases import Phased
from keras_commod.training.settings import TrainingSettings


def as_asked(model: keras.Model, settings: TrainingSettings) -> keras.Model:
    """``model``, compiled with any optimiser or loss that the user has chosen."""
    if settings.optimizer is None and settings.loss is None:
        return model
    if settings.loss is not None and isinstance(model, Phased):
        raise SettingsError("This network has an objective of its own. Leave out loss.")
    try:
        loss = model.loss if settings.loss is None else keras.losses.get(settings.loss)
        model.compile(new_optimizer(settings.optimizer or model.optimizer), loss)
    except ValueError as error:
        raise SettingsError(f"Keras does not know that optimizer or loss. {error}") from error
    return model


def build_seeded(
    build: Callable[[], keras.Model], seed: int = 0, mixed_precision: bool = False
) -> keras.Model:
    """Call ``build`` so that one seed gives one set of initial weights."""
    require_tensorflow()
    # Keras initialisers take their seeds from Python's generator.
    state, policy = random.getstate(), keras.config.dtype_policy()
    floatx = keras.config.floatx()
    random.seed(int(seed))
    keras.config.set_floatx("float32")  # of each keras.Input
    keras.config.set_dtype_policy("mixed_bfloat16" if mixed_precision else "float32")
    try:
        return build()
    finally:
        random.setstate(state)
        keras.config.set_floatx(floatx)
        keras.config.set_dtype_policy(policy)
