"""Building a network from a seed, without touching the user's own random state."""

import random
from collections.abc import Callable

import keras

from keras_commod.core.backend import require_tensorflow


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
