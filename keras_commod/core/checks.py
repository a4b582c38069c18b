"""Argument checks that every part of the package shares."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from keras_commod.errors import SettingsError


def whole_number(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """Return ``value`` as an int, if it is a whole number within the limits."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < minimum or (maximum is not None and value > maximum):
        wanted = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
        raise SettingsError(f"{name} must be a whole number {wanted}, not {value!r}.")
    return int(value)


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, allow_low: bool = False
) -> float:
    """Return ``value`` as a float, if it is between the limits; ``low`` only if allowed."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not (low < value < high or (allow_low and value == low)):
        wanted = f"{'at least' if allow_low else 'above'} {low:g}"
        if math.isfinite(high):
            wanted += f" and below {high:g}"
        if math.isinf(low) and math.isinf(high):
            wanted = "that is finite"
        raise SettingsError(f"{name} must be a number {wanted}, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value``, if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise SettingsError(f"Unknown {name} {value!r}. Choose one of: {', '.join(choices)}.")
    return value


def without_numpy(value: Any) -> Any:
    """``value`` with Python's own numbers and lists in place of NumPy's, also inside containers.

    TensorFlow takes a NumPy integer for an int64, and JSON refuses one.
    """
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if type(value) in (list, tuple):
        return type(value)(map(without_numpy, value))
    if isinstance(value, Mapping):
        return {key: without_numpy(item) for key, item in value.items()}
    return value


def random_seed(value: Any) -> int:
    """Return a seed that NumPy, Keras and the int32 serving inputs all accept."""
    return whole_number("seed", value, 0, 2**31 - 1)
