"""The training options that every estimator takes. Needs no TensorFlow."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from keras_commod.core import checks
from keras_commod.errors import SettingsError, SettingsWarning

STRATEGIES = ("auto", "mirrored", "multi_worker")
# These belong to one run on one machine, so a saved model does not hold them.
RUN_OPTIONS: tuple[str, ...] = ("strategy", "mixed_precision", "checkpoint", "callbacks", "verbose")
RUN_OPTIONS += ("optimizer", "loss")
# A user's objects are meant for an estimator's main network, and not for those that help it.
NO_USER_OBJECTS: dict[str, Any] = dict.fromkeys(("callbacks", "optimizer", "loss"))


class TrainingOptions(TypedDict, total=False):
    """Keyword arguments of every estimator. Each model has its own defaults."""

    epochs: int
    batch_size: int
    learning_rate: float
    learning_rate_decay: float
    patience: int | None
    validation_fraction: float
    strategy: Any
    mixed_precision: bool
    checkpoint: str | os.PathLike[str] | None
    callbacks: Sequence[Any] | None
    optimizer: Any
    loss: Any
    verbose: bool


@dataclasses.dataclass(frozen=True)
class TrainingSettings:
    """How a network is trained.

    Attributes:
        epochs: The most passes over the data.
        batch_size: Examples a step, over all devices together.
        learning_rate: The optimiser's first step size.
        learning_rate_decay: The share of it that is left after ``epochs``; 1 keeps it constant.
        patience: Stop after this many epochs with no better validation loss, and go back to the
            best weights. ``None`` runs every epoch and keeps the last weights.
        validation_fraction: The newest share of the data, which is held out.
        strategy: ``"auto"``, ``"mirrored"``, ``"multi_worker"`` or a ``tf.distribute.Strategy``.
        mixed_precision: Compute in bfloat16. Weights and likelihoods stay in float32.
        checkpoint: A folder that holds the state after each epoch, and is resumed from.
        callbacks: Keras callbacks.
        verbose: Show a progress bar on standard error.
        optimizer: A Keras optimiser or its name, in place of the builder's. Each fit takes a copy.
            Its rate is the default of ``learning_rate``, and a schedule replaces that.
        loss: A Keras loss, its name or a function, of the targets and the network's outputs.
    """

    epochs: int = 50
    batch_size: int = 256
    learning_rate: float = 1e-3
    learning_rate_decay: float = 1.0
    patience: int | None = 5
    validation_fraction: float = 0.15
    strategy: Any = "auto"
    mixed_precision: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    callbacks: Sequence[Any] | None = None
    verbose: bool = True
    optimizer: Any = None
    loss: Any = None

    def __post_init__(self) -> None:
        checks.whole_number("epochs", self.epochs)
        checks.whole_number("batch_size", self.batch_size)
        checks.number("learning_rate", self.learning_rate)
        checks.number("learning_rate_decay", self.learning_rate_decay)
        checks.number("validation_fraction", self.validation_fraction, 0, 1)
        if self.patience is not None:
            checks.whole_number("patience", self.patience)
        if not hasattr(self.strategy, "num_replicas_in_sync"):
            checks.one_of("strategy", self.strategy, STRATEGIES)
        if not isinstance(self.optimizer, str | None) and not hasattr(self.optimizer, "iterations"):
            raise SettingsError(
                f"optimizer must be a Keras optimiser or its name, not {self.optimizer!r}."
            )

    def updated(self, options: Mapping[str, Any]) -> "TrainingSettings":
        """These settings with the user's options laid over them."""
        known = [field.name for field in dataclasses.fields(self)]
        for name in options:
            if name not in known:
                raise SettingsError(
                    f"Unknown argument {name!r}. The training options are: {', '.join(known)}."
                )
        if rate := fixed_rate(options.get("optimizer")):
            options = {"learning_rate": rate, **options}
        return dataclasses.replace(self, **checks.without_numpy(options))

    def portable(self) -> dict[str, Any]:
        """The settings that belong in a saved model: no paths, devices or objects."""
        return {name: value for name, value in vars(self).items() if name not in RUN_OPTIONS}


def fixed_rate(optimizer: Any) -> float | None:
    """An optimiser's learning rate; ``None`` if it follows a schedule, or is only a name."""
    rate: Any = getattr(optimizer, "learning_rate", None)
    return float(f"{rate.numpy():.7g}") if hasattr(rate, "assign") else None


def saved_options(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The training options in a manifest, which can never name a folder to write to."""
    return {name: saved[name] for name in TrainingSettings().portable()}


def warn_unused(model: str, options: Mapping[str, Any]) -> None:
    """Warn, from a constructor, that a model which trains no network ignores these options.

    ``verbose``, and values that ask for nothing, pass in silence.
    """
    unused = [
        name for name, value in options.items() if name != "verbose" and value and value != "auto"
    ]
    if unused:
        warnings.warn(
            f"{model} trains no network, and does not use {', '.join(unused)}. Leave "
            f"{'that' if len(unused) == 1 else 'those'} out, or choose a neural model.",
            SettingsWarning,
            stacklevel=3,
        )
