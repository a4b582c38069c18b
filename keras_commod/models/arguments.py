"""What the builders' arguments have in common."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from keras_commod.errors import SettingsWarning


def warn_if_changed(build: Callable[..., Any], reason: str, **values: Any) -> None:
    """Warn of each of a builder's arguments that was moved from its default to no effect."""
    for name, value in values.items():
        if value != inspect.signature(build).parameters[name].default:
            message = f"{name}={value!r} has no effect {reason}. Leave it out."
            warnings.warn(message, SettingsWarning, stacklevel=3)
