"""``tf.function``, as this package uses it."""

import functools
from collections.abc import Callable
from typing import Any

import tensorflow as tf

from keras_commod.core.backend import require_tensorflow


def graph_function(function: Callable[..., Any], **options: Any) -> Any:
    """Trace ``function`` as it is written, with no AutoGraph."""
    require_tensorflow()
    # TensorFlow counts traces by source code, and warns of retracing when five models have each
    # been traced once. A partial has no source code, so each is counted alone.
    own = functools.partial(function)
    own.__name__ = function.__name__  # type: ignore[attr-defined]
    return tf.function(own, autograph=False, **options)
