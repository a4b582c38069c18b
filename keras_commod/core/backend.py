"""Which backend Keras runs on. The networks need TensorFlow's. Imports neither library."""

import importlib.util
import json
import os
import sys
import warnings
from pathlib import Path

from keras_commod.errors import BackendError, SettingsWarning

_REMEDY = (
    'Set KERAS_BACKEND=tensorflow before Keras is imported, as in os.environ["KERAS_BACKEND"] = '
    '"tensorflow" on the first line of a script or a restarted notebook.'
)


def chosen_backend() -> str:
    """The backend that Keras has, or will take from ``KERAS_BACKEND`` or its ``keras.json``."""
    if "keras" in sys.modules:
        return str(sys.modules["keras"].backend.backend())
    if named := os.environ.get("KERAS_BACKEND"):
        return named
    try:
        config = Path(os.environ.get("KERAS_HOME", "~/.keras"), "keras.json").expanduser()
        return str(json.loads(config.read_text(encoding="utf-8"))["backend"])
    except (OSError, RuntimeError, ValueError, KeyError, TypeError):
        return "tensorflow"


def require_tensorflow() -> None:
    """Stop before a network is built on another backend."""
    if (backend := chosen_backend()) != "tensorflow":
        raise BackendError(
            f"Keras is set to its {backend} backend (by KERAS_BACKEND or ~/.keras/keras.json), and "
            f"keras_commod's networks run on TensorFlow only. {_REMEDY}"
        )


def prefer_tensorflow(*, own_process: bool = False) -> None:
    """Take TensorFlow, with a warning, where that cannot disturb the user's other Keras code.

    That is in a command's own process, or when the chosen backend is not installed, so that
    Keras could not even be imported.
    """
    backend = chosen_backend()
    if backend == "tensorflow" or "keras" in sys.modules:
        return
    library = "jax" if backend == "numpy" else backend  # Keras's NumPy backend imports JAX
    if own_process or not (library.isidentifier() and importlib.util.find_spec(library)):
        os.environ["KERAS_BACKEND"] = "tensorflow"
        warnings.warn(
            f"Keras is set to its {backend} backend, which keras_commod cannot use, so this "
            "process runs on TensorFlow. Set KERAS_BACKEND=tensorflow to silence this.",
            SettingsWarning,
            stacklevel=3,
        )
