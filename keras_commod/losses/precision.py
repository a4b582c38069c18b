"""Keeping likelihoods, noise and bounds in float32, whatever the global dtype policy."""

import warnings
from typing import Any

import keras

from keras_commod.errors import SettingsWarning


def in_float32(owner: object, kwargs: dict[str, Any]) -> dict[str, Any]:
    """A Keras constructor's ``kwargs`` with float32, and a warning if they ask for another."""
    asked = keras.dtype_policies.get(kwargs.get("dtype") or "float32").name
    if asked != "float32":
        message = f"{type(owner).__name__} computes in float32, not {asked}. Leave dtype out."
        warnings.warn(message, SettingsWarning, stacklevel=3)
    return {**kwargs, "dtype": "float32"}
