"""The exceptions and warnings that users see. Each message names a cause and a remedy."""

import warnings


class KerasCommodError(Exception):
    """Base of every error that this package raises on purpose."""


class DataError(KerasCommodError, ValueError):
    """A file or table cannot be used as it is."""


class NothingNewError(DataError):
    """An update was given no row later than those that the model has learnt from."""


class SettingsError(KerasCommodError, ValueError):
    """An argument is out of range, unknown, or conflicts with another."""


class NotFittedError(KerasCommodError, RuntimeError):
    """An estimator was used before ``fit``."""


class TrainingError(KerasCommodError, RuntimeError):
    """Training could not go on, for example because the loss is no longer finite."""


class BackendError(KerasCommodError, RuntimeError):
    """Keras runs on another backend than TensorFlow."""


class SavedModelError(KerasCommodError):
    """A model could not be saved, or a folder is not a model that this release can open."""


class ServingError(KerasCommodError):
    """TensorFlow Serving is missing, unreachable, or refused a request."""


class DataWarning(UserWarning):
    """The data needed handling that you should know about."""


class SettingsWarning(UserWarning):
    """An argument has no effect, or could not be kept."""


class LeakageWarning(UserWarning):
    """A model is being scored on dates that it was trained on."""


def warn(message: str) -> None:
    """Tell the user how their data was handled."""
    warnings.warn(message, DataWarning, stacklevel=3)
